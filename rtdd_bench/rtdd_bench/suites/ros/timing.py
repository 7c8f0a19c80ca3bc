"""Latency, command rate and load of the real graph, driver included, on the paper's benchmark."""

from __future__ import annotations

import gc
import json
import os
import signal
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from rtdd_bench.suites.paper.worlds import room_scenario
from rtdd_msgs import msg
from rtdd_ros import conversions
from rtdd_ros.graph import NodeSpec, Stack
from rtdd_ros.isolation import isolate
from rtdd_ros.probe import Probe
from rtdd_ros.supervisor import Supervisor
from rtdd_sim.ros_graph import scenario_nodes
from rtdd_sim.scenario import Scenario

_BOXES = 10
_SHARE_DRIVEN = 0.8  # of the way to the goal; the planner is then frozen with the robot moving
_LONGEST_DRIVE = 30.0  # s
_STALL = 2.0  # s


@dataclass(frozen=True)
class Timing:
    """One drive."""

    latencies: list[float]  # s from a scan's stamp until each plan made from it was received
    command_gaps: list[float]  # s between commands received while the planner was frozen
    seconds: float  # of driving
    cpu_seconds: dict[str, float]  # of each node but the simulator, in that time


def time_drive(robot: str, predictions: str, seed: Sequence[int], folder: Path) -> Timing:
    """Drive one world on the wall clock. Raises ChildProcessError or TimeoutError."""
    isolate()
    scenario = room_scenario(robot, _BOXES, np.random.default_rng(seed))
    assert scenario.goal is not None
    far_enough = _SHARE_DRIVEN * scenario.goal[0]
    folder.mkdir(parents=True, exist_ok=True)
    nodes = _nodes(scenario, predictions, folder)
    latencies: list[float] = []
    commands: list[float] = []
    gc.collect()
    gc.freeze()  # a full collection here would count as the graph's delay

    def on_plan(plan: msg.Plan) -> None:
        latencies.append(time.time() - conversions.to_seconds(plan.prediction_stamp))

    with Probe() as probe, Supervisor(nodes, log_folder=folder) as graph:

        def reached(x: float) -> bool:
            graph.check()
            return "odom" in probe.last and probe.last["odom"].pose.pose.position.x > x

        probe.listen("plan", msg.Plan, on_plan)
        probe.listen("odom", Odometry)
        topic, kind = (
            ("drive", AckermannDriveStamped) if robot == "ev" else ("cmd_vel", TwistStamped)
        )
        probe.listen(topic, kind, lambda _: commands.append(time.monotonic()))
        if robot == "ev":
            probe.every(0.1, lambda: probe.send("driver_override", Bool(data=False)))
            probe.until(lambda: reached(-np.inf), 300.0)
            probe.until(lambda: probe.wait(0.1) or probe.call("engage").success)
        probe.until(lambda: reached(scenario.start[0] + 0.1), 300.0)
        pids = {node.name: graph.pid(node.name) for node in nodes if node.name != "simulator"}
        latencies.clear()
        began, before = time.monotonic(), _cpu_seconds(pids)
        probe.wait(_LONGEST_DRIVE, lambda: reached(far_enough))
        seconds, after, driven = time.monotonic() - began, _cpu_seconds(pids), list(latencies)
        os.kill(pids["planner"], signal.SIGSTOP)
        commands[:] = commands[-1:]
        probe.wait(_STALL)
        gaps = np.diff([*commands, max(time.monotonic(), commands[-1] + 0.02)]).tolist()
    gc.unfreeze()
    return Timing(driven, gaps, seconds, {name: after[name] - before[name] for name in pids})


def summarise(drives: Sequence[Timing]) -> dict[str, Any]:
    """The figures of several drives together."""
    latencies = 1e3 * np.concatenate([drive.latencies for drive in drives])
    gaps = np.concatenate([drive.command_gaps for drive in drives])
    seconds = sum(drive.seconds for drive in drives)
    cores = {
        name: sum(drive.cpu_seconds[name] for drive in drives) / seconds
        for name in drives[0].cpu_seconds
    }
    p50, p99, most = np.percentile(latencies, (50, 99, 100)).tolist()
    return {
        "plans": len(latencies),
        "scan_to_plan_ms": {"p50": p50, "p99": p99, "max": most},
        "stalled_command_hz": float(1 / gaps.mean()),
        "stalled_longest_gap_ms": float(1e3 * gaps.max()),
        "cores": sum(cores.values()),
        "cores_by_node": cores,
    }


def _cpu_seconds(pids: dict[str, int]) -> dict[str, float]:
    return {name: sum(psutil.Process(pid).cpu_times()[:2]) for name, pid in pids.items()}


def _nodes(scenario: Scenario, predictions: str, folder: Path) -> list[NodeSpec]:
    path = folder / "scenario.json"
    path.write_text(json.dumps(_document(scenario)))
    stack = Stack(scenario.robot, predictions=predictions, use_sim_time=False)
    *nodes, simulator = scenario_nodes(stack, scenario, path, publish_clock=False)
    if scenario.robot == "ev":
        return [*nodes, stack.dbw_driver(), simulator.with_remappings(drive="vehicle/drive")]
    device = folder / "rmp"
    device.unlink(missing_ok=True)
    driver = stack.rmp_driver(protocol="ccu", device=device, initial_pose=list(scenario.start))
    return [*nodes, driver, simulator.with_parameters(base="rmp", rmp_device=device)]


def _document(scenario: Scenario) -> dict[str, Any]:
    bounds = scenario.world.bounds
    return {
        "format": 1,
        "robot": scenario.robot,
        "bounds": {"x": [bounds.x_min, bounds.x_max], "y": [bounds.y_min, bounds.y_max]},
        "start": dict(zip(("x", "y", "heading"), scenario.start, strict=True)),
        "goal": dict(zip(("x", "y", "radius"), scenario.goal or (), strict=True)),
        "time_limit": scenario.time_limit,
        "obstacle_max_speed": scenario.obstacle_max_speed,
        "obstacles": [
            {"box": [2 * half for half in box.half_size], "path": box.path.tolist()}
            for box in scenario.world.obstacles
        ],
    }
