"""Trying the brakes on the way up to speed, while a stop that is too long still costs little.

The base's hardest braking is compared with the model's under the same commands, which no latency
changes. One plan is left out first. If that leaves a doubt, the robot brakes until there is none.
"""

import math

import numpy as np

from rtdd_core.control.response import LATE, Braking, Response
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array

TRIAL_SPEED = 0.4  # m/s from which the brakes are tried
_RAISE = 1.5  # factor on that speed, after a try that the odometry was too coarse to judge
_SOUND = 0.7  # share of the model's hardest braking that the base must show
_LOSS = 0.1  # m/s over whose loss a deceleration is measured
_SPANS = (0.04, 0.1)  # s that this may take: least and most
_BRIEF, _FULL = 0.09, 0.2  # s of braking in the first try, and that a later one is judged by


class BrakeTrial:
    """Give it each odometry after `Response.change`, and ask it before each plan is queued."""

    def __init__(self, robot: Robot, response: Response) -> None:
        self._response, self._tau_plan = response, robot.timing.tau_plan
        self._lateness = robot.uncertainty.latency[1] + LATE  # s by which a sound base may trail
        # A brake is sound once it has given about its whole rate, which a gentle stop cannot show.
        self._brake = robot.drive.brake
        self.restart()

    def restart(self) -> None:
        """Forget the evidence."""
        self._hardest, self._speed = Braking(), TRIAL_SPEED
        self._owed = 0.0  # the model's hardest braking that the base has had time to match
        self.interrupt()

    def interrupt(self) -> None:
        """Forget a try that is under way."""
        self._brief_ends = self._braked_at = -math.inf
        self._verdict_due = math.inf

    def observe(
        self, stamp: float, planned: float, noise: float, commands: Array
    ) -> Braking | None:
        """Note the latest braking, and return the hardest if a full try has just shown it weak.

        `planned` (m/s²) is how hard a plan brakes; the rest is as for `Response.change`.
        """
        seconds = min(max(_LOSS / planned, _SPANS[0]), _SPANS[1])
        if braking := self._response.braking(seconds, noise, commands):
            if braking.modelled:
                self._braked_at = stamp
            if stamp < self._braked_at + self._lateness:
                self._hardest = Braking(*np.maximum(self._hardest, braking).tolist())
        if stamp < self._verdict_due - self._lateness:
            self._owed = self._hardest.modelled
        if stamp < self._verdict_due:
            return None
        self._verdict_due, self._speed = math.inf, _RAISE * self._speed
        return self._hardest if self._hardest.most < _SOUND * self._owed else None

    def leaves_out(self, start: float, speed: float, planned: float) -> bool:
        """Return whether to brake instead of beginning a plan at this time and speed."""
        if self._hardest.least > _SOUND * max(self._hardest.modelled, self._brake):
            self._verdict_due = math.inf
            return False
        if start < self._brief_ends or self._verdict_due < math.inf:
            return True
        span = self._response.span
        self._speed = max(self._speed, 3 * span * planned)  # a shorter stop is lost between poses
        seen_by = self._brief_ends + self._tau_plan + max(self._lateness, span)
        if speed <= self._speed or start < seen_by:
            return False
        if self._brief_ends == -math.inf:
            self._brief_ends = start + max(_BRIEF, span)
        else:
            self._verdict_due = start + _FULL + span + self._lateness
        return True
