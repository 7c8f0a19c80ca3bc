"""One plan's enclosure, against runs in which all that it allows jumps between its bounds."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import yaml

from rtdd_core.documents import Section
from rtdd_core.frs.enclosure import Enclosure, steady_report
from rtdd_core.frs.tube import Tube
from rtdd_core.plan import ControllerReport, Plan, Start
from rtdd_core.robot.file import robot_from, shipped_robots
from rtdd_core.robot.model import Model, propagate, yaw_and_side_speed
from rtdd_core.robot.ramp import ramped
from rtdd_core.world.geometry import transform_points
from rtdd_core.world.prediction import Region, pack

STEERED = "tracking: {gains: {heading: 2, across: 1}}, model: {max_steering_rate: 3, "
ODD = "side_slip: -0.02, understeer: 0.05, quadratic_speed_gain: 0.2, max_steering: 0.4"
ROBOTS = {
    "segway": ("segway", "{}"),
    "ramps": ("segway", "{model: {speed_ramp: 3.5, yaw_ramp: 5}, latency: [0.02, 0.03]}"),
    "no feedback": ("segway", "{tracking: {feedback: false}}"),
    "jackal": ("jackal", "{}"),
    "ev": ("ev", "{}"),
    "weak brake": ("ev", f"{{{STEERED}brake_deceleration: 3, {ODD}}}}}"),
    "no brake": (
        "ev",
        f"{{{STEERED}brake_deceleration: 0, shift_time: 0, {ODD}}}, limits: {{min_speed: 0}}}}",
    ),
}
LAG = 0.5  # s after the desired stop, for which a plan is followed
STEP = 1e-4  # m and m/s by which the model's integration may be out


@cache
def tube_of(name):
    """An enclosure takes from its tube only the robot and the times of rest."""
    shipped, changes = ROBOTS[name]
    path = shipped_robots()[shipped]
    file = yaml.safe_load(path.read_text()) | {"profiles": {"changed": yaml.safe_load(changes)}}
    robot = robot_from(Section(file, name), path, "changed")
    edges = np.array([robot.limits.low, robot.limits.high]).T.copy()
    return Tube(robot, *edges, np.zeros((1, 1, 3, 3, 1, 4)), np.full((1, 1, 3, 3), LAG))


class Run(NamedTuple):
    enclosure: Enclosure
    ks: np.ndarray
    times: np.ndarray  # from the plan's first tick
    states: np.ndarray
    speeds: np.ndarray


def restless_run(tube, model, dice):
    """Follow one plan, perhaps a second that is queued, and then the one that is enclosed."""
    robot = tube.robot
    limits, bound, tau_plan = robot.limits, robot.uncertainty, robot.timing.tau_plan
    biases, change = np.array([bound.turn, bound.speed]), dice.choice([0, 0.1, 1], (2, 2))
    motion = dice.uniform(limits.low, limits.high) * dice.choice([0, 0.15, 1], 2)
    ks = [motion, *(motion + dice.choice([-1, 1], (2, 2)) * change * limits.change)]
    ks = [tuple(np.clip(k, limits.low, limits.high).tolist()) for k in ks]
    begins = dice.choice([0.04, 0.05, 0.0589, 0.1])
    starts = begins - 2 * tau_plan * dice.choice([0.5, 1, 4]), begins - 0.03, begins
    places = np.outer(starts, (motion[1], 0, robot.yaw_rate(*motion), 0, 0))
    places[:, 3:] = motion
    old, queued, new = (
        Plan(k, Start(t, at), "") for k, t, at in zip(ks, starts, places, strict=True)
    )
    pending, taken = (queued,) * dice.integers(2), dice.integers(2)
    signs, restless = dice.choice([-1.0, 1.0], 7), dice.choice([0, 0.1, 0.3])
    bearing = bound.position * np.exp(1j * dice.integers(4) * math.pi / 2)
    state, command = np.array([0, 0, 0, *motion]), tuple(motion)
    rows, records, report = [(-1.0, *command)], [], None
    for tick in range(-4, round((begins + tube.rest_time(new.k, state)) / 0.02) - 1):
        time, plan = tick * 0.02, old
        if pending and taken and time >= queued.start.time:
            plan = queued
        plan = new if time >= begins - 1e-6 else plan
        signs = np.where(dice.random(7) < (0.5 if tick == 1 else restless), -signs, signs)
        error, noise = signs[0] * bearing, signs[1:3] * (biases + bound.scale * np.abs(state[3:]))
        estimate = state + np.array([error.real, error.imag, signs[3] * bound.heading, *noise])
        command = ramped(command, model.command(plan, time, estimate), robot.drive.ramp, 0.02)
        rows.append((max(time + bound.latency[int(signs[4] > 0)], rows[-1][0]), *command))
        if tick == 0:
            report = ControllerReport(0.0, estimate, np.array(rows), old, pending)
        if plan is new:
            records.append((time - begins, *state))
        scales = 1 + bound.mismatch * signs[5:]
        state = propagate(model.system, state, time, time + 0.02, np.array(rows[-5:]), *scales)
    times, states = np.array(records)[:, 0], np.array(records)[:, 1:]
    rates = np.abs([yaw_and_side_speed(model.system, *each[3:]) for each in states])
    speeds = np.abs(states[:, 4]) + rates @ (robot.footprint.reach, 1)
    return Run(Enclosure(tube, new.start, report), np.array([new.k]), times, states, speeds)


@cache
def runs_of(name, count=100):
    tube, dice = tube_of(name), np.random.default_rng(0)
    model = Model(tube.robot)
    return [restless_run(tube, model, dice) for _ in range(count)]


@pytest.mark.parametrize("name", ROBOTS)
def test_no_run_exceeds_a_limit_after_its_time_and_some_come_close(name):
    spare = [
        run.enclosure.fast_until(run.ks, speed - STEP)[0] - time
        for run in runs_of(name)
        for time, speed in zip(run.times[:30], run.speeds, strict=False)
        if speed > 0.02
    ]
    assert 0 < min(spare) < 0.04


@pytest.mark.parametrize("name", ROBOTS)
def test_no_plan_misses_a_post_that_a_run_touches(name):
    body = tube_of(name).robot.footprint
    for run in runs_of(name):
        for state in run.states[[0, 8, -1]]:
            corners = np.array([(x, y) for x in (-1, 1) for y in (-1, 1)], float)
            rim = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)]) * body.radius
            points = corners * (body.half_length, body.half_width) + rim + (body.offset, 0)
            for point in transform_points(state, points):
                assert not run.enclosure.misses(
                    run.ks, pack([Region(point[None], -1, radius=STEP)])
                )


def steadily(name, turn, speed):
    tube, start = tube_of(name), Start(0.0, np.array([0, 0, 0, turn, speed], float))
    return tube, start, steady_report(tube.robot, start)


@pytest.mark.parametrize("name", ["segway", "jackal", "ev"])
def test_a_steady_creep_a_tenth_under_the_limit_is_never_fast(name):
    enclosure = Enclosure(*steadily(name, 0, 0.27))
    creeping, turning = enclosure.fast_until(np.array([[0, 0.27], [0.3, 0.29]]), 0.3)
    assert creeping == 0 < turning < 0.4


def test_a_plan_that_was_sent_counts_though_the_report_does_not_show_it():
    tube, start, report = steadily("segway", 0, 0.2)
    report, ks = replace(report, stamp=-0.1), np.array([[0, 0.1]])
    sent = [Plan((0.0, 0.7), Start(-0.08, report.state), "")]
    assert Enclosure(tube, start, report).fast_until(ks, 0.3) == 0
    assert Enclosure(tube, start, report, sent).fast_until(ks, 0.3) > 0


def test_a_queued_plan_may_be_refused_and_then_the_active_one_carries_on():
    tube, start, report = steadily("segway", 0, 0.2)
    report, ks = replace(report, stamp=-0.1), np.array([[0, 0.1]])
    slow, fast = (Plan((0.0, k2), Start(-0.09, report.state), "") for k2 in (0.1, 0.7))
    assert Enclosure(tube, start, replace(report, active=fast, pending=(slow,))).fast_until(ks, 0.3)


def test_nonsense_is_fast_for_ever_and_misses_nothing():
    tube, start, report = steadily("segway", 0, 0.1)
    good, far = np.array([[0, 0.1]]), pack([Region(np.array([[9.0, 9.0]]), 0.0)])
    enclosure = Enclosure(tube, start, report)
    broken = Enclosure(tube, start, replace(report, commands=report.commands * math.nan))
    assert enclosure.fast_until(good, 0.3) == 0 and enclosure.misses(good, far)
    assert enclosure.fast_until(good, 0.0) == math.inf
    for each, ks in ((enclosure, good * math.nan), (broken, good)):
        assert each.fast_until(ks, 0.3) == math.inf and not each.misses(ks, far)
