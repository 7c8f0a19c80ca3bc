"""What is worked out for one plan, against the controller and a base at the ends of its bounds."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely
from planner_rig import tube_of

from rtdd_core.control.controller import Controller
from rtdd_core.frs.single_plan import SLOW, SinglePlan, single_plan_of
from rtdd_core.plan import Plan, Start
from rtdd_core.robot import CONTROL_PERIOD, StartTolerance, Uncertainty
from rtdd_core.robot.model import Model
from rtdd_core.robot.plant import Plant
from rtdd_core.world.geometry import Bounds, transform_points
from rtdd_core.world.prediction import Region, pack
from rtdd_planner.safety.future_state import estimate_future_state
from rtdd_planner.safety.promises import slowed

ROBOTS = ["segway", "jackal", "turtlebot3", "ev"]


def last_plan(name, random, top):
    """Drive at random, at up to `top` m/s of the body, and then plan no more.

    Returns the last plan, and the true states from its start, one each control period.
    """
    tube = tube_of(name)
    robot, bound, limits = tube.robot, tube.robot.uncertainty, tube.robot.limits
    signs = random.choice([-1.0, 1.0], 7)
    latency, scales = random.choice(bound.latency), 1 + bound.mismatch * signs[:2]
    plant = Plant(robot, (0, 0, 0), 0.0, latency, *scales)
    controller, model = Controller(robot, tube), Model(robot)
    offset = bound.position * np.exp(1j * random.uniform(0, math.tau))
    period, steps = round(robot.timing.tau_plan / CONTROL_PERIOD), random.integers(1, 70)
    states = []
    for tick in range(steps + period + round(tube.horizon / CONTROL_PERIOD)):
        now, true = tick * CONTROL_PERIOD, plant.odometry()
        measured = replace(
            true,
            x=true.x + offset.real,
            y=true.y + offset.imag,
            heading=true.heading + signs[2] * bound.heading,
            speed=true.speed * (1 + signs[3] * bound.scale) + signs[4] * bound.speed,
            yaw_rate=true.yaw_rate * (1 + signs[5] * bound.scale) + signs[6] * bound.turn,
        )
        controller.observe(measured)
        plant.command(now, controller.tick(now))
        report = controller.report()
        if tick % (4 * period) == 0:
            wanted = random.uniform(limits.low, limits.high) * (random.choice([0, 0.2, 1]), 1)
            wanted = slowed(robot, wanted[None], top)[0]
        if tick < steps and tick % period == 0:
            start = estimate_future_state(model, report, now + robot.timing.tau_plan)
            if window := robot.window(start.state):
                k = np.clip((wanted[0], min(wanted[1], report.speed_limit)), *window)
                controller.offer(Plan(tuple(k.tolist()), start, robot.fingerprint), now)
        states.append(plant.state)
        plant.advance(now + CONTROL_PERIOD)
    return report.active, np.array(states[round(report.active.start.time / CONTROL_PERIOD) :])


@cache
def last_plans(name, top):
    random = np.random.default_rng(ROBOTS.index(name))
    return [last_plan(name, random, top * random.uniform(0.8, 1)) for _ in range(20)]


def time_to_spare(name, limit_for):
    """From the last moment over a limit until `fast_until`. The limit may depend on the peak."""
    tube = tube_of(name)
    single, spare = single_plan_of(tube.robot), []
    for plan, states in last_plans(name, SLOW) + last_plans(name, 1.5):
        speeds = np.array([tube.robot.body_speed(*state[3:]) for state in states])
        limit = limit_for(speeds.max())
        (until,) = single.fast_until(np.array([plan.k]), plan.start, limit, tube.horizon)
        spare += (until - CONTROL_PERIOD * np.flatnonzero(speeds > limit)[-1:]).tolist()
    return spare


@pytest.mark.parametrize("name", ROBOTS)
def test_the_body_is_never_fast_after_fast_until_and_is_so_until_shortly_before(name):
    limits = (lambda _: 0.2, lambda _: 0.3, lambda _: 0.6, lambda peak: max(0.9 * peak, 0.2))
    spare = [time for limit in limits for time in time_to_spare(name, limit)]
    assert len(spare) > 5 and min(spare) > 0 and np.median(spare) < 0.25


def test_the_slack_exceeds_what_odometry_and_the_start_may_be_off_by():
    robot = tube_of("segway").robot
    exact = Uncertainty((0.0, 0.0), *[0.0] * 6)
    flawless = replace(robot, uncertainty=exact, start_tolerance=StartTolerance(0, 0, 0, 0))
    assert min(SinglePlan(flawless).slack) > 0.003
    off = robot.uncertainty.position + robot.start_tolerance.position
    assert min(single_plan_of(robot).slack) > off


def test_a_base_that_swings_back_after_braking_is_still_fast():
    assert min(time_to_spare("segway", lambda _: 0.1)) > 0
    single, start = single_plan_of(tube_of("segway").robot), Start(0.0, np.array([0, 0, 0, 0, 1.0]))
    low, usual = (single.fast_until(np.array([[0, 1.0]]), start, x, 3.0)[0] for x in (0.1, 0.3))
    assert usual < low == math.inf


def test_a_plan_that_is_never_fast_needs_no_time_and_none_is_slow_enough_for_zero():
    single, start = single_plan_of(tube_of("segway").robot), Start(0.0, np.array([0, 0, 0, 0, 0.2]))
    ks = np.array([[0.0, 0.2], [0.5, 0.2], [math.nan, 0.2]])
    straight, turning, nonsense = single.fast_until(ks, start, 0.3, 3.0)
    assert straight == 0 < turning < 1 and nonsense > 0
    assert single.fast_until(ks[:1], start, 0.0, 3.0)[0] == math.inf


def test_a_plan_within_the_margin_of_the_limit_counts_as_fast():
    robot = tube_of("segway").robot
    exact = replace(robot, uncertainty=Uncertainty((0.0, 0.0), *[0.0] * 6))
    single, start = SinglePlan(exact), Start(0.0, np.array([0, 0, 0, 0, 0.25]))
    just, well = (
        single.fast_until(start.state[None, 3:], start, most, 3.0) for most in (0.252, 0.27)
    )
    assert just > 0 and well == 0


def misses(name, k, start, *regions):
    tube = tube_of(name)
    horizon = tube.rest_time(k, start.state)
    return single_plan_of(tube.robot).misses(np.array([k], float), start, pack(regions), horizon)[0]


def gaps_left(name, cramped):
    """The true gap to each of many posts, grown until the check is about to refuse them."""
    robot, random, gaps = tube_of(name).robot, np.random.default_rng(1), []
    single, body = single_plan_of(robot), robot.footprint
    for plan, states in last_plans(name, SLOW):
        if not single.is_slow(np.array([plan.k]), plan.start)[0]:
            continue
        first, *path = (
            shapely.MultiPoint(transform_points(state, body.corners)).convex_hull
            for state in (plan.start.state, *states[::2])
        )
        for angle in random.uniform(0, math.tau, 20 if name == "ev" and not cramped else 12):
            place = states[-1, :2] + (body.reach + 0.5) * np.array([np.cos(angle), np.sin(angle)])
            post, radius = shapely.Point(place), 0.0
            for step in 2.0 ** -np.arange(11):
                grown = Region(place[None], 0.0, radius=radius + step)
                radius += step * misses(name, plan.k, plan.start, grown)
            at_first = first.distance(post) - body.radius - radius
            if (at_first < math.hypot(*single.slack)) == cramped:
                gaps.append(shapely.distance(path, post).min() - body.radius - radius)
    return gaps


@pytest.mark.parametrize("name", ROBOTS)
def test_a_slow_plan_that_misses_still_things_truly_does_and_by_little(name):
    gaps = gaps_left(name, cramped=False)
    assert len(gaps) > 20 and 0 < min(gaps) < (0.15 if name == "ev" else 0.08)


@pytest.mark.parametrize("name", ROBOTS)
def test_nor_does_one_touch_what_it_starts_close_to(name):
    gaps = gaps_left(name, cramped=True)
    assert len(gaps) > 20 and min(gaps) > 0


def wall_ahead(gap):
    return Region(Bounds(0.38 + gap, 1, -2, 2).corners, 0.0)


def facing(heading):
    return Start(0.0, np.array([0, 0, heading, 0, 0], float))


@pytest.mark.parametrize(
    ("heading", "k", "allowed"),
    [
        (math.pi, (0, 0.2), True),
        (1.7, (0, 0.2), True),
        (0.0, (0.5, 0), True),
        (0.0, (0, 0.02), False),
        (1.5, (0, 0.2), False),
    ],
    ids=["away", "at a slant", "on the spot", "towards", "towards at a slant"],
)
def test_a_robot_that_starts_too_close_may_move_so_that_the_gap_only_widens(heading, k, allowed):
    assert misses("segway", k, facing(heading), wall_ahead(0.04)) == allowed


def test_a_corner_may_not_swing_nearer_on_its_way_to_a_wider_gap():
    corner = 0.21 + 0.165j
    place = corner * (1 + 0.026 / abs(corner)) * np.exp(0.075j)
    post = Region(np.array([[place.real, place.imag]]), 0.0)
    assert misses("jackal", (0, -0.2), facing(0), post)
    assert not misses("jackal", (1.1, 0), Start(0.0, np.array([0, 0, 0, 1.1, 0])), post)


@pytest.mark.parametrize("gap", [0.015, -0.05])
def test_a_robot_that_may_be_touching_something_stays(gap):
    assert not misses("segway", (0, 0.2), facing(math.pi), wall_ahead(gap))


def test_only_slow_plans_from_slow_starts_under_feedback_are_checked_on_their_own():
    single, ks = single_plan_of(tube_of("segway").robot), np.array([[0, 0.29], [0.1, 0.29]])
    assert single.is_slow(ks, facing(0)).tolist() == [True, False]
    assert not single.is_slow(ks, Start(0.0, np.array([0, 0, 0, 0, 0.4]))).any()
    assert not single_plan_of(tube_of("segway", "paper").robot).is_slow(ks, facing(0)).any()
