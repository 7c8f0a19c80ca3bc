"""The paper's program (D_i), stated once for both the solver and the certifier.

Time is normalised within the phase, so that a braking time which depends on k multiplies f and g
instead of dividing them. With x and k scaled too, the domain is the unit box.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from rtdd_frs_tools.sos.polynomial import (
    K1,
    K2,
    TIME,
    VARIABLES,
    X1,
    X2,
    ZERO,
    Polynomial,
)

WALL_HEIGHT = Fraction(1, 8)
"""How far above zero v must be on the edges of X. Certification may use up part of it."""


@dataclass(frozen=True)
class Program:
    """One phase: dx/dτ = f + g∘d with d in [-1, 1]², for τ from -1 to 1.

    ``initial`` describes X_0 × K as the part of the unit box where each polynomial is ≥ 0.
    ``degree`` is that of v and w.
    """

    f: tuple[Polynomial, Polynomial]
    g: tuple[Polynomial, Polynomial]
    initial: tuple[Polynomial, ...]
    degree: int

    @property
    def q_degree(self) -> int:
        """The even degree that lets q dominate L_g v."""
        return even_ceiling(self.degree - 1 + max(g.degree for g in self.g))


class Unknowns(NamedTuple):
    """The decision polynomials. The disturbance has two independent parts, so q has two too."""

    v: Polynomial = ZERO
    w: Polynomial = ZERO
    q1: Polynomial = ZERO
    q2: Polynomial = ZERO


class Condition(NamedTuple):
    """``polynomial`` ≥ 0 wherever every polynomial of ``domain`` is, shown at ``degree``."""

    polynomial: Polynomial
    domain: tuple[Polynomial, ...]
    variables: tuple[int, ...]
    degree: int


_SIDES = [1 - Polynomial.variable(i) * Polynomial.variable(i) for i in VARIABLES]


def even_ceiling(degree: int) -> int:
    """The least even number that is ``degree`` or more."""
    return degree + degree % 2


def conditions(program: Program, unknowns: Unknowns) -> dict[str, Condition]:
    """The constraints of (D_i) by name. Each is affine in ``unknowns``.

    The paper's q ≥ 0 is the sum of the two constraints on that q. The ``wall`` constraints are
    ours: they keep trajectories inside X, outside which the others say nothing.
    """
    v, w, q1, q2 = unknowns
    degree = even_ceiling(program.degree)

    def on_box(polynomial: Polynomial, degree: int, without: int | None = None) -> Condition:
        variables = tuple(i for i in VARIABLES if i != without)
        return Condition(polynomial, tuple(_SIDES[i] for i in variables), variables, degree)

    slopes = v.derivative(X1), v.derivative(X2)
    flow = v.derivative(TIME) + slopes[0] * program.f[0] + slopes[1] * program.f[1]
    flow_degree = even_ceiling(program.degree - 1 + max(f.degree for f in program.f))
    start = (X1, X2, K1, K2)
    found = {
        "flow": on_box(-(flow + q1 + q2), max(flow_degree, program.q_degree)),
        # Two degrees more, or the last phase's level set could only be multiplied by a constant.
        "initial": Condition(
            -v.at(TIME, -1), (*program.initial, *(_SIDES[i] for i in start)), start, degree + 2
        ),
        "w": on_box(w, degree),
        "w+v": on_box(w + v - 1, degree),
    }
    for axis, slope, g, q in zip((X1, X2), slopes, program.g, (q1, q2), strict=True):
        for sign, symbol in ((1, "+"), (-1, "-")):
            found[f"q{axis}{symbol}"] = on_box(q + sign * slope * g, program.q_degree)
            found[f"wall{axis}{symbol}"] = on_box(v.at(axis, sign) - WALL_HEIGHT, degree, axis)
    return found
