"""Compiled geometry of lines: simplifying them, and measuring from points to them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import (
    BEGIN,
    CLOSED,
    END,
    GROWTH,
    INVERTED,
    RADIUS,
    VELOCITY_X,
    VELOCITY_Y,
)

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

_SAMPLE = 0.05  # m between the points at which an edge is tested
_PIECE = 0.08  # m of frontier in one piece, for each metre of range


def following(values: NDArray[Any]) -> NDArray[Any]:
    """Each row's successor round a ring; several times quicker than `np.roll`."""
    return np.concatenate([values[1:], values[:1]])


def preceding(values: NDArray[Any]) -> NDArray[Any]:
    """Each row's predecessor round a ring."""
    return np.concatenate([values[-1:], values[:-1]])


def turns(angles: Array) -> Array:
    """The angle from each to the next, for angles that ascend through one turn."""
    return np.concatenate([angles[1:], angles[:1] + math.tau]) - angles


def rows(values: Array, which: Mask | Indices) -> Array:
    """`values[which]`, which takes five times as long for an array (n, 2)."""
    return values.compress(which, 0) if which.dtype == np.bool_ else values.take(which, 0)


@njit("f8(f8, f8, f8, f8, f8, f8)", cache=True)
def _squared_distance(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    dx, dy = bx - ax, by - ay
    share = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
    return (x - ax - share * dx) ** 2 + (y - ay - share * dy) ** 2


@njit("void(f8[:, :], f8[:], b1[:])", cache=True)
def simplify(points: Array, tolerances: Array, keep: Mask) -> None:
    """Douglas-Peucker: add to `keep` until each point is within its tolerance of the kept line.

    `keep` must already hold the first and the last point.
    """
    first = 0
    while first < len(points) - 1:
        last = first + 1
        while not keep[last]:
            last += 1
        ax, ay, bx, by = points[first, 0], points[first, 1], points[last, 0], points[last, 1]
        worst, furthest = -1, 0.0
        broken = False
        for i in range(first + 1, last):
            distance = _squared_distance(points[i, 0], points[i, 1], ax, ay, bx, by)
            broken = broken or distance > tolerances[i] ** 2
            if distance > furthest:
                worst, furthest = i, distance
        if broken:
            keep[worst] = True
        else:
            first = last


@njit("f8[:, ::1](f8[:, :], f8[:, :], f8, f8, f8)", cache=True)
def uncovered(ring: Array, covers: Array, x: float, y: float, radius: float) -> Array:
    """The parts of a closed ring within `radius` of (x, y) that no cover accounts for.

    A cover is a row (ax, ay, bx, by, fixed, spread): everything within `fixed + spread * range` of
    a segment. Each part runs on into the covers at its ends by that width, so that it starts at the
    corner which casts it. Returns rows (ax, ay, bx, by, edge) of short pieces, in the ring's order.
    """
    edges = len(ring) - 1
    starts = np.zeros(edges + 1, np.int64)
    for e in range(edges):
        length = math.hypot(ring[e + 1, 0] - ring[e, 0], ring[e + 1, 1] - ring[e, 1])
        starts[e + 1] = starts[e] + int(length / _SAMPLE) + 1
    total = starts[edges]
    samples = np.empty((total, 6))  # ax, ay, bx, by, edge, length
    widths = np.full(total, -1.0)  # of the cover that accounts for the sample; -1 for none
    nearby = np.empty(len(covers), np.int64)
    for e in range(edges):
        ax, ay, bx, by = ring[e, 0], ring[e, 1], ring[e + 1, 0], ring[e + 1, 1]
        found = 0
        for c in range(len(covers)):
            cx, cy, dx, dy = covers[c, 0], covers[c, 1], covers[c, 2], covers[c, 3]
            width = covers[c, 4] + covers[c, 5] * radius
            if (
                min(cx, dx) - width <= max(ax, bx)
                and max(cx, dx) + width >= min(ax, bx)
                and min(cy, dy) - width <= max(ay, by)
                and max(cy, dy) + width >= min(ay, by)
            ):
                nearby[found] = c
                found += 1
        count = starts[e + 1] - starts[e]
        step_x, step_y = (bx - ax) / count, (by - ay) / count
        length = math.hypot(step_x, step_y)
        for k in range(count):
            s = starts[e] + k
            samples[s, 0], samples[s, 1] = ax + k * step_x, ay + k * step_y
            samples[s, 2], samples[s, 3] = ax + (k + 1) * step_x, ay + (k + 1) * step_y
            samples[s, 4], samples[s, 5] = e, length
            px, py = ax + (k + 0.5) * step_x, ay + (k + 0.5) * step_y
            away = math.sqrt((px - x) ** 2 + (py - y) ** 2)
            if away > radius + length / 2:
                widths[s] = 0.0
                continue
            for c in nearby[:found]:
                distance = _squared_distance(
                    px, py, covers[c, 0], covers[c, 1], covers[c, 2], covers[c, 3]
                )
                width = covers[c, 4] + covers[c, 5] * away
                if distance <= width * width:
                    widths[s] = width
                    break

    bare = widths < 0
    for direction in (1, -1):
        since = np.inf
        for turned in range(2 * total):
            s = (direction * turned) % total
            bare[s] = bare[s] or since < widths[s]
            since = 0.0 if widths[s] < 0 else since + samples[s, 5]

    pieces = np.empty((total, 5))
    made, run = 0, 0.0
    for s in range(total):
        if not bare[s]:
            continue
        longest = _PIECE * math.sqrt((samples[s, 0] - x) ** 2 + (samples[s, 1] - y) ** 2)
        if s and bare[s - 1] and samples[s, 4] == samples[s - 1, 4] and run < longest:
            pieces[made - 1, 2], pieces[made - 1, 3] = samples[s, 2], samples[s, 3]
            run += samples[s, 5]
        else:
            for column in range(5):
                pieces[made, column] = samples[s, column]
            made, run = made + 1, samples[s, 5]
    return pieces[:made].copy()


@njit("b1[::1](f8[:, :], f8[:], f8, f8[:, :], i8[:], f8[:, :])", cache=True)
def escaped(
    points: Array, margins: Array, time: float, vertices: Array, offsets: Indices, motion: Array
) -> Mask:
    """Whether each point is further than its margin from all the packed regions at `time`."""
    outside = np.ones(len(points), np.bool_)
    for r in range(len(motion)):
        age = time - motion[r, BEGIN]
        if age < 0 or time > motion[r, END]:
            continue
        first, count = offsets[r], offsets[r + 1] - offsets[r]
        closed = motion[r, CLOSED] > 0
        for i in range(len(points)):
            if not outside[i]:
                continue
            x = points[i, 0] - age * motion[r, VELOCITY_X]
            y = points[i, 1] - age * motion[r, VELOCITY_Y]
            limit = motion[r, RADIUS] + age * motion[r, GROWTH] + margins[i]
            inside = motion[r, INVERTED] > 0
            for k in range(count if closed or count == 1 else count - 1):
                a, b = first + k, first + (k + 1) % count
                ax, ay, bx, by = vertices[a, 0], vertices[a, 1], vertices[b, 0], vertices[b, 1]
                if min(ay, by) - y > limit or y - max(ay, by) > limit:
                    continue
                if _squared_distance(x, y, ax, ay, bx, by) <= limit * limit:
                    inside = True
                    break
                if closed and (ay > y) != (by > y) and x < ax + (y - ay) * (bx - ax) / (by - ay):
                    inside = not inside
            outside[i] = not inside
    return outside


@njit("b1[::1](f8[:, :], f8[:, :])", cache=True)
def within(points: Array, discs: Array) -> Mask:
    """Whether each point is in any of the discs, which are rows of x, y, radius."""
    inside = np.zeros(len(points), np.bool_)
    for d in range(len(discs)):
        x, y, limit = discs[d, 0], discs[d, 1], discs[d, 2] ** 2
        for i in range(len(points)):
            inside[i] |= (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 <= limit
    return inside


@njit("b1[::1](f8[:, :], f8[:], f8[:, :])", cache=True)
def near_any(centres: Array, radii: Array, points: Array) -> Mask:
    """Whether each disc holds any of the points."""
    found = np.zeros(len(centres), np.bool_)
    for d in range(len(centres)):
        x, y, limit = centres[d, 0], centres[d, 1], radii[d] ** 2
        for i in range(len(points)):
            if (points[i, 0] - x) ** 2 + (points[i, 1] - y) ** 2 <= limit:
                found[d] = True
                break
    return found
