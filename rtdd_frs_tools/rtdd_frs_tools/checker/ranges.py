"""Arrays of closed intervals, with every result rounded outwards."""

from __future__ import annotations

from typing import Any

import numpy as np

_SLIP = 2.0**-44  # relative error allowed for one operation, a library's functions included


class Range:
    """From `lo` to `hi`; empty where lo > hi. `|` is the hull and `&` the intersection."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None

    def __init__(self, lo: Any, hi: Any) -> None:
        self.lo, self.hi = lo, hi

    def __getitem__(self, index: Any) -> Range:
        return Range(self.lo[index], self.hi[index])

    def __neg__(self) -> Range:
        return Range(-self.hi, -self.lo)

    def __add__(self, other: Any) -> Range:
        other = exactly(other)
        return rounded(self.lo + other.lo, self.hi + other.hi)

    def __sub__(self, other: Any) -> Range:
        return self + -other

    def __mul__(self, other: Any) -> Range:
        if isinstance(other, Range):
            return self * other.lo | self * other.hi
        a, b = self.lo * other, self.hi * other
        return rounded(np.minimum(a, b), np.maximum(a, b))

    def __or__(self, other: Any) -> Range:
        other = exactly(other)
        return Range(np.minimum(self.lo, other.lo), np.maximum(self.hi, other.hi))

    def __and__(self, other: Range) -> Range:
        return Range(np.maximum(self.lo, other.lo), np.minimum(self.hi, other.hi))

    @property
    def size(self) -> Any:
        """The largest magnitude."""
        return np.maximum(-self.lo, self.hi)

    @property
    def squared(self) -> Range:
        return rounded(np.maximum(np.maximum(self.lo, -self.hi), 0.0) ** 2, self.size**2)

    def rising(self, function: Any) -> Range:
        """Return the image under a function that never falls."""
        return rounded(function(self.lo), function(self.hi))

    def clip(self, least: Any, most: Any) -> Range:
        least, most = exactly(least), exactly(most)
        return Range(
            np.minimum(np.maximum(self.lo, least.lo), most.lo),
            np.minimum(np.maximum(self.hi, least.hi), most.hi),
        )

    def cos(self, phase: float = 0.0) -> Range:
        """Return cos(x + phase)."""
        lo, hi = (self.lo + phase) / np.pi, (self.hi + phase) / np.pi
        a, b = np.cos(lo * np.pi), np.cos(hi * np.pi)
        top, bottom = (np.floor((hi + odd) / 2) >= (lo + odd) / 2 for odd in (0, 1))
        ends = np.where(bottom, -1.0, np.minimum(a, b)), np.where(top, 1.0, np.maximum(a, b))
        return Range(*ends) + plus_minus(_SLIP * (4 + self.size))

    def sin(self) -> Range:
        return self.cos(-np.pi / 2)

    def union(self, valid: Any = True) -> Range:
        """Return the hull along the last axis, which is kept."""
        lo, hi = np.where(valid, self.lo, np.inf), np.where(valid, self.hi, -np.inf)
        return Range(lo.min(axis=-1, keepdims=True), hi.max(axis=-1, keepdims=True))


NOTHING = Range(np.inf, -np.inf)


def exactly(value: Any) -> Range:
    return value if isinstance(value, Range) else Range(value, value)


def rounded(lo: Any, hi: Any) -> Range:
    """Move each end outwards by a share of itself. A zero or an infinity has no rounding."""
    return Range(lo * (1 - np.copysign(_SLIP, lo)), hi * (1 + np.copysign(_SLIP, hi)))


def plus_minus(size: Any) -> Range:
    return rounded(-size, size)


def where(condition: Any, yes: Any, no: Any) -> Range:
    yes, no = exactly(yes), exactly(no)
    return Range(np.where(condition, yes.lo, no.lo), np.where(condition, yes.hi, no.hi))
