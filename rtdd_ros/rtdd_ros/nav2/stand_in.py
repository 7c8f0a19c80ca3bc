"""A node graph under Nav2's names and defaults. It imports no ROS."""

from __future__ import annotations

import os
from collections.abc import Sequence

from rtdd_ros.graph import NAMESPACED_TF, NodeSpec

FILTER_INFO_TOPICS = (
    *("costmap_filter_info", "keepout_costmap_filter_info", "speed_costmap_filter_info"),
)
_PLAIN_TWISTS = ("humble", "iron", "jazzy")  # where Nav2 does not stamp its commands by default


def stamps_twists() -> bool:
    """Whether this distribution's Nav2 sends TwistStamped, unless its parameters say otherwise."""
    return os.environ.get("ROS_DISTRO") not in _PLAIN_TWISTS


def as_nav2(nodes: Sequence[NodeSpec], namespaced_tf: bool = True) -> list[NodeSpec]:
    """The graph standing in for Nav2. Whatever a node has been given already stays.

    k* moves to `rtdd/plan`, and the route takes its place. As in Nav2's launch files, TF follows
    the namespace. So does a simulator's clock, or two simulations would share one.
    """
    remappings = {"plan": "rtdd/plan", "route": "plan", **(NAMESPACED_TF if namespaced_tf else {})}
    if any(node.name == "simulator" for node in nodes):
        remappings["/clock"] = "clock"
    stamped = stamps_twists()
    return [
        node.with_defaults({"enable_stamped_cmd_vel": stamped}, remappings).with_parameters(
            nav2=node.name == "planner" or None
        )
        for node in nodes
    ]
