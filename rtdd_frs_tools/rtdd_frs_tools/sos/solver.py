"""Solve one program (D_i) through CVXPY, and certify what comes back."""

from __future__ import annotations

import functools
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy
import numpy as np
import psutil

from rtdd_core.errors import InputError
from rtdd_frs_tools.sos.assembly import Assembly, assemble
from rtdd_frs_tools.sos.certificate import (
    Certificate,
    CertificateError,
    Squares,
    certify,
    factor_bits,
)
from rtdd_frs_tools.sos.program import Program

ACCEPTED_LEVEL = 0.02
"""SCS goes on to its next tolerance while certification moves the level of v by more than this.

Each degree above 7 allows as much again: v is then steeper, and a tolerance costs minutes.
"""

_ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "SCS": [{"eps": eps, "max_iters": 3000} for eps in (1e-4, 2e-5, 4e-6, 1e-6)],
    "MOSEK": [{"accept_unknown": True}],  # else CVXPY throws away the last iterate of a stall
}
_POLISH = {"max_iters": 800}  # once there is a certificate; more iterations gain little
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def choose_solver(requested: str | None = None) -> str:
    """``requested`` if it can run, else InputError. By default MOSEK if licensed, else SCS."""
    if requested is None:
        return "MOSEK" if _can_solve("MOSEK") else "SCS"
    if not _can_solve(requested.upper()):
        raise InputError(
            f"--solver {requested}: it is not installed or has no licence; use scs or clarabel, "
            "or install rtdd's `mosek` extra and a licence"
        )
    return requested.upper()


@functools.cache
def _can_solve(solver: str) -> bool:
    """MOSEK imports without a licence and only fails when asked to solve."""
    if solver not in cvxpy.installed_solvers():
        return False
    gram = cvxpy.Variable((2, 2), PSD=True)
    try:
        cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(gram)), [gram[0, 1] == 1]).solve(solver=solver)
    except Exception:  # each solver has exception types of its own
        return False
    return True


def memory_needed(program: Program, solver: str) -> float:
    """Estimate, in bytes, the peak memory of a process that solves this program."""
    identities = assemble(program).identities.values()
    blocks = [block for identity in identities for block in identity.blocks]
    needed = 4e8 + 1500.0 * sum(block.matrix.nnz for block in blocks)
    if solver != "SCS":  # an interior-point method factors a dense matrix over each Gram matrix
        needed += 60.0 * sum((len(block.basis) ** 2 / 2) ** 2 for block in blocks)
    return needed


def memory_available() -> float:
    """The bytes that this machine, or this container, can spare."""
    available = float(psutil.virtual_memory().available)
    try:
        return min(available, float(_CGROUP_LIMIT.read_text()))
    except (OSError, ValueError):  # no such file, or "max"
        return available


def solve(program: Program, solver: str = "SCS") -> Certificate:
    """Minimise the integral of w. The solver's own verdict is ignored: the certificate decides.

    Raises CertificateError when no iterate can be certified.
    """
    assembly = assemble(program)
    vector = cvxpy.Variable(len(assembly.objective))
    grams = {
        name: [cvxpy.Variable((len(block.basis),) * 2, PSD=True) for block in identity.blocks]
        for name, identity in assembly.identities.items()
    }
    constraints = [
        identity.linear @ vector + identity.constant
        == sum(
            block.matrix @ cvxpy.vec(gram, order="F")
            for block, gram in zip(identity.blocks, grams[name], strict=True)
        )
        for name, identity in assembly.identities.items()
    ]
    problem = cvxpy.Problem(cvxpy.Minimize(assembly.objective @ vector), constraints)
    found: list[Certificate] = []
    accepted = ACCEPTED_LEVEL * max(program.degree - 6, 1)
    failure = CertificateError(f"{solver} found no solution")
    for attempt in _ATTEMPTS.get(solver, [{}]):
        options = attempt | _POLISH if found else attempt
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                problem.solve(solver=solver, warm_start=True, **options)
            if vector.value is None:
                break
            found.append(_certify(program, assembly, vector, grams))
        except (cvxpy.SolverError, CertificateError) as error:
            failure = CertificateError(str(error))
        # After a run that used up its iterations CVXPY has no warm start, so stop there.
        if problem.status != cvxpy.OPTIMAL or (found and found[-1].v_level <= accepted):
            break
    if not found:
        raise failure
    return min(found, key=lambda certificate: certificate.v_level)


def _certify(
    program: Program, assembly: Assembly, vector: Any, grams: dict[str, list[Any]]
) -> Certificate:
    squares = {
        name: tuple(
            Squares.from_gram(block.multiplies, block.basis, gram.value, factor_bits(program))
            for block, gram in zip(identity.blocks, grams[name], strict=True)
        )
        for name, identity in assembly.identities.items()
    }
    for name, source, flip in assembly.images:
        squares[name] = tuple(
            replace(term, factor=term.factor * (1 - 2 * (term.basis @ flip % 2))[:, None])
            for term in squares[source]
        )
    rounded = np.rint(vector.value * 2**24) / 2**24
    return certify(program, assembly.unknowns(rounded), squares)
