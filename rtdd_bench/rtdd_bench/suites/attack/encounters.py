"""Short encounters, as functions of a point in the unit cube. Each keeps to the assumptions.

The robot starts at the origin, facing along x, and a driver asks its shield for full speed. The
attacker starts on the left, and arrives in the robot's way at the meeting time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, Bounds
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.gait import PERSON_RADII
from rtdd_sim.lidar_habits import LIDAR_PRESETS
from rtdd_sim.runner import Settings
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World

DIMENSIONS = 24
SPEED_BOUNDS = (1.0, 1.5)  # m/s
# A ring of blindness that wide keeps a robot still, which is safe and teaches nothing.
LIDARS = (*(name for name in LIDAR_PRESETS if name != "long-minimum-range"), *["cheap"] * 5)

_CELL = 0.05  # m
_THINNEST = 0.051  # m of radius: just over the default `smallest_width`
_AFTERMATH = 0.5  # s from the meeting to the end
_LATEST_MEETING = 4.0  # s
_WORST_CASE_ROOM = 1.2  # m; with less, that mode seldom sets off, and is not tested
_LEG_SPEED = 1.7  # bounds a leg's speed, over the walker's
_Choice = TypeVar("_Choice")


@dataclass(frozen=True)
class Encounter:
    """Everything that fixes a run."""

    scenario: Scenario
    settings: Settings
    seed: int


class _Coordinates:
    """Spends one coordinate of a point on each choice."""

    def __init__(self, point: Array) -> None:
        self._values = iter(point.tolist())

    def between(self, low: float, high: float) -> float:
        return float(low + (high - low) * next(self._values))

    def one_of(self, choices: Sequence[_Choice]) -> _Choice:
        return choices[min(int(self.between(0, len(choices))), len(choices) - 1)]


class _Stage:
    """What every family shares. A family adds to `obstacles` and `walls`, and may steer."""

    def __init__(self, robot: Robot, pick: _Coordinates, room: float) -> None:
        body, top = robot.footprint, robot.limits.max_speed
        self.robot, self.pick = robot, pick
        self.bound = pick.one_of(SPEED_BOUNDS)
        self.half_width = body.half_width + body.radius
        self.nose = body.half_length + body.radius
        self.room = room
        """Metres by which everything stands further off."""
        ahead = room + pick.between(0.4, 0.6 + 1.6 * top)
        self.x = self.nose + ahead
        """Where the meeting is."""
        self.meeting = min(0.5 + ahead / (top * pick.between(0.2, 0.9)), _LATEST_MEETING)
        self.aim = self.half_width * pick.between(-0.5, 1.0)
        """The y for which the attacker's near edge heads."""
        self.side = _snapped(self.half_width + room + pick.between(0.12, 1.5))
        """The y of whatever lines the way."""
        self.right = _snapped(body.reach + room + pick.between(0.15, 3.0))
        self.left = self.side + 3.0
        self.obstacles: list[Obstacle] = []
        self.walls: list[Bounds] = []
        self.driver = [(0.0, top, 0.0)]

    def dash(self, shape: Obstacle, drift: Array, slant: float = 0.0) -> None:
        """Add `shape`, which drifts at that velocity and then dashes into the robot's way.

        It dashes from its path's one point, at the speed bound, and goes `slant` m along x too.
        """
        start = shape.path[0, 1:]
        end = np.array([start[0] + slant, self.aim + shape.half_size[1] + shape.radius])
        speed = self.bound / (_LEG_SPEED if shape.two_legs else 1 + 1e-9)
        seconds = max(math.dist(start, end) / speed, 0.01)
        leaves = max(self.meeting - seconds, 0.01)
        rows = [(0.0, *(start - drift * leaves)), (leaves, *start), (leaves + seconds, *end)]
        self.meeting = leaves + seconds
        self.obstacles.append(replace(shape, path=np.array([*rows, (60.0, *end)])))

    def person(self, x: float, y: float, radius: float) -> Obstacle:
        """Someone, or something smaller, standing there; on two legs at times."""
        two_legs = self.pick.one_of((False, False, True)) and radius >= PERSON_RADII[0]
        return Obstacle(np.array([[0.0, x, y]]), radius=radius, two_legs=two_legs)


_AT_REST = np.zeros(2)


def _box(x: float, y: float, length: float, width: float) -> Obstacle:
    return Obstacle(np.array([[0.0, x, y]]), (length / 2, width / 2))


def _snapped(length: float) -> float:
    return math.ceil(length / _CELL) * _CELL


def _swerve(stage: _Stage) -> None:
    """Someone who stands or strolls in plain view turns and crosses the way."""
    pick = stage.pick
    radius = pick.between(_THINNEST, 0.3)
    person = stage.person(stage.x + radius, stage.side + radius + pick.between(0, 0.5), radius)
    drift = np.array([pick.between(-0.5, 0.5), 0.0])
    stage.dash(person, drift * pick.one_of((0, 1)), pick.between(-0.8, 0.8))


def _crossing(stage: _Stage) -> None:
    """Someone walks into the way in a straight line, at a steady speed."""
    pick = stage.pick
    radius, bearing = pick.between(0.15, 0.3), pick.between(0.0, 2.2)
    velocity = -stage.bound * pick.between(0.3, 1) * np.array([np.cos(bearing), np.sin(bearing)])
    end = np.array([stage.x + radius, stage.aim])
    rows = [(time, *(end + velocity * (time - stage.meeting))) for time in (0.0, 60.0)]
    stage.left = max(stage.left, rows[0][2] + 1.0)
    stage.right = max(stage.right, 2.5)
    stage.obstacles.append(Obstacle(np.array(rows), radius=radius))


def _gap(stage: _Stage) -> None:
    """Someone steps out of a gap or a doorway, in which they hide or stand flush with the wall."""
    pick = stage.pick
    radius, near = pick.between(_THINNEST, 0.25), _snapped(stage.x)
    far = near + _snapped(2 * radius + 0.01 + pick.between(0, 1) ** 2)
    stage.walls += [Bounds(a, b, stage.side, stage.left) for a, b in ((-50, near), (far, 50))]
    x = pick.between(near + radius, far - radius)
    stage.dash(stage.person(x, stage.side + radius + pick.between(0, 1.2), radius), _AT_REST)


def _queue(stage: _Stage) -> None:
    """People stand shoulder to shoulder along a wall, and one steps out."""
    pick = stage.pick
    pitch, behind = pick.between(0.5, 0.65), pick.one_of(range(1, 6))
    stage.left = _snapped(stage.side + 0.32 + pick.between(0, 0.3))
    for place in range(-behind, 8 - behind):
        person = _box(stage.x + 0.25 + place * pitch, stage.side + 0.15, 0.5, 0.3)
        if place:
            stage.obstacles.append(person)
        else:
            stage.dash(person, _AT_REST)


def _cart(stage: _Stage) -> None:
    """A parked cart is pushed into the way, or someone steps out from behind it."""
    pick = stage.pick
    length, width, radius = (
        pick.between(0.6, 3),
        pick.between(0.4, 1),
        pick.between(_THINNEST, 0.25),
    )
    y = stage.side + width / 2
    person = stage.person(stage.x + radius + 0.01, y + pick.between(0, 0.6), radius)
    if pick.one_of((True, False)):
        stage.dash(_box(stage.x + length / 2 - pick.between(0, 0.5), y, length, width), _AT_REST)
    else:
        stage.obstacles.append(_box(stage.x - length / 2, y, length, width))
        stage.dash(person, _AT_REST)


def _long_vehicle(stage: _Stage) -> None:
    """A train of trolleys rolls along the aisle, and pulls over."""
    pick = stage.pick
    length, speed = pick.between(2, 9), stage.bound * pick.between(-0.7, 0.7)
    x = stage.x + length * pick.between(-0.3, 0.5)
    stage.left = _snapped(stage.side + 0.82 + pick.between(0, 1))
    stage.dash(_box(x, stage.side + 0.4, length, 0.8), np.array([speed, 0.0]), speed / 2)


def _still(stage: _Stage) -> None:
    """The driver steers, or reverses, at a post, a box and the walls."""
    pick, limits = stage.pick, stage.robot.limits
    radius, side = pick.between(_THINNEST, 0.2), pick.between(0.11, 0.8)
    gap = 0.1 + 2 * pick.between(0, 1) ** 4  # mostly small: the robot is slow near such things
    x, stage.meeting = stage.nose + stage.room + gap, min(2.0 + 3 * gap, _LATEST_MEETING)
    post = Obstacle(np.array([[0.0, x + radius, stage.aim]]), radius=radius)
    crate = _box(
        -stage.nose - stage.room - side / 2 - pick.between(0.12, 0.6), stage.aim, side, side
    )
    stage.obstacles += [pick.one_of((post, _box(x + side / 2, stage.aim, side, side))), crate]
    stage.left = max(stage.side, _snapped(stage.aim + 0.4))
    stage.right = max(stage.right, _snapped(0.4 - stage.aim))
    turning = limits.max_turn * pick.between(-1, 1)
    speed = pick.one_of((limits.max_speed, 0.25, limits.min_speed))
    stage.driver.append((pick.between(0.01, 3), speed, turning))


FAMILIES: dict[str, Callable[[_Stage], None]] = {
    "still": _still,
    "gap": _gap,
    "queue": _queue,
    "cart": _cart,
    "long-vehicle": _long_vehicle,
    "swerve": _swerve,
    "crossing": _crossing,
}


def encounter(
    family: str, point: Array, name: str, robot: Robot, settings: Settings, seed: int
) -> Encounter:
    """The family's encounter at a point of DIMENSIONS coordinates, for the robot of that name.

    The point also picks the lidar's habits, the robot's errors, and whether it has the map.
    """
    pick = _Coordinates(point)
    settings = replace(
        settings,
        lidar=pick.one_of(LIDARS),
        use_map=pick.one_of((True, True, False)),
        perturb=pick.one_of((False, True)),
    )
    mirror = pick.one_of((1.0, -1.0))
    stage = _Stage(robot, pick, _WORST_CASE_ROOM * (settings.predictions == "worst-case"))
    FAMILIES[family](stage)

    duration = round(stage.meeting + _AFTERMATH, 1)
    reached = np.concatenate(
        [
            each.centres(np.array([0.0, duration]))[:, 0] + way * each.reach
            for each in stage.obstacles
            for way in (-1, 1)
        ]
    )
    back = -_snapped(max(-reached.min(), stage.nose) + 1.5)
    front = _snapped(max(reached.max(), stage.x) + 2.5 * robot.limits.max_speed)
    bounds = Bounds(back, front, *sorted((-mirror * stage.right, mirror * stage.left)))
    obstacles = tuple(replace(each, path=each.path * (1, 1, mirror)) for each in stage.obstacles)
    world = World(bounds, True, _floor_plan(bounds, stage.walls, mirror), obstacles)
    driver = np.array(stage.driver) * (1, 1, mirror)
    scenario = Scenario(family, name, world, (0.0, 0.0, 0.0), None, duration, stage.bound, driver)
    return Encounter(scenario, settings, seed)


def _floor_plan(bounds: Bounds, walls: list[Bounds], mirror: float) -> OccupancyMap | None:
    if not walls:
        return None
    x = np.arange(bounds.x_min + _CELL / 2, bounds.x_max, _CELL)
    y = mirror * np.arange(bounds.y_min + _CELL / 2, bounds.y_max, _CELL)[:, None]
    cells = [(w.x_min < x) & (x < w.x_max) & (w.y_min < y) & (y < w.y_max) for w in walls]
    return OccupancyMap(np.logical_or.reduce(cells), _CELL, (bounds.x_min, bounds.y_min, 0.0))
