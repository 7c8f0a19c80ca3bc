"""Promise 2 beside the sensor: whether something may have gone inside its minimum range.

Many lidars report what is too near as "no echo", so that it looks like open space.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import minimum_filter1d

from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Region
from rtdd_perception import polar
from rtdd_perception.lines import Mask
from rtdd_perception.readings.beams import lengths
from rtdd_perception.readings.view import View

LONGEST_WAIT = 10.0  # s for which a robot that may touch nothing is held still by it


class MinimumRange:
    """For one sensor. It is in doubt from when something that could have got inside vanishes,
    until no silence is wide enough to be an obstacle, or the sensor has left that place behind.
    """

    def __init__(self, speed: float, smallest_width: float, may_touch: bool) -> None:
        self._speed, self._width = speed, smallest_width
        self._wait = math.inf if may_touch else LONGEST_WAIT
        self._last: View | None = None
        self._doubt: View | None = None  # the view that last raised it

    def observe(self, view: View) -> None:
        last, self._last = self._last, view
        radius = view.beams.silent_within
        if last is None or not radius:
            self._doubt = None
            return
        silent = ~view.echoes & ~np.isnan(view.ends)
        if self._may_have_gone_in(last, view, silent):
            self._doubt = view
        if (raised := self._doubt) is None:
            return
        narrowest = max(int(self._width / (radius + self._width) / polar.BIN), 1)
        if (
            not minimum_filter1d(silent, narrowest, mode="wrap").any()
            or math.dist(view.origin, raised.origin) > 2 * (radius + self._width)
            or view.end - raised.end > self._wait
        ):
            self._doubt = None

    def _may_have_gone_in(self, last: View, view: View, silent: Mask) -> bool:
        """Whether something near enough has fallen silent where it was, or has left there."""
        offsets = last.points - view.origin
        distances = lengths(offsets)
        advance = self._speed * (view.end - last.begin) + last.error.at(last.distances)
        near = distances < view.beams.silent_within + advance
        bins, distances = polar.bins_of(offsets[near]), distances[near]
        left = view.ends[bins] > distances + self._width
        return bool(silent[bins].any() or last.step * distances[left].sum() > self._width / 3)

    def regions(self) -> list[Region]:
        """The worst case of what may be inside."""
        if self._doubt is None or self._last is None:
            return []
        view = self._last
        centre: Array = view.origin[None]
        return [Region(centre, view.begin, radius=view.beams.silent_within, growth=self._speed)]
