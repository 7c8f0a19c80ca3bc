"""Nav2's three navigation actions, as Humble, Jazzy and Kilted lay them out.

Humble's results have no code. Kilted wraps the poses to pass in `nav_msgs/Goals`, and reports on
each. A field is set wherever the installed type has it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rtdd_ros.nav2.installed import Nav2Types
from rtdd_ros.tasks import Ending, Failure, Feedback, Layout, Request, read_poses

MAX_WAYPOINTS = 1000
MAX_PATH_POSES = 20_000

# Nav2's navigators pass on the codes of its planner (2xx, 3xx) and its controller (1xx).
_FAILED_TO_MAKE_PROGRESS = 105


class _Nav2Layout:
    name: str
    rejects_invalid = True
    codes: tuple[int, dict[Failure, int]]  # UNKNOWN, and the failures that Nav2 has a code for

    def __init__(self, action: Any, warn: Callable[[str], None]) -> None:
        self.type, self._warn = action, warn

    def result(self, goal: Any, ending: Ending) -> Any:
        return _filled(self.type.Result(), error_code=self._code(ending), error_msg=ending.why)

    def _code(self, ending: Ending) -> int:
        unknown, known = self.codes
        return 0 if ending.failure is None else known.get(ending.failure, unknown)

    def _note_tree(self, goal: Any) -> None:
        if tree := getattr(goal, "behavior_tree", ""):
            self._warn(f"{self.name}: behavior_tree {tree[:200]!r} is ignored; rtdd runs no tree")


class ToPose(_Nav2Layout):
    name = "navigate_to_pose"
    codes = (
        9000,
        {
            Failure.TF_ERROR: 9002,
            Failure.NO_ROUTE: 208,
            Failure.NO_PROGRESS: _FAILED_TO_MAKE_PROGRESS,
        },
    )

    def read(self, goal: Any) -> Request:
        self._note_tree(goal)
        return read_poses([goal.pose], 1, for_base=True)

    def feedback(self, goal: Any, feedback: Feedback) -> Any:
        return self.type.Feedback(**feedback.fields(feedback.local))


class ThroughPoses(_Nav2Layout):
    name = "navigate_through_poses"
    codes = (
        9100,
        {
            Failure.TF_ERROR: 9102,
            Failure.NO_ROUTE: 308,
            Failure.NO_PROGRESS: _FAILED_TO_MAKE_PROGRESS,
        },
    )

    def __init__(self, action: Any, warn: Callable[[str], None], waypoint_status: Any) -> None:
        super().__init__(action, warn)
        self._status = waypoint_status
        self._latest: tuple[Any, int, list[Any]] = (None, 0, [])  # a goal, passed, and statuses

    def read(self, goal: Any) -> Request:
        self._note_tree(goal)
        frame = goal.poses.header.frame_id if hasattr(goal.poses, "header") else ""
        return read_poses(_poses(goal), MAX_WAYPOINTS, frame, for_base=True)

    def feedback(self, goal: Any, feedback: Feedback) -> Any:
        if self._latest[0] is not goal or self._latest[1] != feedback.passed:
            self._latest = goal, feedback.passed, self._statuses(goal, feedback.passed)
        return _filled(
            self.type.Feedback(**feedback.fields(feedback.local)),
            number_of_poses_remaining=len(_poses(goal)) - feedback.passed,
            waypoint_statuses=self._latest[2],
        )

    def result(self, goal: Any, ending: Ending) -> Any:
        arrived = ending.transition == "succeed"
        statuses = self._statuses(goal, len(_poses(goal)) if arrived else ending.passed)
        if statuses and ending.failure is not None:
            failed = statuses[ending.passed]
            failed.waypoint_status = self._status.FAILED
            failed.error_code, failed.error_msg = self._code(ending), ending.why
        return _filled(super().result(goal, ending), waypoint_statuses=statuses)

    def _statuses(self, goal: Any, passed: int) -> list[Any]:
        if (status := self._status) is None:
            return []
        return [
            status(
                waypoint_status=status.COMPLETED if index < passed else status.PENDING,
                waypoint_index=index,
                waypoint_pose=pose,
            )
            for index, pose in enumerate(_poses(goal))
        ]


class AlongPath(_Nav2Layout):
    name = "follow_path"
    rejects_invalid = False
    codes = (
        100,
        {
            Failure.TF_ERROR: 102,
            Failure.INVALID: 103,
            Failure.NO_PROGRESS: _FAILED_TO_MAKE_PROGRESS,
            Failure.NO_ROUTE: 106,  # NO_VALID_CONTROL
        },
    )

    def read(self, goal: Any) -> Request:
        """As in Nav2, the path's own frame outranks those of its poses."""
        request = read_poses(goal.path.poses, MAX_PATH_POSES, is_path=True, for_base=True)
        frame = goal.path.header.frame_id
        return replace(request, frames=(frame,) * len(request.frames)) if frame else request

    def feedback(self, goal: Any, feedback: Feedback) -> Any:
        return self.type.Feedback(
            distance_to_goal=float(feedback.distance), speed=abs(float(feedback.speed))
        )


def nav2_layouts(types: Nav2Types, warn: Callable[[str], None]) -> list[Layout]:
    """The three actions. `warn` is told of anything in a goal that has no effect."""
    return [
        ToPose(types.navigate_to_pose, warn),
        ThroughPoses(types.navigate_through_poses, warn, types.waypoint_status),
        AlongPath(types.follow_path, warn),
    ]


def _poses(goal: Any) -> Any:
    return getattr(goal.poses, "goals", goal.poses)


def _filled(message: Any, **fields: Any) -> Any:
    for name, value in fields.items():
        if hasattr(message, name):
            setattr(message, name, value)
    return message
