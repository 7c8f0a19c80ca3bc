"""Promise 3: which returns are of things that move. The rest is predicted to stand."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Prediction
from rtdd_perception import lines, polar
from rtdd_perception.lines import Mask, rows
from rtdd_perception.movers.objects import LEG_WIDTH, Runs, detect
from rtdd_perception.movers.tracking import Tracker
from rtdd_perception.readings.beams import lengths
from rtdd_perception.readings.view import View

MAX_OBJECTS = 100  # the nearest are tracked
_KEY_PERIOD = 0.29  # s between the views that are remembered
_KEY_COUNT = 6
_STOOD_TIME = 15.0  # s for which the place of a return that flickers is remembered
_GONE_TIME = 1.5  # s, likewise, where something further off echoes instead
_STOOD_CELL = 0.07  # m
_FLICKER = 0.15  # m from such a place within which a new return is the same thing
_TURNING = 0.05  # rad/s
_JITTER = 0.05  # s by which a turning lidar's stamp may be off without anything having moved
_WHOLE = 1.8  # m; a surface this short moves as one, and of a longer one only what has entered
_SMEAR = 0.1  # m further that a part of a longer one must have come, since walls smear in turns
_RECEDED = 0.5  # m from a place that something has left, within which a new surface is that thing
_BESIDE = 0.2  # m of a longer one that go with each return that has


class Movers:
    """What moves, as one sensor sees it: things that have entered, or left, space seen free."""

    def __init__(self, obstacle_max_speed: float) -> None:
        self.tracker = Tracker(obstacle_max_speed)
        self._speed = obstacle_max_speed
        self._keys: deque[View] = deque(maxlen=_KEY_COUNT)
        self._stood = np.zeros((0, 4))  # rows of x, y, and when a return was first and last there
        self._last: list[View] = []
        self._standing = np.zeros((0, 4))  # rows of x, y, margin and time, from the keys

    def observe(self, view: View, mapped: Mask, earlier: Prediction | None, lossy: bool) -> Mask:
        """Update the tracks, and return which returns are theirs. `mapped` ones are walls."""
        surfaces = Runs.split(view.points, view.linked, mapped)
        short = surfaces.extents <= _WHOLE
        depths = view.margins + _SMEAR * surfaces.spread(~short)
        # Dark and thin things come and go as beams are lost or shift, and have not moved for that.
        shifted = bool(self._keys) and math.dist(self._keys[0].origin, view.origin) > _STOOD_CELL
        solid = surfaces.spread(short & (surfaces.extents > LEG_WIDTH))
        flickers = lossy | (~solid & (shifted or view.path.yaw_rate > _TURNING))
        entered = self._entered(view, mapped, depths, flickers)
        if len(self._keys) == 1 and not self._last:  # in the first view, nothing is known to stand
            entered = solid & ~mapped
        stepping = surfaces.spread(short & (surfaces.count(entered) > 0))
        steady = solid & ~(mapped | stepping | lossy)
        entered |= self._receded(view, steady, stepping)
        least = 2 if lossy else np.minimum(surfaces.sizes, 2)
        entered &= surfaces.spread(surfaces.count(entered) >= least)
        expected = lines.within(view.points, self.tracker.expected(view.end))
        moving = surfaces.spread(short & (surfaces.count(entered | expected) > 0))
        if len(parts := rows(view.points, entered & ~moving)):
            beside = np.column_stack([parts, np.full(len(parts), _BESIDE)])
            moving |= lines.within(view.points, beside)
        moving &= ~mapped

        missed = np.zeros_like(moving)
        if earlier is not None and moving.any():
            covered = earlier.sensed_range - self._speed * (view.end - earlier.stamp)
            asked = moving & (lengths(view.points - earlier.sensor) < covered)
            missed[asked] = lines.escaped(
                view.points[asked], view.margins[asked], view.end, *earlier.packed
            )
        runs = Runs.split(view.points, view.linked, moving)
        chosen = np.flatnonzero(moving[runs.starts])
        chosen = chosen[np.argsort(view.distances[runs.starts[chosen]], kind="stable")]
        detections = detect(view, runs, np.sort(chosen[:MAX_OBJECTS]), entered, missed)
        self.tracker.update(detections, view.end, lossy)
        if not self._last:
            margins = view.margins + _JITTER * view.path.yaw_rate * view.distances
            found = np.column_stack([view.points, margins, np.full(len(margins), view.end)])
            recent = rows(self._standing, self._standing[:, 3] >= self._keys[0].end)
            self._standing = np.vstack([recent, rows(found, steady & ~moving)])
        if lossy or not self._last:  # each view, or else each that is kept
            walking = lines.within(view.points, self.tracker.expected(view.end, travelled=True))
            self._remember(rows(view.points, ~(moving & walking) & ~mapped), view)
        return moving & lines.within(view.points, self.tracker.expected(view.end))

    def _receded(self, view: View, asked: Mask, stepping: Mask) -> Mask:
        """Which of these returns are new, and lie just behind a place that something has left.

        A thing that moves off into its own shadow enters no space that was seen free.
        """
        receded, before = np.zeros_like(asked), self._standing
        if len(before) and stepping.any():  # what steps aside may uncover something that stands
            near = np.full(len(before), _RECEDED)
            stepped = lines.near_any(before[:, :2], near, rows(view.points, stepping))
            self._standing = before = rows(before, ~stepped)
        if not (len(before) and asked.any()):
            return receded
        swing = _JITTER * view.path.yaw_rate * lengths(before[:, :2] - view.origin)
        left = polar.inside(before[:, :2], before[:, 2] + swing, view.origin, view.free)
        if left.sum() > 1:
            points = rows(view.points, asked)
            # A place counts as left only beyond both views' errors, which are large in a far turn.
            swings = 2 * _JITTER * view.path.yaw_rate * view.distances[asked]
            unsure = 3 * view.margins[asked] + swings
            behind = lines.near_any(points, np.maximum(unsure, _RECEDED), rows(before, left))
            oldest = rows(before, before[:, 3] <= before[left, 3].min())
            receded[asked] = behind & ~lines.near_any(points, view.margins[asked], oldest)
        return receded

    def _remember(self, still: Array, view: View) -> None:
        """Keep the places of returns, until echoes from behind have long shown them empty."""
        time = view.end
        known = np.vstack([self._stood, np.column_stack([still, np.full((len(still), 2), time)])])
        cells = np.floor(known[:, :2] / _STOOD_CELL) @ (1.0, 2.0**24)
        _, first, owners = np.unique(cells, return_index=True, return_inverse=True)
        stood = rows(known, first)
        stood[owners[len(self._stood) :], 3] = time
        gone = stood[:, 3] < time - _GONE_TIME
        places = stood[gone, :2]
        seen_through = polar.inside(
            places, np.full(len(places), _STOOD_CELL), view.origin, view.free
        )
        gone[gone] = seen_through & view.echoes[polar.bins_of(places - view.origin)]
        self._stood = stood[~gone & (stood[:, 3] > time - _STOOD_TIME)]

    def _entered(self, view: View, mapped: Mask, depths: Array, flickers: Mask) -> Mask:
        """Which returns lie well within space that was seen free."""
        entered = np.zeros_like(mapped)
        for key in (*self._keys, *self._last):
            if not len(asked := (~(mapped | entered)).nonzero()[0]):
                break
            swing = _JITTER * (view.path.yaw_rate + key.path.yaw_rate)
            needed = depths[asked] + swing * view.distances[asked]
            asked = asked[polar.inside(rows(view.points, asked), needed, key.origin, key.free)]
            entered[asked] = True
            if len(asked := asked[flickers[asked]]):
                before = self._stood[self._stood[:, 2] <= key.end]
                near = np.full(len(asked), _FLICKER)
                entered[asked] = ~lines.near_any(view.points[asked], near, before)
        self._last = [view]
        if not self._keys or view.end - self._keys[-1].end >= _KEY_PERIOD:
            self._keys.append(self._last.pop())
        return entered
