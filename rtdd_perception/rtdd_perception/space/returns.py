"""Every return is kept until a sensor that could see it finds its place empty."""

from __future__ import annotations

import math

import numpy as np
from numba import from_dtype, njit
from numba.types import Tuple, b1, f8, i8

from rtdd_core.world.geometry import Array
from rtdd_perception import lines, polar
from rtdd_perception.lines import Indices, Mask, rows
from rtdd_perception.readings.view import View, keep_out

MAX_SENSORS = 8
SILENT_TIME = 3.0  # s for which something that has stood, and then stops echoing, is kept
_STOOD = 0.85  # s of echoes from one place
_MOVED_ON = 0.7  # m from a silent place to a new return that may be the same thing
_THIN_TIME = 0.7  # s for which beams may pass either side of a thin post
_TOUCHING_TIME = 3.0  # s for which an unseen return hard against the body is kept
_SPACING = 0.025  # m between the returns that are kept
_MOST = 5000  # the furthest go first

_RETURN = np.dtype(
    [
        ("place", "f8", 2),
        ("radius", "f8"),  # m that free space keeps from it
        ("heights", "f8", 2),
        ("since", "f8"),  # s; there have been returns from here since
        ("seen", "f8"),  # s
        ("sensor", "i8"),
        ("thin", "?"),
    ],
    align=True,
)
_RETURNS = from_dtype(_RETURN)[::1]


class Returns:
    """The returns of all sensors, in odom, in sight or not.

    So a low box that drops out of a camera's view, a post that vanishes into a minimum range, and a
    crate that passes into a blind sector all stay where they were.
    """

    def __init__(self) -> None:
        self.kept = np.zeros(0, _RETURN)
        self._looked = np.zeros(MAX_SENSORS)  # s; the end of each sensor's last view
        self.silent = False  # whether something in plain sight has stopped echoing

    def observe(self, view: View, sensor: int) -> Array:
        """Replace what this view speaks for. Returns how long each of its returns has stood, s."""
        old, beams = self.kept, view.beams
        bins = polar.bins_of(old["place"] - view.origin)
        self._looked[sensor] = math.inf
        limits = beams.nearest, beams.silent_within
        distances, reached = _reached(
            old, bins, view.origin, view.ends, view.echoes, *limits, self._looked
        )
        self._looked[sensor] = view.end
        bearings = bins[reached] * polar.BIN - view.path.poses[:, 2].mean()
        heights = rows(old["heights"], reached)
        reached[reached] = view.beams.crosses(bearings, distances[reached], heights)
        echoed = reached & view.echoes[bins]
        again = echoed & (view.ends[bins] - distances < old["radius"])

        new_bins, spacings = polar.bins_of(view.points - view.origin), view.step * view.distances
        since = _since(old, bins, again, view.points, new_bins, spacings, view.end)
        stood: Array = view.end - since

        unseen_for = view.end - old["seen"]
        held = (
            reached & ~echoed & (old["seen"] - old["since"] > _STOOD) & (unseen_for < SILENT_TIME)
        )
        if held.any():
            moved_on = np.full(held.sum(), _MOVED_ON)
            held[held] = ~lines.near_any(old["place"][held], moved_on, view.points[stood < _STOOD])
        self.silent = bool(held.any())
        held |= old["thin"] & ~again & (unseen_for < _THIN_TIME)
        radii = keep_out(view.error).at(view.distances)
        came_back = (since < view.end) | (view.distances < view.reach / 2)  # or taken for dust
        new = view.points, radii, view.heights, since, view.linked, came_back, view.end, sensor
        self.kept = _joined(old, ~reached | held, *new)
        return stood

    def forget(self, gaps: Array, limit: float, now: float) -> None:
        """Drop what is beyond `limit`, and what the body has covered. `gaps` are from the body."""
        unseen_for = now - self.kept["seen"]
        covered = (gaps <= 0) & (unseen_for > 0)
        covered |= (gaps < self.kept["radius"] + _SPACING) & (unseen_for > _TOUCHING_TIME)
        if len(gaps) > _MOST:
            limit = min(limit, np.partition(gaps, _MOST)[_MOST])
        self.kept = self.kept.compress(~covered & (gaps < limit))

    def block(self, origin: Array, ranges: Array, among: Mask | None = None) -> Array:
        """Return the ranges from `origin`, shortened so that they stop at the returns."""
        shortened, kept = ranges.copy(), self.kept if among is None else self.kept.compress(among)
        polar.block(shortened, kept["place"] - origin, kept["radius"])
        return shortened

    def besides(self, view: View, sensor: int) -> Mask:
        """Which returns are not this view's own."""
        others: Mask = (self.kept["sensor"] != sensor) | (self.kept["seen"] != view.end)
        return others


@njit(Tuple((f8[::1], b1[::1]))(_RETURNS, i8[:], f8[:], f8[:], b1[:], f8, f8, f8[:]), cache=True)
def _reached(
    old: np.ndarray,
    bins: Indices,
    origin: Array,
    ends: Array,
    echoes: Mask,
    nearest: float,
    silent_within: float,
    looked: Array,
) -> tuple[Array, Mask]:
    """How far each return is from a view's origin, and whether a beam speaks for its place."""
    distances, reached = np.empty(len(old)), np.empty(len(old), np.bool_)
    for i in range(len(old)):
        x, y = old[i]["place"][0] - origin[0], old[i]["place"][1] - origin[1]
        distances[i] = distance = math.sqrt(x * x + y * y)
        radius, beyond = old[i]["radius"], ends[bins[i]] - distance  # NaN where no beam went
        reached[i] = beyond > -radius and distance > nearest
        reached[i] &= echoes[bins[i]] or distance > silent_within + radius
        # What another sensor still sees is there, whatever this one makes of it.
        reached[i] &= old[i]["seen"] < looked[old[i]["sensor"]]
    return distances, reached


@njit(f8[::1](_RETURNS, i8[:], b1[:], f8[:, :], i8[:], f8[:], f8), cache=True)
def _since(
    old: np.ndarray,
    old_bins: Indices,
    again: Mask,
    points: Array,
    bins: Indices,
    spacings: Array,
    now: float,
) -> Array:
    """Since when each point has been there. `again` are the old returns that the view has met."""
    before, after = np.full(polar.BINS, -1), np.full(polar.BINS, -1)  # the nearest each way round
    for r in range(len(old)):
        if again[r]:
            before[(old_bins[r] + 1) % polar.BINS] = r
            if after[old_bins[r]] < 0:
                after[old_bins[r]] = r
    for turned in range(2 * polar.BINS):
        b = turned % polar.BINS
        before[b] = before[b - 1] if before[b] < 0 else before[b]
        after[-b - 1] = after[-b] if after[-b - 1] < 0 else after[-b - 1]
    since = np.full(len(points), now)
    for i in range(len(points) if after[0] >= 0 else 0):
        for r in (before[bins[i]], after[bins[i]]):
            x, y = old[r]["place"][0] - points[i, 0], old[r]["place"][1] - points[i, 1]
            if x * x + y * y < (old[r]["radius"] + spacings[i]) ** 2:
                since[i] = min(since[i], old[r]["since"])
    return since


@njit(_RETURNS(_RETURNS, b1[:], f8[:, :], f8[:], f8[:, :], f8[:], b1[:], b1[:], f8, i8), cache=True)
def _joined(
    old: np.ndarray,
    stays: Mask,
    points: Array,
    radii: Array,
    heights: Array,
    since: Array,
    linked: Mask,
    came_back: Mask,
    seen: float,
    sensor: int,
) -> np.ndarray:
    """The old returns that stay, then one point for each short stretch of surface, and its ends."""
    kept, count = np.empty(len(old) + len(points), _RETURN), 0
    for r in range(len(old)):
        if stays[r]:
            kept[count] = old[r]
            count += 1
    along = 0.0
    for i in range(len(points)):
        stretch, starts = math.floor(along / _SPACING), not linked[i - 1]
        if i:
            x, y = points[i, 0] - points[i - 1, 0], points[i, 1] - points[i - 1, 1]
            along += math.sqrt(x * x + y * y)
        # A ring has no ends, so the first is always taken.
        if i == 0 or starts or not linked[i] or math.floor(along / _SPACING) != stretch:
            new = kept[count]
            for axis in range(2):
                new["place"][axis], new["heights"][axis] = points[i, axis], heights[i, axis]
            new["radius"], new["since"], new["seen"] = radii[i], since[i], seen
            new["sensor"], new["thin"] = sensor, starts and not linked[i] and came_back[i]
            count += 1
    return kept[:count]
