"""Exact ray casting against boxes, discs, walls and map cells."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array
from rtdd_sim.world import World


def cast_rays(
    world: World,
    time: float,
    origin: Array,
    first: float,
    step: float,
    count: int,
    limit: float,
    height: float = 0.0,
) -> Array:
    """Distance along each ray to the first surface, or +inf if there is none within `limit`.

    Ray i leaves `origin` (x, y) in direction `first + i * step`, with `step` positive. From inside
    anything solid every distance is zero. Rays pass over obstacles that are lower than `height`.
    """
    x, y = float(origin[0]), float(origin[1])
    ranges = np.full(count, math.inf)
    _cast_bodies(ranges, x, y, first, step, limit, world.bodies(time, height), _walls(world))
    if (grid := world.solid) is not None:
        column, row = grid.to_grid((x, y))
        heading = first - grid.origin[2]
        _cast_cells(ranges, column, row, heading, step, limit, grid.solid, grid.resolution)
    ranges[ranges > limit] = math.inf
    return ranges


def cast_beams(world: World, times: Array, rays: Array, limit: float, height: float = 0.0) -> Array:
    """As `cast_rays`, for rays (n, 3) of x, y and direction that each have their own time."""
    legs, ranges = world.legs, np.full(len(rays), math.inf)
    present = (legs.begin <= times.max()) & (times.min() <= legs.end) & (legs.height >= height)
    columns = (legs.anchor, legs.shape, legs.velocity, legs.anchor_time, legs.begin, legs.end)
    pieces = np.column_stack([column[present] for column in columns])
    _cast_moving(ranges, times, rays, limit, pieces, _walls(world))
    if (grid := world.solid) is not None:
        in_cells = np.column_stack([grid.to_grid(rays[:, :2]), rays[:, 2] - grid.origin[2]])
        _cast_each_at_cells(ranges, in_cells, limit, grid.solid, grid.resolution)
    ranges[ranges > limit] = math.inf
    return ranges


def _walls(world: World) -> Array:
    bounds = world.bounds
    room = (bounds.x_min, bounds.x_max, bounds.y_min, bounds.y_max)
    return np.array(room if world.walls else (), dtype=np.float64)


@njit(cache=True)
def _cast_moving(
    ranges: Array, times: Array, rays: Array, limit: float, pieces: Array, walls: Array
) -> None:
    """`pieces` are rows of a body at its anchor time, its velocity, that time, begin and end."""
    bodies = np.empty((len(pieces), 5))
    for ray in range(len(ranges)):
        count, time = 0, times[ray]
        for piece in pieces:
            if piece[8] <= time <= piece[9]:
                bodies[count, 0] = piece[0] + piece[5] * (time - piece[7])
                bodies[count, 1] = piece[1] + piece[6] * (time - piece[7])
                bodies[count, 2], bodies[count, 3], bodies[count, 4] = piece[2], piece[3], piece[4]
                count += 1
        x, y, direction = rays[ray]
        _cast_bodies(ranges[ray : ray + 1], x, y, direction, 1e-3, limit, bodies[:count], walls)


@njit(cache=True)
def _cast_each_at_cells(
    ranges: Array, rays: Array, limit: float, solid: NDArray[np.bool_], resolution: float
) -> None:
    for ray in range(len(ranges)):
        x, y, direction = rays[ray]
        _cast_cells(ranges[ray : ray + 1], x, y, direction, 0.0, limit, solid, resolution)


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
