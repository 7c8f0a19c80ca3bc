"""Promise 1: the space near the robot that was free when it was last seen."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rtdd_core.kernels import leaf
from rtdd_core.world.geometry import Array
from rtdd_perception import polar
from rtdd_perception.lines import Mask
from rtdd_perception.readings.view import View

_CELLS = 200  # along each side
_SECTORS = 256
_RANGE = 2.0  # m beyond the body
_STEPS = (np.indices((_CELLS, _CELLS)).reshape(2, -1).T - _CELLS // 2).astype(np.float64)


class SeenSpace:
    """A grid, aligned with odom, that travels with the robot. A cell is marked once it is wholly
    seen free. Whatever has been seen in it since is in `Returns`, so a mark is never taken back.
    """

    def __init__(self, body_reach: float) -> None:
        self.cell = (body_reach + _RANGE) / (_CELLS // 2)
        self._marks = np.zeros((_CELLS, _CELLS), dtype=np.bool_)
        self._middle = np.zeros(2)  # in cells of odom

    @property
    def centres(self) -> Array:
        """The centres (n, 2) of all cells, in odom."""
        return (_STEPS + self._middle) * self.cell

    def move_to(self, place: Array) -> None:
        """Centre the grid there. What falls off its edge is forgotten."""
        middle = np.rint(place / self.cell)
        dx, dy = np.clip(middle - self._middle, -_CELLS, _CELLS).astype(int).tolist()
        moved = np.zeros_like(self._marks)
        moved[_overlap(-dx), _overlap(-dy)] = self._marks[_overlap(dx), _overlap(dy)]
        self._marks, self._middle = moved, middle

    def assume_free(self, cells: Mask) -> None:
        """Mark cells, in the order of `centres`, that no sensor has seen."""
        self._marks |= cells.reshape(self._marks.shape)

    def is_marked(self, points: Array) -> Mask:
        """Whether each point (n, 2) on the grid lies in a marked cell."""
        marked: Mask = self._marks[tuple(np.rint(self._local(points)).astype(int).T)]
        return marked

    def observe(self, view: View) -> None:
        """Mark what the view shows free, from its minimum range outwards."""
        _mark(
            self._marks,
            self._local(view.origin),
            view.free / self.cell,
            view.beams.nearest / self.cell,
        )

    def ranges(self, place: Array) -> Array:
        """How far the marked cells go from a place in odom, in each of polar.BINS directions."""
        return np.maximum(_cast(self._marks, *self._local(place)) * self.cell, polar.NEAREST)

    def _local(self, place: Array) -> Array:
        return place / self.cell - self._middle + _CELLS // 2


def _overlap(shift: int) -> slice:
    return slice(max(shift, 0), _CELLS + min(shift, 0))


@leaf
def _sector(x: float, y: float) -> int:
    """A number from 0 to _SECTORS that rises with the bearing."""
    share = x / (abs(x) + abs(y) + 1e-12)
    return int((1 - share if y >= 0 else 3 + share) * (_SECTORS / 4))


@njit("void(b1[:, ::1], f8[:], f8[::1], f8)", cache=True)
def _mark(marks: Mask, origin: Array, free: Array, nearest: float) -> None:
    """All lengths are in cells."""
    radius = math.sqrt(0.5)
    longest = np.zeros(_SECTORS + 1)  # spares the cells in shadow an arctangent each
    for b in range(polar.BINS):
        sector = _sector(polar.DIRECTIONS[b, 0], polar.DIRECTIONS[b, 1])
        longest[sector] = max(longest[sector], free[b - 1], free[b], free[b + 1 - polar.BINS])
    middle_x, middle_y, least = origin[0], origin[1], (nearest + radius) ** 2
    for i in range(_CELLS):
        for j in range(_CELLS):
            if marks[i, j]:
                continue
            x, y = i - middle_x, j - middle_y
            if least < x * x + y * y < longest[_sector(x, y)] ** 2:
                marks[i, j] = polar.holds(free, x, y, radius)


@njit("f8[::1](b1[:, ::1], f8, f8)", cache=True)
def _cast(marks: Mask, x: float, y: float) -> Array:
    """Walk each ray from cell to cell, as far as the first that is not marked."""
    ranges = np.zeros(polar.BINS)
    for b in range(polar.BINS):
        dx, dy = polar.DIRECTIONS[b, 0], polar.DIRECTIONS[b, 1]
        i, j = math.floor(x + 0.5), math.floor(y + 0.5)
        stride_x, stride_y = 1 / max(abs(dx), 1e-12), 1 / max(abs(dy), 1e-12)
        next_x = (0.5 + (i - x if dx >= 0 else x - i)) * stride_x
        next_y = (0.5 + (j - y if dy >= 0 else y - j)) * stride_y
        while 0 <= i < _CELLS and 0 <= j < _CELLS and marks[i, j]:
            ranges[b] = min(next_x, next_y)
            if next_x < next_y:
                i, next_x = i + (1 if dx >= 0 else -1), next_x + stride_x
            else:
                j, next_y = j + (1 if dy >= 0 else -1), next_y + stride_y
    return ranges
