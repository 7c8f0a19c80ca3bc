"""The localizer node: what Nav2's clients expect of AMCL, in a simulation where `map` is odom."""

from __future__ import annotations

import math
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from rtdd_core.world.transforms import Transform
from rtdd_ros import conversions, qos
from rtdd_ros.nav2.installed import nav2_types
from rtdd_ros.nav2.lifecycle import ACTIVE, Lifecycle
from rtdd_ros.nav2.manager import Manager
from rtdd_ros.node import StackNode, run_node

_PERIOD = 0.2  # s between poses


class LocalizerNode(StackNode):
    """It is never wrong, so it ignores `initialpose`."""

    def __init__(self, **options: Any) -> None:
        super().__init__("localizer", **options)
        amcl = Lifecycle(self, "amcl", ACTIVE, lambda: None)
        Manager(self, "lifecycle_manager_localization", [amcl], nav2_types().manage_nodes)
        link = ("map", self.frames()[0], Transform())
        static = self.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        static.publish(conversions.transforms_to_message(0.0, [link]))
        self._poses = self.create_publisher(PoseWithCovarianceStamped, "amcl_pose", qos.LATCHED)
        self._published = -math.inf
        self.create_subscription(Odometry, "odom", self._on_odometry, qos.NEWEST)

    def _on_odometry(self, message: Odometry) -> None:
        stamp = conversions.to_seconds(message.header.stamp)
        if abs(stamp - self._published) >= _PERIOD:
            self._published, header = stamp, conversions.header(stamp, "map")
            self._poses.publish(PoseWithCovarianceStamped(header=header, pose=message.pose))


def main() -> int:
    return run_node(LocalizerNode)


if __name__ == "__main__":
    raise SystemExit(main())
