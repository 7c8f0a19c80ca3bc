"""How long a planning step takes, how that grows with obstacles, and whether memory stays flat."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import psutil
from tqdm import tqdm

from rtdd_bench.suites.paper.worlds import ROOMS, room_scenario
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_sim.pilots import RtddPilot, navigation_goal
from rtdd_sim.results import percentiles
from rtdd_sim.runner import Settings, Simulation

_LONGEST_RUN = 15.0  # s, so that one trapped robot does not fill the sample
_CIRCUIT = ((0.75, 0.5), (0.25, 0.5))  # goals, as shares of the room
_CIRCUIT_WIDTH = 30.0  # m, for a robot that needs room to turn round
_LAP_PATIENCE = 60.0  # s


@dataclass(frozen=True)
class StepTimes:
    """Planning steps of closed-loop runs in the paper's room, in milliseconds."""

    robot: str
    planner: str
    obstacles: int
    steps: int
    processor_ms: dict[str, float]
    wall_ms: dict[str, float]


@dataclass(frozen=True)
class Endurance:
    """One planner driving to and fro. Megabytes are resident, for the whole process."""

    robot: str
    simulated_seconds: float
    distance: float  # m
    goals: int
    megabytes: list[float]  # at the end of each tenth of the run


def time_steps(robot: str, settings: Settings, obstacles: int, steps: int, seed: int) -> StepTimes:
    """Drive through fresh worlds until `steps` are timed. A first short run only warms up."""
    generator = np.random.default_rng([seed, obstacles])
    warm_up = Simulation(room_scenario(robot, obstacles, generator), settings)
    while len(warm_up.plan_ms) < 3:
        warm_up.step()
    processor: list[float] = []
    wall: list[float] = []
    while len(processor) < steps:
        simulation = Simulation(room_scenario(robot, obstacles, generator), settings)
        while simulation.outcome is None and simulation.now < _LONGEST_RUN:
            simulation.step()
        processor += simulation.plan_ms
        wall += simulation.plan_wall_ms
    times = percentiles(processor), percentiles(wall)
    return StepTimes(robot, settings.planner, obstacles, len(processor), *times)


def endure(robot: str, settings: Settings, seconds: float, seed: int) -> Endurance:
    """Send one planner back and forth among 10 boxes. The simulator's own logs are discarded."""
    room = ROOMS[robot]
    if robot == "ev":
        room = replace(room, width=_CIRCUIT_WIDTH)
    scenario = room_scenario(
        robot, 10, np.random.default_rng(seed), replace(room, time_limit=seconds)
    )
    simulation = Simulation(scenario, settings)
    pilot, body = simulation.pilot, simulation.body
    assert isinstance(pilot, RtddPilot)
    laps, goals, lap_began, distance, megabytes = 0, 0, 0.0, 0.0, []
    for _ in tqdm(range(10), desc=f"{robot} endurance", disable=None, leave=False):
        for _ in range(round(seconds / 10 / CONTROL_PERIOD)):
            simulation.step()
            distance += abs(body.plant.state[4]) * CONTROL_PERIOD
            if not laps or pilot.navigator.outcome or simulation.now > lap_began + _LAP_PATIENCE:
                goals += pilot.navigator.outcome == "arrived"
                along, across = _CIRCUIT[laps % 2]
                goal = (along * room.length, across * room.width, room.goal_radius)
                pilot.navigator.set_goal(navigation_goal(goal, simulation.robot))
                laps, lap_began = laps + 1, simulation.now
                simulation.forget()
        megabytes.append(round(psutil.Process().memory_info().rss / 1e6, 1))
    return Endurance(robot, round(simulation.now, 2), round(distance, 1), goals, megabytes)
