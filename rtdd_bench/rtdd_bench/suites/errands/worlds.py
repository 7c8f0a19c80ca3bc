"""Errands of about 2 m in a room where nothing moves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World

KINDS = ("posts", "boxes", "door", "wall")
CLEARANCES = (0.12, 0.35)  # m on each side of the robot in the gap
TIME_LIMIT = 15.0  # s
_GOAL_RADIUS = 0.2  # m
_CELL = 0.05  # m


@dataclass(frozen=True)
class ErrandWorlds:
    """Trial i is of kind i % 4: between two posts or boxes, through a door, or along a wall.

    The gap lies to one side of the straight way. Its sides are on the robot's map in every second
    four trials. Along the wall, the robot starts 8 to 30 cm from it and must reach a corner.
    """

    robot: str

    def __call__(self, index: int, generator: np.random.Generator) -> Scenario:
        body, kind = load_robot(self.robot).footprint, KINDS[index % len(KINDS)]
        reach = math.hypot(body.half_length, body.half_width) + body.radius
        middle, run_up = 2.0 + 2 * reach, reach + 0.6
        room = Bounds(0.0, 2 * middle, 0.0, 2 * middle)
        start = middle - run_up, middle, generator.uniform(-0.8, 0.8)
        goal, world = (middle + run_up - 0.2, middle), World(room)
        if kind == "wall":
            start = 1.5 + 2 * reach, reach + generator.uniform(0.08, 0.3), math.pi + 2 * start[2]
            goal = reach + 0.1, reach + 0.1
        else:
            half_gap = body.half_width + body.radius + generator.uniform(*CLEARANCES)
            gap = middle + generator.uniform(-0.4, 0.4)
            sides = tuple(_side(kind, middle, gap + s * half_gap, s, generator) for s in (-1, 1))
            mapped = index // len(KINDS) % 2
            world = World(room, solid=_map(sides, room)) if mapped else World(room, obstacles=sides)
        name = f"{kind}_{index}"
        return Scenario(name, self.robot, world, start, (*goal, _GOAL_RADIUS), TIME_LIMIT)


def _side(kind: str, x: float, y: float, sign: int, generator: np.random.Generator) -> Obstacle:
    """The post, box or wall that reaches from (x, y) away from the gap."""
    if kind == "posts":
        radius = generator.uniform(0.05, 0.1)
        return Obstacle(np.array([[0.0, x, y + sign * radius]]), radius=radius)
    half_x, half_y = (0.06, x / 2) if kind == "door" else generator.uniform(0.1, 0.25, 2).tolist()
    return Obstacle(np.array([[0.0, x, y + sign * half_y]]), (half_x, half_y))


def _map(things: tuple[Obstacle, ...], room: Bounds) -> OccupancyMap:
    """The cells of a square room whose centres lie in the things."""
    centres = np.arange(_CELL / 2, room.x_max, _CELL)
    solid = np.zeros((len(centres), len(centres)), np.bool_)
    for thing in things:
        along, across = (
            np.maximum(np.abs(centres - middle) - half, 0.0)
            for middle, half in zip(thing.path[0, 1:], thing.half_size, strict=True)
        )
        solid |= np.hypot(along, across[:, None]) <= thing.radius
    return OccupancyMap(solid, _CELL)
