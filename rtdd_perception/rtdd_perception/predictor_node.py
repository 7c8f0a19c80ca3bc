"""The predictor node: scans, clouds, odometry, TF and an optional map in, predictions out."""

from __future__ import annotations

import json
import math
import time
from dataclasses import replace
from typing import Any

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from rtdd_core.control.body_frames import BodyFrames
from rtdd_core.world.prediction import Prediction
from rtdd_core.world.sensing import Reading
from rtdd_core.world.transforms import TransformBuffer, TransformError, frame_name
from rtdd_msgs import msg
from rtdd_perception.predictor import MODES, Predictor
from rtdd_perception.settings import Settings
from rtdd_ros import conversions, qos
from rtdd_ros.map_listener import MapListener
from rtdd_ros.node import ERROR, OK, WARN, StackNode, run_node
from rtdd_ros.reading_listener import ReadingListener

_LOG_PERIOD = 2.0  # s
_POLL_PERIOD = 0.1  # s; how soon a lidar's silence is noticed, and how often a fault is repeated
_READ_AHEAD = 0.09  # s after a reading; a 10 Hz lidar's next then finds little odometry unread
_RETRY_PERIOD = 0.004  # s between looks for the transform that a reading waits for


class PredictorNode(StackNode):
    """Wraps `Predictor`, and publishes as soon as a reading and its transforms have arrived."""

    def __init__(self, **options: Any) -> None:
        super().__init__("predictor", **options)
        robot = self.load_robot()
        collar = self.setting(
            "clear_at_start",
            Settings.read(robot.perception).clear_at_start,
            "Nothing stands unseen this near the body at start-up, m; by default the robot file's",
            minimum=0,
            maximum=3,
        )
        values = {**robot.perception.values, "clear_at_start": collar}
        robot = replace(robot, perception=replace(robot.perception, values=values))
        self._odom_frame, self._base_frame = self.frames()
        self._transforms = TransformBuffer()
        self._predictor = Predictor(
            robot,
            self.setting("predictions", "tracked", "How obstacles are predicted", choices=MODES),
            self._transforms,
            horizon=self.horizon(),
            obstacle_max_speed=self.setting(
                "obstacle_max_speed",
                robot.obstacle_max_speed,
                "No obstacle is faster than this, m/s; by default the robot file's",
                minimum=0,
                maximum=100,
            ),
            odom_frame=self._odom_frame,
            base_frame=self._base_frame,
        )
        self._topics = ReadingListener(self, self._observe).topics
        self._observed = False
        self._frames = BodyFrames(self._odom_frame, self._base_frame)
        self._placed_frame = self._unlinked = ""
        self._published: Prediction | None = None
        self._updated_at = -math.inf

        self._predictions = self.create_publisher(msg.Prediction, "predictions", qos.LATEST)
        self.listen_lazily(Odometry, "odom", self._on_odometry, qos.TRANSFORMS)
        self.listen_to_transforms(self._on_transforms, at_once=False)
        self._map = MapListener(self, robot, self._transforms, self._predictor.set_map)
        self._learnt: dict[str, dict[str, object]] = {}
        self.create_wall_timer(_LOG_PERIOD, self._log_learnt)
        for notice in self._predictor.settings.notices:
            self.get_logger().warning(notice)
        self.create_loop_timer(_POLL_PERIOD, lambda: self._update(repeat_fault=True))
        self._retry_timer = self.create_wall_timer(_RETRY_PERIOD, self._retry)
        self._read_ahead_timer = self.create_wall_timer(_READ_AHEAD, self._take_news)

    def _log_learnt(self) -> None:
        for frame, learnt in self._predictor.learnt().items():
            if learnt != self._learnt.get(frame, {}):
                self._learnt[frame] = learnt
                pin = json.dumps({"sensors": {frame: learnt}})
                self.get_logger().info(f"learnt of '{frame}'; to pin it, add `perception: {pin}`")

    def _observe(self, reading: Reading) -> None:
        self._observed = True
        self._read_ahead_timer.reset()
        self._predictor.observe(reading)
        self._update()

    def _on_odometry(self, message: Odometry) -> None:
        """The controller steers by `odom`, so its pose outranks what TF says of the same link."""
        if frame_name(message.header.frame_id) not in ("", self._odom_frame):
            return
        try:
            self._placed_frame, pose = self._frames.pose(message)
        except TransformError as error:
            self._unlinked = str(error)
            return
        self._unlinked = ""
        stamp = conversions.to_seconds(message.header.stamp)
        self._transforms.add(self._odom_frame, self._placed_frame, stamp, pose)

    def _on_transforms(self, message: TFMessage, static: bool) -> None:
        self._frames.add_message(message, static=static)
        message.transforms = [
            link
            for link in message.transforms
            if static or frame_name(link.child_frame_id) != self._placed_frame
        ]
        self._transforms.add_message(message, static=static)

    def _retry(self) -> None:
        if self._predictor.is_waiting:
            self._take_news()
        else:
            self._retry_timer.cancel()

    def _take_news(self) -> None:
        if self.poll() and self._predictor.is_waiting:
            self._update()

    def _update(self, repeat_fault: bool = False) -> None:
        self.poll()
        began, now = time.perf_counter(), self.now()
        if now < self._updated_at:
            self._transforms.clear()
        self._updated_at = now
        prediction = self._predictor.predict(now)
        if self._predictor.is_waiting and self._retry_timer.is_canceled():
            self._retry_timer.reset()
        faulty = prediction.fault or self._unlinked
        if prediction is self._published and not (faulty and repeat_fault):
            return
        self._published = prediction
        if not self._observed:
            prediction = replace(prediction, fault=f"waiting for {' or '.join(self._topics)}")
        elif self._unlinked:
            prediction = replace(prediction, fault=self._unlinked)
        self._predictions.publish(conversions.prediction_to_message(prediction, self._odom_frame))
        warning = "; ".join(filter(None, (self._map.problem, *prediction.notes)))
        self.diagnose(
            ERROR if prediction.fault else WARN if warning else OK,
            prediction.fault or warning or "predicting",
            regions=len(prediction.regions),
            milliseconds=round(1e3 * (time.perf_counter() - began), 1),
            learnt=self._predictor.learnt(),
            readings_used=self._predictor.used,
            readings_dropped=dict(self._predictor.dropped),
        )
        self._predictor.get_ready()


def main() -> int:
    return run_node(PredictorNode)


if __name__ == "__main__":
    raise SystemExit(main())
