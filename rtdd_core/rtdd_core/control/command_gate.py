"""What every base driver puts between the controller and the wheels."""

from __future__ import annotations

import math

from rtdd_core.errors import InputError
from rtdd_core.robot import Robot
from rtdd_core.status import Reason, Status

DEFAULT_COMMAND_TIMEOUT = 0.1  # s: five control periods
LONGEST_COMMAND_TIMEOUT = 0.5  # s
_WORD_OF_A_HALT = 0.2  # s for a driver's objection to reach the controller


def halting_time(robot: Robot) -> float:
    """Seconds that the controller may need to command a whole stop, once a driver objects.

    Only it knows the manoeuvre that was checked, so a driver obeys it that long, and no longer.
    """
    timing, limits = robot.timing, robot.limits
    ramps = (
        timing.brake_time,
        limits.max_speed / (timing.deceleration or math.inf),
        robot.yaw_rate(limits.max_turn, limits.max_speed) / (timing.turn_deceleration or math.inf),
    )
    return _WORD_OF_A_HALT + timing.tau_plan + max(ramps) + timing.settle_time


class CommandGate:
    """A command watchdog and an emergency stop that latches.

    `now` is in seconds on a steady clock, so that setting the system's time moves no deadline.
    """

    def __init__(self, timeout: float = DEFAULT_COMMAND_TIMEOUT) -> None:
        if not 0 < timeout <= LONGEST_COMMAND_TIMEOUT:
            raise InputError(
                f"command_timeout: {timeout} must be above 0 and at most "
                f"{LONGEST_COMMAND_TIMEOUT} s"
            )
        self.timeout = timeout
        self._command = (0.0, 0.0)
        self._expiry = -math.inf
        self._stamp = -math.inf
        self._refusal = ""
        self._emergency = ""

    @property
    def latched(self) -> bool:
        """Whether the emergency stop is on."""
        return bool(self._emergency)

    def offer(
        self, turn: float, speed: float, now: float, stamp: float | None = None, age: float = 0.0
    ) -> bool:
        """Take a command, unless it is not a number, too old, or no newer than the last.

        `stamp` is the sender's time, if it gave one, and `age` how long ago that was. Order is
        forgotten once the watchdog has fired, since the sender's clock may have gone back.
        """
        if not all(map(math.isfinite, (turn, speed, age))):
            self._refusal = "the last one was not a number"
        elif abs(age) >= self.timeout:
            self._refusal = f"the last one was stamped {age:.2f} s before it arrived"
        elif stamp is not None and (
            stamp == self._stamp or (stamp < self._stamp and now < self._expiry)
        ):
            self._refusal = "the last one was repeated or out of order"
        else:
            self._command, self._refusal = (turn, speed), ""
            self._expiry = now + self.timeout - max(age, 0.0)
            self._stamp = -math.inf if stamp is None else stamp
        return not self._refusal

    def command(self, now: float) -> tuple[float, float] | None:
        """The (turn, speed) to obey, or None when the driver must brake by itself."""
        return self._command if self.objection(now) is None else None

    def objection(self, now: float) -> Status | None:
        """Why no command passes, if none does."""
        if self._emergency:
            return Status(Reason.EMERGENCY_STOP, f"{self._emergency}; latched until reset")
        if now >= self._expiry:
            detail = f"no usable command within {self.timeout:g} s"
            return Status(Reason.NO_COMMAND, "; ".join(filter(None, (detail, self._refusal))))
        return None

    def emergency_stop(self, cause: str) -> None:
        """Latch. The first cause is the one reported."""
        self._emergency = self._emergency or cause or "emergency stop"

    def reset(self, at_rest: bool) -> str:
        """Unlatch and wait for a new command. Returns why not, or "" on success."""
        if self._emergency and not at_rest:
            return "the base is not known to be at rest"
        if self._emergency:
            self._emergency, self._expiry = "", -math.inf
        return ""
