"""Why the robot is driving or stopping."""

from dataclasses import dataclass
from enum import Enum


class Reason(str, Enum):
    """The values are the strings sent on the `status` topic."""

    DRIVING = "driving"
    # The task
    NO_GOAL = "no_goal"
    NO_REQUEST = "no_request"
    ROUTING = "routing"
    WAITING = "waiting"
    ARRIVED = "arrived"
    CANCELLED = "cancelled"
    UNREACHABLE = "unreachable"
    # The planner
    NO_SAFE_PLAN = "no_safe_plan"
    DEADLINE_MISSED = "deadline_missed"
    NO_PREDICTION = "no_prediction"
    STALE_PREDICTION = "stale_prediction"
    BAD_PREDICTION = "bad_prediction"
    NO_CONTROLLER = "no_controller"
    # The controller
    NO_PLAN = "no_plan"
    PLAN_LATE = "plan_late"
    PLAN_FOREIGN = "plan_foreign"
    PLAN_INADMISSIBLE = "plan_inadmissible"
    NO_ODOMETRY = "no_odometry"
    BAD_ODOMETRY = "bad_odometry"
    TRACKING_ERROR = "tracking_error"
    GUARD = "guard"
    CLOCK_JUMP = "clock_jump"
    # Asked of the controller from outside
    EMERGENCY_STOP = "emergency_stop"
    DISENGAGED = "disengaged"
    BASE_FAULT = "base_fault"
    SHUTDOWN = "shutdown"
    # A base driver
    NO_COMMAND = "no_command"


@dataclass(frozen=True)
class Obstruction:
    """What keeps the robot from going faster."""

    what: str  # one of a few phrases, such as "a mover"
    x: float  # m, in odom
    y: float
    promise: int  # 1, 2 or 3
    setting: str  # the key of the robot file that bears on it most; may be empty

    def __str__(self) -> str:
        setting = f"; see `{self.setting}`" if self.setting else ""
        return f"{self.what} at ({self.x:.2f}, {self.y:.2f}), under promise {self.promise}{setting}"


@dataclass(frozen=True)
class Status:
    """A reason, and a sentence for people."""

    reason: Reason
    detail: str = ""
    obstruction: Obstruction | None = None  # `detail` says it in words too

    def __str__(self) -> str:
        return f"{self.reason.value}: {self.detail}" if self.detail else self.reason.value
