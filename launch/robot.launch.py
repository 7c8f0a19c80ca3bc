"""Predictor, planner and controller on a robot whose own drivers are already running."""

from launch import LaunchDescription

from rtdd_ros.graph import NodeSpec
from rtdd_ros.launching import BESIDE_DRIVERS, ON_HARDWARE, Arguments, describe_launch

ARGUMENTS = {
    **BESIDE_DRIVERS,
    "virtual_obstacles": ON_HARDWARE["virtual_obstacles"],
}


def nodes(given: Arguments) -> list[NodeSpec]:
    return given.stack().on_base(given.base(), given.text("virtual_obstacles"))


def generate_launch_description() -> LaunchDescription:
    return describe_launch(ARGUMENTS, nodes)
