"""The predictor node: scans, clouds, odometry, TF and an optional map in, predictions out."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2
from tf2_msgs.msg import TFMessage

from rtdd_core.prediction import Prediction
from rtdd_core.sensing import Cloud, Reading, Scan
from rtdd_core.transforms import Transform, TransformBuffer, frame_name
from rtdd_msgs import msg
from rtdd_perception.predictor import MODES, Predictor
from rtdd_ros import conversions, qos
from rtdd_ros.map_listener import MapListener
from rtdd_ros.node import ERROR, OK, WARN, StackNode, run_node

_POLL_PERIOD = 0.1  # s; how soon a lidar's silence is noticed, and how often a fault is repeated


class PredictorNode(StackNode):
    """Wraps `Predictor`, and publishes as soon as a reading and its transforms have arrived."""

    def __init__(self, **options: Any) -> None:
        super().__init__("predictor", **options)
        robot = self.load_robot()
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
        scans = self.setting("scan_topics", ["scan"], "A LaserScan topic for each planar lidar")
        clouds = self.setting("cloud_topics", ["points"], "A PointCloud2 topic for each 3D lidar")
        self._topics = []
        for topics, kind, mirror in ((scans, LaserScan, Scan), (clouds, PointCloud2, Cloud)):
            for topic in filter(None, topics):
                subscription = self.create_subscription(
                    kind, topic, lambda m, of=mirror: self._observe(of.from_message(m)), qos.NEWEST
                )
                self._topics.append(subscription.topic_name)
        self._observed = 0
        self._odometry_child = ""
        self._published: Prediction | None = None
        self._updated_at = -math.inf

        self._predictions = self.create_publisher(msg.Prediction, "predictions", qos.LATEST)
        self.create_subscription(Odometry, "odom", self._on_odometry, qos.SENSOR)
        self.listen_to_transforms(self._on_transforms)
        self._map = MapListener(self, self._transforms, self._predictor.set_map)
        self.create_loop_timer(_POLL_PERIOD, lambda: self._update(repeat_fault=True))

    def _observe(self, reading: Reading) -> None:
        self._observed += 1
        self._predictor.observe(reading)
        self._update()

    def _on_odometry(self, message: Odometry) -> None:
        """The controller steers by `odom`, so its pose outranks what TF says of the same link."""
        if frame_name(message.header.frame_id) in ("", self._odom_frame):
            self._odometry_child = frame_name(message.child_frame_id) or self._base_frame
            stamp = conversions.to_seconds(message.header.stamp)
            pose = Transform.from_message(message.pose.pose)
            self._transforms.add(self._odom_frame, self._odometry_child, stamp, pose)
            self._retry()

    def _on_transforms(self, message: TFMessage, static: bool) -> None:
        message.transforms = [
            link
            for link in message.transforms
            if frame_name(link.child_frame_id) != self._odometry_child
        ]
        if message.transforms:
            self._transforms.add_message(message, static=static)
            self._retry()

    def _retry(self) -> None:
        """A reading may be waiting for the transform that has just arrived."""
        if self._observed > self._predictor.used + sum(self._predictor.dropped.values()):
            self._update()

    def _update(self, repeat_fault: bool = False) -> None:
        began, now = time.perf_counter(), self.now()
        if now < self._updated_at:
            self._transforms.clear()
        self._updated_at = now
        prediction = self._predictor.predict(now)
        if prediction is self._published and not (prediction.fault and repeat_fault):
            return
        self._published = prediction
        if not self._observed:
            prediction = replace(prediction, fault=f"waiting for {' or '.join(self._topics)}")
        self._predictions.publish(conversions.prediction_to_message(prediction, self._odom_frame))
        warning = "; ".join(filter(None, (self._map.problem, *prediction.notes)))
        self.diagnose(
            ERROR if prediction.fault else WARN if warning else OK,
            prediction.fault or warning or "predicting",
            regions=len(prediction.regions),
            milliseconds=round(1e3 * (time.perf_counter() - began), 1),
            readings_used=self._predictor.used,
            readings_dropped=dict(self._predictor.dropped),
        )


def main() -> int:
    return run_node(PredictorNode)


if __name__ == "__main__":
    raise SystemExit(main())
