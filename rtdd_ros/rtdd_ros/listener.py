"""A node that overhears a running robot. It publishes nothing that could move one."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection
from typing import Any

from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2
from tf2_msgs.msg import TFMessage

from rtdd_ros import qos
from rtdd_ros.node import type_name

_COMMANDS = (Twist, TwistStamped, AckermannDrive, AckermannDriveStamped)
_TYPES = {
    type_name(kind): kind
    for kind in (*_COMMANDS, Odometry, LaserScan, PointCloud2, TFMessage, Clock)
}
_DISCOVERY_PERIOD = 0.25  # s
_SCAN_PATIENCE = 2.0  # s without a LaserScan topic, after which clouds are taken
_MAX_TOPICS = 100
_RELIABLE = QoSProfile(depth=5)

Receiver = Callable[[str, str, float, bytes], None]
"""Takes a topic, its type, the time of arrival and a serialised message."""


class Listener(Node):
    """Hands over the scans, odometry, TF and commands of every topic that it discovers.

    `sensors` names the lidar topics; by default, clouds are taken only where there are no scans.
    Topics outside `under`, a namespace, are left alone, but for /tf, /tf_static and /clock.
    """

    def __init__(
        self, receive: Receiver, sensors: Collection[str] = (), under: str = "/", **options: Any
    ) -> None:
        super().__init__(
            "rtdd_setup", enable_rosout=False, start_parameter_services=False, **options
        )
        self.subscribed: dict[str, str] = {}
        """The type of command that other nodes expect, by topic."""
        self._receive, self._sensors, self._under = receive, sensors, under.rstrip("/") + "/"
        self._heard: dict[str, Any] = {}
        self._began = time.monotonic()
        self.create_timer(_DISCOVERY_PERIOD, self._discover)

    def _discover(self) -> None:
        found = [
            (topic, _TYPES[name])
            for topic, names in self.get_topic_names_and_types()
            for name in names
            if name in _TYPES
            and (topic.startswith(self._under) or topic in ("/tf", "/tf_static", "/clock"))
        ]
        scans = any(kind is LaserScan and self.count_publishers(topic) for topic, kind in found)
        clouds = not scans and time.monotonic() - self._began > _SCAN_PATIENCE
        for topic, kind in found:
            if kind in _COMMANDS:
                for info in self.get_subscriptions_info_by_topic(topic):
                    if info.node_name != self.get_name() and info.topic_type == type_name(kind):
                        self.subscribed[topic] = info.topic_type
            wanted = kind is not PointCloud2 or clouds
            if self._sensors and kind in (LaserScan, PointCloud2):
                wanted = topic in self._sensors
            if wanted and topic not in self._heard and len(self._heard) < _MAX_TOPICS:
                self._subscribe(topic, kind)

    def _subscribe(self, topic: str, kind: Any) -> None:
        name = type_name(kind)
        offers = [i for i in self.get_publishers_info_by_topic(topic) if i.topic_type == name]
        if not offers:
            return
        policy = qos.STATIC_TRANSFORMS if topic.endswith("tf_static") else qos.TRANSFORMS
        if kind is PointCloud2:  # best effort loses large messages
            reliable = (i.qos_profile.reliability == ReliabilityPolicy.RELIABLE for i in offers)
            policy = _RELIABLE if all(reliable) else qos.SENSOR

        def receive(data: bytes) -> None:
            self._receive(topic, name, time.time(), data)
            if kind is Clock:  # that there is one is all that matters
                self.destroy_subscription(self._heard[topic])

        self._heard[topic] = self.create_subscription(kind, topic, receive, policy, raw=True)
