"""Arrays of quantities that are affine in six shared unknowns from -1 to 1, give or take `rest`.

The unknowns place a plan in its box (four), a moment in its step, and the speed in its envelope.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

MOMENT, SPEED = 4, 5
SLIP = 2.0**-33  # more than one operation rounds, at the magnitudes of a plan: below 10⁴


class Affine:
    """`rest` is a disc where the values are complex. `reach` is the most that it leaves `mid`."""

    __slots__ = ("mid", "reach", "rest", "slopes")
    __array_ufunc__ = None

    def __init__(self, mid: Any, slopes: Any, rest: Any) -> None:
        self.mid, self.slopes, self.rest = mid, slopes, rest + SLIP
        self.reach = np.abs(slopes).sum(axis=0) + self.rest

    @property
    def lo(self) -> Any:
        return self.mid - self.reach

    @property
    def hi(self) -> Any:
        return self.mid + self.reach

    @property
    def size(self) -> Any:
        return np.abs(self.mid) + self.reach

    @property
    def ceiling(self) -> Affine:
        return Affine(self.mid + self.rest, self.slopes, 0.0)

    def loosened(self, by: Any) -> Affine:
        return Affine(self.mid, self.slopes, self.rest + by)

    def only(self, count: int) -> Affine:
        """Return a quantity of its own: this one's terms in the first unknowns."""
        return Affine(self.mid, self.slopes * (np.arange(6) < count)[:, None], 0.0)

    def part(self, take: Callable[[Any], Any]) -> Affine:
        return Affine(take(self.mid), take(self.slopes), self.rest)

    def __add__(self, other: Any) -> Affine:
        if isinstance(other, Affine):
            return Affine(self.mid + other.mid, self.slopes + other.slopes, self.rest + other.rest)
        return Affine(self.mid + other, self.slopes, self.rest)

    def __sub__(self, other: Affine) -> Affine:
        return Affine(self.mid - other.mid, self.slopes - other.slopes, self.rest + other.rest)

    def __mul__(self, other: Any) -> Affine:
        if not isinstance(other, Affine):
            return Affine(self.mid * other, self.slopes * other, self.rest * np.abs(other))
        rest = self.reach * other.reach + abs(self.mid) * other.rest + abs(other.mid) * self.rest
        return Affine(self.mid * other.mid, self.mid * other.slopes + other.mid * self.slopes, rest)

    def line(self, value: Any, slope: Any, off: Any) -> Affine:
        """Return a function of it that is within `off` of a line through (mid, value)."""
        return Affine(value, self.slopes * slope, self.rest * np.abs(slope) + off)

    def polyline(self, function: Callable[[Any], Any], *corners: float) -> Affine:
        lo, hi = self.lo, self.hi
        slope = (function(hi) - function(lo)) / (hi - lo)
        points = np.array([lo, *(np.minimum(np.maximum(x, lo), hi) for x in corners)])
        values = function(points) - slope * (points - self.mid)
        least, most = values.min(axis=0), values.max(axis=0)
        return self.line((least + most) / 2, slope, (most - least) / 2)

    def not_negative(self) -> Affine:
        return self.polyline(lambda x: np.maximum(x, 0.0), 0.0)

    def tan(self) -> Affine:
        far = np.where(self.size < 1.57, self.size, np.nan)
        bend = np.tan(far) / np.cos(far) ** 2
        return self.line(np.tan(self.mid), np.cos(self.mid) ** -2, bend * self.reach**2)

    def unit(self) -> Affine:
        """Return the unit complex number at this angle."""
        middle, sag = np.exp(1j * self.mid), self.reach**2 / 4
        return self.line(middle * (1 - sag), 1j * middle, sag + self.reach**3 / 6)


def unknown(index: int, mid: Any, half: Any) -> Affine:
    """Return mid + half × an unknown."""
    mid = np.atleast_1d(mid)
    return Affine(mid, (np.arange(6) == index)[:, None] * half + 0 * mid, 0.0 * mid)
