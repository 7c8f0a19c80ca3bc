"""The node graph that runs a scenario. It imports no ROS, so launch files can read it cheaply."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from rtdd_core.errors import InputError
from rtdd_ros.graph import NodeSpec, Stack
from rtdd_sim.scenario import Scenario, find_scenario, load_scenario


def scenario_nodes(
    stack: Stack, scenario: Scenario, path: Path, *, autostart: bool = True, **simulator: Any
) -> list[NodeSpec]:
    """The stack and, last, the simulator with these further parameters.

    The planner is told the scenario's bounds and, with `autostart`, its goal; the predictor is told
    the speed bound. The stack's robot is the scenario's unless it names another.
    """
    stack = replace(
        stack, robot=stack.robot or scenario.robot, use_sim_time=stack.use_sim_time is not False
    )
    nodes = _told(stack.nodes(), scenario, autostart)
    return [*nodes, stack.simulator(path, wait_for=[node.name for node in nodes], **simulator)]


def emulated(stack: Stack, nodes: list[NodeSpec], scenario: str) -> list[NodeSpec]:
    """A graph of `Stack.on_base` with a driver, and the simulator in place of its base and lidar.

    The drivers keep to the wall clock, so the simulator does too. Raises InputError, also if the
    driver was told of a real robot.
    """
    path = find_scenario(scenario)
    world = load_scenario(path)
    by_name = {node.name: node for node in _told(nodes, world, autostart=True)}
    if stack.use_sim_time:
        raise InputError("emulate: the drivers keep to the wall clock, so leave use_sim_time off")
    if rmp := by_name.get("rmp_driver"):
        if rmp.parameters.keys() & {"address", "device"}:
            raise InputError(
                "emulate: the emulator takes the robot's place; give no address or device"
            )
        folder = Path(tempfile.mkdtemp(prefix="rtdd-rmp-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        protocol, device = rmp.parameters.get("protocol", "ccu"), folder / "rmp"
        start = [float(value) for value in world.start]
        # The empty address outranks that of a parameter file.
        by_name[rmp.name] = rmp.with_parameters(
            protocol=protocol, address="", device=device, initial_pose=start
        )
        base = {"base": "rmp", "rmp_protocol": protocol, "rmp_device": device}
    else:
        base = {"base": "dbw", "output": by_name["dbw_driver"].parameters.get("vehicle_output")}
    simulator = stack.simulator(path, wait_for=list(by_name), publish_clock=False, **base)
    return [*by_name.values(), simulator]


def _told(nodes: list[NodeSpec], scenario: Scenario, autostart: bool) -> list[NodeSpec]:
    told: dict[str, dict[str, Any]] = {
        "predictor": {"obstacle_max_speed": scenario.obstacle_max_speed},
        "planner": {
            "fence": list(astuple(scenario.world.bounds)),
            "goal": list(scenario.goal) if autostart and scenario.goal else None,
        },
    }
    return [node.with_parameters(**told.get(node.name, {})) for node in nodes]
