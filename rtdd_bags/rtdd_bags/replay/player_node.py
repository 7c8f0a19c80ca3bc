"""The player node: a bag as /clock, scans, odometry, TF, a task and a controller's report.

It commands nothing. Simulated time waits for a predictor or planner that falls behind.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2
from tf2_msgs.msg import TFMessage

from rtdd_bags.reading.layout import Hints, StaticLink, find_layout
from rtdd_bags.reading.reader import Bag
from rtdd_bags.reading.timeline import BODY, WORLD, Timeline
from rtdd_bags.replay import wire
from rtdd_bags.replay.playback import Cue, Playback, Seen, Tick
from rtdd_core.plan import Odometry
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.world.transforms import Transform
from rtdd_msgs import msg
from rtdd_ros import conversions, qos
from rtdd_ros.node import OK, StackNode, run_node

_POLL_PERIOD = 0.004  # s
_SETTLING = 1.0  # s for the other side of each connection to be made, and for the last answers
_PATIENCE = 2.0  # s that time stands still for an answer


class PlayerNode(StackNode):
    """Starts once a predictor and a planner listen. `finished` turns true after the last scan."""

    def __init__(self, **options: Any) -> None:
        super().__init__("player", **options)
        self.robot = self.load_robot()
        path = self.setting("bag", "", "The bag's file or folder")
        if not path:
            raise self.refusal("bag", "required: a bag's file or folder")
        hints = self._hints()
        goal = self.numbers_setting("goal", 2, "x and y in odom; by default a point ahead")
        follow = self.setting("follow", False, "Ask the shield for the recorded motion")
        if follow and goal:
            raise self.refusal("goal", "not allowed with follow")
        self._rate = self.setting("rate", 1.0, "Greatest speed of play", minimum=0.01, maximum=100)
        self._bag = Bag(Path(path))
        self.timeline = Timeline(self._bag, find_layout(self._bag, hints, self.robot.wiring))
        self.playback = Playback(
            self.timeline, self.robot, CONTROL_PERIOD, (goal[0], goal[1]) if goal else None, follow
        )
        self.sweeps_played, self.finished = 0, False
        for damage in self._bag.damage:
            self.get_logger().warning(damage)

        self._clock_publisher = self.create_publisher(Clock, "/clock", qos.QUEUED)
        self._readings = {
            "scan": self.create_publisher(LaserScan, "scan", qos.QUEUED),
            "points": self.create_publisher(PointCloud2, "points", qos.QUEUED),
        }
        self._odometry = self.create_publisher(OdometryMessage, "odom", qos.QUEUED)
        self._transforms = self.create_publisher(TFMessage, "/tf", qos.QUEUED)
        self._static_transforms = self.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        self._reports = self.create_publisher(msg.ControllerReport, "controller_report", qos.LATEST)
        self._goals = self.create_publisher(PoseStamped, "goal_pose", qos.QUEUED)
        self._requests = self.create_publisher(TwistStamped, "cmd_vel_in", qos.LATEST)
        self.create_subscription(msg.Prediction, "predictions", self.on_prediction, qos.QUEUED)
        self.create_subscription(msg.Status, "status", self.on_status, qos.QUEUED)

        self._links = {BODY: (WORLD, Transform())} if hints.fixed_sensor else {}
        self._held: deque[Odometry] = deque(maxlen=200)
        self.time = self._predicted = self._planned = -math.inf
        self._script = self._play()
        self.create_wall_timer(_POLL_PERIOD, lambda: next(self._script, None))

    def close(self) -> None:
        self._bag.close()

    def on_cue(self, cue: Cue) -> None:
        """Called before each cue is published."""

    def on_prediction(self, message: msg.Prediction) -> None:
        self._predicted = self.time

    def on_status(self, message: msg.Status) -> None:
        self._planned = conversions.to_seconds(message.stamp)

    def _hints(self) -> Hints:
        topics = self.setting("bag_scan_topics", [""], "The bag's lidar topics; by default found")
        links = self.setting("static_tf", [""], 'Each is "x y z roll pitch yaw parent child"')
        return Hints(
            scan_topics=tuple(filter(None, topics)),
            odometry_topic=self.setting("bag_odom_topic", "", "By default found") or None,
            truth_topic=self.setting("bag_truth_topic", "", "Poses to score against") or None,
            static_links=tuple(map(StaticLink.parse, filter(None, links))),
            fixed_sensor=self.setting("fixed_sensor", False, "The lidar stood still"),
            base_frame=self.setting("bag_base_frame", "", "By default found") or None,
        )

    def _play(self) -> Iterator[None]:
        """Yields whenever it has to wait, so that callbacks can run."""
        self.diagnose(OK, "waiting for the predictor and the planner")
        while not (self.count_publishers("predictions") and self._goals.get_subscription_count()):
            yield
        self.diagnose(OK, "playing")
        due = time.monotonic()
        for cue in self.playback:
            if isinstance(cue, Seen | Tick):
                step = cue.now - self.time
                if abs(step) > _SETTLING:  # the start, or a jump of the clock
                    self._planned = cue.now
                    yield from self._settle(cue)
                    step = 0.0
                due = max(due + step / self._rate, time.monotonic() - CONTROL_PERIOD)
                while time.monotonic() < due:
                    yield
                self._set_time(cue.now)
            self.on_cue(cue)
            if isinstance(cue, Odometry):
                self._held.append(cue)
            elif isinstance(cue, Seen):
                yield from self._publish_sweep(cue)
            elif isinstance(cue, Tick):
                yield from self._publish_tick(cue)
        yield from _wait(lambda: False, 2 * _SETTLING)
        self.finished = True
        self.diagnose(OK, "finished")
        self.get_logger().info(f"finished after {self.sweeps_played} scans")

    def _settle(self, cue: Seen | Tick) -> Iterator[None]:
        """Give the nodes the new time, and the lidar's mount, before anything that needs them."""
        if isinstance(cue, Seen):
            self._publish_mount(cue)
        for _ in range(10):
            self._set_time(cue.now)
            yield from _wait(lambda: False, _SETTLING / 10)

    def _set_time(self, now: float) -> None:
        self.time = now
        self._clock_publisher.publish(Clock(clock=conversions.to_stamp(now)))

    def _publish_sweep(self, seen: Seen) -> Iterator[None]:
        self._publish_mount(seen)
        self._publish_odometry(until=math.inf)
        yield
        reading, self._predicted = seen.sweep.reading, -math.inf
        self._readings[wire.reading_topic(reading)].publish(
            wire.serialise(wire.reading_message(reading))
        )
        self.sweeps_played += 1
        yield from _wait(lambda: self._predicted > -math.inf, _PATIENCE)

    def _publish_tick(self, tick: Tick) -> Iterator[None]:
        self._publish_odometry(until=tick.now)
        if tick.request is not None:
            request = TwistStamped(header=conversions.header(tick.now, BODY))
            request.twist.linear.x, request.twist.angular.z = map(float, tick.request)
            self._requests.publish(request)
        self._reports.publish(conversions.report_to_message(tick.report))
        if tick.new_goal is not None:
            pose = conversions.pose_to_message(*tick.new_goal, 0.0)
            self._goals.publish(PoseStamped(header=conversions.header(0.0, WORLD), pose=pose))
        overdue = tick.now - self.robot.timing.tau_plan - 3 * CONTROL_PERIOD
        yield from _wait(lambda: self._planned >= overdue, _PATIENCE)
        if self._planned < overdue:  # it does not answer: wait again only after a period
            self._planned = tick.now

    def _publish_odometry(self, until: float) -> None:
        while self._held and self._held[0].stamp <= until:
            odometry = self._held.popleft()
            link = (WORLD, BODY, Transform.planar(odometry.x, odometry.y, odometry.heading))
            self._odometry.publish(conversions.odometry_to_message(odometry))
            self._transforms.publish(conversions.transforms_to_message(odometry.stamp, [link]))

    def _publish_mount(self, seen: Seen) -> None:
        frame, mount = seen.sweep.reading.frame, seen.sweep.mount
        if mount is not None and self._links.get(frame) != (BODY, mount):
            self._links[frame] = BODY, mount
            links = [(parent, child, pose) for child, (parent, pose) in self._links.items()]
            self._static_transforms.publish(conversions.transforms_to_message(seen.now, links))


def _wait(condition: Callable[[], bool], seconds: float) -> Iterator[None]:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        yield


def main() -> int:
    return run_node(PlayerNode)


if __name__ == "__main__":
    raise SystemExit(main())
