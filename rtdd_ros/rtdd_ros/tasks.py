"""What a navigation action asks and is told, whichever message types carry it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Protocol

import numpy as np
from geometry_msgs.msg import PoseStamped

from rtdd_core.errors import InputError
from rtdd_core.status import Status
from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import MAX_COORDINATE
from rtdd_msgs.action import NavigateToPose
from rtdd_ros import conversions

_MOVING = 0.05  # m/s, below which no time of arrival is estimated


class Failure(IntEnum):
    """Why a task was aborted. The first four have the values of rtdd's own action."""

    TF_ERROR = NavigateToPose.Result.TF_ERROR
    NO_ROUTE = NavigateToPose.Result.UNREACHABLE
    PREEMPTED = NavigateToPose.Result.PREEMPTED
    SHUTDOWN = NavigateToPose.Result.SHUTDOWN
    NO_PROGRESS = 1
    INVALID = 2


@dataclass(frozen=True, eq=False)
class Request:
    """Places to pass, the last of which is the goal. Raises InputError unless all is finite."""

    points: Array  # (n, 2), each in its own frame
    frames: tuple[str, ...]
    heading: float | None = None  # at the goal; None for any
    radius: float = 0.0  # m; zero for the node's own
    is_path: bool = False  # the line through the points is to be followed
    for_base: bool = False  # the points are for the base frame, not the footprint's centre

    def __post_init__(self) -> None:
        if not (np.abs(np.append(self.points, self.heading or 0.0)) < MAX_COORDINATE / 10).all():
            raise InputError("a goal needs finite coordinates, and a unit quaternion or zeros")
        if not 0 <= self.radius < MAX_COORDINATE / 10:
            raise InputError(f"a goal's radius must be finite and not negative, not {self.radius}")


def read_poses(poses: Sequence[PoseStamped], limit: int, frame: str = "", **more: Any) -> Request:
    """A request for 1 to `limit` poses; `frame` is for any that names none. Raises InputError."""
    if not 0 < len(poses) <= limit:
        raise InputError(f"expected 1 to {limit:,} poses, got {len(poses):,}")
    turn = poses[-1].pose.orientation
    heading = conversions.pose_from_message(poses[-1].pose)[2]
    return Request(
        np.array([(each.pose.position.x, each.pose.position.y) for each in poses]),
        tuple(each.header.frame_id or frame for each in poses),
        heading if any((turn.x, turn.y, turn.z, turn.w)) else None,
        **more,
    )


@dataclass(frozen=True)
class Feedback:
    """How a task is going."""

    now: float  # s
    elapsed: float  # s
    odom: tuple[str, tuple[float, float, float]]  # a frame, and the base's pose in it
    local: tuple[str, tuple[float, float, float]]  # the same for the goal's frame
    speed: float  # m/s
    distance: float  # m left
    passed: int  # waypoints
    status: Status

    def fields(self, place: tuple[str, tuple[float, float, float]]) -> dict[str, Any]:
        """What every action that navigates to a pose reports; `place` is `odom` or `local`."""
        frame, pose = place
        left = self.distance / abs(self.speed) if abs(self.speed) > _MOVING else 0.0
        return {
            "current_pose": PoseStamped(
                header=conversions.header(self.now, frame), pose=conversions.pose_to_message(*pose)
            ),
            "navigation_time": conversions.to_duration(self.elapsed),
            "estimated_time_remaining": conversions.to_duration(left),
            "distance_remaining": float(self.distance),
        }


@dataclass(frozen=True)
class Ending:
    """How a task ended."""

    transition: str  # of the goal handle: succeed, canceled or abort
    failure: Failure | None = None
    why: str = ""
    passed: int = 0  # waypoints


class Layout(Protocol):
    """One action's name, type and messages. `goal` is the message that began the task."""

    name: str
    type: Any
    rejects_invalid: bool
    """If not, an invalid goal ends the task in hand and is aborted, so that it gets a code."""

    def read(self, goal: Any) -> Request:
        """Raises InputError."""
        ...

    def feedback(self, goal: Any, feedback: Feedback) -> Any: ...

    def result(self, goal: Any, ending: Ending) -> Any: ...


class OwnLayout:
    """`rtdd_msgs/NavigateToPose`."""

    name, type, rejects_invalid = "navigate_to_pose", NavigateToPose, True

    def read(self, goal: Any) -> Request:
        return read_poses([goal.pose], 1, radius=goal.radius)

    def feedback(self, goal: Any, feedback: Feedback) -> Any:
        status = conversions.status_to_message(feedback.status, feedback.now)
        return NavigateToPose.Feedback(**feedback.fields(feedback.odom), status=status)

    def result(self, goal: Any, ending: Ending) -> Any:
        failure = Failure.NO_ROUTE if ending.failure is Failure.NO_PROGRESS else ending.failure
        return NavigateToPose.Result(error_code=int(failure or 0), error_msg=ending.why)
