"""The polynomials of an `sos` reachable set, and their evaluation.

K is cut into cells. Only those that reach k1 ≥ 0 are stored; a right turn is a left turn's mirror
image. In each cell and phase the set is {v(τ, x, k) ≤ level}, where τ runs from -1 to 1 over the
phase, and k and x are scaled so that the cell and the domain X are [-1, 1]².

A plan is given as (k1, k2, change1, change2), where a change is k less the state in which the plan
starts, as a share of its limit.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.robot.trajectory import braking_time
from rtdd_core.world.geometry import Array

PHASES = ("move", "brake", "stop")
FAR = 0.5  # m; the margin of a point outside X, and the most that any point has
_ROUNDING = 1e-7  # of v; far more than floating point loses in evaluating it


class Cells(NamedTuple):
    """The tables of a set. A box is (middle 1, middle 2, half size 1, half size 2)."""

    k_box: Array  # (cells, 4)
    stop_time: Array  # (cells,): s from the end of braking until the robot rests
    # (cells, phases, 3, powers of τ, path terms): x, y and heading of the body's centre in the
    # plan's frame. The tracking error is measured from this path.
    path: Array
    riding: NDArray[np.bool_]  # (cells,): x is in the frame of `path`, not that of the plan
    x_box: Array  # (cells, 4): X, in m
    v: Array  # (cells, phases, terms)
    level: Array  # (cells, phases)
    exponents: NDArray[np.int64]  # (terms, 5): of τ, x1, x2, k1 and k2
    path_exponents: NDArray[np.int64]  # (path terms, 4): of k1, k2 and the two changes


@njit(cache=True)
def find_cell(k_box: Array, k1: float, k2: float) -> int:
    """Return the cell that holds (|k1|, k2), which must lie in K."""
    best, least = 0, math.inf
    for cell in range(len(k_box)):
        box = k_box[cell]
        distance = max(abs(abs(k1) - box[0]) / box[2], abs(k2 - box[1]) / box[3])
        if distance < least:
            best, least = cell, distance
    return best


@njit(cache=True, nogil=True)
def margins(
    cells: Any,
    phases: Any,
    plan: Array,
    times: Array,
    offsets: NDArray[np.int64],
    points: Array,
    hasty: bool,
) -> tuple[Array, Array, Array]:
    """Place points against the set of a plan. points[offsets[j]:offsets[j + 1]] are at times[j].

    Times count from the plan's start, and the set stands still once the robot rests. Points are in
    the plan's frame. Returns, for each point, a margin that is positive only outside the set, and
    close to the distance (m) near its edge; for each time, the pose of the path; and for each time,
    the box that bounds X in the plan's frame. If `hasty`, it returns at the first point that is
    inside the set, with the rest unfinished.
    """
    k1, k2 = plan[0], plan[1]
    cell = find_cell(cells.k_box, k1, k2)
    side = -1.0 if k1 < 0 else 1.0
    k_box, x_box = cells.k_box[cell], cells.x_box[cell]
    scaled = (abs(k1) - k_box[0]) / k_box[2], (k2 - k_box[1]) / k_box[3], side * plan[2], plan[3]
    path, v = _fix_plan(cells, cell, scaled)
    durations = (phases.tau_plan, braking_time(phases, k1, k2), cells.stop_time[cell])
    found = np.full(offsets[len(times)], FAR)
    poses, boxes = np.zeros((len(times), 3)), np.zeros((len(times), 4))
    plane = np.empty(v.shape[2:])
    for j in range(len(times) - 1, -1, -1):  # the end of a plan is hit most often
        phase, since = 0, times[j]
        while phase < 2 and since > durations[phase]:
            since -= durations[phase]
            phase += 1
        tau = min(2 * since / durations[phase] - 1, 1.0)
        for axis in range(3):
            value = 0.0
            for power in range(path.shape[2] - 1, -1, -1):
                value = value * tau + path[phase, axis, power]
            poses[j, axis] = value
        x, y, cos, sin = x_box[0], x_box[1], 1.0, 0.0
        if cells.riding[cell]:
            cos, sin = math.cos(poses[j, 2]), math.sin(poses[j, 2])
            x, y = poses[j, 0] + cos * x - sin * y, poses[j, 1] + sin * x + cos * y
        poses[j, 1], poses[j, 2] = side * poses[j, 1], side * poses[j, 2]
        boxes[j, 0], boxes[j, 1] = x, side * y
        boxes[j, 2] = abs(cos) * x_box[2] + abs(sin) * x_box[3]
        boxes[j, 3] = abs(sin) * x_box[2] + abs(cos) * x_box[3]
        sliced = False
        for n in range(offsets[j], offsets[j + 1]):
            dx, dy = points[n, 0] - x, side * points[n, 1] - y
            along, across = cos * dx + sin * dy, cos * dy - sin * dx
            # v means nothing outside X, and the certificate proves that the robot stays inside.
            if abs(along) > x_box[2] or abs(across) > x_box[3]:
                continue
            if not sliced:
                _fix_time(v[phase], tau, plane)
                sliced = True
            found[n] = _margin(plane, along / x_box[2], across / x_box[3], x_box[2], x_box[3])
            if hasty and found[n] <= 0:
                return found, poses, boxes
    return found, poses, boxes


@njit(cache=True)
def _fix_plan(cells: Any, cell: int, scaled: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the path in τ, and v less its level in τ, x1 and x2."""
    table, exponents = cells.path[cell], cells.exponents
    size = exponents.max() + 1
    powers = np.ones((4, max(size, cells.path_exponents.max() + 1)))
    terms = np.ones(len(cells.path_exponents))
    for variable in range(4):
        for n in range(1, powers.shape[1]):
            powers[variable, n] = powers[variable, n - 1] * scaled[variable]
        for n in range(len(terms)):
            terms[n] *= powers[variable, cells.path_exponents[n, variable]]
    path, v = np.empty(table.shape[:3]), np.zeros((3, size, size, size))
    for phase in range(3):
        for axis in range(3):
            for power in range(table.shape[2]):
                total = 0.0
                for n in range(len(terms)):
                    total += table[phase, axis, power, n] * terms[n]
                path[phase, axis, power] = total
        for n in range(len(exponents)):
            term = cells.v[cell, phase, n] * powers[0, exponents[n, 3]] * powers[1, exponents[n, 4]]
            v[phase, exponents[n, 0], exponents[n, 1], exponents[n, 2]] += term
        v[phase, 0, 0, 0] -= cells.level[cell, phase] + _ROUNDING
    return path, v


@njit(cache=True, inline="always")
def _fix_time(v: Array, tau: float, plane: Array) -> None:
    size = len(v)
    for a in range(size):
        for b in range(size - a):
            value = 0.0
            for power in range(size - a - b - 1, -1, -1):
                value = value * tau + v[power, a, b]
            plane[a, b] = value


@njit(cache=True, inline="always")
def _margin(plane: Array, x1: float, x2: float, half_1: float, half_2: float) -> float:
    """Return the polynomial's value over its slope in metres, levelled off at ±FAR."""
    value = slope_1 = slope_2 = 0.0
    for a in range(len(plane) - 1, -1, -1):
        row = row_slope = 0.0
        for b in range(len(plane) - a - 1, -1, -1):
            row, row_slope = row * x2 + plane[a, b], row_slope * x2 + row
        value, slope_1, slope_2 = value * x1 + row, slope_1 * x1 + value, slope_2 * x1 + row_slope
    steepness = (slope_1 / half_1) ** 2 + (slope_2 / half_2) ** 2 + (value / FAR) ** 2
    return value / math.sqrt(steepness + 1e-30)
