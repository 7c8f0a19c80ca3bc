"""Exact overlap between a sweep of rounded boxes and moving, growing regions.

A sweep has one row for each time slice: centre x, y; cosine, sine; half length, half width. Box n
holds the robot throughout slice n. A scene is what `localise` returns. Every comparison is written
so that NaN counts as overlap.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.kernels import leaf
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

BOX_X, BOX_Y, COS, SIN, HALF_LENGTH, HALF_WIDTH = range(6)  # columns of a sweep


@leaf
def set_box(
    box: Array, x: float, y: float, cos: float, sin: float, length: float, width: float
) -> None:
    """Fill one row of a sweep. `length` and `width` are halves."""
    box[BOX_X], box[BOX_Y], box[COS], box[SIN] = x, y, cos, sin
    box[HALF_LENGTH], box[HALF_WIDTH] = length, width


@njit(cache=True)
def localise(
    vertices: Array, offsets: NDArray[np.int64], motion: Array, pose: Array, time: float
) -> tuple[Array, NDArray[np.int64], Array]:
    """Return packed regions in the frame of `pose`, with `time` as zero."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    local, moves = np.empty_like(vertices), motion.copy()
    for i in range(len(vertices)):
        x, y = vertices[i, 0] - pose[0], vertices[i, 1] - pose[1]
        local[i, 0], local[i, 1] = cos * x + sin * y, cos * y - sin * x
    for move in moves:
        x, y = move[VELOCITY_X], move[VELOCITY_Y]
        move[VELOCITY_X], move[VELOCITY_Y] = cos * x + sin * y, cos * y - sin * x
        move[BEGIN] -= time
        move[END] -= time
    return local, offsets, moves


@leaf
def sweep_is_clear(sweep: Array, radius: float, duration: float, scene: Any) -> bool:
    """Return whether no box, grown by `radius`, meets a region during its slice of time."""
    vertices, offsets, motion = scene
    middle_x, middle_y = (
        (sweep[0, BOX_X] + sweep[-1, BOX_X]) / 2,
        (sweep[0, BOX_Y] + sweep[-1, BOX_Y]) / 2,
    )
    extent = 0.0
    for box in sweep:
        far = _norm(box[BOX_X] - middle_x, box[BOX_Y] - middle_y) + _norm(
            box[HALF_LENGTH], box[HALF_WIDTH]
        )
        extent = max(extent, far + radius)
    horizon = len(sweep) * duration

    for region in range(len(motion)):
        move, ring = motion[region], vertices[offsets[region] : offsets[region + 1]]
        begin, end = max(move[BEGIN], 0.0), min(move[END], horizon)
        if begin > end:
            continue
        first = min(int(begin / duration), len(sweep) - 1)
        last = min(int(end / duration), len(sweep) - 1)
        vx, vy = move[VELOCITY_X], move[VELOCITY_Y]
        speed = _norm(vx, vy)

        # A robot that no edge comes near stays inside or outside, so one test covers all slices.
        age = begin - move[BEGIN]
        inside = move[CLOSED] != 0 and _winds_round(
            ring, sweep[first, BOX_X] - vx * age, sweep[first, BOX_Y] - vy * age
        )
        if inside != (move[INVERTED] != 0):
            return False

        age = (begin + end) / 2 - move[BEGIN]
        near = (
            extent + move[RADIUS] + move[GROWTH] * (end - move[BEGIN]) + speed * (end - begin) / 2
        )
        edges = len(ring) if move[CLOSED] and len(ring) > 2 else max(len(ring) - 1, 1)
        for edge in range(edges):
            other = (edge + 1) % len(ring)
            ax, ay, bx, by = ring[edge, 0], ring[edge, 1], ring[other, 0], ring[other, 1]
            if _to_segment(middle_x - vx * age, middle_y - vy * age, ax, ay, bx, by) > near:
                continue
            for index in range(last, first - 1, -1):  # the end of a sweep is hit most often
                since = max(index * duration, begin) - move[BEGIN]
                until = min((index + 1) * duration, end) - move[BEGIN]
                # The edge is placed at mid-slice, and grown by its travel either side of that.
                grown = move[RADIUS] + move[GROWTH] * until + speed * (until - since) / 2
                box = sweep[index]
                x, y = box[BOX_X] - vx * (since + until) / 2, box[BOX_Y] - vy * (since + until) / 2
                if not _misses(box, ax - x, ay - y, bx - x, by - y, radius + grown):
                    return False
    return True


@leaf
def _norm(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@leaf
def _to_segment(x: float, y: float, ax: float, ay: float, bx: float, by: float) -> float:
    dx, dy = bx - ax, by - ay
    share = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return _norm(ax + share * dx - x, ay + share * dy - y)


@leaf
def _misses(box: Array, px: float, py: float, qx: float, qy: float, gap: float) -> bool:
    """Return whether a segment, relative to a box's centre, is farther than `gap` from the box."""
    cos, sin, length, width = box[COS], box[SIN], box[HALF_LENGTH], box[HALF_WIDTH]
    ax, ay = cos * px + sin * py, cos * py - sin * px
    bx, by = cos * qx + sin * qy, cos * qy - sin * qx
    along = max(min(ax, bx), -max(ax, bx)) - length
    across = max(min(ay, by), -max(ay, by)) - width
    if along > gap or across > gap:
        return True
    beside = abs(ax * by - ay * bx) - length * abs(by - ay) - width * abs(bx - ax)
    if not (along > 0 or across > 0 or beside > 0):  # no separating axis
        return False
    distance = min(
        _norm(max(abs(ax) - length, 0.0), max(abs(ay) - width, 0.0)),
        _norm(max(abs(bx) - length, 0.0), max(abs(by) - width, 0.0)),
    )
    for x in (-length, length):
        for y in (-width, width):
            distance = min(distance, _to_segment(x, y, ax, ay, bx, by))
    return distance > gap


@leaf
def _winds_round(ring: Array, x: float, y: float) -> bool:
    winding = 0
    ax, ay = ring[-1, 0] - x, ring[-1, 1] - y
    for vertex in range(len(ring)):
        bx, by = ring[vertex, 0] - x, ring[vertex, 1] - y
        if ay <= 0 < by and ax * by > ay * bx:
            winding += 1
        elif by <= 0 < ay and ax * by < ay * bx:
            winding -= 1
        ax, ay = bx, by
    return winding != 0
