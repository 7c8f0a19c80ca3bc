"""How late a sensor's stamps are: the delay at which its readings agree best as the robot moves."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numba import njit

from rtdd_core.geometry import Array
from rtdd_perception.beams import Beams

_STEP = 0.025  # s
MAX_DELAY = 18 * _STEP
_DELAYS = np.arange(0, MAX_DELAY + _STEP / 2, _STEP)
_BASELINE = 0.3  # s between two readings that are compared
_SAMPLES = 80  # returns of the later one
_LEAST_SAMPLES = 15
_OUTLIER = 0.08  # m; a return that is further off has moved, or has just come into view
_LEVER = 2.0  # m of range at which a change of heading is weighed against one of place
_FAINT = 0.03  # m by which the delay must be able to change the comparison
_ENOUGH = 0.3  # m, as a root sum of squares of those changes
_PLENTY = 5.0  # likewise; after that only every fifth reading is compared
_STILL_SHARE = 0.3  # of the returns, that must agree for a comparison to count
_BETTER = 0.8  # of the cost of no delay, below which a delay is believed


class StampDelay:
    """`delay` is 0 until the readings show otherwise.

    Steady motion shows nothing, since both readings shift alike. `tested` tells whether the robot
    has changed its speed or its turn by enough to have shown a delay.
    """

    def __init__(self) -> None:
        self.delay = 0.0  # s
        self._earlier: deque[tuple[float, Array]] = deque(maxlen=64)
        self._costs = np.zeros(len(_DELAYS))
        self._excitation = self._evidence = 0.0  # m²
        self._count = 0

    @property
    def tested(self) -> bool:
        return self._excitation > _ENOUGH**2

    def forget_readings(self) -> None:
        self._earlier.clear()

    def observe(self, stamp: float, beams: Beams, times: Array, poses: Array) -> None:
        """Take a reading, and the base's poses (n, 3), with unwrapped headings, up to its end."""
        hit = beams.hit & (beams.ranges > 0)
        returns = np.column_stack([beams.bearings, beams.ranges, stamp + beams.times])[hit]
        while len(self._earlier) > 1 and self._earlier[1][0] <= stamp - _BASELINE:
            self._earlier.popleft()
        self._earlier.append((stamp, returns))
        then, earlier = self._earlier[0]
        self._count += 1
        if not 0 < stamp - then < 1 or (self._evidence > _PLENTY**2 and self._count % 5):
            return
        x, y, heading = (
            np.interp(stamp - _DELAYS, times, column) - np.interp(then - _DELAYS, times, column)
            for column in poses.T
        )
        change = math.hypot(np.ptp(x), np.ptp(y)) + _LEVER * np.ptp(heading)
        if change < _FAINT:
            return
        self._excitation += change**2
        if min(len(returns), len(earlier)) < _LEAST_SAMPLES:
            return
        later = np.ascontiguousarray(returns[:: len(returns) // _SAMPLES + 1])
        costs = _disagreement(earlier, later, *beams.origin, 3.5 * beams.step, times, poses)
        if costs.min() > 1 - _STILL_SHARE:
            return
        self._costs += costs - costs.min() + 0.02
        self._evidence += change**2
        best = int(self._costs.argmin())
        believed = self._evidence > _ENOUGH**2 and self._costs[best] < _BETTER * self._costs[0]
        self.delay = float(_DELAYS[best]) if believed else 0.0


@njit("UniTuple(f8, 3)(f8[:], f8[:, :], f8, f8, f8)", cache=True)
def _sensor_pose(
    times: Array, poses: Array, time: float, ahead: float, left: float
) -> tuple[float, float, float]:
    """The sensor's place, and the base's heading."""
    j = min(np.searchsorted(times, time), len(times) - 1)
    i = max(j - 1, 0)
    share = min(max((time - times[i]) / (times[j] - times[i] + 1e-12), 0.0), 1.0)
    heading = poses[i, 2] + share * (poses[j, 2] - poses[i, 2])
    cos, sin = math.cos(heading), math.sin(heading)
    return (
        poses[i, 0] + share * (poses[j, 0] - poses[i, 0]) + cos * ahead - sin * left,
        poses[i, 1] + share * (poses[j, 1] - poses[i, 1]) + sin * ahead + cos * left,
        heading,
    )


@njit("f8[::1](f8[:, :], f8[:, :], f8, f8, f8, f8[:], f8[:, :])", cache=True)
def _disagreement(
    earlier: Array, later: Array, ahead: float, left: float, gap: float, times: Array, poses: Array
) -> Array:
    """For each delay, from 0 to 1, how far the later returns lie from the earlier surfaces.

    Returns are rows of bearing (ascending), range and time.
    """
    costs, bearings = np.zeros(len(_DELAYS)), earlier[:, 0].copy()
    for n in range(len(_DELAYS)):
        for row in range(len(later)):
            x, y, heading = _sensor_pose(times, poses, later[row, 2] - _DELAYS[n], ahead, left)
            x += later[row, 1] * math.cos(heading + later[row, 0])
            y += later[row, 1] * math.sin(heading + later[row, 0])
            j, bearing, distance = len(earlier) // 2, 0.0, 0.0
            for _ in range(2):  # the pose depends on the beam, and the beam on the pose
                sx, sy, heading = _sensor_pose(
                    times, poses, earlier[j, 2] - _DELAYS[n], ahead, left
                )
                bearing = (math.atan2(y - sy, x - sx) - heading + math.pi) % math.tau - math.pi
                distance = math.hypot(x - sx, y - sy)
                j = min(max(np.searchsorted(bearings, bearing), 1), len(earlier) - 1)
            ax, ay = (bearings[j - 1] - bearing) * distance, earlier[j - 1, 1] - distance
            bx, by = (bearings[j] - bearing) * distance, earlier[j, 1] - distance
            off = min(math.hypot(ax, ay), math.hypot(bx, by))
            if ax <= 0 <= bx and bearings[j] - bearings[j - 1] < gap and abs(by - ay) < 0.3:
                off = abs(ax * by - ay * bx) / (math.hypot(bx - ax, by - ay) + 1e-12)
            costs[n] += min(off / _OUTLIER, 1.0) ** 2 / len(later)
    return costs
