"""Every return is kept until a sensor that could see it finds its place empty."""

from __future__ import annotations

import math

import numpy as np

from rtdd_core.world.geometry import Array
from rtdd_perception import lines, polar
from rtdd_perception.lines import Indices, Mask, preceding, rows
from rtdd_perception.readings.beams import lengths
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
        old = self.kept
        offsets = old["place"] - view.origin
        distances, bins = lengths(offsets), polar.bins_of(offsets)
        beyond = view.ends[bins] - distances  # NaN where no beam went
        reached = (beyond > -old["radius"]) & (distances > view.beams.nearest)
        reached &= view.echoes[bins] | (distances > view.beams.silent_within + old["radius"])
        # What another sensor still sees is there, whatever this one makes of it.
        self._looked[sensor] = math.inf
        reached &= old["seen"] < self._looked[old["sensor"]]
        self._looked[sensor] = view.end
        bearings = bins[reached] * polar.BIN - view.path.poses[:, 2].mean()
        heights = rows(old["heights"], reached)
        reached[reached] = view.beams.crosses(bearings, distances[reached], heights)
        echoed = reached & view.echoes[bins]
        again = echoed & (beyond < old["radius"])

        since = _since(view, old, np.flatnonzero(again), bins[again])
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
        parts = old.compress(~reached | held), _thinned(view, sensor, since)
        # As bytes, because NumPy joins records one field at a time.
        self.kept = np.concatenate([part.view(np.uint8) for part in parts]).view(_RETURN)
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


def _since(view: View, old: np.ndarray, again: Indices, bins: Indices) -> Array:
    """Since when each return has been there. `again` are the old ones that the view has met."""
    if not len(again):
        return np.full(len(view.points), view.end)
    order, asked = np.argsort(bins), polar.bins_of(view.points - view.origin)
    after = np.searchsorted(bins[order], asked)
    beside = again[order].take([after - 1, after], mode="wrap")
    dx, dy = (old["place"][:, axis][beside] - view.points[:, axis] for axis in (0, 1))
    same = dx * dx + dy * dy < (old["radius"][beside] + view.step * view.distances) ** 2
    since: Array = np.where(same, old["since"][beside], view.end).min(axis=0)
    return since


def _thinned(view: View, sensor: int, since: Array) -> np.ndarray:
    """One return for each short stretch of surface, and both its ends."""
    strides = lengths(view.points - preceding(view.points))
    strides[:1] = 0.0
    along = np.floor(strides.cumsum() / _SPACING)
    starts = ~preceding(view.linked)
    chosen = starts | ~view.linked | (along != preceding(along))
    chosen[:1] = True  # a ring has no ends
    new = np.zeros(np.count_nonzero(chosen), _RETURN)
    new["place"], new["heights"] = rows(view.points, chosen), rows(view.heights, chosen)
    new["radius"] = keep_out(view.error).at(view.distances[chosen])
    new["since"], new["seen"], new["sensor"] = since[chosen], view.end, sensor
    came_back = (since < view.end) | (view.distances < view.reach / 2)  # or it were taken for dust
    new["thin"] = (starts & ~view.linked & came_back)[chosen]
    return new
