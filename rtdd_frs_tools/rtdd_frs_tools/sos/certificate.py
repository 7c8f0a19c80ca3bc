"""Turn an approximate solution of (D_i) into a proof, in exact arithmetic and with no solver.

A condition p ≥ 0 on {h_j ≥ 0} is witnessed by integer matrices L, each giving a sum of squares
|Lᵀ m|² over monomials m. Whatever the matrices are, p ≥ r on the domain, where

    r = p − Σ h_j |L_jᵀ m_j|²

is computed exactly, and r ≥ −ε on the unit box, where ε sums the magnitudes of its coefficients.
The ε of the conditions then add up to the level that v cannot pass along a trajectory.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from rtdd_frs_tools.sos.polynomial import TIME, ZERO, Polynomial
from rtdd_frs_tools.sos.program import WALL_HEIGHT, Condition, Program, Unknowns, conditions


def factor_bits(program: Program) -> int:
    """The binary places kept of L. More monomials gather more rounding, so they get more."""
    return max(16, program.degree + 10)


class CertificateError(Exception):
    """The certificate does not prove what it claims."""


@dataclass(frozen=True)
class Squares:
    """The polynomial h·|Lᵀ m|².

    ``multiplies`` is 0 for h = 1, else one more than the index of h in the condition's domain.
    ``basis`` (n, 5) holds the exponents of m, and ``factor`` (n, rank) is L·2^bits.
    """

    multiplies: int
    basis: NDArray[np.int64]
    factor: NDArray[np.int64]
    bits: int

    @classmethod
    def from_gram(
        cls, multiplies: int, basis: NDArray[np.int64], gram: NDArray[np.float64], bits: int
    ) -> Squares:
        """Round a solver's Gram matrix, which may be slightly indefinite, to a sum of squares."""
        values, vectors = np.linalg.eigh(gram)
        kept = values > 2.0 ** -(bits + 4)
        # A triangular factor has the same product and fewer numbers to store.
        factor = np.asarray(np.linalg.qr((vectors[:, kept] * np.sqrt(values[kept])).T, mode="r")).T
        return cls(multiplies, basis, np.rint(factor * 2**bits).astype(np.int64), bits)

    def expand(self) -> Polynomial:
        """|Lᵀ m|², exactly."""
        if self.basis.min(initial=0) < 0:
            raise CertificateError("a monomial has a negative exponent")
        # No sum below is larger than n·|L|², so this rules out overflow.
        if len(self.basis) * np.square(self.factor, dtype=float).sum() >= 2.0**62:
            raise CertificateError("a sum of squares is too large to expand exactly")
        products = (self.basis[:, None] + self.basis).reshape(-1, self.basis.shape[1])
        distinct, index = np.unique(products, axis=0, return_inverse=True)
        sums = np.zeros(len(distinct), np.int64)
        np.add.at(sums, index.ravel(), (self.factor @ self.factor.T).ravel())
        return Polynomial(
            (tuple(monomial), Fraction(total, 4**self.bits))
            for monomial, total in zip(distinct.tolist(), sums.tolist(), strict=True)
        )


@dataclass(frozen=True)
class Certificate:
    """A solution of (D_i), the squares that witness each condition, and what follows from them.

    Along every trajectory of the phase, x stays inside X, v ≤ ``v_level`` and w ≥ ``w_level``.
    ``residuals`` holds each condition's ε, rounded up.
    """

    unknowns: Unknowns
    squares: Mapping[str, tuple[Squares, ...]]
    residuals: Mapping[str, float]
    v_level: float
    w_level: float

    @property
    def final_set(self) -> tuple[Polynomial, ...]:
        """The next phase's initial set: the moved level set of v at the end of this phase."""
        return (self.v_level - self.unknowns.v.at(TIME, 1),)


def certify(
    program: Program, unknowns: Unknowns, squares: Mapping[str, tuple[Squares, ...]]
) -> Certificate:
    """Find the levels that these squares prove (the paper's Lemma on w ≥ 1, with residuals).

    Raises CertificateError if the residuals are too large to keep trajectories inside X.
    """
    errors = {
        name: _residual(condition, squares.get(name, ()))
        for name, condition in conditions(program, unknowns).items()
    }
    # dv/dτ = L_f v + Σ d_j L_gj v ≤ (−q1 − q2 + ε_flow) + Σ (q_j + ε_qj), and τ spans 2.
    rate = errors["flow"] + sum(max(errors[f"q{j}+"], errors[f"q{j}-"]) for j in (1, 2))
    v_level = _round_up(errors["initial"] + 2 * rate)
    wall = WALL_HEIGHT - max(error for name, error in errors.items() if name.startswith("wall"))
    if not v_level < wall:
        raise CertificateError(
            f"v may rise to {v_level:.3g} but is only known to be {float(wall):.3g} on the edges "
            "of its domain, so trajectories could leave it"
        )
    w_level = -_round_up(Fraction(v_level) + errors["w+v"] - 1)
    residuals = {name: _round_up(error) for name, error in errors.items()}
    return Certificate(unknowns, squares, residuals, v_level, w_level)


def recheck(program: Program, claimed: Certificate) -> None:
    """Raise CertificateError unless ``claimed`` states exactly what its squares prove."""
    proved = certify(program, claimed.unknowns, claimed.squares)
    for name, residual in proved.residuals.items():
        if residual != claimed.residuals.get(name):
            raise CertificateError(
                f"the residual of condition '{name}' is {residual!r}, "
                f"not the stated {claimed.residuals.get(name)!r}"
            )
    if (proved.v_level, proved.w_level) != (claimed.v_level, claimed.w_level):
        raise CertificateError(
            f"the residuals give the levels {proved.v_level!r} and {proved.w_level!r}, "
            f"not the stated {claimed.v_level!r} and {claimed.w_level!r}"
        )


def _residual(condition: Condition, squares: tuple[Squares, ...]) -> Fraction:
    residual = condition.polynomial
    for term in squares:
        if not 0 <= term.multiplies <= len(condition.domain):
            raise CertificateError("a sum of squares multiplies no polynomial of its domain")
        residual -= term.expand() * (ZERO + 1, *condition.domain)[term.multiplies]
    return residual.magnitude_bound


def _round_up(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)
