"""Affine arithmetic on arrays. A form is centre + Σ slope × symbol ± radius.

Each symbol lies in [-1, 1] and means the same in every form, so what two forms share cancels in
their difference. A complex form's radius is a disc. Every operation adds more to the radius than
its rounding, as in `intervals`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rtdd_core.frs.intervals import ROUNDING


class Form:
    """`terms` (1 + symbols, rows, columns) holds the centre, and then the slopes."""

    __array_ufunc__ = None

    def __init__(self, terms: Any, radius: Any = 0.0) -> None:
        whole = getattr(radius, "shape", ()) == terms.shape[1:]
        self.terms, self.radius = terms, radius if whole else radius + np.zeros(terms.shape[1:])

    @classmethod
    def stack(cls, forms: Sequence[Form], axis: int = 0) -> Form:
        """Join their rows (axis 0) or their columns (1)."""
        terms = np.concatenate([form.terms for form in forms], axis=1 + axis)
        return cls(terms, np.concatenate([form.radius for form in forms], axis=axis))

    def __getitem__(self, rows: Any) -> Form:
        return Form(self.terms[:, rows], self.radius[rows])

    def columns(self, which: Any) -> Form:
        return Form(self.terms.take(which, axis=2), self.radius.take(which, axis=1))

    @property
    def centre(self) -> Any:
        return self.terms[0]

    @cached_property
    def spread(self) -> Any:
        """The farthest that it is from its centre."""
        return np.abs(self.terms[1:]).sum(axis=0) + self.radius + ROUNDING

    @property
    def low(self) -> Any:
        return self.centre - self.spread

    @property
    def high(self) -> Any:
        return self.centre + self.spread

    @property
    def size(self) -> Any:
        return np.abs(self.centre) + self.spread

    @property
    def upper(self) -> Form:
        """An affine function, with no radius, that is never below this form."""
        terms = self.terms.copy()
        terms[0] += self.radius + ROUNDING
        return Form(terms)

    @property
    def parts(self) -> tuple[Form, Form]:
        """The real and the imaginary part."""
        return Form(self.terms.real, self.radius), Form(self.terms.imag, self.radius)

    def widened(self, by: Any) -> Form:
        return Form(self.terms, self.radius + by + ROUNDING)

    def joined(self, *slopes: Any) -> Form:
        """Return the form with further symbols."""
        more = [np.broadcast_to(slope, self.centre.shape) for slope in slopes]
        return Form(np.concatenate([self.terms, more]), self.radius)

    def __add__(self, other: Any) -> Form:
        if isinstance(other, Form):
            return Form(self.terms + other.terms, self.radius + other.radius + ROUNDING)
        terms = self.terms + np.zeros_like(other)
        terms[0] += other
        return Form(terms, self.radius + ROUNDING)

    def __neg__(self) -> Form:
        return Form(-self.terms, self.radius)

    def __sub__(self, other: Any) -> Form:
        return self + -other

    def __mul__(self, other: Any) -> Form:
        if not isinstance(other, Form):
            return Form(self.terms * other, self.radius * np.abs(other) + ROUNDING)
        terms = self.terms * other.centre + other.terms * self.centre
        terms[0] /= 2
        radius = self.radius * np.abs(other.centre) + other.radius * np.abs(self.centre)
        return Form(terms, radius + self.spread * other.spread + ROUNDING)

    def smooth(self, value: Any, slope: Any, curvature: Any) -> Form:
        """Return f(form), given f and f' at the centre and a bound on |f''|."""
        terms = self.terms * slope
        terms[0] = value
        return Form(terms, self.radius * np.abs(slope) + curvature * self.spread**2 / 2 + ROUNDING)

    def bent(self, function: Callable[[Any], Any], kinks: Iterable[Any]) -> Form:
        """Return f(form) for a continuous f that is straight between its kinks."""
        low, high = self.low, self.high
        first = function(low)
        slope = (function(high) - first) / (high - low)
        least = most = 0.0
        for kink in kinks:
            at = np.minimum(np.maximum(kink, low), high)
            off = function(at) - first - slope * (at - low)
            least, most = np.minimum(least, off), np.maximum(most, off)
        value = first + slope * self.spread + (least + most) / 2
        return self.smooth(value, slope, 0.0).widened((most - least) / 2)

    def positive(self) -> Form:
        """Return max(form, 0)."""
        return self.bent(lambda x: np.maximum(x, 0.0), [0.0])

    def tangent(self) -> Form:
        """The form must stay within a quarter of a turn of zero."""
        middle, most = np.tan(self.centre), np.tan(np.minimum(self.size, np.pi / 2))
        return self.smooth(middle, 1 + middle**2, 2 * most * (1 + most**2))

    def direction(self) -> Form:
        """Return exp(i form)."""
        # cos t lies between 1 - t² / 2 and 1, and sin t within |t|³ / 6 of t.
        middle, spread = np.exp(1j * self.centre), self.spread
        return self.smooth(middle * (1 - spread**2 / 4), 1j * middle, 0.5 + spread / 3)

    def sums(self) -> Form:
        """Return, for each row, the sum of the rows before it."""
        radii = np.cumsum(self.radius + ROUNDING, axis=0)
        return Form(np.cumsum(self.terms, axis=1) - self.terms, radii - self.radius)
