"""Changing gear, for a base that needs time at rest before it can go the other way.

No reachable set holds that wait. So plans in the other gear are refused until it is over, while a
token speed asks for the gear. It is too slow to release the brake.
"""

from rtdd_core.robot import CONTROL_PERIOD, Robot
from rtdd_core.robot.drive import LEAST_DRIVE
from rtdd_core.robot.steering import CREEP_SPEED


class GearSelector:
    """`gear` is 1 or -1: the one that the base is in, or is being asked for."""

    def __init__(self, robot: Robot) -> None:
        self.gear, self._known = 1, True
        self._shift_time = robot.drive.shift_time
        self._wait = self._shift_time + robot.uncertainty.latency[1] + 2 * CONTROL_PERIOD
        self._left = 0.0  # s for which the token has yet to be sent

    def objection(self, speed: float, at_rest: bool) -> str:
        """Say why a plan for this speed must wait. At rest, begin to change to its gear."""
        if not self._shift_time or abs(speed) < LEAST_DRIVE:
            return ""
        wanted = 1 if speed > 0 else -1
        name = "forward gear" if speed > 0 else "reverse"
        if wanted != self.gear or not self._known:
            if not at_rest:
                return f"stopping to change into {name}"
            self.gear, self._known, self._left = wanted, True, self._wait
        return f"changing into {name}" * (self._left > 0)

    def command(self, speed: float, seconds: float) -> float:
        """Return what to send in place of `speed`, this long after the last command."""
        self._left -= seconds
        return self.gear * CREEP_SPEED if self._left > 0 else speed

    def interrupt(self, taken_over: bool) -> None:
        """Note that commands may not be reaching the base, or that someone else may drive it."""
        self._known &= not (taken_over or self._left > 0)
        self._left = 0.0
