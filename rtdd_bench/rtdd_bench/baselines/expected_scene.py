"""What MPPI plans on from lidar: the tracker's expected paths and the structure in view.

The regions of such a prediction grow to cover whatever might happen. Over MPPI's horizon they
would fill the room.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rtdd_core.world.geometry import Array, Bounds
from rtdd_core.world.prediction import SceneEstimate

_CELL = 0.1  # m; distances are interpolated between the corners of cells


class ExpectedScene:
    """Movers that keep their velocity and size, points that stand, and the fence.

    It answers for points within `reach` of `centre`, and gives no distance above `limit`.
    """

    def __init__(
        self, scene: SceneEstimate, fence: Bounds, centre: Array, reach: float, limit: float
    ) -> None:
        self._movers = np.ascontiguousarray(scene.movers, dtype=np.float64)
        self._fence = np.array([[fence.x_min, fence.y_min], [fence.x_max, fence.y_max]], float)
        self._low, high = np.clip([centre - reach, centre + reach], *self._fence)
        columns, rows = np.ceil((high - self._low) / _CELL).astype(int) + 2
        self._field = _distance_field(scene.structure - self._low, columns, rows, limit)
        self._limit = limit

    def distances(self, points: Array, time: float) -> Array:
        """From each point (n, 2) to the nearest thing; negative in a mover or past the fence."""
        distances: Array = _to_still_things(points, self._fence, self._low, self._field)
        _lower_to_movers(distances, points, time, self._movers, self._limit)
        return distances


@njit(cache=True, fastmath=True)
def _distance_field(points: Array, columns: int, rows: int, limit: float) -> Array:
    """The distance to the nearest point from each corner of a grid that begins at (0, 0)."""
    squares, span = np.full((columns, rows), limit**2), limit / _CELL
    for x, y in points:
        first, last = max(math.ceil(y / _CELL - span), 0), min(int(y / _CELL + span) + 1, rows)
        for i in range(
            max(math.ceil(x / _CELL - span), 0), min(int(x / _CELL + span) + 1, columns)
        ):
            for j in range(first, last):
                squares[i, j] = min(squares[i, j], (i * _CELL - x) ** 2 + (j * _CELL - y) ** 2)
    return np.sqrt(squares)


@njit(cache=True, fastmath=True)
def _to_still_things(points: Array, fence: Array, low: Array, field: Array) -> Array:
    distances, (columns, rows) = np.empty(len(points)), field.shape
    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        inside = min(x - fence[0, 0], fence[1, 0] - x, y - fence[0, 1], fence[1, 1] - y)
        x = min(max((x - low[0]) / _CELL, 0.0), columns - 1.001)
        y = min(max((y - low[1]) / _CELL, 0.0), rows - 1.001)
        i, j = int(x), int(y)
        left = field[i, j] + (y - j) * (field[i, j + 1] - field[i, j])
        right = field[i + 1, j] + (y - j) * (field[i + 1, j + 1] - field[i + 1, j])
        distances[point] = min(inside, left + (x - i) * (right - left))
    return distances


@njit(cache=True, fastmath={"contract", "reassoc"})
def _lower_to_movers(
    distances: Array, points: Array, time: float, movers: Array, limit: float
) -> None:
    for begin, end, x, y, vx, vy, radius, _ in movers:
        if begin <= time <= end:
            x, y, near = x + vx * (time - begin), y + vy * (time - begin), (radius + limit) ** 2
            for point in range(len(points)):
                square = (points[point, 0] - x) ** 2 + (points[point, 1] - y) ** 2
                if square < near:
                    distances[point] = min(distances[point], math.sqrt(square) - radius)
