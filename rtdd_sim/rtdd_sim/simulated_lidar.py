"""A planar lidar's beams and their timing, over any source of true ranges."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from rtdd_core.robot import Lidar
from rtdd_core.world.geometry import Array
from rtdd_core.world.sensing import Scan
from rtdd_sim.lidar_habits import LidarHabits

LIDAR_FRAME = "laser"
LIDAR_HEIGHT = 0.5  # m above the floor
_EPSILON = 1e-9  # s

Cast = Callable[[Array, Array], Array]
"""Beams' times, and their bearings in the lidar's frame -> true ranges; +inf for no surface."""


class SimulatedLidar:
    """Call `poll` at every step of a simulation that starts at t = 0."""

    def __init__(self, lidar: Lidar, habits: LidarHabits, generator: np.random.Generator) -> None:
        self.habits, self.rate = habits, habits.rate or lidar.rate
        self._lidar, self._generator = lidar, generator
        self.step = step = math.tau / habits.beams if habits.beams else lidar.resolution
        """Angle between beams, rad."""
        view = habits.field_of_view or lidar.field_of_view
        count = min(round(view / step) + 1, math.ceil(math.tau / step - 1e-6))
        self.bearings: Array = -view / 2 + step * np.arange(count, dtype=np.float64)
        self._beam_time = step / math.tau / self.rate if habits.sweeps else 0.0
        self._turn = self._beams_cast = 0
        self._true_ranges = np.empty(count)
        self._under_way: deque[tuple[float, Scan]] = deque()

    def poll(self, time: float, cast: Cast) -> list[Scan]:
        """Cast the beams that have fallen due since the last call; return the scans that arrive."""
        if self.habits.sweeps:
            self._sweep(time, cast)
        elif time + _EPSILON >= self._turn / self.rate:
            self._turn = math.floor(time * self.rate + _EPSILON) + 1
            self._send(time, cast(np.full(len(self.bearings), time), self.bearings))
        arrived = []
        while self._under_way and self._under_way[0][0] <= time + _EPSILON:
            arrived.append(self._under_way.popleft()[1])
        return arrived

    def scan(self, stamp: float, true_ranges: Array, beam_time: float = 0.0) -> Scan:
        """The driver's message for these true ranges, whose beams are `beam_time` apart."""
        lidar, habits = self._lidar, self.habits
        ranges = habits.measure(true_ranges, lidar.range, lidar.noise, self._generator)
        return Scan(
            stamp,
            LIDAR_FRAME,
            float(self.bearings[0]),
            self.step,
            ranges.astype(np.float32),
            habits.range_min,
            lidar.range,
            beam_time,
        )

    def _sweep(self, time: float, cast: Cast) -> None:
        while True:
            began, count = self._turn / self.rate, len(self.bearings)
            due = min(math.floor((time + _EPSILON - began) / self._beam_time) + 1, count)
            if due <= self._beams_cast:
                return
            beams = np.arange(self._beams_cast, due)
            self._true_ranges[beams] = cast(began + beams * self._beam_time, self.bearings[beams])
            self._beams_cast = due % count
            if due == count:
                self._turn += 1
                self._send(began, self._true_ranges)

    def _send(self, began: float, true_ranges: Array) -> None:
        scan = self.scan(began + self.habits.delay, true_ranges, self._beam_time)
        self._under_way.append((scan.stamp + self._beam_time * (len(true_ranges) - 1), scan))
