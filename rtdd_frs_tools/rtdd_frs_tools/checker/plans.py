"""The plans and timings of one cell of a tube, cut small, and what the controller asks for each."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rtdd_core.robot import CONTROL_PERIOD as TICK
from rtdd_core.robot import Robot
from rtdd_core.robot.drive import LEAST_DRIVE
from rtdd_frs_tools.checker.axis import Actuator, Demand
from rtdd_frs_tools.checker.ranges import Range, exactly, plus_minus, rounded, where

_DOUBT = 2e-6  # s within which the controller may take either of two times for the later
_LATEST_START = 2 * TICK  # s after which the controller drops a plan


class Plans:
    """One run for each box of k and range of times of the first tick, repeated `copies` times."""

    def __init__(self, robot: Robot, k1: Range, k2: Range, fineness: Any, copies: int) -> None:
        self._robot, timing = robot, robot.timing
        cuts = [x for x in (-LEAST_DRIVE, LEAST_DRIVE) if robot.drive.brake and k2.lo < x < k2.hi]
        boxes = [
            box
            for speeds in itertools.pairwise([k2.lo, *cuts, k2.hi])
            for box in self._halved(k1.lo, k1.hi, *speeds, fineness["braking_time"])
        ]
        rows = itertools.product(boxes, self._first_ticks(fineness["first_tick"]))
        table = np.repeat([(*box, *tick) for box, tick in rows], copies, axis=0).T[..., None]
        self.k1, self.k2, self.first = (Range(*table[n : n + 2]) for n in (0, 2, 4))
        self._driving_ticks, self.forwards = table[6], self.k2.lo >= 0
        (left, sharp), slow, fast = table[:2], np.abs(table[2:4]).min(axis=0), self.k2.size
        self.braking = rounded(self._tau(left, slow), self._tau(sharp, fast))
        # k / τ_brake is largest where the other half of k is least.
        slowing = rounded(slow / self._tau(sharp, slow), fast / self._tau(left, fast))
        slowing = slowing & Range(0.0, timing.deceleration or math.inf)
        self._slowing = where(self.forwards, slowing, -slowing)
        self._unwinding = rounded(left / self.braking.hi, sharp / self.braking.lo)
        if not robot.drive.wheelbase:
            unwinding = rounded(left / self._tau(left, fast), sharp / self._tau(sharp, slow))
            self._unwinding = unwinding & Range(0.0, timing.turn_deceleration or math.inf)

    def curvature(self, k1: Range) -> Range:
        return (k1.rising(np.tan) if self._robot.feedback else k1) * (
            1 / self._robot.drive.wheelbase
        )

    def _tau(self, k1: Any, speed: Any) -> Any:
        """Return τ_brake, kept above zero."""
        timing, car = self._robot.timing, self._robot.drive.wheelbase
        yaw_rate = self.curvature(exactly(k1)).lo * speed if car else k1
        rules = (
            speed / (timing.deceleration or math.inf),
            yaw_rate / (timing.turn_deceleration or math.inf),
        )
        return np.maximum(np.maximum(*rules), max(timing.brake_time, 1e-15))

    def _halved(self, a: float, b: float, c: float, d: float, most: float) -> Iterator[Any]:
        slow, fast = sorted((abs(c), abs(d)))
        if self._tau(b, fast) - self._tau(a, slow) <= most * max(self._tau(b, fast), 1.0):
            yield a, b, c, d
        elif self._tau(a, fast) < self._tau(b, slow):
            yield from self._halved(a, (a + b) / 2, c, d, most)
            yield from self._halved((a + b) / 2, b, c, d, most)
        else:
            yield from self._halved(a, b, c, (c + d) / 2, most)
            yield from self._halved(a, b, (c + d) / 2, d, most)

    def _first_ticks(self, most: float) -> Iterator[tuple[float, float, int]]:
        """Yield ranges of the first tick's time, each with the number of ticks before braking."""
        tau_plan = self._robot.timing.tau_plan
        for ticks in range(round(tau_plan / TICK) + 3):
            lo = max(tau_plan - ticks * TICK, 0.0) - _DOUBT
            hi = min(tau_plan - (ticks - 1) * TICK, _LATEST_START) + _DOUBT
            edges = np.linspace(lo, hi, max(math.ceil((hi - lo) / most - 0.01), 1) + 1)
            yield from ((*ends, ticks) for ends in itertools.pairwise(edges) if lo <= hi)

    def time(self, tick: int) -> Range:
        return self.first + tick * TICK + plus_minus(1e-12)

    def share(self, time: Range) -> Range:
        """Return s(t, k)."""
        since = (time - self._robot.timing.tau_plan).clip(0.0, math.inf)
        return (-rounded(since.lo / self.braking.hi, since.hi / self.braking.lo) + 1).clip(0.0, 1.0)

    def speed_demand(self, tick: int, actuator: Actuator) -> Demand:
        demand = self._fading(tick, self.k2, self._slowing, actuator)
        if not (self._robot.feedback and actuator.gears):
            return demand
        drag = plus_minus(1e-12) + np.where(self.forwards, 1, -1) * actuator.drag / actuator.gain
        if actuator.brake:
            idle = (tick >= self._driving_ticks) | (self.k2.size <= LEAST_DRIVE)
            geared = Range(LEAST_DRIVE, demand.limits.hi), Range(demand.limits.lo, -LEAST_DRIVE)
            limits = where(idle, 0.0, where(self.forwards, *geared))
            return replace(demand, extra=demand.extra + drag, limits=limits)
        left = self.braking + self._robot.timing.tau_plan - self.time(tick)
        surely, perhaps = (left.lo > _DOUBT) & (self.k2.lo > 0), left.hi >= -_DOUBT
        return replace(demand, extra=demand.extra + Range(drag.lo * surely, drag.hi * perhaps))

    def turn_demand(self, tick: int, actuator: Actuator, correction: Any) -> Demand:
        demand, zero = self._fading(tick, self.k1, self._unwinding, actuator), exactly(0.0)
        if self._robot.feedback and self._robot.drive.wheelbase:  # a car holds its steering
            demand = replace(demand, reference=self.k1, next_reference=self.k1)
            demand = replace(demand, rise=zero, mean_rise=zero, extra=zero)
        return replace(
            demand, extra=demand.extra + plus_minus(correction * (1 + actuator.feedback))
        )

    def _fading(self, tick: int, k: Range, rate: Range, actuator: Actuator) -> Demand:
        """Return the demand for the reference s k, which falls at `rate` while braking."""
        timing, times = self._robot.timing, (self.time(tick), self.time(tick + 1))
        now, then = (time - timing.tau_plan for time in times)
        left = self.braking - now
        braked = then.clip(0.0, TICK).clip(0.0, left.clip(0.0, self.braking))
        rise = -(rate * braked & (k | 0.0))
        straight = (now.lo >= 0) & (then.hi <= self.braking.lo)
        brakes = (tick >= self._driving_ticks) & (left.hi > -_DOUBT) & self._robot.feedback
        ahead = where(brakes, where(left.lo > _DOUBT, rate, rate | 0.0), 0.0) * (-1 / actuator.gain)
        return Demand(
            k * self.share(times[0]),
            k * self.share(times[1]),
            rise,
            where(straight, rise * 0.5, rise | 0.0),
            ahead,
            actuator.commands,
            left.hi + timing.settle_time > -_DOUBT,
            left.lo + timing.settle_time < _DOUBT,
        )
