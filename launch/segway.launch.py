"""A Segway RMP with a Hokuyo UTM-30LX: lidar, predictor, planner, controller and base driver."""

from launch import LaunchDescription
from launch_ros.actions import Node

from rtdd_core.errors import InputError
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
    "robot": ("segway", "A shipped robot's name, or a YAML file"),
    "sensor": ("utm30lx", "How to read the lidar: a shipped name, or a YAML file"),
    "protocol": ("", "The RMP's firmware, ccu or v3; required"),
    "address": ("", "The RMP's HOST:PORT, for UDP; this or device is required"),
    "device": ("", "The RMP's USB serial device"),
    "lidar_device": ("", "The lidar's serial device; required unless lidar:=false"),
    **ON_HARDWARE,
}


def nodes(given: Arguments) -> list[NodeSpec | Node]:
    driver = {name: given.text(name) for name in ("protocol", "address", "device")}
    ours = given.stack().on_base("rmp", given.text("virtual_obstacles"), **driver)
    if scenario := given.text("emulate"):
        print(confine(), flush=True)
        return [*emulated(given.stack(), ours, scenario)]
    graph: list[NodeSpec | Node] = [*ours]
    if given.flag("lidar"):
        if not (device := given.text("lidar_device")):
            raise InputError("launch argument lidar_device: required, unless lidar:=false")
        settings = [str(config_directory() / "sensors/utm30lx.yaml"), {"serial_port": device}]
        graph.append(foreign_node(given, "urg_node", "urg_node_driver", parameters=settings))
    return graph + lidar_transform(given, "laser")


def generate_launch_description() -> LaunchDescription:
    return describe_launch(ARGUMENTS, nodes)
