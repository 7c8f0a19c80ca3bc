"""The EV with an RS-LiDAR-32: lidar, predictor, planner, controller and drive-by-wire node."""

from launch import LaunchDescription
from launch_ros.actions import Node

from rtdd_core.resources import config_directory
from rtdd_ros.graph import NodeSpec
from rtdd_ros.isolation import confine
from rtdd_ros.launching import (
    ON_HARDWARE,
    Arguments,
    describe_launch,
    foreign_node,
    lidar_transform,
)
from rtdd_sim.ros_graph import emulated

ARGUMENTS = {
    "robot": ("ev", "A shipped robot's name, or a YAML file"),
    "sensor": ("rslidar32", "How to read the lidar: a shipped name, or a YAML file"),
    "vehicle_output": ("", "What the vehicle takes: ackermann (the default) or twist"),
    **ON_HARDWARE,
}


def nodes(given: Arguments) -> list[NodeSpec | Node]:
    ours = given.stack().on_base(
        "dbw", given.text("virtual_obstacles"), vehicle_output=given.text("vehicle_output")
    )
    if scenario := given.text("emulate"):
        print(confine(), flush=True)
        return [*emulated(given.stack(), ours, scenario)]
    graph: list[NodeSpec | Node] = [*ours]
    if given.flag("lidar"):
        settings = [{"config_path": str(config_directory() / "sensors/rslidar32.yaml")}]
        graph.append(foreign_node(given, "rslidar_sdk", "rslidar_sdk_node", parameters=settings))
    return graph + lidar_transform(given, "rslidar")


def generate_launch_description() -> LaunchDescription:
    return describe_launch(ARGUMENTS, nodes)
