"""Predictor, planner and controller on a robot whose own drivers are already running."""

from launch import LaunchDescription

from rtdd_core.errors import InputError
from rtdd_ros.graph import NodeSpec
from rtdd_ros.launching import ON_HARDWARE, Arguments, describe_launch

ARGUMENTS = {
    "robot": (None, "A robot file, such as `rtdd setup` writes"),
    "base": ("twist", "What the base takes: twist or ackermann"),
    "sensor": ("", "How to read the lidar: a shipped name, or a YAML file"),
    "virtual_obstacles": ON_HARDWARE["virtual_obstacles"],
}


def nodes(given: Arguments) -> list[NodeSpec]:
    base = given.text("base") or "twist"
    if base not in ("twist", "ackermann"):
        raise InputError(f"launch argument base: expected twist or ackermann, got {base!r}")
    return given.stack().on_base(base, given.text("virtual_obstacles"))


def generate_launch_description() -> LaunchDescription:
    return describe_launch(ARGUMENTS, nodes)
