"""The space known to be free: what is seen now, and what nothing can have reached since."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from rtdd_core.geometry import Array

_TIDY = 0.01  # m given up at each step to keep the outline simple; it also absorbs odometry drift
_MAX_VERTICES = 800  # a more intricate memory is dropped, which is always safe


class FreeSpace:
    """A polygon such that each point of an obstacle was outside it at some time since `begin`."""

    def __init__(self, obstacle_max_speed: float) -> None:
        self._speed = obstacle_max_speed
        self._shape: Any = None
        self._begin = 0.0

    def forget(self) -> None:
        self._shape = None

    def update(self, outlines: list[Array], begin: float, end: float) -> None:
        """Shrink the memory at the speed bound, then add outlines seen between the two times."""
        shapes = [shapely.polygons(outline) for outline in outlines]
        if self._shape is not None and shapely.get_num_coordinates(self._shape) <= _MAX_VERTICES:
            # GEOS may move the input of a buffer by 1 % of its distance. A mitre cuts deeper than
            # the exact round join, never less.
            distance = 1.02 * self._speed * (end - min(self._begin, begin)) + _TIDY
            shrunk = shapely.buffer(self._shape, -distance, join_style="mitre", mitre_limit=1.2)
            shapes.append(shapely.simplify(shrunk, _TIDY))
        self._shape, self._begin = shapes[0], begin
        for shape in shapes[1:]:
            self._shape = shapely.union(self._shape, shape)

    def rings(self, sensor: Array, assumed: list[Array]) -> list[Array]:
        """Closed rings (n, 2) of the part around the sensor: its outside first, then its holes.

        Each has the free space on its left. `assumed` outlines count as free here, but are never
        remembered.
        """
        shape = self._shape
        for outline in assumed:
            shape = shapely.union(shape, shapely.polygons(outline))
        if not isinstance(shape, shapely.Polygon):
            parts = shapely.get_parts(shape)
            parts = parts[shapely.get_dimensions(parts) == 2]
            shape = parts[np.argmin(shapely.distance(parts, shapely.points(sensor)))]
        rings = shapely.get_rings(shape)
        forwards = shapely.is_ccw(rings) == (np.arange(len(rings)) == 0)
        return [
            shapely.get_coordinates(ring)[:: 1 if forward else -1]
            for ring, forward in zip(rings, forwards, strict=True)
        ]
