"""Eases the speed that the search asks for, as far as the constraint leaves a choice.

The search's steps are coarse and each scan differs, so it swings between full acceleration and full
braking. Here acceleration changes gradually. An emergency is whatever forbids that.
"""

import math

import numpy as np

from rtdd_core.plan import SPEED, Start
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.local.manners import Test
from rtdd_planner.safety.promises import Promises

_JERK = 1.3  # times the robot's acceleration, per second
_BRISK = 3.5  # times that, to gain speed where nothing is near
_RELEASE = 0.5  # share of an acceleration that is left after a period, once it is not wanted
_HEADROOM = 0.06  # m/s under the highest allowed speed, which shifts from scan to scan
_APPROACH = 0.5  # share of the way to that speed which one plan asks for
_OFFSETS = np.array([-1, -0.7, -0.5, -0.35, -0.22, -0.1, 0, 0.1, 0.22, 0.4, 0.6, 1]) * 0.998


class SpeedSmoother:
    """A plan's `lead` is its speed less the robot's, and stands for its acceleration."""

    def __init__(self, robot: Robot) -> None:
        self._limits, self._period = robot.limits, robot.timing.tau_plan
        lag = robot.drive.tracking_lag[1]
        self._gain = 1 - math.exp(-self._period / lag) if lag else 1.0  # of the lead, in a period
        self._step = _JERK * robot.drive.acceleration * self._period**2 / self._gain  # m/s of lead
        self._last = -math.inf, 0.0  # the time and the speed of the last start

    def eased(
        self, safe: Promises, k: Array, target: float, acceptable: Test, alone: bool = False
    ) -> Array | None:
        """Return the acceptable plan with the turn of `k` that heads most gently for `target` m/s.

        None if there is none. A robot that is `alone` is unlikely to have to slow again soon.
        """
        speed, limits = float(safe.start.state[SPEED]), self._limits
        before = self.acceleration(safe.start) * self._period / self._gain  # the lead that keeps it
        self._last = safe.start.time, speed
        top = min(limits.max_speed, safe.speed_limit)
        speeds = np.clip(speed + _OFFSETS * limits.speed_change, limits.min_speed, top)
        ks = np.column_stack([np.full(len(speeds) + 1, k[0]), np.append(speeds, k[1])])
        if not len(allowed := ks[acceptable(ks), 1]):
            return None
        gap = target - speed
        easing = math.sqrt(2 * self._step * abs(gap) / self._gain)  # can fade within the gap
        wanted = math.copysign(min(abs(gap), easing), gap)
        if (fastest := allowed.max()) < speeds[-1]:
            roomy = _APPROACH * (fastest - _HEADROOM - speed)
            crawl = min(fastest, max(safe.slow_speeds))  # up to which the constraint is steady
            wanted = min(wanted, max(roomy, crawl - speed))
        most = max(before + self._step, _RELEASE * before, self._step * (wanted > 2 * self._step))
        if alone and target >= min(top, speed + 1.5 * limits.speed_change):
            most = max(before, 0.0) + _BRISK * self._step
        least = min(before - self._step, _RELEASE * before)
        chosen = speed + min(max(wanted, least), most)
        chosen = min(max(chosen, speeds[0], min(target, speed, 0.0)), speeds[-1])
        if not acceptable(np.array([[k[0], chosen]]))[0]:
            chosen = allowed[np.abs(allowed - chosen).argmin()]
        return np.array([k[0], chosen])

    def acceleration(self, start: Start) -> float:
        """Return the mean acceleration since the last start that was eased; 0 after a pause."""
        then, earlier = self._last
        if not 0 < start.time - then < 3 * self._period:
            return 0.0
        return float(start.state[SPEED] - earlier) / (start.time - then)
