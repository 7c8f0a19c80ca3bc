"""Rooms for a driver who steers at people on purpose; `rtdd_sim.pursuer` is that driver."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_bench.suites.crowds.worlds import PERSON_RADIUS
from rtdd_bench.suites.paper.worlds import wandering_path
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World

DURATION = 10.0  # s
SPEED_BOUNDS = (1.0, 1.5)  # m/s; the lower one lets the robot come closer


@dataclass(frozen=True)
class ShieldWorlds:
    """A walled room with 1 to 5 people. The first walks at the speed bound; some others stand."""

    robot: str = "segway"

    def __call__(self, index: int, generator: np.random.Generator) -> Scenario:
        reach = load_robot(self.robot).footprint.reach
        side, bound = 12.0 + 8 * reach, SPEED_BOUNDS[index % 2]
        start = (side / 2, side / 2, generator.uniform(-math.pi, math.pi))
        area = Bounds(PERSON_RADIUS, side - PERSON_RADIUS, PERSON_RADIUS, side - PERSON_RADIUS)
        people = []
        for person in range(1 + index % 5):
            speeds = (0.2 if person else bound, bound)
            path = wandering_path(area, speeds, DURATION, start, reach + 3.0, generator)
            stands = person and generator.random() < 0.25
            people.append(Obstacle(path[:1] if stands else path, radius=PERSON_RADIUS))
        world = World(Bounds(0.0, side, 0.0, side), obstacles=tuple(people))
        return Scenario(f"shield_{index}", self.robot, world, start, None, DURATION, bound)
