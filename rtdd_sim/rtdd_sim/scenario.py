"""Scenario files: a world, a robot, and where it must go. See docs/reference/files.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtdd_core.documents import Section, read_yaml
from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_core.world.geometry import Array, Bounds
from rtdd_core.world.occupancy import load_map
from rtdd_sim.gait import PERSON_RADII
from rtdd_sim.world import Obstacle, World

MAX_OBSTACLES = 5_000
MAX_TIME_LIMIT = 7_200.0  # s
MAX_SIDE = 1_000.0  # m, of the bounds and of an obstacle
MAX_MAGNITUDE = 1e7  # of any coordinate, m, and of any time in a path, s
MAX_WALK = 20_000.0  # m, of a person with two legs
_SHORTEST_LEG = 1e-6  # s


@dataclass(frozen=True, eq=False)
class Scenario:
    """One closed-loop task. Positions are those of the footprint's centre."""

    name: str
    robot: str  # a shipped name, or the path of a robot file
    world: World
    start: tuple[float, float, float]  # x, y, heading; at rest
    goal: tuple[float, float, float] | None  # x, y, radius; None where a driver steers
    time_limit: float  # s
    obstacle_max_speed: float | None = None  # m/s; None for the robot's own setting
    # Rows of t, speed and yaw rate that a driver asks of the shield, each from its t on. With
    # neither this nor a goal, the driver steers at the nearest obstacle.
    driver: Array | None = None


def find_scenario(name: str) -> Path:
    """The file of a shipped scenario, unless `name` is a path. Raises InputError."""
    if Path(name).is_file() or not name.isidentifier():
        return Path(name)
    shipped = {path.stem: path for path in sorted(config_directory().glob("scenarios/*.yaml"))}
    if name not in shipped:
        raise InputError(f"{name}: expected a scenario file or one of {', '.join(shipped)}")
    return shipped[name]


def load_scenario(path: str | Path) -> Scenario:
    """Read a scenario file. `map`, and `robot` if it names a file, are relative to it.

    Raises:
        InputError: a key is missing, misspelt or out of range, or the map cannot be read.
    """
    path = Path(path)
    document = read_yaml(path).allow(
        *("format", "robot", "bounds", "walls", "map", "start", "goal", "time_limit"),
        *("obstacle_max_speed", "obstacles", "driver"),
    )
    if document.integer("format") != 1:
        raise document.error("format", "this version reads only format 1")
    bounds = _bounds(document.section("bounds").allow("x", "y"))
    start = document.section("start").allow("x", "y", "heading")
    if (driven := document.has("driver")) and document.has("goal"):
        raise document.error("driver", "expected either `goal` or `driver`")
    goal = None if driven else _goal(document.section("goal").allow("x", "y", "radius"))
    sections = document.sections("obstacles")
    if len(sections) > MAX_OBSTACLES:
        raise document.error("obstacles", f"more than the limit of {MAX_OBSTACLES}")
    has_map = document.values.get("map") is not None
    world = World(
        bounds,
        document.flag("walls", True),
        load_map(path.parent / document.text("map")).finished() if has_map else None,
        tuple(map(_obstacle, sections)),
    )
    robot = document.text("robot")
    is_file = robot.lower().endswith((".yaml", ".yml", ".json")) or "/" in robot
    return Scenario(
        name=path.stem,
        robot=str(path.parent / robot) if is_file else robot,
        world=world,
        start=(
            start.number("x", low=bounds.x_min, high=bounds.x_max),
            start.number("y", low=bounds.y_min, high=bounds.y_max),
            start.number("heading", 0.0, low=-1e3, high=1e3),
        ),
        goal=goal,
        time_limit=document.number("time_limit", positive=True, high=MAX_TIME_LIMIT),
        obstacle_max_speed=(
            document.number("obstacle_max_speed", low=0, high=100)
            if document.has("obstacle_max_speed")
            else None
        ),
        driver=_timed_rows(document, "driver", "[t, speed, yaw rate]") if driven else None,
    )


def _goal(section: Section) -> tuple[float, float, float]:
    return (
        section.number("x", low=-MAX_MAGNITUDE, high=MAX_MAGNITUDE),
        section.number("y", low=-MAX_MAGNITUDE, high=MAX_MAGNITUDE),
        section.number("radius", positive=True, high=MAX_SIDE),
    )


def _bounds(section: Section) -> Bounds:
    limits: list[float] = []
    for axis in "xy":
        low, high = section.numbers(axis, 2, low=-MAX_MAGNITUDE, high=MAX_MAGNITUDE)
        if not 0 < high - low <= MAX_SIDE:
            raise section.error(axis, f"expected [low, high], at most {MAX_SIDE:g} m apart")
        limits += [low, high]
    return Bounds(*limits)


def _obstacle(section: Section) -> Obstacle:
    section.allow("box", "radius", "path", "height", "two_legs")
    if section.has("box") == section.has("radius"):
        raise section.error("box", "expected either `box: [x side, y side]` or `radius`")
    has_top = section.has("height")
    height = section.number("height", positive=True, high=MAX_SIDE) if has_top else math.inf
    radius = section.number("radius", low=1e-6, high=MAX_SIDE) if section.has("radius") else 0.0
    (slimmest, stoutest), two_legs = PERSON_RADII, section.flag("two_legs", False)
    if two_legs and not slimmest <= radius <= stoutest:
        raise section.error("two_legs", f"a person needs a `radius` of {slimmest} to {stoutest}")
    x_side, y_side = (0.0, 0.0) if radius else section.numbers("box", 2, low=1e-6, high=MAX_SIDE)
    path = _timed_rows(section, "path", "[t, x, y]")
    if two_legs and np.hypot(*np.diff(path[:, 1:], axis=0).T).sum() > MAX_WALK:
        raise section.error("path", f"longer than the limit of {MAX_WALK:g} m on two legs")
    return Obstacle(path, (x_side / 2, y_side / 2), radius, height, two_legs)


def _timed_rows(section: Section, key: str, row_text: str) -> Array:
    rows = section.raw(key, None, f"a list of {row_text}")
    if not isinstance(rows, list) or not rows:
        raise section.error(key, f"expected a list of one or more {row_text}")
    named = {f"{key}[{index}]": row for index, row in enumerate(rows)}
    points = Section(named, section.source, section.prefix)
    table = np.array(
        [points.numbers(name, 3, low=-MAX_MAGNITUDE, high=MAX_MAGNITUDE) for name in named]
    )
    if len(backwards := np.flatnonzero(np.diff(table[:, 0]) < _SHORTEST_LEG)):
        raise section.error(f"{key}[{backwards[0] + 1}]", "expected a later t than the row before")
    return table
