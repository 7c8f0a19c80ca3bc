"""A grid of distances to the nearest obstacle, in which points are marked and cleared.

It is redrawn only round the points that change: scipy's transform would redo every cell each step.
Cell (row, column) is centred at (column, row) times the cell size.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import Records, compiled, inlined, record_type

_ON_WALL = 0.06  # m; a point this near something static adds nothing
_MARK = record_type(x=np.float32, y=np.float32)  # in cells; NaN for none

Grid = NDArray[np.float32]


class DistanceField:
    """`distances` are in metres, up to `far`. Points are in the grid's frame."""

    def __init__(self, shape: tuple[int, int], cell: float, far: float) -> None:
        self._cell, self._far = cell, far
        self._static = np.full(shape, far, dtype=np.float32)
        self._marks = np.full(shape, np.nan, _MARK)  # one a cell at most
        self.distances: Grid = self._static.copy()

    def add_static(self, distances: Array) -> None:
        """Add obstacles that are never cleared, given every cell's distance to them, row by row."""
        for grid in (self._static, self.distances):
            np.minimum(grid, distances.reshape(grid.shape), out=grid)

    def observe(self, points: Array, visible: Array, discs: Array) -> int:
        """Mark points (n, 2), and clear others in the polygon `visible` or in discs (m, 3) of x, y
        and radius. Counts the changes.
        """
        grids = self._static, self.distances, self._marks
        return int(_observe(*grids, self._cell, self._far, points, visible, discs))

    def forget(self) -> None:
        """Clear every mark."""
        self._marks[:] = np.nan
        self.distances[:] = self._static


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
    static: Grid,
    distances: Grid,
    marks: Records,
    cell: float,
    far: float,
    points: Array,
    visible: Array,
    discs: Array,
) -> int:
    rows, columns = static.shape
    reach = math.ceil(far / cell)
    fresh = np.zeros((rows, columns), dtype=np.bool_)
    changed = 0
    for index in range(len(points)):
        x, y = points[index, 0] / cell, points[index, 1] / cell
        if sample(static, x, y, 0.0) > _ON_WALL:
            row, column = round(y), round(x)
            fresh[row, column] = True
            if math.isnan(marks[row, column].x):
                marks[row, column].x, marks[row, column].y = x, y
                changed += _stamp(distances, x, y, cell, reach) > cell
    if len(visible) < 3:
        return changed

    inside = _fill(visible / cell, rows, columns)
    for index in range(len(discs)):
        _fill_disc(inside, discs[index] / cell)
    gone = []
    for row in _span(visible[:, 1] / cell, rows):
        for column in _span(visible[:, 0] / cell, columns):
            if inside[row, column] and not math.isnan(marks[row, column].x):
                deep = inside[row - 1, column] and inside[row + 1, column]
                deep = deep and inside[row, column - 1] and inside[row, column + 1]
                if deep and not fresh[row, column]:
                    marks[row, column].x = np.nan
                    gone.append((row, column))
    for row, column in gone:
        for i in range(max(row - reach, 0), min(row + reach + 1, rows)):
            for j in range(max(column - reach, 0), min(column + reach + 1, columns)):
                distances[i, j] = static[i, j]
    fresh[:] = False
    for row, column in gone:
        for i in range(max(row - 2 * reach, 0), min(row + 2 * reach + 1, rows)):
            for j in range(max(column - 2 * reach, 0), min(column + 2 * reach + 1, columns)):
                if not (fresh[i, j] or math.isnan(marks[i, j].x)):
                    fresh[i, j] = True
                    _stamp(distances, float(marks[i, j].x), float(marks[i, j].y), cell, reach)
    return changed + len(gone)


@compiled
def _span(places: Array, count: int) -> range:
    """Return the rows or columns that these places span, leaving out the outermost."""
    return range(int(max(places.min(), 1)), int(min(places.max() + 1, count - 1)))


@compiled
def _fill_disc(inside: NDArray[np.bool_], disc: Array) -> None:
    """Flag the cells of a disc given in cells, and their neighbours."""
    x, y, radius = disc[0], disc[1], disc[2] + 1
    for row in _span(np.array([y - radius, y + radius]), inside.shape[0]):
        for column in _span(np.array([x - radius, x + radius]), inside.shape[1]):
            inside[row, column] |= (column - x) ** 2 + (row - y) ** 2 < radius * radius


@inlined
def _stamp(distances: Grid, x: float, y: float, cell: float, reach: int) -> float:
    """Lower the distances round a point given in cells. Returns what it was at the point."""
    row, column = round(y), round(x)
    before = float(distances[row, column])
    for i in range(max(row - reach, 0), min(row + reach + 1, distances.shape[0])):
        for j in range(max(column - reach, 0), min(column + reach + 1, distances.shape[1])):
            distances[i, j] = min(distances[i, j], cell * math.sqrt((i - y) ** 2 + (j - x) ** 2))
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
