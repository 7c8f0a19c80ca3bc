"""Random errands in mapped buildings, among walkers who keep to the free space."""

from __future__ import annotations

import math
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from rtdd_bench.suites.crowds.worlds import PERSON_RADIUS, file_digest
from rtdd_core.errors import InputError
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Array, Bounds
from rtdd_core.world.occupancy import load_map
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import UNIT_BOX, Obstacle, World

WALKERS = 4
WALKER_SPEEDS = (0.4, 1.0)  # m/s
ROUTE_LENGTHS = (8.0, 30.0)  # m
PASSAGE_MARGIN = 0.15  # m each side of the body, for a goal to count as reachable
_END_MARGIN = 0.3  # m round the body at the start and the goal
_SLOWEST_PACE = 0.25  # m/s
_HEAD_START = 3.0  # m
_NODE_SPACING = 0.1  # m
_WALKER_STRIDE = 4  # nodes between the corners of a walker's path


class _Floor:
    """A map, and a graph of the places on its surveyed floor where a disc fits."""

    def __init__(self, path: Path, radius: float) -> None:
        self.grid = grid = load_map(path).finished()
        stride = max(round(_NODE_SPACING / grid.resolution), 1)
        cells = ndimage.distance_transform_edt(
            np.pad(~load_map(path, surveyed_only=True).solid, 1)
        )[1:-1, 1:-1]
        room = (cells[::stride, ::stride] - 0.5) * grid.resolution
        if not (inside := room >= radius).any():
            raise InputError(f"{path}: has no free space for a disc of radius {radius:.2f} m")
        rows, columns = np.nonzero(inside)
        self.points = grid.from_grid(np.column_stack([columns, rows]) * stride + 0.5)
        self.room = room[rows, columns]
        number = np.pad(np.where(inside, np.cumsum(inside).reshape(inside.shape), 0), 1) - 1
        self.graph = sparse.csr_array((len(rows), len(rows)))
        for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
            other = number[rows + 1 + down, columns + 1 + right]
            joined = np.flatnonzero(other >= 0)
            lengths = np.full(len(joined), math.hypot(down, right) * stride * grid.resolution)
            self.graph += sparse.csr_array((lengths, (joined, other[joined])), self.graph.shape)
        corners = grid.from_grid((UNIT_BOX + 1) / 2 * grid.solid.shape[::-1])
        (x_min, y_min), (x_max, y_max) = corners.min(axis=0), corners.max(axis=0)
        self.bounds = Bounds(float(x_min), float(x_max), float(y_min), float(y_max))

    def explore(self, node: int) -> tuple[Array, Array]:
        """Each node's distance from `node` along the floor, and its neighbour on the way there."""
        distances, previous = dijkstra(
            self.graph, False, node, return_predecessors=True, limit=ROUTE_LENGTHS[1]
        )
        return distances, previous


_floor = lru_cache(maxsize=4)(_Floor)


def _way_back(previous: Array, node: int) -> list[int]:
    nodes = [node]
    while previous[nodes[-1]] >= 0:
        nodes.append(int(previous[nodes[-1]]))
    return nodes


@dataclass(frozen=True)
class MapWorlds:
    """Start and goal are joined by a passage with PASSAGE_MARGIN to spare on each side.

    Each walker's first errand crosses the robot's shortest route, so that they meet. The time limit
    allows for creeping through doorways.
    """

    path: Path
    robot: str = "segway"
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        cells = zlib.crc32(load_map(self.path).solid.tobytes())
        object.__setattr__(self, "digest", f"{file_digest(self.path)}{cells}")

    def __call__(self, index: int, generator: np.random.Generator) -> Scenario:
        robot = load_robot(self.robot)
        body = robot.footprint
        radius = math.hypot(body.half_length, body.half_width) + body.radius
        floor = _floor(self.path, max(radius + PASSAGE_MARGIN, PERSON_RADIUS + _NODE_SPACING))
        roomy = floor.room >= radius + _END_MARGIN
        for start in generator.permutation(np.flatnonzero(roomy))[:200]:
            distances, previous = floor.explore(start)
            goals = np.flatnonzero(roomy & np.isfinite(distances) & (distances >= ROUTE_LENGTHS[0]))
            if len(goals):
                break
        else:
            raise InputError(
                f"{self.path}: has no route of {ROUTE_LENGTHS[0]:g} m for {robot.name}"
            )
        goal = int(generator.choice(goals))
        route = _way_back(previous, goal)
        limit = math.ceil(60 + distances[goal] / _SLOWEST_PACE)
        (x, y), (goal_x, goal_y) = floor.points[[start, goal]].tolist()
        walkers = tuple(_walker(floor, route, limit, generator) for _ in range(WALKERS))
        return Scenario(
            f"{self.path.stem}_{index}",
            self.robot,
            World(floor.bounds, True, floor.grid, walkers),
            (x, y, generator.uniform(-math.pi, math.pi)),
            (goal_x, goal_y, 0.5),
            float(limit),
            WALKER_SPEEDS[1],
        )


def _walker(
    floor: _Floor, route: list[int], duration: float, generator: np.random.Generator
) -> Obstacle:
    """Walks through a point of the route, and then from one random place to the next."""
    distances, previous = floor.explore(int(generator.choice(route)))
    away = np.hypot(*(floor.points - floor.points[route[-1]]).T) >= _HEAD_START
    near = np.flatnonzero(away & (distances >= 2.0) & (distances <= 12.0))
    first = generator.choice(near if len(near) else np.flatnonzero(np.isfinite(distances)))
    nodes, speed = _way_back(previous, int(first)), generator.uniform(*WALKER_SPEEDS)
    while True:
        points = floor.points[nodes[::_WALKER_STRIDE]]
        times = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))) / speed
        if times[-1] >= duration:
            moved = np.diff(times, prepend=-1.0) > 0  # Turning round can repeat a point.
            return Obstacle(np.column_stack([times, points])[moved], radius=PERSON_RADIUS)
        destination = int(generator.choice(np.flatnonzero(np.isfinite(distances))))
        nodes += _way_back(previous, destination)[-2::-1]
        distances, previous = floor.explore(destination)
