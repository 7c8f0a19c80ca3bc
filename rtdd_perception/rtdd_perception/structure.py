"""Which returns are structure: those on the known map, and long surfaces that have stayed put."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numba import njit, types

from rtdd_core.geometry import Array
from rtdd_core.occupancy import OccupancyMap
from rtdd_perception import polar
from rtdd_perception.beams import Indices, Mask, lengths
from rtdd_perception.view import View

_KEY_PERIOD = 0.25  # s between remembered views; also the least time for which structure stays put
_KEY_COUNT = 12
_INHERIT_AFTER = 0.9  # s; a slow mover has left its own footprint by then


@dataclass(frozen=True, eq=False)
class Runs:
    """Stretches of consecutive returns that lie on one surface and share a label."""

    starts: Indices
    stops: Indices  # one past the last return
    extents: Array  # m; the diagonal of each run's bounding box

    @classmethod
    def split(cls, points: Array, linked: Mask, label: Mask | None = None) -> Runs:
        if not len(points):
            return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        joined = linked[:-1] if label is None else linked[:-1] & (label[:-1] == label[1:])
        breaks = np.flatnonzero(~joined) + 1
        starts = np.concatenate([[0], breaks])
        sides = np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)
        return cls(starts, np.append(breaks, len(points)), lengths(sides))

    @property
    def sizes(self) -> Indices:
        return self.stops - self.starts

    def count(self, flags: Mask) -> Indices:
        """How many returns of each run are flagged."""
        totals = np.concatenate([[0], np.cumsum(flags)])
        counts: Indices = totals[self.stops] - totals[self.starts]
        return counts

    def spread(self, flags: Mask) -> Mask:
        """Each run's flag, for each of its returns."""
        return np.repeat(flags, self.sizes)


@dataclass(frozen=True, eq=False)
class _Key:
    time: float
    origin: Array
    free: Array
    surfaces: Array


class StructureMemory:
    """One lidar's views of the last three seconds, against which new returns are compared."""

    def __init__(self, largest_mover: float) -> None:
        self._largest_mover = largest_mover
        self._keys: deque[_Key] = deque(maxlen=_KEY_COUNT)

    def classify(
        self, view: View, mapped: Mask, claimed: Mask, found_again: Mask
    ) -> tuple[Mask, Mask]:
        """Return which returns are structure, and which lie in space that was seen free.

        `mapped` returns are structure at once. `claimed` ones are where a moving object is
        expected, so they cannot become structure, not even when it brushes along a wall. Those
        `found_again` are of something that gave no echo for a while, and has not moved.
        """
        seen_free, seen_there = np.zeros((2, len(view.points)), dtype=np.int64)
        inherited = np.zeros(len(view.points), dtype=np.bool_)
        unmapped = np.flatnonzero(~mapped)
        points, margins, count = view.points[unmapped], view.margins[unmapped], len(self._keys)
        for index in {0, count - 5, count - 2, count - 1} & set(range(count)):
            key = self._keys[index]
            inside, there, marked = polar.compare(
                points, margins, key.origin, key.free, key.surfaces
            )
            seen_free[unmapped] += inside
            if view.end - key.time >= _KEY_PERIOD:
                seen_there[unmapped] += there
            if view.end - key.time >= _INHERIT_AFTER:
                inherited[unmapped] |= marked

        # A vote, because a dark or distant surface gives no echo now and then.
        entered = (seen_free > 0) & (seen_free >= seen_there) & ~found_again
        settled = ((seen_there > 0) | found_again) & ~entered & ~claimed
        inherited &= seen_free == 0
        runs = Runs.split(view.points, view.linked, settled)
        long = settled & runs.spread(runs.extents > self._largest_mover)
        whole = Runs.split(view.points, view.linked)
        moving = (whole.extents <= self._largest_mover) & (10 * whole.count(entered) > whole.sizes)
        structure = mapped | ((long | inherited) & ~entered & ~whole.spread(moving))

        if not self._keys or view.end - self._keys[-1].time >= _KEY_PERIOD:
            surfaces = polar.surfaces(view.points - view.origin, view.linked, structure)
            self._keys.append(_Key(view.end, view.origin, view.free, surfaces))
        return structure, entered


def on_map(view: View, known_map: OccupancyMap | None, map_error: float) -> tuple[Mask, Mask]:
    """Which returns lie on a wall of the map, and which links to the next run along one."""
    if known_map is None:
        nothing = np.zeros(len(view.points), dtype=np.bool_)
        return nothing, nothing
    tolerances = (view.error.at(view.distances) + map_error) / known_map.resolution
    return _follow_surface(known_map.solid, known_map.to_grid(view.points), tolerances, view.linked)


def near_solid(known_map: OccupancyMap, points: Array, distance: float) -> Mask:
    """Whether each point (n, 2) is in a solid cell or within `distance` of one."""
    tolerances = np.full(len(points), distance / known_map.resolution)
    unlinked = np.zeros(len(points), dtype=np.bool_)
    near, _ = _follow_surface(known_map.solid, known_map.to_grid(points), tolerances, unlinked)
    return near | known_map.is_solid(points)


_GRID = types.Array(types.boolean, 2, "C", readonly=True)


@njit(types.boolean(_GRID, types.float64, types.float64, types.float64), cache=True)
def _at_surface(solid: Mask, x: float, y: float, tolerance: float) -> bool:
    """Whether both a solid and a free cell are within the tolerance, all measured in cells.

    Unknown cells count as solid, and someone may be standing deep among them.
    """
    rows, columns = solid.shape
    if not (-tolerance <= x <= columns + tolerance and -tolerance <= y <= rows + tolerance):
        return False
    found_solid = found_free = False
    for row in range(math.floor(y - tolerance), math.floor(y + tolerance) + 1):
        dy = max(row - y, y - row - 1, 0.0)
        half = math.sqrt(max(tolerance * tolerance - dy * dy, 0.0))
        for column in range(math.floor(x - half), math.floor(x + half) + 1):
            if 0 <= row < rows and 0 <= column < columns and solid[row, column]:
                found_solid = True
            else:
                found_free = True
            if found_solid and found_free:
                return True
    return False


@njit(
    types.UniTuple(types.boolean[::1], 2)(
        _GRID, types.float64[:, :], types.float64[:], types.boolean[:]
    ),
    cache=True,
)
def _follow_surface(
    solid: Mask, cells: Array, tolerances: Array, linked: Mask
) -> tuple[Mask, Mask]:
    mapped = np.zeros(len(cells), np.bool_)
    along = mapped.copy()
    for i in range(len(cells)):
        mapped[i] = _at_surface(solid, cells[i, 0], cells[i, 1], tolerances[i])
    for i in range(len(cells) - 1):
        along[i] = linked[i] and mapped[i] and mapped[i + 1]
        dx, dy = cells[i + 1, 0] - cells[i, 0], cells[i + 1, 1] - cells[i, 1]
        parts = int(math.hypot(dx, dy) / (2 * tolerances[i] + 0.5)) + 1 if along[i] else 0
        for part in range(1, parts):
            x, y = cells[i, 0] + dx * part / parts, cells[i, 1] + dy * part / parts
            along[i] = along[i] and _at_surface(solid, x, y, tolerances[i])
    return mapped, along
