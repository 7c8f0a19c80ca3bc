"""The map that routes are found on: the known walls, and the keepout zones drawn onto them."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from rtdd_core.world.geometry import Array, compose, relative, transform_points
from rtdd_core.world.occupancy import MAX_CELLS, OccupancyMap

_DRIFT = 0.1  # m by which a zone may have moved on the map, near the robot, before it is redrawn
_SETTLING = 2.5  # s; a localisation jump moves the map and a mask at different moments
_OPEN_MARGIN = 10.0  # m round the zones where there is no map, which would otherwise end there


class RoutingMap:
    """Drawing is slow, and so is routing afresh, so the zones move with the map while they can."""

    def __init__(self, walls: OccupancyMap | None) -> None:
        self._walls = walls
        self._keepouts: tuple[OccupancyMap, ...] = ()
        self._drawn: OccupancyMap | None = None  # in the frame of `_base`
        self._origins: list[tuple[float, float, float]] = []  # of the keepouts, likewise
        self._changed = False
        self._agreed_at = -math.inf

    @property
    def merged(self) -> OccupancyMap | None:
        """The map in odom."""
        self._changed = False
        if not self._keepouts:
            return self._walls
        origin = self._base.origin
        if self._drawn is None:
            self._origins = [relative(origin, each.origin) for each in self._keepouts]
            self._drawn = self._draw()
        return replace(self._drawn, origin=compose(origin, self._drawn.origin))

    def set_walls(self, walls: OccupancyMap | None) -> None:
        if not _same_cells(self._walls, walls):
            self._drawn = None
        self._walls = walls

    def set_keepouts(self, keepouts: tuple[OccupancyMap, ...]) -> None:
        if keepouts != self._keepouts:
            alike = len(keepouts) == len(self._keepouts)
            if not (alike and all(map(_same_cells, keepouts, self._keepouts))):
                self._drawn = None
            self._changed = self._changed or self._drawn is None or self._walls is None
            self._keepouts = keepouts

    def has_changed(self, now: float, position: Array) -> bool:
        """Return whether the keepouts have changed `merged` since it was last read."""
        if self._drawn is None or not self._keepouts or self._drift(position) < _DRIFT:
            self._agreed_at = now
        elif abs(now - self._agreed_at) > _SETTLING:
            self._drawn, self._changed = None, True
        return self._changed

    @property
    def _base(self) -> OccupancyMap:
        return self._walls or self._keepouts[0]

    def _drift(self, position: Array) -> float:
        point = (*position[:2], 0.0)
        return max(
            math.dist(
                relative(each.origin, point)[:2],
                relative(compose(self._base.origin, drawn_at), point)[:2],
            )
            for each, drawn_at in zip(self._keepouts, self._origins, strict=True)
        )

    def _draw(self) -> OccupancyMap:
        base = self._base
        size, cell = np.array(base.solid.shape[::-1]), base.resolution
        zones = [
            transform_points(origin, (np.argwhere(each.solid)[:, ::-1] + 0.5) * each.resolution)
            for each, origin in zip(self._keepouts, self._origins, strict=True)
        ]
        cells = np.floor(np.vstack(zones) / cell).astype(np.int64)
        margin = 0 if self._walls else math.ceil(_OPEN_MARGIN / cell)
        low = cells.min(axis=0, initial=0) - margin
        high = np.maximum(cells.max(axis=0, initial=0) + 1, size) + margin
        if math.prod((high - low).tolist()) > MAX_CELLS:
            low, high = 0 * size, size
        solid = np.zeros((high - low)[::-1], dtype=np.bool_)
        solid[-low[1] : size[1] - low[1], -low[0] : size[0] - low[0]] = base.solid
        columns, rows = (cells[((low <= cells) & (cells < high)).all(axis=1)] - low).T
        solid[rows, columns] = True
        corner = (low[0] * cell, low[1] * cell, 0.0)
        for each, origin in zip(self._keepouts, self._origins, strict=True):
            if each.resolution > 1.01 * cell:  # its cells' centres alone would leave gaps
                solid |= _resampled(each, relative(origin, corner), cell, solid.shape)
        return OccupancyMap(solid, cell, corner)


def _resampled(
    grid: OccupancyMap, corner: tuple[float, float, float], cell: float, shape: tuple[int, ...]
) -> Array:
    """Return a grid's cells on a finer one, whose corner has this pose in the first's frame."""
    cos, sin = math.cos(corner[2]), math.sin(corner[2])
    turn = np.array([[cos, sin], [-sin, cos]]) * cell / grid.resolution
    shift = np.array(corner[1::-1]) / grid.resolution + turn @ (0.5, 0.5) - 0.5
    return np.asarray(
        ndimage.affine_transform(grid.solid, turn, shift, shape, order=0, mode="grid-constant")
    )


def _same_cells(a: OccupancyMap | None, b: OccupancyMap | None) -> bool:
    if a is None or b is None:
        return a is b
    return a.resolution == b.resolution and np.array_equal(a.solid, b.solid)
