"""Which returns lie on the walls of the known map: the only things trusted to stay put."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numba import njit, types

from rtdd_core.kernels import leaf
from rtdd_core.world.geometry import Array
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_perception import lines
from rtdd_perception.lines import Mask, following, preceding
from rtdd_perception.polar import OUTLINE_TOLERANCE, Error
from rtdd_perception.readings.beams import lengths
from rtdd_perception.readings.view import View, keep_out

_LINE_TOLERANCE = 0.03  # m between a return and the line that stands for it
_FITS = 0.9  # share of the smallest width from which a break in a wall counts, given the noise
_GLIMPSE = 0.4  # share of it from which returns with no wall behind them are a thing
_SUDDEN = 2.0  # times the spacing of the returns beside it
_BASELINE = 0.2  # m either side of a return, over which the direction of its wall is taken
_GRID = types.Array(types.boolean, 2, "A", readonly=True)


class Walls(NamedTuple):
    """The map's walls as a view shows them."""

    # Rows for `lines.uncovered`: a segment, and how far from it the outline of free space can lie
    covers: Array
    # Rows of ax, ay, bx, by: breaks in a wall that something fits in, yet that the covers may span
    openings: Array

    def width(self, distances: Array) -> Array:
        """How far the outline of free space can lie from a wall, at each range."""
        fixed, spread = self.covers[:, 4:].min(axis=0)
        return Error(fixed, spread).at(distances)

    def gaps(self, points: Array) -> Array:
        """How far each point (n, 2) is from the nearest wall in view."""
        starts, ends = self.covers[:, :2] @ (1, 1j), self.covers[:, 2:4] @ (1, 1j)
        offsets, edges = (points @ (1, 1j))[:, None] - starts, ends - starts
        shares = np.clip((offsets * edges.conj()).real / (np.abs(edges) ** 2 + 1e-12), 0, 1)
        nearest: Array = np.abs(offsets - shares * edges).min(axis=1)
        return nearest


def on_walls(
    view: View, walls: OccupancyMap | None, map_error: float, smallest_width: float
) -> tuple[Mask, Walls]:
    """Return which returns lie on a wall, and the lines that they make."""
    if walls is None or not len(view.points):
        return np.zeros(len(view.points), dtype=np.bool_), Walls(np.zeros((0, 6)), np.zeros((0, 4)))
    points, errors = view.points, view.error.at(view.distances)
    cells, tolerances = walls.to_grid(points), (errors + map_error) / walls.resolution
    mapped, joined = _follow_surface(walls.solid, cells, tolerances, view.linked)
    # Something in the mouth of a narrow gap is near a wall on either side, but has none behind it.
    backed = mapped & _backed(walls.solid, cells, tolerances, joined, _BASELINE / walls.resolution)
    joined &= backed & following(backed)
    sudden, noisy = _sudden_strides(
        points, view.origin, view.distances, errors, joined, view.step, _FITS * smallest_width
    )
    unsure = noisy.nonzero()[0]  # there the map decides
    if len(unsure):
        stretches = cells[unsure], cells[unsure + 1], tolerances[unsure]
        sudden[unsure] = ~_unbroken(walls, *stretches, smallest_width)
    joined &= ~sudden

    keep = ~joined | ~preceding(joined)
    lines.simplify(points, np.full(len(keep), _LINE_TOLERANCE), keep)
    corners = np.flatnonzero(keep & backed)
    ends = corners[np.arange(len(corners)) + joined[corners]]
    width = keep_out(view.error) + OUTLINE_TOLERANCE + Error(2 * _LINE_TOLERANCE, view.step)
    widths = np.full((len(corners), 2), (width.fixed, width.spread))

    before, after = corners[~joined[corners]], following(corners)[~joined[corners]]
    spans = lengths(points[after] - points[before])
    narrow = (spans >= _FITS * smallest_width) & (spans < 3 * width.at(view.distances[before]))
    nearer = (
        points + (view.origin - points) * (errors / np.maximum(view.distances, errors))[:, None]
    )
    breaks = np.column_stack([nearer[before[narrow]], nearer[after[narrow]]])
    return mapped, Walls(
        np.column_stack([points[corners], points[ends], widths]),
        np.vstack([breaks, _plugs(nearer, mapped & ~backed, smallest_width)]),
    )


@njit("f8(f8[:, :], f8[:], i8, f8)", cache=True)
def _stride_rate(points: Array, origin: Array, i: int, step: float) -> float:
    """The distance from a return to the next, for each radian between them."""
    a, b = i % len(points), (i + 1) % len(points)
    ax, ay = points[a, 0] - origin[0], points[a, 1] - origin[1]
    bx, by = points[b, 0] - origin[0], points[b, 1] - origin[1]
    angle = abs(math.atan2(ax * by - ay * bx, ax * bx + ay * by))
    return math.sqrt((bx - ax) ** 2 + (by - ay) ** 2) / max(angle, step)


@njit("UniTuple(b1[::1], 2)(f8[:, :], f8[:], f8[:], f8[:], b1[:], f8, f8)", cache=True)
def _sudden_strides(
    points: Array,
    origin: Array,
    distances: Array,
    errors: Array,
    joined: Mask,
    step: float,
    least: float,
) -> tuple[Mask, Mask]:
    """A wall's returns are evenly spaced. A sudden stride between two has stepped over a gap.

    Returns which strides of `least` or more are sudden, and which of those may be so by noise.
    """
    sudden, noisy = np.zeros(len(points), np.bool_), np.zeros(len(points), np.bool_)
    for i in range(len(points) - 1):
        x, y = points[i + 1, 0] - points[i, 0], points[i + 1, 1] - points[i, 1]
        stride = math.sqrt(x * x + y * y)
        if joined[i] and stride >= least:
            rate = _stride_rate(points, origin, i, step)
            before = _stride_rate(points, origin, i - 1, step)
            after = _stride_rate(points, origin, i + 1, step)
            most = _SUDDEN * max(min(before, after), distances[i])
            sudden[i] = rate >= most
            noisy[i] = sudden[i] and stride * (rate - most) < _SUDDEN * errors[i] * rate
    return sudden, noisy


def _unbroken(
    walls: OccupancyMap, starts: Array, ends: Array, tolerances: Array, smallest_width: float
) -> Mask:
    """Whether the map is solid all along each stretch (n, 2) of cells, and a little beyond it."""
    baseline, spans = _BASELINE / walls.resolution, lengths(ends - starts)
    halves = spans / 2 + np.maximum(tolerances, baseline / 2)
    count = math.ceil(6 * halves.max() * walls.resolution / smallest_width) + 1
    ways = (ends - starts) * (halves / spans)[:, None]
    samples = (starts + ends)[:, None] / 2 + np.linspace(-1, 1, count)[:, None] * ways[:, None]
    joined = np.tile(np.arange(count) < count - 1, len(spans))
    solid = _backed(walls.solid, samples.reshape(-1, 2), tolerances.repeat(count), joined, baseline)
    whole: Mask = solid.reshape(-1, count).all(axis=1)
    return whole


def _plugs(points: Array, unbacked: Mask, smallest_width: float) -> Array:
    """Rows of ax, ay, bx, by along each run of such returns, as long as what may have made it."""
    if not unbacked.any():
        return np.zeros((0, 4))
    first, stop = np.flatnonzero(np.diff(unbacked, prepend=False, append=False)).reshape(-1, 2).T
    starts, ends = points[first], points[stop - 1]
    spans = lengths(ends - starts)
    shown = (spans >= _GLIMPSE * smallest_width) & (spans < 2 * _BASELINE)
    more = (ends - starts)[shown] * (smallest_width / 2 / spans[shown, None])
    return np.column_stack([starts[shown] - more, ends[shown] + more])


@leaf
def _at_surface(solid: Mask, x: float, y: float, tolerance: float) -> bool:
    """Whether both a solid and a free cell are within the tolerance, all measured in cells.

    A finished map's unknown cells are solid, and someone may be standing deep among them.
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


@njit(
    types.boolean[::1](
        _GRID, types.float64[:, :], types.float64[:], types.boolean[:], types.float64
    ),
    cache=True,
)
def _backed(solid: Mask, cells: Array, tolerances: Array, joined: Mask, baseline: float) -> Mask:
    """Whether the map is solid near each return, square to its surface. Lengths are in cells."""
    backed = np.ones(len(cells), np.bool_)
    rows, columns = solid.shape
    first = last = 0
    for i in range(len(cells)):
        x, y = cells[i, 0], cells[i, 1]
        if i > 0 and not joined[i - 1]:
            first = last = i
        while (cells[first, 0] - x) ** 2 + (cells[first, 1] - y) ** 2 > baseline**2:
            first += 1
        last = max(last, i)
        while joined[last] and (cells[last, 0] - x) ** 2 + (cells[last, 1] - y) ** 2 < baseline**2:
            last += 1
        dx, dy = cells[last, 0] - cells[first, 0], cells[last, 1] - cells[first, 1]
        length = math.sqrt(dx * dx + dy * dy)
        if length < baseline / 2:
            continue
        backed[i] = False
        for step in range(int(6 * tolerances[i]) + 5):  # outwards, each way in turn
            depth = 0.4 * (step // 2) * (1 - 2 * (step % 2)) / length
            row, column = math.floor(y + depth * dx), math.floor(x - depth * dy)
            if 0 <= row < rows and 0 <= column < columns and solid[row, column]:
                backed[i] = True
                break
    return backed
