"""Proved error functions g and open-loop tubes, against restless runs and against the checker."""

import math
from dataclasses import fields, replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from test_proof import CAR, OPEN_LOOP, ROBOTS, restless_run, robot_of, tube_of

from rtdd_core.frs.sos_audit import k_boxes
from rtdd_core.frs.sos_set import SosSet
from rtdd_core.robot import REST_SPEED
from rtdd_core.robot.model import Model
from rtdd_frs_tools.checker.check import UnprovedError, check_proof
from rtdd_frs_tools.checker.error_bound import check_error_bound
from rtdd_frs_tools.proof.open_loop import applies
from rtdd_frs_tools.proof.open_loop_tube import prove_open_loop_tube
from rtdd_frs_tools.sos.cell import ERROR_BASIS, PATH_EXPONENTS, Cell
from rtdd_frs_tools.sos.error_proof import ErrorProof, prove_cell

COARSE = ErrorProof(turn_boxes=8, speed_boxes=4, change_boxes=2)
DETAILS = {"proof": vars(COARSE)}
OPEN = {
    "wheels without feedback": ROBOTS["wheels without feedback"],
    "free car": (CAR % ("", "")).replace("0.38", "0.4")
    + OPEN_LOOP.replace("time: 0.5", "time: 0, deceleration: 2"),
}
CASES = [("wheels without feedback", True), ("free car", True), ("free car", False), ("car", True)]


@cache
def proved(name, riding=True):
    """Return a robot, the tube that its g rests on, and the tables of its one cell."""
    robot = robot_of((ROBOTS | OPEN)[name])
    tube = None if applies(robot) else tube_of(name)
    assert (tube is None) == (name in OPEN)
    cell = prove_cell(robot, k_boxes(robot, (1, 1))[0], riding, 1, COARSE, tube)
    arrays = {field.name: np.array([getattr(cell, field.name)]) for field in fields(Cell)}
    return robot, tube, arrays | {"path_exponents": PATH_EXPONENTS}


def error_model(robot, arrays):
    """Return the bound in the guise of a tube, whose excess is how far the body passes it."""
    no_v = {"v": np.zeros((1, 3, 1)), "level": np.zeros((1, 3)), "exponents": np.zeros((1, 5))}
    frs, body, box = (
        SosSet.from_arrays(robot, arrays | no_v, {}),
        robot.footprint,
        arrays["k_box"][0],
    )
    powers = np.array(ERROR_BASIS)

    def excess(plan, time, state):
        at = np.array([time]), np.zeros((1, 0, 2))
        x, y, heading = frs.place(plan.k, plan.start.state[3:], *at)[1][0]
        corners = body.corners @ (1, 1j)
        seen = state[:2] @ (1, 1j) + np.exp(1j * state[2]) * corners - x - 1j * y
        errors = seen * np.exp(-1j * heading) - corners + body.offset
        edges = 0, robot.timing.tau_plan, frs.trajectories.stop_time(plan.k), frs.rest_time(plan.k)
        taus = 2 * np.clip((time - np.array(edges[:3])) / np.diff(edges), 0, 1)[:, None] - 1
        k1, k2 = (np.array([abs(plan.k[0]), plan.k[1]]) - box[:2]) / box[2:]
        n = powers[:, 0] + 1
        terms = (taus**n - (-1.0) ** n) / n * k1 ** powers[:, 3] * k2 ** powers[:, 4]
        bound = arrays["start_error"][0] + np.einsum("pm,pam->a", terms, arrays["g"][0])
        parts = [errors.real, errors.imag] if arrays["riding"][0] else [errors, errors]
        return (np.abs(parts).max(axis=1) - bound).max()

    return SimpleNamespace(robot=robot, rest_time=frs.rest_time, excess=excess)


def worst_of(frs, runs):
    dice, model = np.random.default_rng(0), Model(frs.robot)
    return np.max([restless_run(frs, model, dice) for _ in range(runs)], axis=0)


@pytest.mark.parametrize(("name", "riding"), CASES)
def test_no_run_passes_a_proved_g_or_moves_after_its_stop_time(name, riding):
    robot, _, arrays = proved(name, riding)
    outside, fastest = worst_of(error_model(robot, arrays), 20)
    assert -0.3 < outside <= 0 and fastest <= REST_SPEED


@pytest.mark.parametrize(("name", "riding"), CASES)
def test_the_checker_finds_the_same_error_as_the_builder(name, riding):
    robot, tube, arrays = proved(name, riding)
    assert check_error_bound(robot, arrays, DETAILS, tube) == pytest.approx(0.003, abs=2e-4)


@pytest.mark.parametrize(
    ("name", "table", "change", "why"),
    [
        ("free car", "g", lambda g: g * 0.95, "may pass the integral of g"),
        ("free car", "stop_time", lambda t: t - 0.04, "may move after its time of rest"),
        ("car", "start_error", lambda e: e - (0, 0.005), "may pass the integral of g"),
        ("car", "stop_time", lambda t: t - 0.005, "may move after its time of rest"),
        ("car", "body_speed", lambda v: v - 0.01, "may pass the speed"),
        ("car", "path", lambda path: path * math.nan, "out of range"),
    ],
)
def test_a_bound_that_was_shrunk_fails(name, table, change, why):
    robot, tube, arrays = proved(name)
    with pytest.raises(UnprovedError, match=why):
        check_error_bound(robot, arrays | {table: change(arrays[table])}, DETAILS, tube)


def test_the_checker_takes_no_proof_on_trust():
    robot, tube, arrays = proved("car")
    for details, support, why in [
        ({}, tube, "the set is sampled"),
        ({"proof": None}, tube, "must cut K"),
        ({"proof": vars(COARSE) | {"turn_boxes": 10**9}}, tube, "must cut K"),
        (DETAILS, None, "rests on a proved tube"),
    ]:
        with pytest.raises(UnprovedError, match=why):
            check_error_bound(robot, arrays, details, support)


def test_in_a_fixed_frame_g_must_be_the_same_along_both_axes():
    robot, _, arrays = proved("free car", False)
    wider = arrays["g"] * np.array([[1.0], [2.0]])
    with pytest.raises(UnprovedError, match="may pass the integral of g"):
        check_error_bound(robot, arrays | {"g": wider}, DETAILS, None)


@pytest.mark.parametrize("name", OPEN)
def test_an_open_loop_tube_holds_every_run_and_the_checker_agrees(name):
    tube = prove_open_loop_tube(robot_of(OPEN[name]), (3, 1), count=3)
    outside, fastest = worst_of(tube, 30)
    assert -0.05 < outside <= 0 and fastest <= REST_SPEED
    cells = [(2, len(tube.speed_edges) - 2)]
    assert check_proof(tube, cells=cells) == pytest.approx((0.001, 0.001), abs=2e-4)
    if name == "free car":
        boxes, lags = tube.boxes.copy(), tube.rest_lags.copy()
        boxes[0, -1, 2, 0, 5, 3] -= 0.002
        lags[0, -1, 0, 2] -= 0.002
        with pytest.raises(UnprovedError, match="may leave the set"):
            check_proof(replace(tube, boxes=boxes), cells=cells)
        with pytest.raises(UnprovedError, match="may move after its time of rest"):
            check_proof(replace(tube, rest_lags=lags), cells=cells)
