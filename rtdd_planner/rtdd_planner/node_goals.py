"""The planner node's goals: `goal_pose` and the actions, in any frame."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from geometry_msgs.msg import PoseStamped

from rtdd_core.errors import InputError
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array, relative, transform_points, wrap
from rtdd_core.world.transforms import TransformBuffer, TransformError
from rtdd_msgs.action import NavigateToPose
from rtdd_planner.goal import MAX_DISTANCE, Goal, Progress
from rtdd_planner.navigator import Navigator
from rtdd_ros import qos
from rtdd_ros.node import StackNode
from rtdd_ros.task_server import Client, TaskServer
from rtdd_ros.tasks import Ending, Failure, Feedback, Layout, OwnLayout, Request, read_poses

Result = NavigateToPose.Result
_TRANSFORM_PATIENCE = 2.0  # s of wall time for a new goal's frame to appear
_NOTICEABLE = 0.01  # m and rad by which localisation must move a goal
_ABOUT_A_GOAL = (Reason.NO_GOAL, Reason.ARRIVED, Reason.CANCELLED, Reason.UNREACHABLE)


@dataclass
class _Task:
    request: Request
    began: float  # ROS time
    client: Client | None = None  # if it came by an action
    received: float = field(default_factory=time.monotonic)
    # Once the navigator has it: the pose of the goal's frame, the points and the goal, in odom
    frame: tuple[float, float, float] = (0.0, 0.0, 0.0)
    points: Array | None = None
    placed: Goal | None = None

    def __post_init__(self) -> None:
        frames = np.array(self.request.frames)
        self.members = {name: frames == name for name in set(self.request.frames)}


class GoalServer:
    """Hands the newest goal to the navigator, keeps it placed in odom, and reports how it ends.

    `layouts` are Nav2's actions, in place of rtdd's own. As in Nav2, every pose is then one of the
    base frame.
    """

    def __init__(
        self,
        node: StackNode,
        navigator: Navigator,
        transforms: TransformBuffer,
        layouts: Sequence[Layout] = (),
    ) -> None:
        self.refusal = ""  # why no task is taken on now
        self._exiting = False
        self._node, self._navigator, self._transforms = node, navigator, transforms
        self._odom_frame, self._for_base = node.frames()[0], bool(layouts)
        self._radius = node.setting(
            "goal_radius",
            max(0.25, 0.625 * navigator.robot.drive.wheelbase),
            "How near the footprint's centre must come to a goal, m",
            minimum=0.01,
            maximum=1000,
        )
        self._waypoint_radius = max(0.4, self._radius)
        if layouts:
            self._waypoint_radius = node.setting(
                "waypoint_radius",
                self._waypoint_radius,
                "How near the footprint's centre must pass a waypoint, m",
                minimum=0.05,
                maximum=1000,
            )
        self._stops = node.setting("stop_at_goal", True, "Stop within a goal, not just enter it")
        self._task: _Task | None = None
        self._frame_status: Status | None = None
        self._state: Array | None = None
        if first := node.numbers_setting("goal", 3, "x, y and radius of a first goal, in odom"):
            goal = Goal(first[0], first[1], first[2])
            self._begin(Request(np.array([first[:2]]), (self._odom_frame,), radius=goal.radius))
        node.create_subscription(PoseStamped, "goal_pose", self._on_goal_pose, qos.QUEUED)
        self._servers = [
            TaskServer(node, layout, self.take_on, lambda: self.refusal)
            for layout in layouts or [OwnLayout()]
        ]
        node.create_wall_timer(0.5, self.update)  # a goal must be able to fail with no clock

    @property
    def answered(self) -> bool:
        """Whether every action goal has been given its result."""
        return all(server.answered for server in self._servers)

    @property
    def frame(self) -> tuple[str, tuple[float, float, float]]:
        """The name of the goal's frame, and its pose in odom; odom itself if there is no goal."""
        if (task := self._task) is None or task.placed is None:
            return self._odom_frame, (0.0, 0.0, 0.0)
        return task.request.frames[-1], task.frame

    def take_on(self, client: Client) -> None:
        """Make an accepted goal the task."""
        try:
            self._begin(client.read(), client)
        except InputError as error:
            self.abort(Failure.PREEMPTED, "a newer goal took over")
            self._navigator.cancel()
            self._frame_status = Status(Reason.UNREACHABLE, f"the goal is not valid: {error}")
            client.end(Ending("abort", Failure.INVALID, str(error)))

    def update(self) -> None:
        """Act on a cancellation, and follow the goal's frame. Call before each step."""
        if (task := self._task) is None:
            return
        if task.client is not None and task.client.has_cancelled:
            self._navigator.cancel()
            if task.placed is None:
                self._finish("canceled")
            return
        try:
            self._place(task)
        except TransformError as error:
            if task.placed is None:
                self._frame_status = Status(Reason.ROUTING, f"the goal waits for TF: {error}")
                if time.monotonic() - task.received > _TRANSFORM_PATIENCE:
                    self.abort(Failure.TF_ERROR, str(error))
                    self._frame_status = Status(Reason.UNREACHABLE, f"the goal's frame: {error}")
        except InputError as error:
            self.abort(Failure.TF_ERROR, str(error))

    def report(self, now: float, status: Status, state: Array | None) -> Status:
        """After a step: send feedback or the result. Returns the status to publish."""
        self._state = state
        if self.refusal and status.reason in (*_ABOUT_A_GOAL, Reason.NO_REQUEST):
            status = Status(Reason.WAITING, self.refusal)
        elif self._frame_status is not None and status.reason in _ABOUT_A_GOAL:
            status = self._frame_status
        task, outcome = self._task, self._navigator.outcome
        if task is None:
            return status
        if task.placed is None or outcome is None:
            if task.client is not None and state is not None:
                task.client.tell(self._feedback(now, task, status, state))
        elif outcome == "unreachable":
            why = self._navigator.ending.detail
            self.abort(Failure.NO_ROUTE if why == Progress.NO_ROUTE else Failure.NO_PROGRESS, why)
        elif outcome == "arrived":
            self._finish("succeed", why=self._navigator.ending.detail * self._for_base)
        else:
            self._finish("canceled")
        return status

    def abort(self, code: int, why: str) -> None:
        """End the goal in hand, if there is one, with a Failure."""
        self._frame_status = None
        if self._task is not None:
            self._node.get_logger().info(f"goal ended: {why}")
            self._navigator.cancel()
            self._finish("abort", Failure(code), why)

    def refuse(self, why: str) -> None:
        """End whatever the robot is doing, and take on nothing until `resume`."""
        self.refusal = why
        self.abort(Failure.SHUTDOWN, why)
        self._navigator.cancel()

    def resume(self) -> None:
        if not self._exiting:
            self.refusal = ""

    def shut_down(self) -> None:
        """End the goal in hand, and reject any other."""
        self._exiting = True
        self.refuse("the planner was told to exit")

    def destroy(self) -> None:
        for server in self._servers:
            server.destroy()

    def _begin(self, request: Request, client: Client | None = None) -> None:
        self.abort(Failure.PREEMPTED, "a newer goal took over")
        self._navigator.cancel()
        self._task = _Task(request, self._node.now(), client)
        self.update()

    def _place(self, task: _Task) -> None:
        """Give the navigator the task in odom, if it has not got it or localisation has moved it.

        Raises TransformError, or InputError if it lands out of range.
        """
        request, points = task.request, np.empty_like(task.request.points)
        frames = {name: self._transforms.lookup(self._odom_frame, name) for name in task.members}
        for name, members in task.members.items():
            points[members] = transform_points(frames[name].pose, request.points[members])
        frame = frames[request.frames[-1]].pose
        heading = None if request.heading is None else wrap(frame[2] + request.heading)
        x, y = points[-1].tolist()
        goal = Goal(x, y, request.radius or self._radius, heading, self._stops, request.for_base)
        if not np.abs(points).max() < MAX_DISTANCE:
            raise InputError(f"a pose lies over {MAX_DISTANCE:g} m from {self._odom_frame}")
        via = points if request.is_path else points[:-1]
        if task.placed is None or task.points is None:
            if request.is_path:
                self._navigator.follow_path(via, goal)
            elif len(via):
                self._navigator.go_through(via, self._waypoint_radius, goal, self._state)
            else:
                self._navigator.set_goal(goal, self._state)
        else:
            turned = abs(wrap((heading or 0.0) - (task.placed.heading or 0.0)))
            if max(np.hypot(*(points - task.points).T).max(), turned) <= _NOTICEABLE:
                return
            self._navigator.move_goal(goal, via)
        task.frame, task.points, task.placed, self._frame_status = frame, points, goal, None

    def _finish(self, transition: str, failure: Failure | None = None, why: str = "") -> None:
        task, self._task, self._frame_status = self._task, None, None
        if task is not None and task.client is not None:
            task.client.end(Ending(transition, failure, why, self._passed(task)))

    def _passed(self, task: _Task) -> int:
        return 0 if task.placed is None else self._navigator.waypoints_passed

    def _on_goal_pose(self, message: PoseStamped) -> None:
        try:
            if self.refusal:
                raise InputError(self.refusal)
            self._begin(read_poses([message], 1, for_base=self._for_base))
        except InputError as error:
            self._node.get_logger().warning(f"goal rejected: {error}")

    def _feedback(self, now: float, task: _Task, status: Status, state: Array) -> Feedback:
        if task.placed is None:
            distance = 0.0
        elif self._for_base:
            distance = self._navigator.route_length(now, state)
        else:
            distance = self._navigator.distance_remaining
        name, frame = self.frame
        return Feedback(
            now=now,
            elapsed=now - task.began,
            odom=(self._odom_frame, (state[0], state[1], state[2])),
            local=(name, relative(frame, state)),
            speed=float(state[-1]),
            distance=distance if math.isfinite(distance) else 0.0,
            passed=self._passed(task),
            status=status,
        )
