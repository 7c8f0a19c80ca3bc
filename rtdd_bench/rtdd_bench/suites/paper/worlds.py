"""The worlds of the paper's benchmark: a walled room with 1 to 10 boxes on random paths."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_core.world.geometry import Array, Bounds
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World


@dataclass(frozen=True)
class Room:
    """One robot's benchmark, in metres and seconds."""

    length: float
    width: float
    inset: float  # of start and goal from the short walls, and at least from the long ones
    goal_radius: float
    time_limit: float
    box: float
    speeds: tuple[float, float]  # of the boxes
    head_start: float  # least distance between the robot and a box at t = 0


ROOMS = {
    "segway": Room(20.0, 10.0, 1.0, 0.5, 60.0, 0.3, (0.2, 1.0), 3.0),
    "ev": Room(60.0, 10.0, 2.0, 1.5, 120.0, 1.0, (0.3, 1.5), 6.0),
}

# Table I of Vaskov, Kousik et al. (2019): per cent at fault and of goals, mean and peak speed.
PUBLISHED = {
    "segway": {"RTD-D": (0.0, 100.0, 1.17, 1.90), "lattice": (7.6, 92.4, 1.37, 1.99)},
    "ev": {"RTD-D": (0.0, 90.7, 2.18, 4.91), "lattice": (17.2, 77.3, 2.87, 4.64)},
}


@dataclass(frozen=True)
class PaperWorlds:
    """Trial i has 1 + i % 10 boxes, so that any multiple of ten trials is balanced."""

    robot: str

    def __call__(self, index: int, generator: np.random.Generator) -> Scenario:
        return room_scenario(self.robot, 1 + index % 10, generator)


def room_scenario(
    robot: str, boxes: int, generator: np.random.Generator, room: Room | None = None
) -> Scenario:
    """One world of the robot's room, or of another."""
    room = room or ROOMS[robot]
    duration = room.time_limit
    bounds = Bounds(0.0, room.length, 0.0, room.width)
    start_y, goal_y = generator.uniform(room.inset, room.width - room.inset, 2).tolist()
    start, half = (room.inset, start_y, 0.0), room.box / 2
    area = Bounds(half, room.length - half, half, room.width - half)
    obstacles = tuple(
        Obstacle(
            wandering_path(area, room.speeds, duration, start, room.head_start, generator),
            half_size=(half, half),
        )
        for _ in range(boxes)
    )
    goal = (room.length - room.inset, goal_y, room.goal_radius)
    world = World(bounds, obstacles=obstacles)
    return Scenario(f"{robot}_{boxes}_boxes", robot, world, start, goal, duration, room.speeds[1])


def wandering_path(
    area: Bounds,
    speeds: tuple[float, float],
    duration: float,
    robot: tuple[float, float, float],
    head_start: float,
    generator: np.random.Generator,
) -> Array:
    """Rows of t, x, y: legs between uniform points of `area`, at one uniformly drawn speed."""

    def anywhere() -> tuple[float, float]:
        return generator.uniform(area.x_min, area.x_max), generator.uniform(area.y_min, area.y_max)

    speed, point = generator.uniform(*speeds), anywhere()
    while math.dist(point, robot[:2]) < head_start:
        point = anywhere()
    rows = [(0.0, *point)]
    while rows[-1][0] <= duration:
        point = anywhere()
        rows.append((rows[-1][0] + math.dist(point, rows[-1][1:]) / speed, *point))
    return np.array(rows)
