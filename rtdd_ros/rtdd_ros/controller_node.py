"""The controller node, for any robot: plans, odometry and readings in, commands out at 50 Hz."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from rtdd_core.control.body_frames import BodyFrames
from rtdd_core.control.controller import Controller
from rtdd_core.frs.tube import load_tube
from rtdd_core.plan import Command, ControllerReport
from rtdd_core.robot.drive import BRAKE_BELOW
from rtdd_core.robot.steering import twist_of
from rtdd_core.status import Reason, Status
from rtdd_core.world.sensing import Reading
from rtdd_core.world.transforms import Transform, TransformError, frame_name
from rtdd_msgs import msg
from rtdd_ros import conversions, qos
from rtdd_ros.node import StackNode, run_node, type_name
from rtdd_ros.reading_listener import ReadingListener

_BASE_OBJECTIONS = (Reason.EMERGENCY_STOP, Reason.DISENGAGED, Reason.BASE_FAULT, Reason.SHUTDOWN)
_FINAL_ZEROS = 5  # commands sent at rest before exiting, in case some are lost
_STALLED_CLOCK = 2.0  # s of wall time without a tick, after which a stop is not waited for
_DRIVER_TIMEOUT = 0.5  # s of wall time without base_status, once there has been one
_STATUS_PERIOD = 0.1  # s
_STEERING_AGE = 0.025  # s from the odometry's stamp; past it the angle is inferred from the motion


class ControllerNode(StackNode):
    """Wraps `Controller`. It runs in a process of its own, so no planner can hold it up."""

    def __init__(self, **options: Any) -> None:
        super().__init__("controller", **options)
        self._robot = robot = self.load_robot()
        self._odom_frame, self._base_frame = self.frames()
        self._topic, self._type = self.command_topic(robot)
        self._controller = Controller(robot, load_tube(robot))
        self._ticked = (time.monotonic(), math.nan)  # steady and ROS time
        self._zeros_to_send: int | None = None
        self._planner_heard = self._spoke = -math.inf
        self._base_heard = math.inf  # steady time; a base with no driver of ours never speaks
        self._mismatch = ""
        self._steering = (-math.inf, 0.0)  # stamp and angle
        self._frames, self._tilt = BodyFrames(self._odom_frame, self._base_frame), Transform()
        self._unlinked: dict[str, str] = {}  # what TF lacks: for odometry, and for readings
        self._follows_tf = False
        self._bypass = self._unplaced = ""
        self._report = msg.ControllerReport()

        self._commands = self.create_publisher(self._type, self._topic, qos.LATEST)
        self._reports = self.create_publisher(msg.ControllerReport, "controller_report", qos.LATEST)
        self._statuses = self.create_publisher(msg.Status, "status", qos.QUEUED)
        self.listen_lazily(Odometry, "odom", self._on_odometry, qos.SENSOR)
        self.create_subscription(msg.Plan, "plan", self._on_plan, qos.QUEUED)
        self.create_subscription(msg.Status, "status", self._on_status, qos.SENSOR)
        self.create_subscription(msg.Status, "base_status", self._on_base_status, qos.SENSOR)
        self._listen_to_tf("/tf_static", qos.STATIC_TRANSFORMS, static=True)
        ReadingListener(self, self._on_reading)
        if robot.drive.wheelbase:
            self.listen_to_steering(self._on_steering)
        self.create_loop_timer(robot.timing.control_period, self._tick)
        self.create_wall_timer(1.0, self._check_graph)

    def begin_stop(self) -> None:
        self._controller.halt(Reason.SHUTDOWN, "the controller was told to exit")
        self._zeros_to_send = _FINAL_ZEROS

    def has_stopped(self) -> bool:
        never_ticked = math.isnan(self._ticked[1])
        stalled = time.monotonic() - self._ticked[0] > _STALLED_CLOCK
        return self._zeros_to_send == 0 or never_ticked or stalled

    def close(self) -> None:
        """However the node ends, short of SIGKILL, a base that holds its command is left a zero."""
        if not math.isnan(self._ticked[1]):
            self._send(self.now(), (0.0, 0.0), moving=False)
            time.sleep(0.05)  # publishing is asynchronous in some middlewares

    def _tick(self) -> None:
        self.poll()
        now = self.now()
        if time.monotonic() - self._base_heard > _DRIVER_TIMEOUT:
            self._controller.halt(Reason.BASE_FAULT, "the base's driver has fallen silent")
        command = self._controller.tick(now, self._elapsed(now))
        self._send(now, command, moving=not self._controller.at_rest)
        report = self._controller.report()
        if notes := [*filter(None, (self._bypass, self._unlinked.get("readings")))]:
            report = replace(report, notes=(*notes, *report.notes))
        conversions.report_to_message(report, self._odom_frame, into=self._report)
        self._reports.publish(self._report)
        self._explain(now, report)
        if (
            self._zeros_to_send and self._controller.at_rest and command[1] == 0
        ):  # a car holds its steering
            self._zeros_to_send -= 1

    def _elapsed(self, now: float) -> float | None:
        """Steady time since the last tick, where that can expose a jump of ROS time."""
        steady = time.monotonic()
        elapsed, step = steady - self._ticked[0], now - self._ticked[1]
        self._ticked = steady, now
        # Simulated time may run at any pace, so only a leap that no pace explains is a jump.
        return elapsed if not self.uses_sim_time or step > 0.5 + 20 * elapsed else None

    def _send(self, now: float, command: Command, moving: bool) -> None:
        turn, speed = command
        if self._type is AckermannDriveStamped:
            message = conversions.drive_to_message(turn, speed, now, self._base_frame)
            if abs(speed) < BRAKE_BELOW:
                message.drive.acceleration = self._robot.drive.brake
        else:
            if wheelbase := self._robot.drive.wheelbase:
                speed, turn = twist_of(turn, speed, wheelbase, moving, self._controller.gear)
            if self._type is TwistStamped:
                message = conversions.stamped_twist_to_message(turn, speed, now, self._base_frame)
            else:
                message = conversions.twist_to_message(turn, speed)
        self._commands.publish(message)

    def _explain(self, now: float, report: ControllerReport) -> None:
        """`status` is the planner's to publish, until it falls silent."""
        status = report.status
        if not 0 <= now - self._planner_heard < 2.5 * self._robot.timing.tau_plan:
            if status.reason is Reason.NO_PLAN:
                status = Status(Reason.NO_PLAN, f"the planner is silent; {status.detail}")
            if not 0 <= now - self._spoke < _STATUS_PERIOD:
                self._spoke = now
                self._statuses.publish(conversions.status_to_message(status, now))
        warning = "; ".join(filter(None, (self._mismatch, *report.notes)))
        self.diagnose_status(status, warning, notes=warning, speed_limit=report.speed_limit)

    def _on_odometry(self, message: Odometry) -> None:
        if frame_name(message.header.frame_id) not in ("", self._odom_frame):
            self._controller.halt(
                Reason.BAD_ODOMETRY,
                f"odom is in frame '{message.header.frame_id}', "
                f"but the parameter odom_frame is '{self._odom_frame}'",
            )
            return
        stamp, angle = self._steering
        fresh = abs(conversions.to_seconds(message.header.stamp) - stamp) <= _STEERING_AGE
        try:
            odometry, self._tilt = self._frames.odometry(message, angle if fresh else None)
        except TransformError as error:
            self._unlinked["odometry"] = str(error)
            self._controller.halt(Reason.BAD_ODOMETRY, str(error))
            return
        self._unlinked.pop("odometry", None)
        self._controller.release(Reason.BAD_ODOMETRY)
        self._controller.observe(odometry, self.now())

    def _on_reading(self, reading: Reading) -> None:
        self.poll()
        try:
            mount = self._frames.mount(reading.frame)
        except TransformError as error:
            self._unlinked["readings"] = f"the guard cannot use a sensor: {error}"
            self._unplaced = reading.frame
            return
        if reading.frame == self._unplaced:
            self._unlinked.pop("readings", None)
        mount = self._tilt @ mount
        if not self._robot.perception.has("base_height"):  # which the guard would add itself
            with suppress(TransformError):
                height = self._frames.mount("base_footprint").inverse().translation[2]
                mount = Transform((0.0, 0.0, height)) @ mount
        self._controller.observe_reading(reading, mount, self.now())

    def _listen_to_tf(self, topic: str, profile: Any, static: bool) -> None:
        def receive(message: TFMessage) -> None:
            self._frames.add_message(message, static=static)

        self.create_subscription(TFMessage, topic, receive, profile)

    def _on_steering(self, angle: float, message: Any) -> None:
        self._steering = conversions.to_seconds(message.header.stamp), angle

    def _on_plan(self, message: msg.Plan) -> None:
        self.poll()
        self._controller.offer(conversions.plan_from_message(message), self.now())

    def _on_status(self, message: msg.Status) -> None:
        if message.planning_time:
            self._planner_heard = self.now()

    def _on_base_status(self, message: msg.Status) -> None:
        self._base_heard = time.monotonic()
        status = conversions.status_from_message(message)
        for reason in _BASE_OBJECTIONS:
            if status.reason is reason:
                self._controller.halt(reason, status.detail)
            elif self._zeros_to_send is None:
                self._controller.release(reason)

    def _check_graph(self) -> None:
        self._check_subscribers()
        self._check_publishers()
        if self._unlinked and not self._follows_tf:  # /tf is busy, and seldom holds such a link
            self._follows_tf = True
            self._listen_to_tf("/tf", qos.TRANSFORMS, static=False)

    def _check_publishers(self) -> None:
        """Whatever else publishes commands reaches the base unchecked."""
        topic = self._commands.topic_name
        names = sorted(
            f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            for info in self.get_publishers_info_by_topic(topic)
        )
        bypass = ""
        if len(names) > 1:
            if (own := self.get_fully_qualified_name()) in names:
                names.remove(own)
            bypass = (
                f"rtdd is being bypassed: {topic} is also published by {', '.join(names)}, "
                "whose commands nothing checks; remap that to cmd_vel_in"
            )
            if bypass != self._bypass:
                self.get_logger().error(bypass)
        self._bypass = bypass

    def _check_subscribers(self) -> None:
        """A base that expects the other kind of twist hears nothing, and ROS does not say so."""
        ours, topic = type_name(self._type), self._commands.topic_name
        theirs = {info.topic_type for info in self.get_subscriptions_info_by_topic(topic)}
        mismatch = ""
        if others := sorted(theirs - {ours}):
            mismatch = (
                f"{self._topic} carries {ours}, but a subscriber expects {others[0]}: "
                "see the parameter enable_stamped_cmd_vel"
            )
            if mismatch != self._mismatch:
                self.get_logger().warning(mismatch)
        self._mismatch = mismatch


def main() -> int:
    return run_node(ControllerNode)


if __name__ == "__main__":
    raise SystemExit(main())
