"""Promise 2: the space that is free now, and its frontier, across which anything may step."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Region
from rtdd_perception import lines, polar
from rtdd_perception.lines import Mask
from rtdd_perception.readings.beams import lengths
from rtdd_perception.space.walls import Walls

_TIDY = 0.01  # m given up at each step to keep the outline simple; it also absorbs odometry drift
_MAX_VERTICES = 800  # a more intricate memory is dropped, which is always safe
_JITTER = 0.002  # s by which steady updates may be early or late
_NOTHING = shapely.Polygon()


class FreeSpace:
    """What is seen free, and what was seen so lately that nothing can have reached it.

    `shape` is a polygon such that each point of an obstacle was outside it when the sensors last
    looked its way.
    """

    def __init__(self, obstacle_max_speed: float) -> None:
        self.shape: Any = _NOTHING
        self._speed = obstacle_max_speed
        self._elapsed, self._steady = math.nan, False  # of the last update
        self._ready: tuple[float, Any] | None = None  # some seconds, and the shape shrunk for them

    def update(self, outlines: list[Array], elapsed: float, returns: Array, radii: Array) -> Mask:
        """Shrink the memory at the speed bound for `elapsed` seconds, then add the outlines.

        Returns which of the returns (n, 2) lay in the memory, where nothing could have got to. It
        is cut back from them by their radii.
        """
        ready, self._ready = self._ready, None
        self._steady, self._elapsed = abs(elapsed - self._elapsed) <= _JITTER, elapsed
        if ready is not None and 0 <= ready[0] - elapsed <= 2 * _JITTER:
            self.shape = ready[1]
        else:
            self.shape = self._shrunk(elapsed)
        intruders = shapely.contains_xy(self.shape, returns)
        if intruders.any():
            self._cut_back(returns[intruders], radii[intruders], outlines[0].mean(axis=0))
        for outline in outlines:
            self.shape = shapely.union(self.shape, shapely.polygons(outline))
        return intruders

    def get_ready(self) -> None:
        """While updates come steadily, shrink the memory now for the next, and a little more."""
        if self._steady and self._ready is None:
            self._ready = self._elapsed + _JITTER, self._shrunk(self._elapsed + _JITTER)

    def _shrunk(self, elapsed: float) -> Any:
        if not 0 < shapely.get_num_coordinates(self.shape) <= _MAX_VERTICES:
            return _NOTHING
        # GEOS may move the input of a buffer by 1 % of its distance. A mitre cuts deeper than the
        # exact round join, never less.
        distance = 1.02 * self._speed * elapsed + _TIDY
        shrunk = shapely.buffer(self.shape, -distance, join_style="mitre", mitre_limit=1.2)
        shrunk = shapely.simplify(shrunk, _TIDY)
        shapely.prepare(shrunk)
        return shrunk

    def _cut_back(self, centres: Array, radii: Array, origin: Array) -> None:
        ranges = np.full(polar.BINS, lengths(shapely.get_coordinates(self.shape) - origin).max())
        polar.block(ranges, centres - origin, radii)
        kept = shapely.intersection(self.shape, shapely.polygons(polar.outline(origin, ranges)))
        self.shape = shapely.multipolygons(_polygons(kept))


def rings_round(shape: Any, place: Array) -> list[Array]:
    """Closed rings (n, 2) of the part of a shape round a place: its outside, then its holes."""
    if not isinstance(shape, shapely.Polygon):
        parts = _polygons(shape)
        shape = parts[np.argmin(shapely.distance(parts, shapely.points(place)))]
    if not shapely.get_num_interior_rings(shape):
        return [shapely.get_coordinates(shape)]
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shape)]


def all_but(rings: list[Array], begin: float) -> list[Region]:
    """Regions that stand still, and fill everything but the space within the rings."""
    return [Region(ring[:-1], begin, inverted=not index) for index, ring in enumerate(rings)]


def _polygons(shape: Any) -> Any:
    parts = shapely.get_parts(shape)
    return parts[shapely.get_dimensions(parts) == 2]


@dataclass(frozen=True, eq=False)
class Frontier:
    """The edge of free space where it is no wall of the map, as short pieces in order."""

    pieces: Array  # rows from `lines.uncovered`

    @classmethod
    def of(cls, rings: list[Array], walls: Walls, sensor: Array, sensed_range: float) -> Frontier:
        found = [lines.uncovered(ring, walls.covers, *sensor, sensed_range) for ring in rings]
        if len(walls.openings):
            openings = walls.openings[lengths(walls.openings[:, :2] - sensor) < sensed_range]
            found.append(np.column_stack([openings, -1 - np.arange(len(openings))]))
        return cls(np.concatenate(found))

    @cached_property
    def middles(self) -> Array:
        return (self.pieces[:, :2] + self.pieces[:, 2:4]) / 2

    def block(self, origin: Array, ranges: Array, advance: float) -> Array:
        """Return ranges from `origin`, shortened to where the frontier may be after advancing."""
        shortened, halves = ranges.copy(), lengths(self.pieces[:, :2] - self.middles)
        polar.block(shortened, self.middles - origin, advance + halves)
        return shortened

    def regions(self, growth: Array, begins: Array) -> list[Region]:
        """Join neighbouring pieces that grow alike into lines. Those that stay put need none."""
        if not growth.any():
            return []
        starts, ends, edges = self.pieces[:, :2], self.pieces[:, 2:4], self.pieces[:, 4]
        apart = lengths(starts[1:] - ends[:-1]) > 1e-6
        breaks = apart | (growth[1:] != growth[:-1]) | (begins[1:] != begins[:-1])
        is_vertex = np.ones((len(edges), 2), dtype=np.bool_)  # each piece's start, and its end
        is_vertex[1:, 0], is_vertex[:-1, 1] = breaks, breaks | (edges[1:] != edges[:-1])
        vertices = lines.rows(self.pieces[:, :4].reshape(-1, 2), is_vertex.ravel())
        firsts = is_vertex[:, 0].nonzero()[0]
        bounds = pairwise([*(is_vertex.cumsum()[2 * firsts] - 1).tolist(), len(vertices)])
        found = zip(bounds, begins[firsts].tolist(), growth[firsts].tolist(), strict=True)
        return [
            Region(vertices[first:stop], begin, growth=speed, closed=False)
            for (first, stop), begin, speed in found
            if speed
        ]
