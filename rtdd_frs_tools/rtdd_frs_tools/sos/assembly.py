"""Write (D_i) as a sparse semidefinite program, split into blocks by its sign symmetries.

Nothing here is trusted: a mistake gives large residuals, which certification refuses.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rtdd_frs_tools.sos.polynomial import (
    TIME,
    VARIABLES,
    X1,
    X2,
    Monomial,
    Polynomial,
    monomials,
)
from rtdd_frs_tools.sos.program import Condition, Program, Unknowns, conditions

_FLIPS = np.array(list(itertools.product((0, 1), repeat=len(VARIABLES))))
"""Every choice of variables to negate."""

_RADIX = 64 ** np.arange(len(VARIABLES))
"""Packs a monomial into one integer, so that multiplying monomials adds integers."""


@dataclass(frozen=True)
class Block:
    """A Gram matrix over ``basis``; ``matrix`` maps its entries to the identity's coefficients."""

    multiplies: int
    basis: NDArray[np.int64]
    matrix: sparse.csr_array


@dataclass(frozen=True)
class Identity:
    """``linear`` · unknowns + ``constant`` = Σ block.matrix · vec(Gram), a row per monomial."""

    linear: sparse.csr_array
    constant: NDArray[np.float64]
    blocks: tuple[Block, ...]


@dataclass(frozen=True)
class Assembly:
    """The whole program over one vector that joins the coefficients of v, w, q1 and q2."""

    bases: tuple[list[Monomial], ...]
    objective: NDArray[np.float64]
    identities: dict[str, Identity]
    # A condition that is another's mirror image needs no identity: its name, the other's, the flip.
    images: list[tuple[str, str, NDArray[np.int64]]]

    def unknowns(self, vector: NDArray[np.float64]) -> Unknowns:
        """Split a solution into its polynomials."""
        parts = np.split(vector, np.cumsum([len(basis) for basis in self.bases])[:-1])
        return Unknowns(*map(Polynomial.from_floats, self.bases, parts))


def assemble(program: Program) -> Assembly:
    """Find each condition's matrix by applying it to one monomial of one unknown at a time."""
    flips = _symmetries(program)
    degrees = program.degree, program.degree, program.q_degree, program.q_degree
    bases = tuple([m for m in monomials(d) if not _signs([m], flips).any()] for d in degrees)
    at_zero, images = conditions(program, Unknowns()), []
    for axis, kind in itertools.product((X1, X2), ("q", "wall")):
        if len(mirrors := flips[flips[:, axis] == 1]):
            images.append((f"{kind}{axis}-", f"{kind}{axis}+", mirrors[0]))
            del at_zero[images[-1][0]]
    columns: dict[str, list[Polynomial]] = {name: [] for name in at_zero}
    objective = []
    for field, basis in zip(Unknowns._fields, bases, strict=True):
        for monomial in basis:
            probe = Unknowns(**{field: Polynomial.from_floats([monomial], [1.0])})
            objective.append(float(probe.w.box_mean()))
            found = conditions(program, probe)
            for name, condition in at_zero.items():
                columns[name].append(found[name].polynomial - condition.polynomial)
    identities = {name: _identity(at_zero[name], columns[name]) for name in at_zero}
    return Assembly(bases, np.array(objective), identities, images)


def _identity(condition: Condition, columns: Sequence[Polynomial]) -> Identity:
    support = {m for p in (condition.polynomial, *condition.domain, *columns) for m in p.terms}
    flips = _FLIPS[~_signs(support, _FLIPS).any(axis=0)]
    rows = np.array(monomials(condition.degree, condition.variables))
    rows = rows[~_signs(rows, flips).any(axis=1)]
    rows = rows[np.argsort(rows @ _RADIX)]
    keys = rows @ _RADIX

    def matrix(
        key: NDArray[np.int64], column: NDArray[np.int64], value: NDArray[np.float64], width: int
    ) -> sparse.csr_array:
        return sparse.csr_array((value, (np.searchsorted(keys, key), column)), (len(keys), width))

    blocks = []
    one = Polynomial() + 1
    for multiplies, h in enumerate((one, *condition.domain)):
        half = np.array(monomials((condition.degree - h.degree) // 2, condition.variables))
        classes = np.unique(_signs(half, flips), axis=0, return_inverse=True)[1].ravel()
        for basis in (half[classes == label] for label in np.unique(classes)):
            products = np.add.outer(basis @ _RADIX, basis @ _RADIX).ravel()
            key = np.add.outer(np.array(list(h.terms)) @ _RADIX, products).ravel()
            entry = np.tile(np.arange(len(products)), len(h.terms))
            value = np.repeat(h.to_floats(h.terms), len(products))
            blocks.append(Block(multiplies, basis, matrix(key, entry, value, len(products))))
    linear = matrix(
        np.array([m for p in columns for m in p.terms]) @ _RADIX,
        np.repeat(np.arange(len(columns)), [len(p.terms) for p in columns]),
        np.concatenate([p.to_floats(p.terms) for p in columns]),
        len(columns),
    )
    constant = condition.polynomial.to_floats(map(tuple, rows.tolist()))
    return Identity(linear, constant, tuple(blocks))


def _symmetries(program: Program) -> NDArray[np.int64]:
    """The flips that map the program to itself. Some optimum is unchanged by all of them."""
    broken = _FLIPS[:, TIME].astype(bool)
    for polynomial in (*program.initial, *program.g):
        broken |= _signs(polynomial.terms, _FLIPS).any(axis=0)
    for axis, f in zip((X1, X2), program.f, strict=True):
        broken |= (_signs(f.terms, _FLIPS) != _FLIPS[:, axis]).any(axis=0)
    return np.asarray(_FLIPS[~broken])


def _signs(
    terms: Iterable[Monomial] | NDArray[np.int64], flips: NDArray[np.int64]
) -> NDArray[np.int64]:
    """1 where a flip (column) negates a monomial (row), else 0."""
    exponents = np.array(list(terms), dtype=np.int64).reshape(-1, len(VARIABLES))
    return exponents @ flips.T % 2
