"""The cost-to-go over position: seconds to the goal, by the fast marching method.

Solving yields after each slice of work, so that a planning step never waits; scikit-fmm cannot.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import compiled, inlined
from rtdd_planner.guidance.costs import WorstCase, allowed_speed, inflation_cost, unmapped_gap
from rtdd_planner.guidance.distance_field import Grid, sample
from rtdd_planner.guidance.robot_model import Body
from rtdd_planner.guidance.traffic import COARSE

NO_ROUTE = 1e6  # s; the value of a cell from which the goal cannot be reached
_SLICE = 6000  # cells settled between yields
_BEHIND = 6.0  # s; cells this much farther from the goal than the robot are still solved


class Target(NamedTuple):
    """The circle to bring the body's centre into, in the costmap's frame."""

    x: float
    y: float
    radius: float
    stop: bool  # whether to come to rest there


class Layers(NamedTuple):
    """What the time across a cell depends on. No grid may change while a route is solved."""

    cell: float  # m; this and the next two are the costmap's
    clearance: Grid
    unmapped: Grid
    delay: Grid  # Traffic's


def solve_route(
    body: Body, worst_case: WorstCase, layers: Layers, goal: Target, robot: Array | None
) -> Generator[None, None, Grid]:
    """Return the seconds to the goal from each cell.

    Given the point `robot`, stop a little past it. It is read at every slice, so it may change.
    """
    cell, clearance = layers.cell, layers.clearance
    times = np.full(clearance.shape, NO_ROUTE, dtype=np.float32)
    settled = np.zeros(clearance.shape, dtype=np.bool_)
    keys, cells = np.empty(2 * clearance.size, np.float32), np.empty(2 * clearance.size, np.int32)
    size = _seed(body, clearance, cell, goal, times, keys, cells)
    while size:
        size = _march(body, worst_case, layers, times, settled, keys, cells, size)
        if size and robot is not None:
            column, row = np.clip(np.rint(robot / cell), 0, np.array(times.shape[::-1]) - 1)
            if keys[0] > times[int(row), int(column)] + _BEHIND:
                break
        yield
    return times


@inlined
def _is_open(body: Body, clearance: float, cell: float) -> bool:
    return bool(clearance >= body.min_clearance - cell / 2)


@inlined
def _crossing_time(
    body: Body, worst_case: WorstCase, layers: Layers, row: int, column: int
) -> float:
    """Return the seconds that a cell takes to cross, charges included."""
    gap = unmapped_gap(body, layers.unmapped, column, row)
    speed = min(allowed_speed(body, worst_case, gap), body.max_speed)
    extra = inflation_cost(body, layers.clearance[row, column])
    extra += sample(layers.delay, column / COARSE, row / COARSE, 0.0)
    return float(layers.cell / speed + layers.cell / body.max_speed * extra)


@compiled
def _seed(
    body: Body,
    clearance: Grid,
    cell: float,
    goal: Target,
    times: Grid,
    keys: Grid,
    cells: NDArray[np.int32],
) -> int:
    x, y, reach = goal.x / cell, goal.y / cell, goal.radius / cell + 1
    rows, columns = times.shape
    size = 0
    for row in range(int(max(y - reach, 1)), int(min(y + reach + 1, rows - 1))):
        for column in range(int(max(x - reach, 1)), int(min(x + reach + 1, columns - 1))):
            distance = math.hypot(column - x, row - y)
            if distance <= reach and _is_open(body, clearance[row, column], cell):
                times[row, column] = max(distance * cell - goal.radius, 0.0) / body.max_speed
                size = _push(keys, cells, size, times[row, column], row * columns + column)
    return size


@compiled
def _march(
    body: Body,
    worst_case: WorstCase,
    layers: Layers,
    times: Grid,
    settled: NDArray[np.bool_],
    keys: Grid,
    cells: NDArray[np.int32],
    size: int,
) -> int:
    """Settle a slice of cells. The front enters cells that are too tight, so that a robot
    standing in one finds its way out, but never leaves them for open ones.
    """
    cell, clearance, (rows, columns) = layers.cell, layers.clearance, times.shape
    for _ in range(_SLICE):
        if size == 0:
            break
        row, column = divmod(cells[0], columns)
        size = _pop(keys, cells, size)
        if settled[row, column]:
            continue
        settled[row, column] = True
        for i, j in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
            if not (0 < i < rows - 1 and 0 < j < columns - 1) or settled[i, j]:
                continue
            if clearance[i, j] < body.inradius / 2:
                continue
            is_open = _is_open(body, clearance[i, j], cell)
            across = along = NO_ROUTE
            for side in (-1, 1):
                if not is_open or _is_open(body, clearance[i + side, j], cell):
                    across = min(across, times[i + side, j])
                if not is_open or _is_open(body, clearance[i, j + side], cell):
                    along = min(along, times[i, j + side])
            step = _crossing_time(body, worst_case, layers, i, j)
            if abs(across - along) >= step:
                time = min(across, along) + step
            else:
                time = (across + along + math.sqrt(2 * step * step - (across - along) ** 2)) / 2
            if np.float32(time) < times[i, j] and size < len(keys):
                times[i, j] = time
                size = _push(keys, cells, size, times[i, j], i * columns + j)
    return size


@inlined
def _push(keys: Grid, cells: NDArray[np.int32], size: int, key: float, cell: int) -> int:
    place = size
    while place > 0 and keys[(place - 1) // 2] > key:
        keys[place], cells[place] = keys[(place - 1) // 2], cells[(place - 1) // 2]
        place = (place - 1) // 2
    keys[place], cells[place] = key, cell
    return size + 1


@inlined
def _pop(keys: Grid, cells: NDArray[np.int32], size: int) -> int:
    size -= 1
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[place], cells[place] = keys[child], cells[child]
        place = child
    keys[place], cells[place] = keys[size], cells[size]
    return size
