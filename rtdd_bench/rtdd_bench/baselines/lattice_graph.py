"""A lattice over position, heading, turn, speed and time, and LazySP search on it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_bench.baselines.clearance import signed_distances
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import PackedRegions

EDGE_TIME = 0.5  # s, the paper's τ_plan
SAMPLES = 5  # along an edge
LAYERS = 7
_TURNS, _SPEEDS = 7, 5
_HEADING_CELL = 0.2  # rad
_CELL_TIME = 0.15  # s; a position cell is this much travel at top speed
_WAITING_IN_THE_WAY = 20.0  # s of cost for standing where an obstacle will pass

Indices = NDArray[np.intp]


class Primitives:
    """Edges along which turn and speed ramp between levels. A mode is a pair of levels.

    `states[p]` is (SAMPLES + 1, 5), from the edge's own start. It leads from mode `source[p]` to
    `target[p]`. `brake[mode]` is the edge that the fail-safe takes.
    """

    def __init__(self, robot: Robot) -> None:
        limits, timing = robot.limits, robot.timing
        turns = np.linspace(-limits.max_turn, limits.max_turn, _TURNS)
        speeds = np.linspace(0.0, limits.max_speed, _SPEEDS)
        deceleration = timing.deceleration or limits.max_speed / timing.brake_time
        down = max(round(deceleration * EDGE_TIME / speeds[1]), 1)
        up = max(int(0.7 * robot.drive.acceleration * EDGE_TIME / speeds[1]), 1)
        self.rest = _TURNS // 2 * _SPEEDS
        self.cell = _CELL_TIME * limits.max_speed
        self.brake = np.zeros(_TURNS * _SPEEDS, np.intp)
        states: list[Array] = []
        modes = []
        for mode in range(_TURNS * _SPEEDS):
            turn, speed = divmod(mode, _SPEEDS)
            slowest = max(speed - down, 0)
            straighter = turn if slowest else turn - int(np.sign(turn - _TURNS // 2))
            next_speeds = {min(max(speed + s, 0), _SPEEDS - 1) for s in (-down, -1, 0, 1, up)}
            for next_turn in range(max(turn - 1, 0), min(turn + 2, _TURNS)):
                for next_speed in sorted(next_speeds):
                    if (next_turn, next_speed) == (straighter, slowest):
                        self.brake[mode] = len(states)
                    modes.append((mode, next_turn * _SPEEDS + next_speed))
                    states.append(
                        _ramp(robot, turns[[turn, next_turn]], speeds[[speed, next_speed]])
                    )
        self.states = np.array(states)
        self.source, self.target = np.ascontiguousarray(np.array(modes).T)


def _ramp(robot: Robot, turns: Array, speeds: Array) -> Array:
    pieces = 10 * SAMPLES
    turn, speed = (np.linspace(first, last, pieces + 1) for first, last in (turns, speeds))

    def integral(rate: Array) -> Array:
        return np.append(0.0, np.cumsum(rate[1:] + rate[:-1])) * EDGE_TIME / pieces / 2

    heading = integral(np.array(list(map(robot.yaw_rate, turn, speed))))
    x, y = integral(speed * np.cos(heading)), integral(speed * np.sin(heading))
    return np.column_stack([x, y, heading, turn, speed])[::10]


class Graph(NamedTuple):
    """Vertices in layers of time, vertex 0 first. Vertex v has edges first[v] to first[v + 1]."""

    poses: Array  # (v, 3), seen from vertex 0
    first: Indices
    primitive: Indices  # of each edge
    child: Indices


def build_graph(primitives: Primitives, root_mode: int) -> Graph:
    """Every vertex within LAYERS edges. End points that share a cell and a mode are one vertex."""
    poses, modes = [np.zeros((1, 3))], np.array([root_mode])
    counts, edges, children, total = [], [], [], 1
    for layer in range(LAYERS):
        parent, primitive = np.nonzero(modes[:, None] == primitives.source)
        (x, y, heading), (dx, dy, swing) = (
            poses[-1][parent].T,
            primitives.states[primitive, -1, :3].T,
        )
        cosine, sine = np.cos(heading), np.sin(heading)
        ends = np.column_stack(
            [x + cosine * dx - sine * dy, y + sine * dx + cosine * dy, heading + swing]
        )
        # Cells widen with time: far edges only guide, and will be planned again.
        cell = np.array([primitives.cell, primitives.cell, _HEADING_CELL]) * (layer + 1) / 3
        cells = np.rint(ends / cell).astype(np.int64)
        keys = (cells @ (1 << 40, 1 << 20, 1)) * len(primitives.brake) + primitives.target[
            primitive
        ]
        order = np.argsort(np.abs(ends / cell - cells).sum(axis=1), kind="stable")
        unique, chosen = np.unique(keys[order], return_index=True)
        counts.append(np.bincount(parent))
        edges.append(primitive)
        children.append(total + np.searchsorted(unique, keys))
        poses.append(ends[order[chosen]])
        modes, total = primitives.target[primitive[order[chosen]]], total + len(unique)
    first = np.cumsum(np.concatenate([[0], *counts, np.zeros(len(modes), np.intp)]))
    return Graph(np.concatenate(poses), first, np.concatenate(edges), np.concatenate(children))


class Check(NamedTuple):
    """What decides whether an edge is free."""

    states: Array  # these three are those of Primitives
    target: Indices
    brake: Indices
    discs: Array
    keep_clear: float  # m from the centre of each disc
    time: float  # at the root
    valid_until: float


@njit(cache=True)
def lazy_shortest_path(
    graph: Graph,
    poses: Array,
    costs: Array,
    final: NDArray[np.bool_],
    check: Check,
    regions: PackedRegions,
) -> int:
    """The first primitive of the cheapest free path, or -1 (Dellin and Srinivasa, 2016).

    A path pays `costs` at each vertex, and ends at a `final` one. Edges are presumed free, and
    checked, first to last, only when they lie on the best path. `value` stays a lower bound on the
    cost from each vertex, and is raised only where the best path finds it out of date.
    """
    value = costs.copy()
    for vertex in range(len(poses) - 1, -1, -1):
        if not final[vertex]:
            onward = math.inf
            for edge in range(graph.first[vertex], graph.first[vertex + 1]):
                onward = min(onward, value[graph.child[edge]])
            value[vertex] += onward
    penalty, checked = np.zeros(len(graph.child)), np.zeros(len(graph.child), np.bool_)
    path, taken, depth = np.zeros(LAYERS + 1, np.intp), np.zeros(LAYERS, np.intp), 0
    while not final[path[depth]]:
        vertex, best, onward = path[depth], -1, math.inf
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            if penalty[edge] + value[graph.child[edge]] < onward:
                best, onward = edge, penalty[edge] + value[graph.child[edge]]
        if best < 0 and depth == 0:
            return -1
        if costs[vertex] + onward > value[vertex] + 1e-9:
            value[vertex], depth = costs[vertex] + onward, max(depth - 1, 0)
        elif not checked[best]:
            checked[best] = True
            penalty[best] = _edge_penalty(
                poses[vertex], graph.primitive[best], depth, check, regions
            )
        else:
            taken[depth], path[depth + 1] = best, graph.child[best]
            depth += 1
    return int(graph.primitive[taken[0]])


@njit(cache=True)
def _edge_penalty(
    pose: Array, primitive: int, layer: int, check: Check, regions: PackedRegions
) -> float:
    """0 for a free edge. The edge to be driven must also leave room for the fail-safe after it."""
    x, y, heading = pose
    time, points = check.time + layer * EDGE_TIME, np.empty((len(check.discs), 2))
    while True:
        states = check.states[primitive]
        cosine, sine = math.cos(heading), math.sin(heading)
        for sample in range(1, SAMPLES + 1):
            time += EDGE_TIME / SAMPLES
            px = x + cosine * states[sample, 0] - sine * states[sample, 1]
            py = y + sine * states[sample, 0] + cosine * states[sample, 1]
            facing = heading + states[sample, 2]
            for disc in range(len(points)):
                points[disc, 0] = px + check.discs[disc] * math.cos(facing)
                points[disc, 1] = py + check.discs[disc] * math.sin(facing)
            gaps = signed_distances(points, min(time, check.valid_until), regions, check.keep_clear)
            if gaps.min() < check.keep_clear:
                return math.inf if states[-1, :3].any() else _WAITING_IN_THE_WAY
        if layer > 0 or states[-1, 4] == 0:
            return 0.0
        x, y, heading, primitive = px, py, facing, check.brake[check.target[primitive]]
