"""Polynomials in (τ, x1, x2, k1, k2) with exact rational coefficients.

Every variable is scaled to [-1, 1]. A float converts to a rational without rounding, so whatever
is computed here from stored floats is exact and the same on every machine.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

TIME, X1, X2, K1, K2 = VARIABLES = range(5)

Monomial = tuple[int, ...]
"""The exponents of the five variables."""

CONSTANT: Monomial = (0,) * len(VARIABLES)


def monomials(degree: int, variables: Sequence[int] = VARIABLES) -> list[Monomial]:
    """Every monomial in ``variables`` of total degree ``degree`` or less, lowest degree first."""
    return [
        tuple(factors.count(variable) for variable in VARIABLES)
        for total in range(degree + 1)
        for factors in itertools.combinations_with_replacement(variables, total)
    ]


class Polynomial:
    """An immutable map from monomials to non-zero rationals, with the usual arithmetic."""

    __slots__ = ("terms",)

    def __init__(self, terms: Iterable[tuple[Monomial, Fraction]] = ()) -> None:
        """Sum ``terms``, in which a monomial may repeat."""
        sums: dict[Monomial, Fraction] = {}
        for monomial, coefficient in terms:
            sums[monomial] = sums[monomial] + coefficient if monomial in sums else coefficient
        self.terms: Mapping[Monomial, Fraction] = {m: c for m, c in sums.items() if c}

    @classmethod
    def variable(cls, index: int) -> Polynomial:
        """The polynomial that equals one variable."""
        return cls([(tuple(int(i == index) for i in VARIABLES), Fraction(1))])

    @classmethod
    def from_floats(cls, basis: Iterable[Monomial], coefficients: Iterable[float]) -> Polynomial:
        """The sum of each coefficient times its monomial."""
        return cls((m, Fraction(float(c))) for m, c in zip(basis, coefficients, strict=True))

    def to_floats(self, basis: Iterable[Monomial]) -> NDArray[np.float64]:
        """The nearest float to the coefficient of each monomial of ``basis``."""
        return np.array([float(self.terms.get(monomial, 0)) for monomial in basis])

    @property
    def degree(self) -> int:
        """The total degree, which is 0 for the zero polynomial."""
        return max(map(sum, self.terms), default=0)

    @property
    def magnitude_bound(self) -> Fraction:
        """An upper bound on |p| over the unit box: the sum of the coefficients' magnitudes."""
        return sum(map(abs, self.terms.values()), Fraction(0))

    def derivative(self, variable: int) -> Polynomial:
        """The partial derivative."""
        return Polynomial(
            (_with_power(m, variable, m[variable] - 1), c * m[variable])
            for m, c in self.terms.items()
            if m[variable]
        )

    def at(self, variable: int, value: int) -> Polynomial:
        """This polynomial with one variable fixed."""
        return Polynomial(
            (_with_power(m, variable, 0), c * value ** m[variable]) for m, c in self.terms.items()
        )

    def box_mean(self) -> Fraction:
        """The mean value over the unit box."""
        even = ((m, c) for m, c in self.terms.items() if not any(power % 2 for power in m))
        return sum((c / math.prod(power + 1 for power in m) for m, c in even), Fraction(0))

    def __call__(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Floating-point values at ``points``, of shape (..., 5)."""
        values = np.zeros(points.shape[:-1])
        for monomial, coefficient in self.terms.items():
            values += float(coefficient) * np.prod(points ** np.array(monomial), axis=-1)
        return values

    def __add__(self, other: Operand) -> Polynomial:
        return Polynomial(itertools.chain(self.terms.items(), _lift(other).terms.items()))

    def __neg__(self) -> Polynomial:
        return Polynomial((m, -c) for m, c in self.terms.items())

    def __sub__(self, other: Operand) -> Polynomial:
        return self + -_lift(other)

    def __rsub__(self, other: Operand) -> Polynomial:
        return -self + other

    def __mul__(self, other: Operand) -> Polynomial:
        factor = _lift(other).terms.items()
        return Polynomial(
            (tuple(map(int.__add__, m, n)), c * d) for m, c in self.terms.items() for n, d in factor
        )

    __radd__ = __add__
    __rmul__ = __mul__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __repr__(self) -> str:
        return f"Polynomial({list(self.terms.items())})"


Operand = Polynomial | Fraction | float
ZERO = Polynomial()


def _lift(value: Operand) -> Polynomial:
    return value if isinstance(value, Polynomial) else Polynomial([(CONSTANT, Fraction(value))])


def _with_power(monomial: Monomial, variable: int, power: int) -> Monomial:
    return (*monomial[:variable], power, *monomial[variable + 1 :])
