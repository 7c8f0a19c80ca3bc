"""The cost-to-go over position and heading, for a vehicle that goes forwards on arcs.

It is value iteration over arcs no tighter than the turning radius. The result is the time that a
pose costs beyond its position's: nothing when lined up with the route, TRAPPED with no way on.
"""

import math
from collections.abc import Generator

import numpy as np

from rtdd_core.robot.trajectory import arc
from rtdd_planner.guidance.compiling import compiled, inlined
from rtdd_planner.guidance.costs import inflation_cost
from rtdd_planner.guidance.distance_field import Grid, sample
from rtdd_planner.guidance.kinematics import Frame
from rtdd_planner.guidance.robot_model import Body, body_clearance, centre_of
from rtdd_planner.guidance.route import NO_ROUTE, Target

TRAPPED = 25.0  # s
HEADINGS = 48
_BLOCKED = -1.0  # the value of a pose that the body cannot take
_BLOCKED_SAY = 0.01  # its weight among its neighbours
_MAX_PLACES = 60_000
_SWEEPS = 4
_SLICE = 40_000  # poses between yields
_SLACK = 1.08  # on the turning radius, for tracking error


def turning_cell(body: Body, clearance: Grid, cell: float) -> float:
    """Return the side of a cell of the pose grid."""
    radius = _SLACK * body.wheelbase / math.tan(body.max_turn)
    return float(max(radius / 9, cell * math.sqrt(clearance.size / _MAX_PLACES)))


def solve_turning(
    body: Body,
    clearance: Grid,
    cell: float,
    goal: Target,
    times: Grid,
    precise: bool,
) -> Generator[None, None, Grid]:
    """Return the extra time (HEADINGS, rows, columns) for poses of base_link.

    A vehicle that steers `precise`ly may run close along a wall; any other is kept a cell from it.
    """
    coarse = turning_cell(body, clearance, cell)
    radius = _SLACK * body.wheelbase / math.tan(body.max_turn)
    bins = max(2, math.ceil(2 * coarse / (radius * math.tau / HEADINGS)))
    shape = (HEADINGS, *(int((count - 1) * cell / coarse) + 1 for count in clearance.shape))
    floor, rate = np.empty(shape, np.float32), np.empty(shape, np.float32)
    values = np.empty(shape, np.float32)
    clearance = clearance.copy()
    per_slice = max(_SLICE // floor[0].size, 1)
    for heading in range(HEADINGS):
        layers = floor[heading], rate[heading], values[heading]
        _prepare(body, clearance, times, cell, coarse, goal, heading, *layers)
        if heading % per_slice == 0:
            yield
    for sweep in range(_SWEEPS):
        # Going round the headings one way carries a whole turn in one sweep.
        for count in range(HEADINGS + HEADINGS // 2):
            heading = (count + HEADINGS // 4) * (-1) ** sweep % HEADINGS
            _relax(values, rate, heading, bins, radius / coarse, coarse)
            if count % per_slice == 0:
                yield
    blocked = (rate == 0) & (values > 0) & precise
    values -= floor
    np.clip(values, 0.0, TRAPPED, out=values)
    values[blocked] = _BLOCKED
    return values


@compiled
def _prepare(
    body: Body,
    clearance: Grid,
    times: Grid,
    cell: float,
    coarse: float,
    goal: Target,
    heading: int,
    floor: Grid,
    rate: Grid,
    values: Grid,
) -> None:
    """Fill one heading's layers. `rate` is seconds per metre, or zero where the value is final."""
    cos, sin = math.cos(heading * math.tau / HEADINGS), math.sin(heading * math.tau / HEADINGS)
    for row in range(floor.shape[0]):
        for column in range(floor.shape[1]):
            pose = Frame(column * coarse, row * coarse, cos, sin)
            x, y = centre_of(body, pose)
            time = sample(times, x / cell, y / cell, NO_ROUTE)
            gap = body_clearance(body, clearance, cell, pose)
            floor[row, column], rate[row, column] = time, 0.0
            values[row, column] = time + TRAPPED
            if time > NO_ROUTE / 1e3 or gap < body.min_clearance - body.inradius:
                continue
            if (x - goal.x) ** 2 + (y - goal.y) ** 2 <= goal.radius**2:
                values[row, column] = 0.0
            else:
                near = inflation_cost(body, sample(clearance, x / cell, y / cell, 0.0))
                rate[row, column] = (
                    1 + near + 8 * max(1 - gap / body.inradius, 0.0) ** 2
                ) / body.max_speed


@compiled
def _relax(values: Grid, rate: Grid, heading: int, bins: int, radius: float, cell: float) -> None:
    """Update one heading's layer, against the direction of travel. `radius` is in cells."""
    angle, swing = heading * math.tau / HEADINGS, math.tau / HEADINGS
    cos, sin, length = math.cos(angle), math.sin(angle), radius * bins * swing
    turns = (-bins, -(bins // 2), 0, bins // 2, bins)
    moves = np.empty((5, 2))
    for move in range(5):
        x, y, _ = arc(turns[move] * swing, length, 1.0)
        moves[move, 0], moves[move, 1] = cos * x - sin * y, sin * x + cos * y
    _, rows, columns = values.shape
    for i in range(rows):
        row = rows - 1 - i if sin > 0 else i
        for move in range(5):
            ahead = values[(heading + turns[move]) % HEADINGS]
            effort = length * cell * (1 + 0.1 * (turns[move] / bins) ** 2)
            for j in range(columns):
                column = columns - 1 - j if cos > 0 else j
                if rate[heading, row, column] > 0:
                    then = sample(ahead, column + moves[move, 0], row + moves[move, 1], NO_ROUTE)
                    time = then + effort * rate[heading, row, column]
                    values[heading, row, column] = min(values[heading, row, column], time)


@inlined
def turning_time(extra: Grid, x: float, y: float, heading: float) -> float:
    """Return the extra time of a pose whose position is given in cells of the pose grid.

    Blocked neighbours have next to no say.
    """
    if not (0 <= x < extra.shape[2] - 1 and 0 <= y < extra.shape[1] - 1):
        return TRAPPED
    place = heading / math.tau % 1.0 * HEADINGS
    layer, row, column = int(place), int(y), int(x)
    total, weights = 0.0, 0.0
    for corner in range(8):
        turn, up, right = corner >> 2, corner >> 1 & 1, corner & 1
        value = extra[(layer + turn) % HEADINGS, row + up, column + right]
        weight = abs(1 - turn - (place - layer)) * abs(1 - up - (y - row))
        weight *= abs(1 - right - (x - column)) * (1.0 if value >= 0 else _BLOCKED_SAY)
        total, weights = total + weight * (value if value >= 0 else TRAPPED), weights + weight
    return total / weights
