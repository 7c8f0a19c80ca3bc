"""The planner node's goals: `goal_pose` and the `navigate_to_pose` action, in any frame."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future

from rtdd_core.errors import InputError
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array, compose, wrap
from rtdd_core.world.transforms import TransformBuffer, TransformError
from rtdd_msgs.action import NavigateToPose
from rtdd_planner.goal import Goal
from rtdd_planner.navigator import Navigator
from rtdd_ros import conversions, qos
from rtdd_ros.node import StackNode

Result = NavigateToPose.Result
_TRANSFORM_PATIENCE = 2.0  # s of wall time for a new goal's frame to appear
_NOTICEABLE = 0.01  # m and rad by which localisation must move a goal
_ABOUT_A_GOAL = (Reason.NO_GOAL, Reason.ARRIVED, Reason.CANCELLED, Reason.UNREACHABLE)


@dataclass
class _Task:
    goal: Goal  # in `frame`
    frame: str
    began: float  # ROS time
    handle: Any = None  # the action's, if it came that way
    received: float = field(default_factory=time.monotonic)
    placed: Goal | None = None  # in odom, once the navigator has it


class GoalServer:
    """Hands the newest goal to the navigator, keeps it placed in odom, and reports how it ends."""

    def __init__(self, node: StackNode, navigator: Navigator, transforms: TransformBuffer) -> None:
        self._node, self._navigator, self._transforms = node, navigator, transforms
        self._odom_frame = node.frames()[0]
        self._radius = node.setting(
            "goal_radius",
            max(0.25, 0.625 * navigator.robot.drive.wheelbase),
            "How near the footprint's centre must come to a goal, m",
            minimum=0.01,
            maximum=1000,
        )
        self._stops = node.setting("stop_at_goal", True, "Stop within a goal, not just enter it")
        self._open = True
        self._task: _Task | None = None
        self._frame_status: Status | None = None
        self._state: Array | None = None
        self._results: dict[bytes, Future] = {}
        if first := node.numbers_setting("goal", 3, "x, y and radius of a first goal, in odom"):
            self._begin(Goal(first[0], first[1], first[2], stop=self._stops), self._odom_frame)
        node.create_subscription(PoseStamped, "goal_pose", self._on_goal_pose, qos.QUEUED)
        self._server = ActionServer(
            node,
            NavigateToPose,
            "navigate_to_pose",
            self._result_when_done,
            goal_callback=self._screen,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=lambda _handle: CancelResponse.ACCEPT,
            result_timeout=60,
        )
        node.create_wall_timer(0.5, self.update)  # a goal must be able to fail with no clock

    @property
    def answered(self) -> bool:
        """Whether every action goal has been given its result."""
        return not self._results

    def update(self) -> None:
        """Act on a cancellation, and follow the goal's frame. Call before each step."""
        if (task := self._task) is None:
            return
        if task.handle is not None and task.handle.is_cancel_requested:
            self._navigator.cancel()
            if task.placed is None:
                self._finish("canceled")
            return
        try:
            frame = self._transforms.lookup(self._odom_frame, task.frame).pose
        except TransformError as error:
            if task.placed is None:
                self._frame_status = Status(Reason.ROUTING, f"the goal waits for TF: {error}")
                if time.monotonic() - task.received > _TRANSFORM_PATIENCE:
                    self.abort(Result.TF_ERROR, str(error))
                    self._frame_status = Status(Reason.UNREACHABLE, f"the goal's frame: {error}")
            return
        x, y, heading = compose(frame, (task.goal.x, task.goal.y, task.goal.heading or 0.0))
        try:
            placed = replace(
                task.goal, x=x, y=y, heading=None if task.goal.heading is None else heading
            )
        except InputError as error:
            self.abort(Result.TF_ERROR, str(error))
            return
        if task.placed is None:
            self._navigator.set_goal(placed, self._state)
        elif _differ(placed, task.placed):
            self._navigator.move_goal(placed)
        else:
            return
        task.placed, self._frame_status = placed, None

    def report(self, now: float, status: Status, state: Array | None) -> Status:
        """After a step: send feedback or the result. Returns the status to publish."""
        self._state = state
        if self._frame_status is not None and status.reason in _ABOUT_A_GOAL:
            status = self._frame_status
        task, outcome = self._task, self._navigator.outcome
        if task is None:
            return status
        if task.placed is None or outcome is None:
            if task.handle is not None and state is not None:
                task.handle.publish_feedback(self._feedback(now, task, status, state))
        elif outcome == "unreachable":
            self.abort(Result.UNREACHABLE, status.detail)
        else:
            self._finish("succeed" if outcome == "arrived" else "canceled")
        return status

    def abort(self, code: int, why: str) -> None:
        """End the goal in hand, if there is one, with an error."""
        self._frame_status = None
        if self._task is not None:
            self._node.get_logger().info(f"goal ended: {why}")
            self._navigator.cancel()
            self._finish("abort", Result(error_code=code, error_msg=why))

    def shut_down(self) -> None:
        """End the goal in hand, and reject any other."""
        self._open = False
        self.abort(Result.SHUTDOWN, "the planner was told to exit")

    def destroy(self) -> None:
        self._server.destroy()

    def _begin(self, goal: Goal, frame: str, handle: Any = None) -> None:
        self.abort(Result.PREEMPTED, "a newer goal took over")
        self._navigator.cancel()
        self._task = _Task(goal, frame, self._node.now(), handle)
        self.update()

    def _finish(self, transition: str, result: Any = None) -> None:
        task, self._task, self._frame_status = self._task, None, None
        if task is not None and task.handle is not None:
            self._results[_key(task.handle)].set_result((transition, result or Result()))

    def _read(self, message: PoseStamped, radius: float = 0.0) -> Goal | None:
        """The goal in the message's frame, or None, with a warning, if it is not a valid one."""
        x, y, heading = conversions.pose_from_message(message.pose)
        turn = message.pose.orientation
        any_heading = not any((turn.x, turn.y, turn.z, turn.w))
        try:
            return Goal(x, y, radius or self._radius, None if any_heading else heading, self._stops)
        except InputError as error:
            self._node.get_logger().warning(f"goal rejected: {error}")
            return None

    def _on_goal_pose(self, message: PoseStamped) -> None:
        if goal := self._read(message):
            self._begin(goal, message.header.frame_id)

    def _screen(self, request: Any) -> GoalResponse:
        valid = self._open and self._read(request.pose, request.radius) is not None
        return GoalResponse.ACCEPT if valid else GoalResponse.REJECT

    def _on_accepted(self, handle: Any) -> None:
        goal = self._read(handle.request.pose, handle.request.radius)
        assert goal is not None
        self._results[_key(handle)] = Future(executor=self._node.executor)
        handle.execute()
        self._begin(goal, handle.request.pose.header.frame_id, handle)

    async def _result_when_done(self, handle: Any) -> Any:
        transition, result = await self._results[_key(handle)]
        del self._results[_key(handle)]
        getattr(handle, transition)()
        return result

    def _feedback(self, now: float, task: _Task, status: Status, state: Array) -> Any:
        remaining = self._navigator.distance_remaining
        remaining = remaining if task.placed is not None and math.isfinite(remaining) else 0.0
        speed = abs(float(state[-1]))
        return NavigateToPose.Feedback(
            current_pose=PoseStamped(
                header=conversions.header(now, self._odom_frame),
                pose=conversions.pose_to_message(*state[:3]),
            ),
            navigation_time=conversions.to_duration(now - task.began),
            estimated_time_remaining=conversions.to_duration(
                remaining / speed if speed > 0.05 else 0
            ),
            distance_remaining=float(remaining),
            status=conversions.status_to_message(status, now),
        )


def _key(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)


def _differ(first: Goal, second: Goal) -> bool:
    turned = abs(wrap((first.heading or 0.0) - (second.heading or 0.0)))
    return bool(max(math.hypot(first.x - second.x, first.y - second.y), turned) > _NOTICEABLE)
