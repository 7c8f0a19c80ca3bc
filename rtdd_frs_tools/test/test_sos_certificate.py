"""The programs (D_i) and their certificates, on dynamics that belong to no robot."""

import inspect
from dataclasses import replace
from fractions import Fraction

import cvxpy
import numpy as np
import pytest
from cvxpy.reductions.solvers.conic_solvers.mosek_conif import MOSEK

from rtdd_core.errors import InputError
from rtdd_frs_tools.sos import solver
from rtdd_frs_tools.sos.certificate import CertificateError, Squares, certify, recheck
from rtdd_frs_tools.sos.polynomial import TIME, X1, ZERO, Polynomial
from rtdd_frs_tools.sos.program import Program
from rtdd_frs_tools.sos.storage import pack_certificate, unpack_certificate

t, x1, x2, k1, k2 = map(Polynomial.variable, range(5))
DISC = (0.09 - x1 * x1 - x2 * x2,)
SQUARE = (0.04 - x1 * x1, 0.04 - x2 * x2)
SPREADING = Program((ZERO, ZERO), (ZERO + 0.15, ZERO + 0.15), SQUARE, 4)
CURVING = Program(
    (-0.2 * x2 * k1 + 0.05 * x1, 0.15 * x1 * k1), (0.04 + 0.02 * t, 0.03 - 0.02 * t), DISC, 4
)


@pytest.fixture(scope="module")
def spreading():
    return solver.solve(SPREADING)


def trajectories(program, starts, rng):
    """Points (steps, n, 5) along runs whose two disturbances are each ±1, on their own."""
    points = np.column_stack([-np.ones(len(starts)), starts])
    push, visited = rng.choice([-1, 1], (len(starts), 2)), [points]
    for _ in range(100):
        rates = np.zeros_like(points)
        rates[:, TIME] = 1
        for axis in range(2):
            rates[:, X1 + axis] = program.f[axis](points) + program.g[axis](points) * push[:, axis]
        points = points + 0.02 * rates
        visited.append(points)
    return np.array(visited)


def corner_runs():
    rng = np.random.default_rng(0)
    return trajectories(SPREADING, rng.choice([-1, 1], (200, 4)) * (0.2, 0.2, 1, 1), rng)


def test_arithmetic_is_exact_where_floats_round():
    assert (x1 * 1e16 + x1) - x1 * 1e16 == x1
    assert ((x1 + k2) * (x1 - k2)).derivative(X1) == 2 * x1
    assert (t * t * x2 - 3 * t).at(TIME, -1) == x2 + 3
    assert (x1 * x1 * k1 * k1 + x2).box_mean() == Fraction(1, 9)
    assert (2 * x1 - 3 * t * k2).magnitude_bound == 5


def test_phases_in_sequence_hold_every_run_of_a_polynomial_system():
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 7, 300)
    starts = np.column_stack(
        [0.3 * np.cos(angles), 0.3 * np.sin(angles), rng.uniform(-1, 1, (300, 2))]
    )
    first = solver.solve(CURVING)
    braking = Program((-0.1 * k2, ZERO), (ZERO + 0.02, ZERO), first.final_set, 4)
    for program, certificate in ((CURVING, first), (braking, solver.solve(braking))):
        runs = trajectories(program, starts, rng)
        assert certificate.unknowns.v(runs).max() <= certificate.v_level < 0.05
        assert certificate.unknowns.w(runs).min() >= certificate.w_level > 0.9
        assert (
            certificate.unknowns.v(rng.uniform(-1, 1, (2000, 5))) > certificate.v_level
        ).mean() > 0.6
        starts = runs[-1, :, 1:]


def test_the_two_disturbances_may_push_against_each_other(spreading):
    # With one q, L_g v = g (∂v/∂x1 + ∂v/∂x2) would let the set grow along one diagonal only.
    for x in ((0.5, 0.5), (0.5, -0.5)):
        assert spreading.unknowns.v(np.array([1, *x, 0, 0])) <= spreading.v_level
    one_q = spreading.unknowns._replace(q2=ZERO)
    with pytest.raises(CertificateError):
        certify(SPREADING, one_q, spreading.squares)


@pytest.mark.parametrize("fault", [ZERO + 1, (t + 1) * 0.5], ids=["at the start", "in the flow"])
def test_a_solution_that_misses_reachable_points_gets_a_level_that_holds_them(spreading, fault):
    runs = corner_runs()
    gap = -spreading.unknowns.v(runs[-1]).max()
    unknowns = spreading.unknowns._replace(v=spreading.unknowns.v + fault * (gap + 0.02))
    moved = certify(SPREADING, unknowns, spreading.squares)
    assert 0.019 < unknowns.v(runs).max() <= moved.v_level
    assert moved.final_set[0](runs[-1]).min() >= 0


def test_a_domain_that_trajectories_can_leave_is_not_certified():
    with pytest.raises(CertificateError):
        solver.solve(replace(SPREADING, g=(ZERO + 0.5, ZERO + 0.15)))


def test_an_indefinite_gram_matrix_is_made_a_sum_of_squares():
    basis = np.array([[0, 1, 0, 0, 0], [0, 0, 1, 0, 0]])
    assert Squares.from_gram(0, basis, np.diag([4.0, -0.01]), 16).expand() == 4 * x1 * x1


def test_factors_that_would_overflow_are_refused():
    with pytest.raises(CertificateError, match="too large"):
        Squares(0, np.zeros((1, 5), np.int64), np.array([[2**32]]), 16).expand()


@pytest.mark.parametrize("name", ["v", "w", "q", "level", "w_level", "residuals", "factors"])
def test_any_altered_number_fails_the_recheck(spreading, name):
    arrays = pack_certificate(SPREADING, spreading)
    recheck(SPREADING, unpack_certificate(SPREADING, arrays))
    arrays[name].flat[0] += 2 if name == "factors" else 1e-9
    with pytest.raises(CertificateError):
        recheck(SPREADING, unpack_certificate(SPREADING, arrays))


def test_a_certificate_does_not_carry_over_to_a_larger_disturbance(spreading):
    with pytest.raises(CertificateError):
        recheck(replace(SPREADING, g=(ZERO + 0.151, ZERO + 0.15)), spreading)


def test_clarabel_finds_the_same_optimum(spreading):
    other = solver.solve(SPREADING, solver.choose_solver("clarabel"))
    assert other.unknowns.v(corner_runs()).max() <= other.v_level
    assert other.unknowns.w.box_mean() == pytest.approx(spreading.unknowns.w.box_mean(), rel=0.02)


@pytest.mark.parametrize(("licensed", "chosen"), [(True, "MOSEK"), (False, "SCS")])
def test_mosek_is_chosen_only_when_it_can_solve(licensed, chosen, monkeypatch):
    monkeypatch.setattr(solver, "_can_solve", lambda name: licensed or name != "MOSEK")
    assert solver.choose_solver() == chosen
    if not licensed:
        with pytest.raises(InputError, match="no licence"):
            solver.choose_solver("mosek")


def test_the_certificate_judges_a_result_that_mosek_calls_unknown(monkeypatch):
    """MOSEK needs a licence, so Clarabel stands in for one that stalls near the optimum."""
    solve = cvxpy.Problem.solve

    def stall(problem, solver, warm_start, accept_unknown=False):
        if not accept_unknown:
            raise cvxpy.SolverError(f"Solver '{solver}' failed.")
        return solve(problem, solver="CLARABEL")

    monkeypatch.setattr(cvxpy.Problem, "solve", stall)
    found = solver.solve(SPREADING, "MOSEK")
    assert found.unknowns.v(corner_runs()).max() <= found.v_level
    assert "accept_unknown" in inspect.getsource(MOSEK.handle_options)
