"""What stands still, as a grid of distances: the fence, a known map and what lidar has seen.

The grid has a frame of its own, that of the map if there is one. Cell (row, column) is centred at
(column, row) times the cell size.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from rtdd_core.world.geometry import Array, Bounds, Pose, compose, relative, transform_points
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_planner.guidance.compiling import compiled, inlined

MAX_CELLS = 700_000
EXPOSURE_CELL = 2  # cells along each side of a cell of `exposure`
_OPEN_MARGIN = 10.0  # m of grid round the robot and the goal, where nothing bounds the world
_ON_WALL = 0.06  # m; a point this near something already known adds nothing

Grid = NDArray[np.float32]


class Terrain:
    """`clearance` is each cell's distance to the nearest obstacle, up to `far`.

    `exposure` is a coarser grid of the distance to what is not on the map, up to `exposed`. That
    may move, so under promise 2 it sets the speed.
    """

    def __init__(
        self,
        cell: float,
        far: float,
        exposed: float,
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
        self.far = max(far, 3 * self.cell)
        self._corner = (low[0], low[1], 0.0)
        self.frame = compose(parent, self._corner)
        columns, rows = np.ceil(span / self.cell).astype(int) + 3

        self._known = np.full((rows, columns), self.far, dtype=np.float32)
        if fence or known_map:
            x, y = np.meshgrid(np.arange(columns) * self.cell, np.arange(rows) * self.cell)
            centres = transform_points(self.frame, np.column_stack([x.ravel(), y.ravel()]))
            if fence:
                self._limit(_inside_fence(fence, centres))
            if known_map:
                self._limit(_from_map(known_map, centres))
        self.clearance: Grid = self._known.copy()
        self._seen = np.full((rows, columns, 2), np.nan, dtype=np.float32)  # a point per cell
        coarse = rows // EXPOSURE_CELL + 2, columns // EXPOSURE_CELL + 2
        self._unexposed = np.full(coarse, max(exposed, self.far), dtype=np.float32)
        self.exposure: Grid = self._unexposed.copy()
        self._unmapped = np.full((*coarse, 2), np.nan, dtype=np.float32)
        self.version = 0  # rises by one for each point that changes `clearance`

    def follow(self, known_map: OccupancyMap) -> None:
        """Move with the map's origin."""
        self.frame = compose(known_map.origin, self._corner)

    def local(self, points: Array) -> Array:
        """Return odom points (n, 2) in the grid's frame."""
        return transform_points(relative(self.frame, (0.0, 0.0, 0.0)), points)

    def covers(self, point: Pose) -> bool:
        """Return whether an odom point lies on the grid."""
        x, y, _ = relative(self.frame, (point[0], point[1], 0.0))
        rows, columns = self.clearance.shape
        return bool(0 <= x / self.cell < columns - 1 and 0 <= y / self.cell < rows - 1)

    def observe(self, structure: Array, visible: Array, mapped: int | None) -> None:
        """Remember points (n, 2), and forget others inside the polygon `visible`; both in odom.

        All but the first `mapped` points count for the exposure; none does if that is None.
        """
        if len(structure) or len(visible):
            grids = self._known, self.clearance, self._seen
            points, polygon = self.local(structure), self.local(visible)
            self.version += _observe(*grids, self.cell, self.far, points, polygon)
            if mapped is not None:
                grids = self._unexposed, self.exposure, self._unmapped
                sizes = self.cell * EXPOSURE_CELL, float(self._unexposed[0, 0])
                self.version += _observe(*grids, *sizes, points[mapped:], polygon) // 4

    def forget(self) -> None:
        """Drop all that lidar has seen."""
        self._seen[:] = self._unmapped[:] = np.nan
        self.clearance[:], self.exposure[:] = self._known, self._unexposed
        self.version += 1

    def _limit(self, distances: Array) -> None:
        np.minimum(self._known, distances.reshape(self._known.shape), out=self._known)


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


@inlined
def sample(grid: Grid, x: float, y: float, outside: float) -> float:
    """Return a grid's bilinear value at (x, y), given in cells."""
    if not (0 <= x < grid.shape[1] - 1 and 0 <= y < grid.shape[0] - 1):
        return outside
    column, row = int(x), int(y)
    right, up = x - column, y - row
    lower = grid[row, column] * (1 - right) + grid[row, column + 1] * right
    upper = grid[row + 1, column] * (1 - right) + grid[row + 1, column + 1] * right
    return float(lower * (1 - up) + upper * up)


@compiled
def _observe(
    known: Grid, clearance: Grid, seen: Grid, cell: float, far: float, points: Array, visible: Array
) -> int:
    rows, columns = known.shape
    reach = math.ceil(far / cell)
    fresh = np.zeros((rows, columns), dtype=np.bool_)
    changed = 0
    for index in range(len(points)):
        x, y = points[index, 0] / cell, points[index, 1] / cell
        if sample(known, x, y, 0.0) > _ON_WALL:
            row, column = round(y), round(x)
            fresh[row, column] = True
            if math.isnan(seen[row, column, 0]):
                seen[row, column, 0], seen[row, column, 1] = x, y
                changed += _stamp(clearance, x, y, cell, reach) > cell
    if len(visible) < 3:
        return changed

    inside = _fill(visible / cell, rows, columns)
    gone = []
    for row in range(1, rows - 1):
        for column in range(1, columns - 1):
            if inside[row, column] and not math.isnan(seen[row, column, 0]):
                deep = inside[row - 1, column] and inside[row + 1, column]
                deep = deep and inside[row, column - 1] and inside[row, column + 1]
                if deep and not fresh[row, column]:
                    seen[row, column, 0] = np.nan
                    gone.append((row, column))
    for row, column in gone:
        for i in range(max(row - reach, 0), min(row + reach + 1, rows)):
            for j in range(max(column - reach, 0), min(column + reach + 1, columns)):
                clearance[i, j] = known[i, j]
    fresh[:] = False
    for row, column in gone:
        for i in range(max(row - 2 * reach, 0), min(row + 2 * reach + 1, rows)):
            for j in range(max(column - 2 * reach, 0), min(column + 2 * reach + 1, columns)):
                if not (fresh[i, j] or math.isnan(seen[i, j, 0])):
                    fresh[i, j] = True
                    _stamp(clearance, float(seen[i, j, 0]), float(seen[i, j, 1]), cell, reach)
    return changed + len(gone)


@inlined
def _stamp(clearance: Grid, x: float, y: float, cell: float, reach: int) -> float:
    """Lower the clearance round a point given in cells. Returns what it was at the point."""
    row, column = round(y), round(x)
    before = float(clearance[row, column])
    for i in range(max(row - reach, 0), min(row + reach + 1, clearance.shape[0])):
        for j in range(max(column - reach, 0), min(column + reach + 1, clearance.shape[1])):
            clearance[i, j] = min(clearance[i, j], cell * math.sqrt((i - y) ** 2 + (j - x) ** 2))
    return before + cell / 2


@compiled
def _fill(polygon: Array, rows: int, columns: int) -> NDArray[np.bool_]:
    """Return which cell centres lie inside a polygon given in cells."""
    inside = np.zeros((rows, columns), dtype=np.bool_)
    first, last = rows, 0
    for index in range(len(polygon)):
        ax, ay = polygon[index - 1, 0], polygon[index - 1, 1]
        bx, by = polygon[index, 0], polygon[index, 1]
        low, high = math.ceil(max(min(ay, by), 0.0)), math.ceil(min(max(ay, by), rows))
        for row in range(low, high):
            column = math.ceil(max(ax + (bx - ax) * (row - ay) / (by - ay), 0.0))
            if column < columns:
                inside[row, column] = not inside[row, column]
        first, last = min(first, low), max(last, high)
    for row in range(first, last):
        for column in range(1, columns):
            inside[row, column] ^= inside[row, column - 1]
    return inside
