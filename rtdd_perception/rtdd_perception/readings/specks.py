"""Dust, and the noise of ranges: what can be taken out of a reading without hiding anything."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numba import njit

from rtdd_core.world.geometry import Array
from rtdd_perception import lines
from rtdd_perception.lines import Mask, following, preceding
from rtdd_perception.readings.beams import Beams
from rtdd_perception.readings.view import Path, Rays

_LOOKS = 3  # readings within which a thin post comes back
_STANDS_OUT = 0.05  # m in front of both neighbours, besides the noise
_SMOOTHED = 0.02  # m either side of a return; its mean then blunts a square corner by half that
_MOST_SMOOTHED = 6  # beams either side


class Specks:
    """Drops a lone return where the smallest obstacle would span more, unless it comes back."""

    def __init__(self, smallest_width: float) -> None:
        self._width = smallest_width
        self._earlier: deque[Array] = deque(maxlen=_LOOKS)

    def remove(self, beams: Beams, rays: Rays, path: Path, noise: float) -> Beams:
        """Return the beams with dust made unknown, and each surface smoothed."""
        known = np.flatnonzero(~np.isnan(beams.ranges))
        ranges, bearings = beams.ranges[known], beams.bearings[known]
        behind = np.minimum(preceding(ranges), following(ranges)) - ranges
        between = following(bearings) - preceding(bearings)
        between[[0, -1]] %= math.tau
        between[between < (beams.lost_run + 2.5) * beams.step] = 2 * beams.step
        alone = beams.hit[known] & (ranges > 0) & (behind > _STANDS_OUT + 2 * noise)
        lone = known[alone & (between * ranges < self._width)]

        ends = rays.origins + beams.ranges * rays.directions
        near = noise + 2 * path.error.at(beams.ranges[lone]) + beams.step * beams.ranges[lone]
        came_back = np.zeros(len(lone), dtype=np.bool_)
        for earlier in self._earlier if len(lone) else ():
            came_back |= lines.near_any(ends.take(lone, 1).T, near, earlier)
        self._earlier.append(ends.compress(beams.hit, 1).T)

        ranges, hit = beams.ranges.copy(), beams.hit.copy()
        ranges[lone[~came_back]], hit[lone[~came_back]] = math.nan, False
        return replace(beams, ranges=_smoothed(ranges, hit, beams.step, noise), hit=hit)


@njit("f8[::1](f8[:], b1[:], f8, f8)", cache=True)
def _smoothed(ranges: Array, hit: Mask, step: float, noise: float) -> Array:
    """Average each range with the pairs of neighbours that lie on its surface."""
    smoothed = ranges.copy()
    for i in range(len(ranges)):
        if not (hit[i] and ranges[i] > 0):
            continue
        total, count = 0.0, 1
        most = min(int(_SMOOTHED / (ranges[i] * step)), _MOST_SMOOTHED, i, len(ranges) - 1 - i)
        for apart in range(1, most + 1):
            before, after = ranges[i - apart] - ranges[i], ranges[i + apart] - ranges[i]
            if max(abs(before), abs(after)) < 2 * noise and hit[i - apart] and hit[i + apart]:
                total, count = total + before + after, count + 2
        smoothed[i] += total / count
    return smoothed
