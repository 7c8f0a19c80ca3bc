"""A scenario in the simulator, with the same predictor, planner and controller as on a robot."""

from launch import LaunchDescription

from rtdd_ros.graph import NodeSpec
from rtdd_ros.isolation import confine
from rtdd_ros.launching import Arguments, describe_launch
from rtdd_sim.ros_graph import scenario_nodes
from rtdd_sim.scenario import find_scenario, load_scenario

ARGUMENTS = {
    "scenario": ("demo", "A shipped scenario's name, or a YAML file"),
    "robot": ("", "Another robot than the scenario's"),
    "autostart": ("true", "Drive to the scenario's goal, and do not wait for one"),
    "real_time": ("", "Keep to the wall clock, and wait for no slow node"),
}


def nodes(given: Arguments) -> list[NodeSpec]:
    path = find_scenario(given.text("scenario") or "demo")
    graph = scenario_nodes(
        given.stack(),
        load_scenario(path),
        path,
        autostart=bool(given.flag("autostart")),
        real_time=given.flag("real_time"),
    )
    print(confine(), flush=True)
    return graph


def generate_launch_description() -> LaunchDescription:
    return describe_launch(ARGUMENTS, nodes)
