"""Compiled geometry of what one place can see, as a range in each of BINS directions of odom.

Every kernel in this package has a signature or is a leaf of one, so none compiles while driving.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from rtdd_core.kernels import leaf
from rtdd_core.world.geometry import Array
from rtdd_perception import lines
from rtdd_perception.lines import Indices, Mask

BINS = 1440
BIN = math.tau / BINS  # rad; direction b is b * BIN
DIRECTIONS = np.column_stack([np.cos(np.arange(BINS) * BIN), np.sin(np.arange(BINS) * BIN)])
NEAREST = 0.005  # m; keeps the outline of a lidar that sees nothing a polygon


@dataclass(frozen=True)
class Error:
    """A distance that grows with range: `fixed + spread * range`."""

    fixed: float  # m
    spread: float  # m per m

    def at(self, distances: Array) -> Array:
        return self.fixed + self.spread * distances

    def __add__(self, other: Error) -> Error:
        return Error(self.fixed + other.fixed, self.spread + other.spread)


OUTLINE_TOLERANCE = Error(0.012, 0.004)  # how far an outline may cut a corner; added beforehand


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


@njit("Tuple((f8[::1], b1[::1]))(f8[:, :], b1[:], f8)", cache=True)
def beam_ends(offsets: Array, hit: Mask, step: float) -> tuple[Array, Mask]:
    """In each direction, the range of the shortest beam there (or NaN), and whether it hit."""
    ends, echoes = np.full(BINS, np.nan), np.zeros(BINS, np.bool_)
    for i in range(len(hit)):
        bearing, distance = (
            math.atan2(offsets[i, 1], offsets[i, 0]),
            _length(offsets[i, 0], offsets[i, 1]),
        )
        for turned in range(
            round((bearing - step / 2) / BIN), round((bearing + step / 2) / BIN) + 1
        ):
            if not ends[turned % BINS] <= distance:
                ends[turned % BINS], echoes[turned % BINS] = distance, hit[i]
    return ends, echoes


@leaf
def holds(free: Array, x: float, y: float, radius: float) -> bool:
    """Whether a disc lies wholly within the ranges `free` from (0, 0), and clear of that point."""
    distance, b = _length(x, y), round(math.atan2(y, x) / BIN)
    if not radius < distance < free[b % BINS] - radius:
        return False
    window = math.ceil(math.asin(radius / distance) / BIN)
    for turned in range(b - window, b + window + 1):
        if free[turned % BINS] <= distance + radius:
            return False
    return True


@njit("b1[::1](f8[:, :], f8[:], f8[:], f8[:])", cache=True)
def inside(centres: Array, radii: Array, origin: Array, free: Array) -> Mask:
    """`holds` for each disc, with the ranges taken from `origin`."""
    found = np.zeros(len(radii), np.bool_)
    for i in range(len(radii)):
        found[i] = holds(free, centres[i, 0] - origin[0], centres[i, 1] - origin[1], radii[i])
    return found


@njit("f8[:, ::1](f8[::1], f8, f8, f8, f8)", cache=True)
def _corners(ranges: Array, x: float, y: float, fixed: float, spread: float) -> Array:
    ring, tolerances = np.empty((BINS + 1, 2)), np.empty(BINS + 1)
    keep = np.empty(BINS + 1, np.bool_)
    for turned in range(BINS + 1):
        b = turned % BINS
        ring[turned, 0], ring[turned, 1] = (
            ranges[b] * DIRECTIONS[b, 0],
            ranges[b] * DIRECTIONS[b, 1],
        )
        tolerances[turned], keep[turned] = fixed + spread * ranges[b], b % (BINS // 4) == 0
    lines.simplify(ring, tolerances, keep)
    count = 0
    for b in range(BINS):
        if keep[b]:
            ring[count, 0], ring[count, 1] = ring[b, 0] + x, ring[b, 1] + y
            count += 1
    return ring[:count]


def outline(origin: Array, ranges: Array, limit: float = math.inf) -> Array:
    """A polygon (n, 2) with few vertices, within OUTLINE_TOLERANCE of these ranges."""
    tolerance = OUTLINE_TOLERANCE.fixed, OUTLINE_TOLERANCE.spread
    return _corners(np.minimum(ranges, limit), origin[0], origin[1], *tolerance).copy()
