"""The route as a line, for showing and measuring it. The robot steers by the cost-to-go itself."""

import numpy as np

from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.distance_field import Grid

_STRIDES = np.maximum(np.hypot(*np.mgrid[-2:3, -2:3]), 1.0)  # cells to each near neighbour


def trace_route(times: Grid, place: Array) -> Array:
    """Return the cells (n, 2), as columns and rows, that lead down from a place given in cells."""
    rows, columns = times.shape
    column, row = np.clip(np.rint(place), 2, (columns - 3, rows - 3)).astype(int).tolist()
    cells = []
    while 2 <= row < rows - 2 and 2 <= column < columns - 2:
        slopes = (times[row - 2 : row + 3, column - 2 : column + 3] - times[row, column]) / _STRIDES
        up, right = divmod(int(slopes.argmin()), len(_STRIDES))
        if not slopes[up, right] < 0:
            break
        row, column = row + up - 2, column + right - 2
        cells.append((column, row))
    return np.array(cells, dtype=np.float64).reshape(-1, 2)
