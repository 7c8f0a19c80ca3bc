"""Exact ray casting against boxes, discs, walls and map cells."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.geometry import Array
from rtdd_sim.world import World


def cast_rays(
    world: World, time: float, origin: Array, first: float, step: float, count: int, limit: float
) -> Array:
    """Distance along each ray to the first surface, or +inf if there is none within `limit`.

    Ray i leaves `origin` (x, y) in direction `first + i * step`, with `step` positive. From inside
    anything solid every distance is zero.
    """
    x, y = float(origin[0]), float(origin[1])
    ranges = np.full(count, math.inf)
    bounds = world.bounds
    room = (bounds.x_min, bounds.x_max, bounds.y_min, bounds.y_max)
    walls = np.array(room if world.walls else (), dtype=np.float64)
    _cast_bodies(ranges, x, y, first, step, limit, world.bodies(time), walls)
    if (grid := world.solid) is not None:
        column, row = grid.to_grid((x, y))
        heading = first - grid.origin[2]
        _cast_cells(ranges, column, row, heading, step, limit, grid.solid, grid.resolution)
    ranges[ranges > limit] = math.inf
    return ranges


@njit(cache=True, error_model="numpy")
def _cast_bodies(
    ranges: Array,
    x: float,
    y: float,
    first: float,
    step: float,
    limit: float,
    bodies: Array,
    walls: Array,
) -> None:
    count = len(ranges)
    for ray in range(count if len(walls) else 0):
        dx, dy = math.cos(first + ray * step), math.sin(first + ray * step)
        along_x = (walls[1] - x if dx > 0 else x - walls[0]) / max(abs(dx), 1e-300)
        along_y = (walls[3] - y if dy > 0 else y - walls[2]) / max(abs(dy), 1e-300)
        inside = walls[0] < x < walls[1] and walls[2] < y < walls[3]
        ranges[ray] = min(along_x, along_y) if inside else 0.0

    for body in range(len(bodies)):
        bx, by = bodies[body, 0] - x, bodies[body, 1] - y
        half_x, half_y, radius = bodies[body, 2], bodies[body, 3], bodies[body, 4]
        distance, reach = math.hypot(bx, by), math.hypot(half_x, half_y) + radius
        if distance - reach > limit:
            continue
        # Try only the rays that meet the body's bounding circle, which may straddle ray 0.
        spread = math.asin(reach / distance) if distance > reach else math.pi
        bearing = (math.atan2(by, bx) - first) % math.tau
        for turn in range(-1, 2):
            low = max(math.floor((bearing + turn * math.tau - spread) / step), 0)
            high = min(math.ceil((bearing + turn * math.tau + spread) / step) + 1, count)
            for ray in range(low, high):
                dx, dy = math.cos(first + ray * step), math.sin(first + ray * step)
                if radius > 0:
                    chord = radius * radius - (bx * dy - by * dx) ** 2
                    if chord < 0:
                        continue
                    enter = bx * dx + by * dy - math.sqrt(chord)
                    leave = enter + 2 * math.sqrt(chord)
                else:
                    dx, dy = dx if dx else 1e-300, dy if dy else 1e-300
                    x0, x1 = (bx - half_x) / dx, (bx + half_x) / dx
                    y0, y1 = (by - half_y) / dy, (by + half_y) / dy
                    enter, leave = max(min(x0, x1), min(y0, y1)), min(max(x0, x1), max(y0, y1))
                if leave >= max(enter, 0.0):
                    ranges[ray] = min(ranges[ray], max(enter, 0.0))


@njit(cache=True, error_model="numpy")
def _cast_cells(
    ranges: Array,
    x: float,
    y: float,
    first: float,
    step: float,
    limit: float,
    solid: NDArray[np.bool_],
    resolution: float,
) -> None:
    """Walk each ray from cell to cell (Amanatides and Woo); x and y are measured in cells."""
    rows, columns = solid.shape
    for ray in range(len(ranges)):
        dx, dy = math.cos(first + ray * step), math.sin(first + ray * step)
        column, row = math.floor(x), math.floor(y)
        stride_x, stride_y = 1 / max(abs(dx), 1e-300), 1 / max(abs(dy), 1e-300)
        next_x = (column + 1 - x if dx >= 0 else x - column) * stride_x
        next_y = (row + 1 - y if dy >= 0 else y - row) * stride_y
        travelled, furthest = 0.0, min(ranges[ray], limit) / resolution
        while travelled <= furthest:
            if 0 <= row < rows and 0 <= column < columns and solid[row, column]:
                ranges[ray] = travelled * resolution
                break
            if next_x < next_y:
                travelled, next_x = next_x, next_x + stride_x
                column += 1 if dx >= 0 else -1
            else:
                travelled, next_y = next_y, next_y + stride_y
                row += 1 if dy >= 0 else -1
