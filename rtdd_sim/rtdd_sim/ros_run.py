"""`rtdd sim --ros`: a scenario through the real nodes, each in a process of its own."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from rtdd_core.errors import InputError
from rtdd_core.frs.loading import load_reachable_set
from rtdd_ros.graph import Stack
from rtdd_ros.isolation import isolate, require_ros
from rtdd_ros.supervisor import STOP_TIMEOUT, Supervisor, caught_stop_signals
from rtdd_sim.pilots import navigation_goal
from rtdd_sim.results import Run
from rtdd_sim.ros_graph import scenario_nodes
from rtdd_sim.runner import Settings, scenario_robot
from rtdd_sim.scenario import load_scenario

_PATIENCE = 10.0  # s that simulated time waits for a node; one that dies ends the run sooner
_START_TIMEOUT = 300.0  # s; the first start compiles


def run_through_ros(
    scenario_path: Path,
    folder: Path,
    *,
    profile: str = "default",
    frs: str | None = None,
    predictions: str = "tracked",
    animate: bool = False,
    report: bool = False,
    robot: str | None = None,
    time_factor: float = 1.0,
    lidar: str = "ideal",
    base: str = "ideal",
    sensors: str = "lidar",
    two_legs: bool = False,
    contact_speed: float | None = None,
) -> dict[str, Any]:
    """Run a scenario, write its files and each node's log into `folder`, and return its result.

    The simulator runs in this process, on a ROS domain of its own. Simulated time goes at most
    `time_factor` times as fast as the wall clock, and waits for nodes that are slower than that.
    The arguments from `lidar` on are those of `Settings`.
    Raises InputError for bad input, and NodeError when a node dies.
    """
    scenario = load_scenario(scenario_path)
    scenario = replace(scenario, robot=robot or scenario.robot)
    described = scenario_robot(scenario, Settings(profile=profile))
    load_reachable_set(described, frs)  # refuse a bad set before any process starts
    if scenario.goal is None:
        raise InputError(f"{scenario_path}: driver: allowed only without --ros")
    require_ros()
    goal = navigation_goal(scenario.goal, described)
    # The clock waits for the planner, so only the controller, on that clock, judges a plan late.
    shared: dict[str, Any] = {"stop_at_goal": goal.stop, "deadline": _PATIENCE}
    if contact_speed is not None:
        folder.mkdir(parents=True, exist_ok=True)
        shared["sensor"] = overlay = folder / "perception.yaml"
        overlay.write_text(f"format: 1\nperception: {{contact_speed: {contact_speed}}}\n")
    habits: dict[str, Any] = {"lidar": lidar, "sensors": sensors, "two_legs": two_legs}
    *nodes, simulator = scenario_nodes(
        Stack(profile=profile, frs=frs, predictions=predictions, settings=shared),
        replace(scenario, goal=(goal.x, goal.y, goal.radius)),
        scenario_path,
        patience=_PATIENCE,
        time_factor=time_factor,
        base_habits=base,
        **habits,
    )
    isolate()
    with Supervisor(nodes, log_folder=folder / "logs") as supervisor:
        run = _drive(supervisor, dict(simulator.parameters), frs, animate or report)
    settings = {"predictions": predictions, "profile": profile, "frs": frs, **habits}
    settings.update(base=base, contact_speed=contact_speed)
    run = replace(run, details={**settings, **run.details})
    run.write(folder, animate, report)
    return run.result


def _drive(
    supervisor: Supervisor, parameters: dict[str, Any], frs: str | None, record: bool
) -> Run:
    from rtdd_ros.node import hosted
    from rtdd_sim.referee_node import RefereeNode

    with (
        caught_stop_signals() as signals,
        hosted(lambda **options: RefereeNode(frs, record, **options), parameters) as (node, spin),
    ):
        deadline = time.monotonic() + _START_TIMEOUT
        shape = "{desc}: {n:.1f} of at most {total:g} simulated seconds"
        limit, name = node.scenario.time_limit, node.scenario.name
        with tqdm(desc=name, total=limit, bar_format=shape, disable=None, leave=False) as progress:
            while node.run is None and not signals:
                spin(0.2)
                supervisor.check()
                progress.update(min(node.time, limit) - progress.n)
                if not node.time and time.monotonic() > deadline:
                    raise TimeoutError("the nodes did not find one another over ROS")
        supervisor.request_stop()
        node.begin_stop()
        deadline = time.monotonic() + STOP_TIMEOUT
        while supervisor.running() and time.monotonic() < deadline:
            spin(0.1)
    if node.run is None:
        raise KeyboardInterrupt
    return node.run
