"""How soon a plan may start: as soon as this computer and its network deliver plans in time."""

from rtdd_core.robot import Robot

_HEADROOM = 2.0  # times the duration of a step, for the slower steps and for delivery
_BACK_OFF = 1.6  # factor after a plan that was too late
_RECOVERY = 0.001  # s with each plan that was in time


class PlanDelay:
    """`seconds` stays between the robot's `plan_delay` and its τ_plan.

    It is no matter of safety, since the controller refuses a late plan. But a robot whose plans
    are all late would never move.
    """

    def __init__(self, robot: Robot) -> None:
        self.seconds = self._least = robot.plan_delay
        self._most = robot.timing.tau_plan

    def update(self, duration: float, late: bool) -> None:
        """Note how long a step took, and whether its plan, or the one before, came too late."""
        seconds = self.seconds * _BACK_OFF if late else self.seconds - _RECOVERY
        self.seconds = min(max(seconds, _HEADROOM * duration, self._least), self._most)
