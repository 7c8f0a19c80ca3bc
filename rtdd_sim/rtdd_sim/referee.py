"""Judges a trace against the true world. It shares no collision code with the planner.

Distances come from GEOS. A trace's samples only rule out the intervals where nothing can touch;
the rest are checked every 2 ms, with the robot's pose and speed interpolated.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array, Footprint
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.world import UNIT_BOX, Obstacle, World

MOVING_SPEED = 0.01
"""The robot is moving when any point of its body is faster than this, m/s."""
CHECK_PERIOD = 0.002
"""The longest time between two checks near an obstacle, s."""
JERK_PERIOD = 0.1
"""The time between the samples of speed from which jerk is taken, s."""

_Gaps = Callable[[Array, float], Array]
"""Trace rows and a distance -> the gap at each row; any larger value will do past that distance."""


@dataclass(frozen=True)
class Contact:
    """One unbroken overlap with one thing: `bounds`, `map` or `obstacles[i]`."""

    what: str
    begin: float
    end: float
    at_fault: bool
    impact: float = 0.0
    """The highest speed of any point of the body while it lasts, m/s."""


@dataclass(frozen=True)
class Verdict:
    """Every overlap of a run, in order of time."""

    overlaps: tuple[Contact, ...]
    contacts: int
    """How many were with something solid; a fence is not."""
    impact: float = 0.0
    """The highest impact among those, m/s; zero without one."""

    @property
    def at_fault_collisions(self) -> int:
        """How many overlaps saw the robot moving."""
        return sum(overlap.at_fault for overlap in self.overlaps)


def judge(world: World, footprint: Footprint, trace: Array) -> Verdict:
    """Find the overlaps in `trace`: (n, 6) rows of t, x, y, heading, speed and yaw rate."""
    trace = np.array(trace, dtype=np.float64)
    if not np.isfinite(trace).all():
        raise ValueError("a trace with a value that is not finite cannot be judged")
    if len(trace) == 1:
        trace = np.vstack([trace, trace])
    trace[:, 3] = np.unwrap(trace[:, 3])
    steps = np.diff(trace, axis=0)
    travel = np.max(np.hypot(steps[:, 1], steps[:, 2]) + _reach(footprint) * np.abs(steps[:, 3]))
    period = steps[:, 0].max()
    shares = np.linspace(0.0, 1.0, math.ceil(period / CHECK_PERIOD - 1e-6) + 1)

    overlaps = []
    for what, gaps, speed, (born, gone) in _solids(world, footprint):
        closing = travel + speed * period
        near = np.flatnonzero(gaps(trace[:-1], closing) <= closing)
        if not len(near):
            continue
        rows = (trace[near, None] + steps[near, None] * shares[:, None]).reshape(-1, 6)
        touching = (gaps(rows, 0.0) <= 0) & (born <= rows[:, 0]) & (rows[:, 0] <= gone)
        speeds = body_speed(footprint, rows)
        edges = np.flatnonzero(np.diff(touching, prepend=False, append=False)).reshape(-1, 2)
        for first, last in edges:
            begin, end, impact = rows[first, 0], rows[last - 1, 0], float(speeds[first:last].max())
            overlaps.append(Contact(what, float(begin), float(end), impact > MOVING_SPEED, impact))
    overlaps.sort(key=lambda overlap: overlap.begin)
    impacts = [overlap.impact for overlap in overlaps if world.walls or overlap.what != "bounds"]
    return Verdict(tuple(overlaps), len(impacts), max(impacts, default=0.0))


def clearances(world: World, footprint: Footprint, rows: Array, limit: float = 10.0) -> Array:
    """Distance from the body to the nearest solid thing at each trace row, from 0 to `limit`."""
    nearest = np.full(len(rows), limit)
    for what, gaps, _, (born, gone) in _solids(world, footprint):
        if world.walls or what != "bounds":
            exists = (born <= rows[:, 0]) & (rows[:, 0] <= gone)
            nearest[exists] = np.minimum(nearest[exists], gaps(rows[exists], limit))
    return np.maximum(nearest, 0.0)


def person_distance(world: World, footprint: Footprint, trace: Array) -> float | None:
    """The least gap, at the trace's rows, to an obstacle with a path of two rows or more.

    None if there was no such obstacle during the trace.
    """
    least = math.inf
    for person in world.obstacles:
        born, gone = person.lifetime
        rows = trace[(born <= trace[:, 0]) & (trace[:, 0] <= gone)]
        if len(person.path) > 1 and len(rows):
            apart = np.hypot(*(person.centres(rows[:, 0]) - rows[:, 1:3]).T).min()
            limit = min(least, apart + person.reach)
            least = min(least, float(_obstacle_gaps(person, footprint, rows, limit).min()))
    return max(least, 0.0) if math.isfinite(least) else None


def jerk(trace: Array) -> float:
    """The RMS second difference of the speed, sampled every JERK_PERIOD, in m/s³."""
    count = math.floor((trace[-1, 0] - trace[0, 0]) / JERK_PERIOD + 1e-6) + 1
    speeds = np.interp(trace[0, 0] + JERK_PERIOD * np.arange(count), trace[:, 0], trace[:, 4])
    return math.sqrt(np.mean(np.diff(speeds, 2) ** 2)) / JERK_PERIOD**2 if count > 2 else 0.0


def body_speed(footprint: Footprint, rows: Array) -> Array:
    """Speed of the fastest point of the body at each trace row, m/s."""
    spin = np.abs(rows[:, 5])
    sideways = spin * abs(footprint.offset)  # The centre swings round the driven axle.
    forward = np.sqrt(np.maximum(rows[:, 4] ** 2 - sideways**2, 0.0))
    corner = np.hypot(
        forward + spin * footprint.half_width, sideways + spin * footprint.half_length
    )
    return np.asarray(corner + spin * footprint.radius)


def _solids(
    world: World, footprint: Footprint
) -> list[tuple[str, _Gaps, float, tuple[float, float]]]:
    """Each thing that can be hit: its name, gaps, top speed and lifetime."""
    always = (-math.inf, math.inf)
    solids: list[tuple[str, _Gaps, float, tuple[float, float]]] = [
        ("bounds", partial(_bounds_gaps, world, footprint), 0.0, always)
    ]
    if world.solid is not None and world.solid.solid.any():
        solids.append(("map", partial(_cell_gaps, world.solid, footprint), 0.0, always))
    for index, obstacle in enumerate(world.obstacles):
        gaps = partial(_obstacle_gaps, obstacle, footprint)
        solids.append((f"obstacles[{index}]", gaps, obstacle.top_speed, obstacle.lifetime))
    return solids


def _reach(footprint: Footprint) -> float:
    return math.hypot(footprint.half_length, footprint.half_width) + footprint.radius


def _corners(footprint: Footprint, rows: Array) -> Array:
    """(n, 4, 2): the body without its rounding. All four are the centre for a disc."""
    along, across = (UNIT_BOX * (footprint.half_length, footprint.half_width)).T
    cosine, sine = np.cos(rows[:, 3:4]), np.sin(rows[:, 3:4])
    turned = np.stack([cosine * along - sine * across, sine * along + cosine * across], axis=-1)
    return np.asarray(rows[:, None, 1:3] + turned)


def _shapes(corners: Array, has_area: bool) -> NDArray[Any]:
    return np.asarray(shapely.polygons(corners) if has_area else shapely.points(corners[:, 0]))


def _bounds_gaps(world: World, footprint: Footprint, rows: Array, _: float) -> Array:
    corners, bounds = _corners(footprint, rows), world.bounds
    low, high = corners - (bounds.x_min, bounds.y_min), (bounds.x_max, bounds.y_max) - corners
    return np.asarray(np.minimum(low, high).min(axis=(1, 2)) - footprint.radius)


def _obstacle_gaps(obstacle: Obstacle, footprint: Footprint, rows: Array, limit: float) -> Array:
    return np.minimum.reduce([_part_gaps(part, footprint, rows, limit) for part in obstacle.parts])


def _part_gaps(obstacle: Obstacle, footprint: Footprint, rows: Array, limit: float) -> Array:
    centres = obstacle.centres(rows[:, 0])
    gaps = np.hypot(*(centres - rows[:, 1:3]).T) - obstacle.reach - _reach(footprint)
    if (close := gaps <= limit).any():
        body = _shapes(_corners(footprint, rows[close]), footprint.half_length > 0)
        box = centres[close, None] + UNIT_BOX * obstacle.half_size
        distances = shapely.distance(body, _shapes(box, obstacle.half_size[0] > 0))
        gaps[close] = distances - obstacle.radius - footprint.radius
    return np.asarray(gaps)


def _cell_gaps(grid: OccupancyMap, footprint: Footprint, rows: Array, limit: float) -> Array:
    body = _shapes(grid.to_grid(_corners(footprint, rows)), footprint.half_length > 0)
    furthest = (limit + footprint.radius) / grid.resolution + 1e-6
    (found, _), distances = _solid_runs(grid).query_nearest(
        body, furthest, return_distance=True, all_matches=False
    )
    gaps = np.full(len(rows), math.inf)
    gaps[found] = distances * grid.resolution - footprint.radius
    return gaps


@lru_cache(maxsize=4)
def _solid_runs(grid: OccupancyMap) -> Any:
    """A spatial index of each row's stretches of solid cells, measured in cells."""
    rows, columns = np.nonzero(np.diff(grid.solid, axis=1, prepend=False, append=False))
    return shapely.STRtree(shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1))
