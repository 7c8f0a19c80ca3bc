"""Subscribes a node to the robot's scans and clouds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import LaserScan, PointCloud2

from rtdd_core.world.sensing import Reading, Scan
from rtdd_ros import libraries, qos
from rtdd_ros.node import StackNode

_POLL_PERIOD = 0.5  # s


class ReadingListener:
    """Calls `receive` with each reading on the parameters `scan_topics` and `cloud_topics`.

    Best effort loses most messages of over half a megabyte, and a reliable subscription hears no
    best-effort publisher. So a cloud's subscription is reliable whenever all its publishers are.
    """

    def __init__(self, node: StackNode, receive: Callable[[Reading], None]) -> None:
        self._node, self._receive = node, receive
        scans = node.setting("scan_topics", ["scan"], "A LaserScan topic for each planar lidar")
        clouds = node.setting("cloud_topics", ["points"], "A PointCloud2 topic for each 3D lidar")
        planar = [
            node.create_subscription(LaserScan, topic, self._on_scan, qos.NEWEST)
            for topic in filter(None, scans)
        ]
        self._clouds = {topic: self._subscribe(topic, False) for topic in filter(None, clouds)}
        self.topics = [each.topic_name for each in (*planar, *self._clouds.values())]
        if self._clouds:
            node.create_wall_timer(_POLL_PERIOD, self._match_publishers)

    def _subscribe(self, topic: str, reliable: bool) -> Any:
        profile = qos.LATEST if reliable else qos.NEWEST
        return self._node.create_subscription(PointCloud2, topic, self._on_cloud, profile)

    def _match_publishers(self) -> None:
        for topic, subscription in self._clouds.items():
            publishers = self._node.get_publishers_info_by_topic(subscription.topic_name)
            reliable = all(map(_is_reliable, publishers))
            if publishers and reliable != _is_reliable(subscription):
                self._node.destroy_subscription(subscription)
                self._clouds[topic] = self._subscribe(topic, reliable)

    def _on_scan(self, message: LaserScan) -> None:
        self._receive(Scan.from_message(message))

    def _on_cloud(self, message: PointCloud2) -> None:
        self._receive(libraries.read_cloud(message))


def _is_reliable(endpoint: Any) -> bool:
    return bool(endpoint.qos_profile.reliability == ReliabilityPolicy.RELIABLE)
