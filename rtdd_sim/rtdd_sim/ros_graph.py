"""The node graph that runs a scenario. It imports no ROS, so launch files can read it cheaply."""

from __future__ import annotations

from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from rtdd_ros.graph import NodeSpec, Stack
from rtdd_sim.scenario import Scenario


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
    told: dict[str, dict[str, Any]] = {
        "predictor": {"obstacle_max_speed": scenario.obstacle_max_speed},
        "planner": {
            "fence": list(astuple(scenario.world.bounds)),
            "goal": list(scenario.goal) if autostart and scenario.goal else None,
        },
    }
    nodes = [node.with_parameters(**told.get(node.name, {})) for node in stack.nodes()]
    return [*nodes, stack.simulator(path, wait_for=[node.name for node in nodes], **simulator)]
