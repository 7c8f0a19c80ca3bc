"""Compiled geometry of what one place can see, as a range in each of BINS directions of odom.

Every kernel in this package has a signature, so it compiles on import and never while driving.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rtdd_core.geometry import Array
from rtdd_perception.beams import Indices, Mask

BINS = 1440
BIN = math.tau / BINS  # rad; direction b is b * BIN
DIRECTIONS = np.column_stack([np.cos(np.arange(BINS) * BIN), np.sin(np.arange(BINS) * BIN)])
NEAREST = 0.005  # m; keeps the outline of a lidar that sees nothing a polygon


def bins_of(offsets: Array) -> Indices:
    """The direction nearest to each offset (n, 2)."""
    return np.rint(np.arctan2(offsets[:, 1], offsets[:, 0]) / BIN).astype(np.int64) % BINS


@njit("f8(f8, f8)", cache=True)
def _length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@njit("f8(f8, f8, f8)", cache=True)
def _bearing_near(x: float, y: float, reference: float) -> float:
    """The bearing of (x, y), within half a turn of `reference`."""
    if x == 0 and y == 0:
        return reference
    bearing = math.atan2(y, x)
    return bearing + math.tau * math.floor((reference - bearing) / math.tau + 0.5)


@njit("f8[::1](f8[:, :], f8[:], f8[:], f8[:], f8, f8)", cache=True)
def swept_ranges(
    origins: Array, headings: Array, ranges: Array, widths: Array, error: float, spread: float
) -> Array:
    """How far the beams rule out obstacles, in each direction from (0, 0).

    Beam i leaves origins[i] along headings[i], which ascend through one turn, and may be misplaced
    by `error + spread * range`. Two neighbours clear the wedge between them as far as the shorter
    goes and it stays narrower than widths[i], less the depth to which a square corner can poke in.
    Unknown beams, the blind sector and the seam of a turning lidar are all just wide wedges.
    """
    count = len(ranges)
    free = np.full(BINS, np.inf)
    bearings, distances = np.empty(count), np.empty(count)
    for i in range(count):
        x = origins[i, 0] + ranges[i] * math.cos(headings[i])
        y = origins[i, 1] + ranges[i] * math.sin(headings[i])
        bearings[i], distances[i] = _bearing_near(x, y, headings[i]), _length(x, y)
    for i in range(count):
        j = (i + 1) % count
        turn = math.tau if j == 0 else 0.0
        gap = max(headings[j] + turn - headings[i], 1e-9)
        first, last = min(bearings[i], bearings[j] + turn), max(bearings[i], bearings[j] + turn)
        length = min(distances[i], distances[j])
        if length * gap > widths[i]:
            length = widths[i] / gap
            slack = spread + error / max(length, 0.5)
            for k, heading in ((i, headings[i]), (j, headings[j] + turn)):
                along = max(length, 2 * _length(origins[k, 0], origins[k, 1]))
                x = origins[k, 0] + along * math.cos(heading)
                y = origins[k, 1] + along * math.sin(heading)
                side = _bearing_near(x, y, heading)
                first, last = min(first, side - slack), max(last, side + slack)
        elif abs(distances[i] - distances[j]) > 2 * error:  # the edge of a shadow
            slack = spread + error / max(length, 0.5)
            first, last = first - slack, last + slack
        length = max(length * (1 - gap - spread) - error, NEAREST)
        for b in range(math.floor(first / BIN + 0.5), math.floor(last / BIN + 0.5) + 1):
            free[b % BINS] = min(free[b % BINS], length)
    for b in range(BINS):
        if free[b] == np.inf:
            free[b] = NEAREST
    return free


@njit("void(f8[:], f8[:, :], f8[:])", cache=True)
def block(free: Array, centres: Array, radii: Array) -> None:
    """Shorten the ranges so that they stop at discs around `centres`, given from (0, 0)."""
    for i in range(len(radii)):
        x, y, radius = centres[i, 0], centres[i, 1], radii[i]
        distance = _length(x, y)
        if distance <= radius:
            free[:] = NEAREST
            return
        bearing, half = math.atan2(y, x), math.asin(radius / distance)
        for turned in range(
            math.ceil((bearing - half) / BIN), math.floor((bearing + half) / BIN) + 1
        ):
            b = turned % BINS
            along = x * DIRECTIONS[b, 0] + y * DIRECTIONS[b, 1]
            if along - radius < free[b]:
                depth = math.sqrt(max(radius * radius - distance * distance + along * along, 0.0))
                free[b] = max(min(free[b], along - depth), NEAREST)


@njit("f8[:, ::1](f8[:, :], b1[:], b1[:])", cache=True)
def surfaces(offsets: Array, linked: Mask, marked: Mask) -> Array:
    """Rows (BINS, 3) of the least and greatest range of a surface, and 1 if it was `marked`."""
    table = np.zeros((BINS, 3))
    table[:, 0], table[:, 1] = np.inf, -np.inf
    for i in range(len(offsets)):
        j = (i + 1) % len(offsets) if linked[i] else i
        first = math.atan2(offsets[i, 1], offsets[i, 0])
        last = _bearing_near(offsets[j, 0], offsets[j, 1], first)
        here, there = (
            _length(offsets[i, 0], offsets[i, 1]),
            _length(offsets[j, 0], offsets[j, 1]),
        )
        for turned in range(round(min(first, last) / BIN), round(max(first, last) / BIN) + 1):
            row = table[turned % BINS]
            if min(here, there) < row[0] - 0.3:  # a nearer surface replaces a further one
                row[0], row[1], row[2] = np.inf, -np.inf, 0.0
            if min(here, there) < row[0] + 0.3:
                row[0], row[1] = min(row[0], here, there), max(row[1], here, there)
                row[2] = max(row[2], 1.0 if marked[i] else 0.0)
    return table


@njit("UniTuple(b1[::1], 3)(f8[:, :], f8[:], f8[:], f8[:], f8[:, :])", cache=True)
def compare(
    points: Array, margins: Array, origin: Array, free: Array, table: Array
) -> tuple[Mask, Mask, Mask]:
    """Whether each point is in an earlier view's free space, on a surface, on a marked one."""
    count = len(points)
    entered = np.zeros(count, np.bool_)
    stayed, marked = entered.copy(), entered.copy()
    for i in range(count):
        x, y, margin = points[i, 0] - origin[0], points[i, 1] - origin[1], margins[i]
        distance, b = _length(x, y), math.floor(math.atan2(y, x) / BIN + 0.5)
        window = min(int(margin / (distance * BIN + 1e-9)) + 1, 30)
        entered[i] = distance + margin < min(
            free[b % BINS], free[(b - window) % BINS], free[(b + window) % BINS]
        )
        for step in range(0 if entered[i] else 2 * window + 1):
            row = (b + (step + 1) // 2 * (1 if step % 2 else -1)) % BINS
            if table[row, 0] - 1.5 * margin <= distance <= table[row, 1] + 1.5 * margin:
                stayed[i], marked[i] = True, table[row, 2] > 0
                break
    return entered, stayed, marked
