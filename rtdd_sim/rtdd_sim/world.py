"""The true world of a simulation: bounds, solid cells, and obstacles that follow their paths."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array, Bounds, rounded_box
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.gait import LEG_RADIUS, PERSON_RADII, leg_paths

_WALL_CELL = 0.05  # m
_WALL_THICKNESS = 0.5  # m
_MOST_WALL_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Obstacle:
    """An axis-aligned box or a disc that follows a path.

    Attributes:
        path: (n, 3) rows of t, x, y with rising t, linear between them. The obstacle exists from
            the first t to the last, or for ever if there is one row.
        half_size: half the box's sides along x and y, m; zero for a disc.
        radius: the disc's radius, m; zero for a box.
        height: of its top above the floor, m. A beam that passes over it sees nothing of it.
        two_legs: the disc is a person, of whom only two legs are there to be seen or hit.
    """

    path: Array
    half_size: tuple[float, float] = (0.0, 0.0)
    radius: float = 0.0
    height: float = math.inf
    two_legs: bool = False

    @cached_property
    def parts(self) -> tuple[Obstacle, ...]:
        """What is physically there: a person's two legs, or else the whole obstacle."""
        if not self.two_legs:
            return (self,)
        paths = leg_paths(self.path, self.radius)
        return tuple(Obstacle(path, radius=LEG_RADIUS, height=self.height) for path in paths)

    @property
    def reach(self) -> float:
        """Distance from the centre to the furthest point, m."""
        return math.hypot(*self.half_size) + self.radius

    @property
    def lifetime(self) -> tuple[float, float]:
        """The first and last moment at which it exists."""
        if len(self.path) == 1:
            return -math.inf, math.inf
        return float(self.path[0, 0]), float(self.path[-1, 0])

    @property
    def top_speed(self) -> float:
        """The highest speed of any of its parts, m/s."""
        if self.two_legs:
            return max(part.top_speed for part in self.parts)
        legs = np.diff(self.path, axis=0)
        return float(np.max(np.hypot(legs[:, 1], legs[:, 2]) / legs[:, 0], initial=0.0))

    def centres(self, times: Array) -> Array:
        """Centres (n, 2) at `times`; outside its lifetime, the nearer end of the path."""
        stamps, xs, ys = self._columns
        return np.column_stack([np.interp(times, stamps, xs), np.interp(times, stamps, ys)])

    @cached_property
    def _columns(self) -> Array:
        """np.interp would copy a column of the path at every call."""
        return self.path.T.copy()


@dataclass(frozen=True, eq=False)
class Legs:
    """Every straight piece of every path, one row each. A leg lasts from `begin` to `end`."""

    begin: Array
    end: Array
    anchor_time: Array
    anchor: Array
    """(n, 2): the centre at `anchor_time`, which is finite even where `begin` is not."""
    velocity: Array
    shape: Array
    """(n, 3): half sides along x and y, and radius."""
    owner: NDArray[np.intp]
    """Index in `World.parts`."""
    height: Array

    def centres(self, rows: NDArray[np.intp], times: Array | float) -> Array:
        """Centres (n, 2) of the given legs at one time, or at one time each."""
        elapsed = times - self.anchor_time[rows]
        return np.asarray(self.anchor[rows] + self.velocity[rows] * elapsed[:, None])


@dataclass(frozen=True, eq=False)
class World:
    """Everything but the robot. With `walls` off, lidar and obstacles pass through the bounds."""

    bounds: Bounds
    walls: bool = True
    solid: OccupancyMap | None = None
    obstacles: tuple[Obstacle, ...] = ()

    @cached_property
    def parts(self) -> tuple[Obstacle, ...]:
        """The parts of all the obstacles."""
        return tuple(part for obstacle in self.obstacles for part in obstacle.parts)

    def with_two_legged_people(self) -> World:
        """This world, with two legs in place of each disc that is the size of a person."""
        obstacles = tuple(
            replace(each, two_legs=PERSON_RADII[0] <= each.radius <= PERSON_RADII[1])
            for each in self.obstacles
        )
        return replace(self, obstacles=obstacles)

    @cached_property
    def legs(self) -> Legs:
        """The obstacles' paths, flattened for vectorised queries."""
        tables = [np.empty((0, 11))]
        for index, obstacle in enumerate(self.parts):
            path = obstacle.path
            table = np.zeros((max(len(path) - 1, 1), 11))
            table[:, 2:5] = path[: len(table)]
            table[:, 7:] = (*obstacle.half_size, obstacle.radius, index)
            if len(path) == 1:
                table[:, :2] = obstacle.lifetime
            else:
                steps = np.diff(path, axis=0)
                table[:, 0], table[:, 1] = path[:-1, 0], path[1:, 0]
                table[:, 5:7] = steps[:, 1:] / steps[:, :1]
            tables.append(table)
        rows = np.concatenate(tables)
        begin, end, anchor_time = np.ascontiguousarray(rows[:, :3].T)
        owner = rows[:, 10].astype(np.intp)
        height = np.array([part.height for part in self.parts])[owner]
        motion = rows[:, 3:5], rows[:, 5:7]
        return Legs(begin, end, anchor_time, *motion, rows[:, 7:10], owner, height)

    def bodies(self, time: float, height: float = 0.0) -> Array:
        """(n, 5) rows of x, y, half sides and radius, of each part that is now at this height."""
        legs = self.legs
        rows = np.flatnonzero((legs.begin <= time) & (time <= legs.end) & (legs.height >= height))
        owners = legs.owner[rows]
        rows = rows[owners != np.append(owners[1:], -1)]  # At a corner, two legs match.
        return np.concatenate([legs.centres(rows, time), legs.shape[rows]], axis=1)

    def outlines(self, time: float) -> tuple[Array, ...]:
        """A polygon (n, 2) for each obstacle that exists now, for drawing."""
        return tuple(
            rounded_box(x - half_x, x + half_x, y - half_y, y + half_y, radius)
            for x, y, half_x, half_y, radius in self.bodies(time)
        )

    @cached_property
    def known_map(self) -> OccupancyMap | None:
        """The solid cells and the walls in one grid: what a predictor may be told cannot move."""
        if not self.walls:
            return self.solid
        low = np.array([self.bounds.x_min, self.bounds.y_min])
        high = np.array([self.bounds.x_max, self.bounds.y_max])
        cell = max(_WALL_CELL, math.sqrt(np.prod(high - low) / _MOST_WALL_CELLS))
        base = self.solid or OccupancyMap(np.zeros((1, 1), np.bool_), cell, (low[0], low[1], 0.0))
        middle, half = (low + high) / 2, (high - low) / 2
        corners = base.to_grid(middle + UNIT_BOX * (half + max(_WALL_THICKNESS, cell)))
        first, last = np.floor(corners.min(axis=0)), np.ceil(corners.max(axis=0))
        columns, rows = np.meshgrid(*map(np.arange, first + 0.5, last))
        centres = base.from_grid(np.stack([columns, rows], axis=-1))
        solid = base.is_solid(centres) | np.any(np.abs(centres - middle) > half, axis=-1)
        x, y = base.from_grid(first)
        return OccupancyMap(solid, base.resolution, (float(x), float(y), base.origin[2]))


UNIT_BOX = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
"""Corners of a box of half sides 1, anticlockwise."""
