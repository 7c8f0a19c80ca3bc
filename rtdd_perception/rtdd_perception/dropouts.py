"""Things that the lidar has seen and then lost, though nothing hid them and they cannot have left.

Dark, shiny and distant things give an echo only now and then. An echo from behind one shows that it
really has gone, as when a door opens; no echo at all shows nothing.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rtdd_core.geometry import Array
from rtdd_perception import lines, polar
from rtdd_perception.beams import Mask, lengths
from rtdd_perception.view import View

MEMORY = 3.0  # s for which a lost thing is taken to be where it was
LONG_MEMORY = 30.0  # s, once it has been seen there again
_CELL = 0.1  # m within which lost returns are kept as one
_MOST = 200  # the nearest are kept


class Dropouts:
    """One lidar's lost returns. `discs` has a row of x, y and radius for each place."""

    def __init__(self, obstacle_max_speed: float) -> None:
        self.discs = np.zeros((0, 3))
        self._until = np.zeros(0)
        self._speed = obstacle_max_speed
        self._last: tuple[View, Mask, Mask] | None = None

    def recognise(self, view: View, travelling: Mask) -> Mask:
        """Which returns are of something that was lost. It is then remembered for longer.

        `travelling` returns are of a tracked mover, which is only passing.
        """
        if not len(self.discs):
            return np.zeros(len(view.points), dtype=np.bool_)
        again = lines.within(view.points, self.discs) & ~travelling
        reach = np.column_stack([view.points, np.full(len(view.points), _CELL)])[again]
        self._until[lines.within(self.discs[:, :2], reach)] = view.end + LONG_MEMORY
        return again

    def update(self, view: View, fixed: Mask, travelling: Mask) -> None:
        """Find what the last view held and this one lacks. A mover's own track stands in for it."""
        last, self._last = self._last, (view, fixed, travelling)
        if last is None:
            return
        before, still, gone_on = last
        travel = self._speed * (view.end - before.begin)
        reach = before.margins + np.where(still, 0.0, travel)
        lost = _seen_empty(view.free, before.points - view.origin, reach) & ~gone_on
        if not lost.any() and not len(self.discs):
            return
        lost[lost] = _is_silent(view, before.points[lost])
        places = self.discs[:, :2]
        empty = _seen_empty(view.free, places - view.origin, self.discs[:, 2])
        self._until[empty & ~_is_silent(view, places)] = -math.inf
        cells = np.floor(before.points[lost] / _CELL) + 0.5
        new = np.column_stack([cells * _CELL, before.margins[lost] + _CELL / math.sqrt(2)])
        discs = np.vstack([self.discs, new])
        until = np.append(self._until, np.full(len(new), view.end + MEMORY))
        # Of the rows that have not expired, keep the longest-lived one in each cell.
        order = np.argsort(-until, kind="stable")[: (until > view.end).sum()]
        order = order[np.unique(discs[order, :2] @ (1, 1j), return_index=True)[1]]
        order = order[np.argsort(lengths(discs[order, :2] - view.origin), kind="stable")[:_MOST]]
        self.discs, self._until = discs[order], until[order]


def _is_silent(view: View, points: Array) -> Mask:
    """Whether no echo at all comes from the direction of each point."""
    silent: Mask = view.free[polar.bins_of(points - view.origin)] > 0.95 * view.reach
    return silent


@njit("b1[::1](f8[:], f8[:, :], f8[:])", cache=True)
def _seen_empty(free: Array, centres: Array, radii: Array) -> Mask:
    """Whether the free ranges reach past the whole of each disc, given from (0, 0)."""
    empty = np.zeros(len(radii), np.bool_)
    for i in range(len(radii)):
        x, y = centres[i, 0], centres[i, 1]
        distance, bearing = math.sqrt(x * x + y * y), math.atan2(y, x)
        far = distance + radii[i]
        if distance <= radii[i] or free[round(bearing / polar.BIN) % polar.BINS] <= far:
            continue
        half = math.asin(radii[i] / distance)
        empty[i] = True
        first, last = round((bearing - half) / polar.BIN), round((bearing + half) / polar.BIN)
        for b in range(first, last + 1):
            empty[i] &= free[b % polar.BINS] > far
    return empty
