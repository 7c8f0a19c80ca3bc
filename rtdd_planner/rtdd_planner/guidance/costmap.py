"""What stands still, as distance fields: the fence, a known map and what lidar has seen.

The costmap has a frame of its own, aligned with the map if there is one.
"""

import math

import numpy as np
from scipy import ndimage

from rtdd_core.world.geometry import Array, Bounds, Pose, compose, relative, transform_points
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.distance_field import DistanceField, Grid

MAX_CELLS = 700_000
UNMAPPED_CELL = 2  # cells along each side of a cell of `unmapped`
_TRAIL = 0.3  # m round a mover within which old marks are taken to be its own
_FAR = 1e3  # m
_OPEN_MARGIN = 10.0  # m of grid round the robot and the goal, where nothing bounds the world


class Costmap:
    """`obstacles` holds the distance to all that stands, up to `far`.

    `walls` holds the distance to the fence and the map's walls, however far they are.
    `unmapped` is coarser, and holds the distance to what is not on the map, up to `unmapped_far`.
    That may move, so under promise 2 it sets the speed.
    """

    def __init__(
        self,
        cell: float,
        far: float,
        unmapped_far: float,
        points: Array,
        fence: Bounds | None,
        known_map: OccupancyMap | None,
    ) -> None:
        """Cover the fence, else the map and `points` (n, 2), in cells of `cell` or coarser."""
        parent = known_map.origin if known_map else (0.0, 0.0, 0.0)
        inverse = relative(parent, (0.0, 0.0, 0.0))
        covered = transform_points(inverse, fence.corners if fence else points)
        margin = 3 * cell if fence or known_map else _OPEN_MARGIN + 4 * far
        if known_map and not fence:
            size = np.array(known_map.solid.shape[::-1]) * known_map.resolution
            covered = np.vstack([covered - 2 * far, covered + 2 * far, (0.0, 0.0), size])
        low, high = covered.min(axis=0) - margin, covered.max(axis=0) + margin
        span = high - low
        self.cell = max(cell, math.sqrt(span.prod() / MAX_CELLS), 8 * span.max() / MAX_CELLS)
        self._corner = (low[0], low[1], 0.0)
        self.frame = compose(parent, self._corner)
        columns, rows = np.ceil(span / self.cell).astype(int) + 3
        self.shape = int(rows), int(columns)

        far = max(far, 3 * self.cell)
        self.obstacles = DistanceField(self.shape, self.cell, far)
        walls = np.full(rows * columns, _FAR)
        if fence:
            walls = np.minimum(walls, _inside_fence(fence, self.centres()))
        if known_map:
            walls = np.minimum(walls, _from_map(known_map, self.centres()))
        self.obstacles.add_static(walls)
        self.walls: Grid = walls.reshape(self.shape).astype(np.float32)
        coarse = rows // UNMAPPED_CELL + 2, columns // UNMAPPED_CELL + 2
        self.unmapped = DistanceField(coarse, self.cell * UNMAPPED_CELL, max(unmapped_far, far))
        self.version = 0  # rises by one for each point that changes `obstacles`

    def centres(self) -> Array:
        """Return the centre of every cell (n, 2) in odom, row by row."""
        rows, columns = self.shape
        x, y = np.meshgrid(np.arange(columns) * self.cell, np.arange(rows) * self.cell)
        return transform_points(self.frame, np.column_stack([x.ravel(), y.ravel()]))

    def follow(self, known_map: OccupancyMap) -> None:
        """Move with the map's origin."""
        self.frame = compose(known_map.origin, self._corner)

    def local(self, points: Array) -> Array:
        """Return odom points (n, 2) in the costmap's frame."""
        return transform_points(relative(self.frame, (0.0, 0.0, 0.0)), points)

    def covers(self, point: Pose) -> bool:
        """Return whether an odom point lies on the grid."""
        x, y, _ = relative(self.frame, (point[0], point[1], 0.0))
        rows, columns = self.shape
        return bool(0 <= x / self.cell < columns - 1 and 0 <= y / self.cell < rows - 1)

    def observe(
        self, structure: Array, visible: Array, mapped: int | None, movers: Records
    ) -> None:
        """Mark points (n, 2), and clear others inside the polygon `visible`; both in odom.

        All but the first `mapped` points count as unmapped; none does if that is None. Old marks
        under `movers`, which are in the costmap's frame, were made before those were seen to move.
        """
        if len(structure) or len(visible):
            points, polygon = self.local(structure), self.local(visible)
            discs = np.column_stack([movers["x"], movers["y"], movers["radius"] + _TRAIL])
            self.version += self.obstacles.observe(points, polygon, discs)
            if mapped is not None:
                self.version += self.unmapped.observe(points[mapped:], polygon, discs) // 4

    def forget(self) -> None:
        """Drop all that lidar has seen."""
        self.obstacles.forget()
        self.unmapped.forget()
        self.version += 1


def _inside_fence(fence: Bounds, points: Array) -> Array:
    x, y = points.T
    return np.asarray(
        np.minimum.reduce([x - fence.x_min, fence.x_max - x, y - fence.y_min, fence.y_max - y])
    )


def _from_map(known_map: OccupancyMap, points: Array) -> Array:
    """Return the distance from each point to the map's solid cells."""
    if not known_map.solid.any():
        return np.full(len(points), math.inf)
    cells = ndimage.distance_transform_edt(~known_map.solid) - 0.5
    places = known_map.to_grid(points)[:, ::-1] - 0.5
    nearest = np.clip(places, 0, np.array(cells.shape) - 1)
    inside = ndimage.map_coordinates(cells, nearest.T, order=1, mode="nearest")
    return np.asarray((inside + np.hypot(*(places - nearest).T)) * known_map.resolution)
