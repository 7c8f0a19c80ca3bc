"""A recording through predictor and planner. No controller runs, so nothing is commanded."""

from pathlib import Path

from launch import LaunchDescription

import rtdd_ros  # noqa: F401  (it finds the dependencies of the next)
from rtdd_bags.replay.through_ros import replay_nodes
from rtdd_ros.graph import NodeSpec
from rtdd_ros.isolation import confine
from rtdd_ros.launching import Arguments, describe_launch

ARGUMENTS = {
    "bag": (None, "The bag's file or folder"),
    "robot": ("segway", "A shipped robot's name, or a YAML file"),
    "sensor": ("", "How to read the lidar: a shipped name, or a YAML file"),
    "scan_topic": ("", "The bag's lidar topic, where it has several"),
    "static_tf": ("", "A link that the bag lacks: 'x y z roll pitch yaw parent child'"),
    "fixed_sensor": ("", "The lidar stood still and has no odometry"),
    "goal": ("", "'x y' in odom; by default a point ahead of the robot"),
    "follow": ("", "Ask the shield for the recorded motion, and not the planner for a goal"),
    "rate": ("1", "Greatest speed of play"),
}


def nodes(given: Arguments) -> list[NodeSpec]:
    topic, link = given.text("scan_topic"), given.text("static_tf")
    rate = given.numbers("rate", 1)
    print(confine(), flush=True)
    return replay_nodes(
        given.stack(),
        Path(given.text("bag") or "."),
        bag_scan_topics=topic and [topic],
        static_tf=link and [link],
        fixed_sensor=given.flag("fixed_sensor"),
        goal=given.numbers("goal", 2),
        follow=given.flag("follow"),
        rate=rate[0] if rate else None,
    )


def generate_launch_description() -> LaunchDescription:
    return describe_launch(ARGUMENTS, nodes)
