"""Small runs of returns as objects, with a pair of legs counted as one person."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_core.world.geometry import Array, wrap
from rtdd_perception.lines import Indices, Mask
from rtdd_perception.readings.beams import lengths
from rtdd_perception.readings.view import View

PERSON_RADIUS = 0.25  # m that a body reaches from the middle of its legs
LEG_WIDTH = 0.25  # m, at most
_STRIDE = 0.7  # m between the centres of two legs, at most

_SIDES = 12
_ANGLES = np.arange(_SIDES) * math.tau / _SIDES
_NORMALS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
# _CORNERS[k] maps the distances of sides k and k + 1 from the centre to the corner between them.
_CORNERS = np.linalg.inv(np.stack([_NORMALS.T, np.roll(_NORMALS.T, -1, axis=0)], axis=1))
_NEXT_SIDE = np.roll(np.arange(_SIDES), -1)
_OPPOSITE_SIDE = np.roll(np.arange(_SIDES), _SIDES // 2)


@dataclass(frozen=True, eq=False)
class Runs:
    """Stretches of consecutive returns that lie on one surface and share a label."""

    starts: Indices
    stops: Indices  # one past the last return
    extents: Array  # m; the diagonal of each run's bounding box

    @classmethod
    def split(cls, points: Array, linked: Mask, label: Mask) -> Runs:
        if not len(points):
            return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        breaks = ~linked[:-1] | (label[:-1] != label[1:])
        bounds = np.concatenate([[True], breaks, [True]]).nonzero()[0]
        starts = bounds[:-1]
        sides = np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)
        return cls(starts, bounds[1:], lengths(sides))

    @property
    def sizes(self) -> Indices:
        return self.stops - self.starts

    def count(self, flags: Mask) -> Indices:
        """How many returns of each run are flagged."""
        counts: Indices = np.add.reduceat(flags, self.starts, dtype=np.int64)
        return counts

    def spread(self, flags: Mask) -> Mask:
        """Each run's flag, for each of its returns."""
        return flags.repeat(self.sizes)


@dataclass(frozen=True, eq=False)
class Detection:
    """One object in one view, in odom."""

    x: float  # m; its centre, were it as deep as it is wide
    y: float
    width: float  # m across the line of sight
    sides: Array  # (12,) m from the centre to the sides of a polygon around its returns
    margin: float  # m of sensing error
    legs: int  # how many leg-sized parts it consists of
    cut: bool  # part of it may be hidden
    entered: bool  # it is in space that was seen free, so it has moved
    missed: bool  # it is outside the earlier prediction
    distance: float = 0.0  # m from the sensor

    def outline(self, *, whole: bool, person: bool) -> Array:
        """A convex polygon (12, 2) around the returns.

        `whole` adds the far side, as their mirror image. `person` adds the body above the legs.
        """
        sides = np.maximum(self.sides, self.sides[_OPPOSITE_SIDE]) if whole else self.sides
        if person:
            sides = np.maximum(sides, PERSON_RADIUS)
        corners: Array = (
            _CORNERS[:, :, 0] * sides[:, None] + _CORNERS[:, :, 1] * sides[_NEXT_SIDE, None]
        )
        return corners + (self.x, self.y)  # noqa: RUF005


def detect(view: View, runs: Runs, chosen: Indices, entered: Mask, missed: Mask) -> list[Detection]:
    """Describe the chosen runs. `entered` and `missed` flag single returns."""
    if not len(chosen):
        return []
    starts, stops, sizes = runs.starts[chosen], runs.stops[chosen], runs.sizes[chosen]
    firsts = np.cumsum(sizes) - sizes
    members = np.arange(sizes.sum()) + np.repeat(starts - firsts, sizes)
    offsets = view.points[members] - view.origin
    bearings = np.arctan2(offsets[:, 1], offsets[:, 0])
    first, last = bearings[firsts], bearings[firsts + sizes - 1]
    sight = first + wrap(last - first) / 2
    turned = bearings - np.repeat(sight, sizes)
    along, across = (view.distances[members] * part(turned) for part in (np.cos, np.sin))
    near = np.minimum.reduceat(along, firsts)
    left, right = np.maximum.reduceat(across, firsts), np.minimum.reduceat(across, firsts)
    widths = left - right + np.abs(near) * view.step
    # A long side seen at a slant is deeper than it is wide.
    depth = near + np.maximum(widths, np.maximum.reduceat(along, firsts) - near) / 2
    side = (left + right) / 2
    cos, sin = np.cos(sight), np.sin(sight)
    centres = view.origin + np.column_stack([depth * cos - side * sin, depth * sin + side * cos])
    supports = np.maximum.reduceat(view.points[members] @ _NORMALS, firsts)
    margins = np.maximum.reduceat(view.margins[members], firsts)
    cut = view.cut[starts] | view.cut[stops - 1]
    has_entered = runs.count(entered)[chosen] >= np.minimum(sizes, 2)
    has_missed = runs.count(missed)[chosen] > 0

    legs = (runs.extents[chosen] < LEG_WIDTH) & (widths < LEG_WIDTH)
    a, b = _pair_legs(centres, legs)
    middles = (centres[a] + centres[b]) / 2
    apart = np.hypot(*(centres[a] - centres[b]).T)
    rows = zip(
        middles.tolist(),
        (apart + (widths[a] + widths[b]) / 2).tolist(),
        np.maximum(supports[a], supports[b]) - middles @ _NORMALS,
        np.maximum(margins[a], margins[b]).tolist(),
        (legs[a] * (1 + (a != b))).tolist(),
        (cut[a] & (a == b)).tolist(),
        (has_entered[a] | has_entered[b]).tolist(),
        (has_missed[a] | has_missed[b]).tolist(),
        near[a].tolist(),
        strict=True,
    )
    return [Detection(*middle, *rest) for middle, *rest in rows]


def _pair_legs(centres: Array, legs: Mask) -> tuple[Indices, Indices]:
    """The two parts of each object, nearest legs first. An object of one part names it twice."""
    partner = list(range(len(centres)))
    candidates = np.flatnonzero(legs)
    if len(candidates) > 1:
        apart = np.linalg.norm(centres[candidates, None] - centres[candidates], axis=-1)
        rows, columns = np.nonzero(np.triu(apart < _STRIDE, 1))
        order = np.argsort(apart[rows, columns], kind="stable")
        for a, b in zip(candidates[rows[order]], candidates[columns[order]], strict=True):
            if partner[a] == a and partner[b] == b:
                partner[a], partner[b] = b, a
    second = np.array(partner)
    first = np.flatnonzero(second >= np.arange(len(second)))
    return first, second[first]
