"""Proved tubes, against runs that vary all that the proof allows, and against the checker."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

from rtdd_core.documents import Section
from rtdd_core.frs.rollout import setpoint_lead
from rtdd_core.frs.tube import load_tube
from rtdd_core.plan import Plan, Start
from rtdd_core.robot import REST_SPEED, load_robot
from rtdd_core.robot.file import robot_from, shipped_robots
from rtdd_core.robot.model import Model, propagate, yaw_and_side_speed
from rtdd_core.robot.ramp import ramped
from rtdd_core.robot.trajectory import arc
from rtdd_core.world.geometry import compose
from rtdd_frs_tools.attack import attack_tube
from rtdd_frs_tools.checker.check import UnprovedError, check_proof
from rtdd_frs_tools.proof.pieces import ProofSettings
from rtdd_frs_tools.proof.proved_tube import ProofError, prove_tube

COARSE = ProofSettings(turn_cells=3, speed_cells=2, braking_time=0.1, first_tick=0.02, strips=16)
WHEELS = """
drive: differential
footprint: {length: 0.5, width: 0.4, offset: -0.1}
model: {speed_gain: 6, yaw_gain: 5, max_acceleration: 2.5, max_yaw_acceleration: 6%s}
limits: {max_speed: 0.8, min_speed: -0.2, max_yaw_rate: 1.2}
latency: [0.02, 0.05]
"""
CAR = """
drive: ackermann
footprint: {length: 0.8, width: 0.4, offset: 0.25}
model: {wheelbase: 0.8, steering_gain: 8, speed_gain: 5, max_steering: 0.38, max_steering_rate: 2,
        max_acceleration: 3, max_deceleration: 5, rolling_resistance: 0.2, understeer: 0.02,
        side_slip: -0.01, quadratic_speed_gain: 0.3%s}
limits: {max_speed: 1.0, max_steering: 0.4%s}
latency: 0.03
"""
OPEN_LOOP = "tracking: {feedback: false}\ntau_plan: 0.25\nbraking: {time: 0.5}"
ROBOTS = {
    "wheels": WHEELS % "",
    "ramps": WHEELS % ", speed_ramp: 2, yaw_ramp: 7",
    "wheels without feedback": WHEELS % "" + OPEN_LOOP,
    "car": CAR % ("", ""),
    "car with gears": CAR % (", brake_deceleration: 4, shift_time: 0.3", ", min_speed: -0.3"),
    "car without feedback": CAR % ("", "") + OPEN_LOOP,
}


def robot_of(text):
    return robot_from(Section(yaml.safe_load(text), "robot.yaml"), Path("robot.yaml"))


@cache
def tube_of(name):
    if name in shipped_robots():
        return load_tube(load_robot(name))
    return prove_tube(robot_of(ROBOTS[name]), COARSE)


def restless_run(tube, model, dice):
    """Return how far one run leaves the tube, and its top speed after the time of rest.

    Every error, the latency and the mismatch jump between their bounds while it lasts.
    """
    robot = tube.robot
    limits, bound, tolerance = robot.limits, robot.uncertainty, robot.start_tolerance
    k = dice.uniform(limits.low, limits.high)
    stated = np.clip(
        k + dice.choice([-1, -0.249, 0.249, 1], 2) * limits.change, limits.low, limits.high
    )
    plan = Plan(tuple(k), Start(0.0, np.array([0, 0, 0, *stated])), "")
    signs, restless = dice.choice([-1.0, 1.0], 13), dice.choice([0.03, 0.1, 0.5])
    biases, time = np.array([bound.turn, bound.speed]), dice.choice([0, 0.0199, 0.02, 0.04])
    seen = stated + signs[:2] * (tolerance.turn, tolerance.speed)
    motion = seen + signs[2:4] * (biases + bound.scale * np.abs(seen)) / (1 + bound.scale)
    if not robot.drive.reverses:
        motion[1] = max(motion[1], 0)
    bearing = np.exp(1j * dice.integers(8) * math.pi / 4)
    offset = bearing * (tolerance.position + bound.position)
    yaw_rate = yaw_and_side_speed(model.system, *seen)[0]
    x, y, heading = compose(
        (offset.real, offset.imag, signs[4] * tolerance.heading), arc(yaw_rate, seen[1], time)
    )
    state = np.array([x, y, heading + signs[4] * bound.heading, *motion])
    leads = np.minimum([setpoint_lead(robot, 0), setpoint_lead(robot, 1)], 99)
    least = -limits.max_turn, model.system["least_command"]
    command = tuple(np.clip(motion + signs[5:7] * leads, least, limits.high))
    rows, outside, fastest = [(-1.0, *command)], -math.inf, 0.0
    while time < (rest := tube.rest_time(k, plan.start.state)) + 0.4:
        signs = np.where(dice.random(13) < restless, -signs, signs)
        error = signs[7] * bearing * bound.position
        noise = signs[8:10] * (biases + bound.scale * np.abs(state[3:]))
        estimate = state + np.array([error.real, error.imag, signs[10] * bound.heading, *noise])
        command = ramped(command, model.command(plan, time, estimate), robot.drive.ramp, 0.02)
        rows.append((max(time + bound.latency[int(signs[11] > 0)], rows[-1][0]), *command))
        scales = 1 + bound.mismatch * signs[[12, 0]]
        state = propagate(model.system, state, time, time + 0.02, np.array(rows[-9:]), *scales)
        time += 0.02
        if time < rest:
            outside = max(outside, tube.excess(plan, time, state))
        else:
            fastest = max(fastest, robot.body_speed(*state[3:]))
    return outside, fastest


@pytest.mark.parametrize("name", [*ROBOTS, "segway", "ev", "turtlebot3", "jackal"])
def test_no_run_leaves_a_proved_tube_or_moves_after_its_time_of_rest(name):
    tube, dice = tube_of(name), np.random.default_rng(0)
    model = Model(tube.robot)
    outside, fastest = np.max([restless_run(tube, model, dice) for _ in range(60)], axis=0)
    assert tube.proved and -0.05 < outside <= 0 and fastest <= REST_SPEED
    assert name not in ROBOTS or attack_tube(tube, 500).broken == []


@pytest.mark.parametrize("name", ROBOTS)
def test_the_checker_finds_the_same_bounds_as_the_builder(name):
    room = check_proof(tube_of(name), cells=[(1, 0), (2, len(tube_of(name).speed_edges) - 2)])
    assert room == pytest.approx((0.001, 0.001), abs=1e-4)


def test_the_checker_passes_a_shipped_tube():
    assert min(check_proof(tube_of("ev"), cells=[(8, 0), (8, 3)])) > 0


@pytest.mark.parametrize("side", range(4))
@pytest.mark.parametrize("turn_cell", [4, 8])
def test_one_box_that_is_2_cm_short_on_one_side_fails(side, turn_cell):
    tube = tube_of("ev")
    boxes = tube.boxes.copy()
    boxes[turn_cell, 3, 2, 0, 2, side] -= 0.02 * (-1, 1)[side % 2]
    with pytest.raises(
        UnprovedError, match=r"may leave the set, for \|k1\| up to 0.19 and k2 from"
    ):
        check_proof(replace(tube, boxes=boxes), cells=[(8, 3)])


@pytest.mark.parametrize("turn_cell", [4, 8])
def test_one_time_of_rest_that_is_5_ms_short_fails(turn_cell):
    tube = tube_of("ev")
    lags = tube.rest_lags.copy()
    lags[turn_cell, 3, 0, 2] -= 0.005
    with pytest.raises(UnprovedError, match="may move after its time of rest"):
        check_proof(replace(tube, rest_lags=lags), cells=[(8, 3)])


def test_the_checker_trusts_nothing_in_the_file():
    tube = tube_of("ev")
    sampled = load_tube(
        load_robot(Path(__file__).parents[2] / "test_data/release-0.1.0/robot.yaml")
    )
    fine = tube.details["proof"]
    for changed, why in [
        (sampled, "the set is sampled"),
        (replace(tube, details={"proof": None}), "`braking_time` must be"),
        (replace(tube, details={"proof": fine | {"strips": 10**9}}), "`strips` must be"),
        (replace(tube, speed_edges=tube.speed_edges * 0.99), "do not cover"),
        (replace(tube, boxes=tube.boxes[..., :5, :]), "may leave"),
        (replace(tube, boxes=tube.boxes * math.nan), "not numbers"),
        (replace(tube, rest_lags=tube.rest_lags * math.nan), "not numbers"),
    ]:
        with pytest.raises(UnprovedError, match=why):
            check_proof(changed, cells=[(8, 3)])


def test_a_loop_that_swings_is_not_proved():
    late = (
        ROBOTS["wheels"].replace("0.05]", "0.3]")
        + "tracking: {gains: {bandwidth: 30}, settle_time: 5}\n"
    )
    with pytest.raises(ProofError, match="could not be shown that the robot comes to rest"):
        prove_tube(robot_of(late + "uncertainty: {speed: 0.1}"), COARSE)
