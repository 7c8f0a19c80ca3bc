"""The paper's discretisation: a prediction as finitely many points in space and time.

If a body holds no point of time t_j, and its centre is outside the buffered prediction, then it
stays clear of the prediction from half a step before t_j until half a step after.
rtdd_frs_tools/README.md has the argument.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array, Footprint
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

ARC_EXCESS = 0.02  # m by which the polygon that stands for a rounded corner may pass it
MAX_POINTS = 1_000_000
_MAX_RADIUS = 1000.0  # m; a larger corner near the robot counts as too many points


def point_spacing(footprint: Footprint, buffer: float) -> float:
    """Return r: the body cannot reach more than `buffer` past a chord of this length.

    The paper calls R the diameter of a circular robot, but its formula needs the radius.
    """
    if footprint.half_length == footprint.half_width == 0:
        return 2 * math.sqrt(footprint.radius**2 - (footprint.radius - buffer) ** 2)
    return 2 * buffer


@dataclass(frozen=True, eq=False)
class Discretisation:
    """The buffers, and the spacing in space and time that follows from them."""

    buffer: float  # b, m
    temporal_buffer: float  # b_t, m
    spacing: float  # r, m
    times: Array  # T_disc, s after the plan's start
    body_speed: float  # m/s; of the fastest point of the robot

    @classmethod
    def of(
        cls,
        footprint: Footprint,
        buffers: tuple[float, float],
        horizon: float,
        body_speed: float,
        obstacle_speed: float,
    ) -> "Discretisation":
        """Cut `horizon` into equal steps of at most 2 b_t / v_rel."""
        steps = math.ceil(horizon * (body_speed + obstacle_speed) / (2 * buffers[1]))
        times = np.linspace(0.0, horizon, steps + 1)
        return cls(*buffers, point_spacing(footprint, buffers[0]), times, body_speed)

    @property
    def step(self) -> float:
        return float(self.times[1])

    def buffered(self, motion: Array) -> Array:
        """Return `PackedRegions.motion` with each region grown by β = b + b_t.

        A region that moves and grows faster than the step was chosen for gets a larger b_t.
        """
        speed = np.hypot(motion[:, VELOCITY_X], motion[:, VELOCITY_Y]) + motion[:, GROWTH]
        closing = (self.body_speed + speed) * self.step / 2
        grown = motion.copy()
        grown[:, RADIUS] += self.buffer + np.maximum(self.temporal_buffer, closing)
        return grown


@njit(cache=True)
def sample_boundaries(
    scene: Any, times: Array, spacing: float, boxes: Array, points: Array
) -> NDArray[np.int64]:
    """Fill `points` along the boundary of each region, and return where each time's begin.

    `scene` is buffered and in the plan's frame. Only points in boxes[j] are kept for times[j].
    The last offset is len(points) if they did not all fit.

    Each edge is offset to both sides and each corner is rounded on its outer side, so the points
    cover the boundary whether the region is thin, concave, inverted or crosses itself.
    """
    vertices, starts, motion = scene
    arrivals, turns = _directions(vertices, starts, motion)
    hidden = _hidden_sides(turns, starts, motion)
    offsets = np.zeros(len(times) + 1, np.int64)
    count, half_step = 0, times[1] / 2
    for j in range(len(times)):
        box = boxes[j]
        for region in range(len(motion)):
            move, first, end = motion[region], starts[region], starts[region + 1]
            if move[BEGIN] > times[j] + half_step or move[END] < times[j] - half_step:
                continue
            age = min(max(times[j], move[BEGIN]), move[END]) - move[BEGIN]
            radius = move[RADIUS] + move[GROWTH] * age
            shift_x, shift_y = move[VELOCITY_X] * age, move[VELOCITY_Y] * age
            reach_x, reach_y = box[2] + radius + ARC_EXCESS, box[3] + radius + ARC_EXCESS
            for n in range(first, end):
                following = n + 1 if n + 1 < end else (first if move[CLOSED] else n)
                ax, ay = vertices[n, 0] + shift_x, vertices[n, 1] + shift_y
                bx, by = vertices[following, 0] + shift_x, vertices[following, 1] + shift_y
                if (
                    abs((ax + bx) / 2 - box[0]) > reach_x + abs(bx - ax) / 2
                    or abs((ay + by) / 2 - box[1]) > reach_y + abs(by - ay) / 2
                ):
                    continue
                if turns[n] != 0:
                    corner = (ax, ay, radius, arrivals[n], turns[n])
                    count = _round_corner(corner, spacing, box, points, count)
                length = math.hypot(bx - ax, by - ay)
                if length > 0:
                    for side in (1.0, -1.0):
                        if side == hidden[region]:
                            continue
                        offset = side * radius / length
                        nx, ny = (by - ay) * offset, (ax - bx) * offset
                        chord = (ax + nx, ay + ny, bx + nx, by + ny)
                        count = _sample_chord(chord, 0, spacing, box, points, count)
        offsets[j + 1] = count
    return offsets


@njit(cache=True)
def _directions(vertices: Array, starts: NDArray[np.int64], motion: Array) -> tuple[Array, Array]:
    """Return the direction in which the outline reaches each vertex, and its turn there.

    The end of a line, a point and a repeated vertex get a full turn, which covers any direction.
    """
    arrivals, turns = np.zeros(len(vertices)), np.full(len(vertices), 2 * math.pi)
    for region in range(len(motion)):
        first, last = starts[region], starts[region + 1] - 1
        for n in range(first, last + 1):
            if not first < n < last and not motion[region, CLOSED]:
                continue
            before, after = n - 1 if n > first else last, n + 1 if n < last else first
            ux, uy = vertices[n, 0] - vertices[before, 0], vertices[n, 1] - vertices[before, 1]
            vx, vy = vertices[after, 0] - vertices[n, 0], vertices[after, 1] - vertices[n, 1]
            if min(math.hypot(ux, uy), math.hypot(vx, vy)) > 1e-9:
                arrivals[n] = math.atan2(uy, ux)
                turns[n] = math.atan2(ux * vy - uy * vx, ux * vx + uy * vy)
    return arrivals, turns


@njit(cache=True)
def _hidden_sides(turns: Array, starts: NDArray[np.int64], motion: Array) -> Array:
    """Return 1 if the right of every edge is inside the region, -1 for the left, or 0 if unknown.

    It is known for a convex polygon: one that always turns the same way, and goes round once.
    """
    hidden = np.zeros(len(motion))
    for region in range(len(motion)):
        total = size = 0.0
        for n in range(starts[region], starts[region + 1]):
            total += turns[n]
            size += abs(turns[n]) if abs(turns[n]) < 3.0 else math.inf
        if abs(total) > size - 1e-9 and abs(size - 2 * math.pi) < 1e-6:
            hidden[region] = math.copysign(1.0, total) * (1.0 if motion[region, INVERTED] else -1.0)
    return hidden


@njit(cache=True)
def _round_corner(
    corner: tuple[float, float, float, float, float],
    spacing: float,
    box: Array,
    points: Array,
    count: int,
) -> int:
    """Sample a polygon that touches the corner's arc from outside."""
    x, y, radius, arrival, turn = corner
    if (abs(x - box[0]) + box[2]) ** 2 + (abs(y - box[1]) + box[3]) ** 2 < radius**2:
        return count  # the whole box is within the arc
    if radius > _MAX_RADIUS:
        return len(points)
    pieces = math.ceil(abs(turn) / (2 * math.acos(radius / (radius + ARC_EXCESS))))
    step, angle = turn / pieces, arrival - math.copysign(math.pi / 2, turn)
    ax, ay = x + radius * math.cos(angle), y + radius * math.sin(angle)
    for piece in range(pieces + 1):
        towards = angle + min(piece + 0.5, pieces) * step
        distance = radius / math.cos(step / 2) if piece < pieces else radius
        bx, by = x + distance * math.cos(towards), y + distance * math.sin(towards)
        count = _sample_chord((ax, ay, bx, by), min(piece, 1), spacing, box, points, count)
        ax, ay = bx, by
    return count


@njit(cache=True)
def _sample_chord(
    chord: tuple[float, float, float, float],
    skip: int,
    spacing: float,
    box: Array,
    points: Array,
    count: int,
) -> int:
    """Append evenly spaced points from end to end, but for the first `skip` and those off `box`."""
    ax, ay, bx, by = chord
    steps = max(math.ceil(math.sqrt((bx - ax) ** 2 + (by - ay) ** 2) / spacing), 1)
    dx, dy = (bx - ax) / steps, (by - ay) / steps
    low, high = float(skip), float(steps)
    for gap, step, half in ((box[0] - ax, dx, box[2]), (box[1] - ay, dy, box[3])):
        if abs(step) > 1e-300:
            middle, spread = gap / step, half / abs(step)
            low, high = max(low, middle - spread), min(high, middle + spread)
        elif abs(gap) > half:
            return count
    if low <= high:
        for n in range(math.ceil(low), min(int(high) + 1, math.ceil(low) + len(points) - count)):
            points[count, 0], points[count, 1] = ax + n * dx, ay + n * dy
            count += 1
    return count
