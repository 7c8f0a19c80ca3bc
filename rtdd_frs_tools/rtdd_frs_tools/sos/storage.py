"""Cells and certificates as the arrays of a set's file, and the re-check of such a file.

The planner and the re-check read v and its level from the same arrays.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtdd_core.frs.set_file import Arrays
from rtdd_core.frs.sos_audit import covers_k
from rtdd_core.frs.sos_cells import PHASES
from rtdd_core.robot import Robot
from rtdd_frs_tools.sos.cell import PATH_EXPONENTS, Cell
from rtdd_frs_tools.sos.certificate import (
    Certificate,
    CertificateError,
    Squares,
    factor_bits,
    recheck,
)
from rtdd_frs_tools.sos.polynomial import Polynomial, monomials
from rtdd_frs_tools.sos.program import Program, Unknowns, conditions

_STACKED = ("v", "w", "level", "w_level")  # the same shape in every cell and phase


def pack_certificate(program: Program, certificate: Certificate) -> dict[str, NDArray[Any]]:
    """Return one phase's arrays. The factors are stored by byte plane, which compresses better."""
    names = list(conditions(program, Unknowns()))
    terms = [(names.index(n), term) for n, found in certificate.squares.items() for term in found]
    terms = [(index, term) for index, term in terms if term.factor.size]
    factors = np.concatenate([term.factor.ravel() for _, term in terms])
    folded = (2 * np.abs(factors) - (factors < 0)).astype("<u4")  # small magnitudes stay small
    v, w, *qs = certificate.unknowns
    return {
        "v": v.to_floats(monomials(program.degree)),
        "w": w.to_floats(monomials(program.degree)),
        "q": np.array([q.to_floats(monomials(program.q_degree)) for q in qs]),
        "level": np.array(certificate.v_level),
        "w_level": np.array(certificate.w_level),
        "residuals": np.array([certificate.residuals[name] for name in names]),
        "blocks": np.array([(i, t.multiplies, *t.factor.shape) for i, t in terms], np.int16),
        "bases": np.concatenate([term.basis for _, term in terms]).astype(np.int8),
        "factors": np.ascontiguousarray(folded.view(np.uint8).reshape(-1, 4).T),
    }


def unpack_certificate(program: Program, arrays: Arrays) -> Certificate:
    """The inverse of `pack_certificate`. It checks nothing."""
    names = list(conditions(program, Unknowns()))
    folded = np.ascontiguousarray(arrays["factors"].T).view("<u4").ravel().astype(np.int64)
    factors = np.where(folded % 2, -(folded + 1) // 2, folded // 2)
    bases = arrays["bases"].astype(np.int64)
    squares: dict[str, tuple[Squares, ...]] = dict.fromkeys(names, ())
    for index, multiplies, size, rank in arrays["blocks"].tolist():
        basis, bases = np.split(bases, [size])
        factor, factors = np.split(factors, [size * rank])
        squares[names[index]] += (
            Squares(multiplies, basis, factor.reshape(size, rank), factor_bits(program)),
        )
    unknowns = Unknowns(
        *(Polynomial.from_floats(monomials(program.degree), arrays[name]) for name in "vw"),
        *(Polynomial.from_floats(monomials(program.q_degree), q) for q in arrays["q"]),
    )
    residuals = dict(zip(names, arrays["residuals"].tolist(), strict=True))
    return Certificate(
        unknowns, squares, residuals, float(arrays["level"]), float(arrays["w_level"])
    )


def pack_set(
    cells: Sequence[Cell], phases: Sequence[Sequence[Arrays]], degree: int
) -> dict[str, NDArray[Any]]:
    """Return the arrays of a whole set, given each cell's packed certificates."""
    arrays = {f.name: np.array([getattr(cell, f.name) for cell in cells]) for f in fields(Cell)}
    arrays |= {name: np.array([[p[name] for p in cell] for cell in phases]) for name in _STACKED}
    arrays["exponents"] = np.array(monomials(degree), np.int8)
    arrays["path_exponents"] = PATH_EXPONENTS.astype(np.int8)
    for index, cell in enumerate(phases):
        for phase, packed in zip(PHASES, cell, strict=True):
            rest = {name: array for name, array in packed.items() if name not in _STACKED}
            arrays |= {f"{index}.{phase}.{name}": array for name, array in rest.items()}
    return arrays


def unpack_cells(arrays: Arrays) -> list[Cell]:
    """Return the cells of a whole set."""
    return [
        Cell.from_arrays({field.name: arrays[field.name][index] for field in fields(Cell)})
        for index in range(len(arrays["k_box"]))
    ]


def under(arrays: Arrays, prefix: str) -> dict[str, NDArray[Any]]:
    """Return the arrays whose names begin with `prefix`, without it."""
    return {n.removeprefix(prefix): array for n, array in arrays.items() if n.startswith(prefix)}


def recheck_set(robot: Robot, arrays: Arrays) -> int:
    """Re-derive every program from the robot and the stored g, and check its certificate exactly.

    Returns how many were checked. Raises CertificateError.
    """
    where = "the set"
    try:
        degree, cells = int(arrays["exponents"].max()), unpack_cells(arrays)
        if arrays["exponents"].tolist() != [list(m) for m in monomials(degree)]:
            raise CertificateError("its terms are not in the order that the certificate uses")
        if not covers_k(robot, arrays["k_box"]):
            raise CertificateError("its cells do not cover K")
        for index, cell in enumerate(cells):
            where, initial = f"cell {index + 1}", None
            if not cell.starts_inside(robot):
                raise CertificateError("the footprint does not start inside the domain")
            for phase, name in enumerate(PHASES):
                where = f"cell {index + 1}, {name}"
                program = cell.program(robot, phase, degree, initial)
                packed = under(arrays, f"{index}.{name}.")
                packed |= {key: arrays[key][index, phase] for key in _STACKED}
                certificate = unpack_certificate(program, packed)
                recheck(program, certificate)
                initial = certificate.final_set
    except CertificateError as error:
        raise CertificateError(f"{where}: {error}") from None
    except (LookupError, ValueError, TypeError, ArithmeticError) as error:
        raise CertificateError(f"{where}: the certificate is malformed ({error!r})") from None
    return len(cells) * len(PHASES)
