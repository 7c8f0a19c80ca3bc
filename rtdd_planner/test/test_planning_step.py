"""One step of Algorithm 1."""

import math
from dataclasses import replace

import numpy as np
import pytest
from planner_rig import Loop, tube_of

from rtdd_core.frs.reachable import Cost
from rtdd_core.frs.tube import TubeCheck
from rtdd_core.plan import ControllerReport
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Prediction, Region
from rtdd_planner.safety.future_state import estimate_future_state
from rtdd_planner.safety.planner import Planner
from rtdd_planner.safety.sensor_horizon import range_for_top_speed

OPEN = Prediction(0.0, 9.0, (0.0, 0.0), 30.0, 1.0)


def fastest(*_):
    return Cost(lambda ks: 9 * ks[:, 0] ** 2 - ks[:, 1])


def cruising(speed):
    return ControllerReport(
        0.0, np.array([0, 0, 0, 0, speed], float), np.array([[0, 0, speed]], float)
    )


def step(prediction=OPEN, report=None, name="segway", fence=None, **options):
    return Planner(tube_of(name), fence).step(
        0.0, prediction, report or cruising(1), fastest, **options
    )


def test_the_plan_starts_plan_delay_later_from_the_predicted_state():
    plan = step().plan
    assert plan.start.time == 0.04 and 0.032 < plan.start.state[0] <= 0.04
    assert plan.fingerprint == tube_of("segway").robot.fingerprint


def test_the_limit_on_change_applies_to_the_predicted_state_not_the_last_k():
    loop = Loop()
    loop.run(3, twist=(2, 0))
    loop.run(0.9)  # the twist times out, and braking is under way
    report = loop.controller.report()
    plan = Planner(tube_of("segway")).step(loop.now, loop.prediction(), report, fastest).plan
    assert report.active.k[1] == 2 and plan.start.state[4] < 1.2
    assert plan.k[1] == pytest.approx(plan.start.state[4] + loop.robot.limits.speed_change)


@pytest.mark.parametrize("name", ["segway", "ev"])
def test_the_future_state_follows_the_plans_that_the_controller_reports(name):
    loop = Loop(name)
    loop.run(0.52, twist=(2, 0.6))
    report, model = loop.controller.report(), Planner(tube_of(name)).model
    assert len(report.pending) == 1
    expected = estimate_future_state(model, report, 0.9).state
    lost = estimate_future_state(model, replace(report, pending=()), 0.9).state
    loop.navigator.cancel()
    loop.run(0.38)
    assert loop.plant.state == pytest.approx(expected, abs=1e-3)
    assert abs(lost[0] - expected[0]) > 0.05


def test_a_result_after_the_deadline_is_discarded():
    looks = iter([False, True])
    decision = step(expired=lambda: next(looks))
    assert decision.plan is None and decision.status.reason is Reason.DEADLINE_MISSED


def test_what_the_optimiser_returns_is_checked_again(monkeypatch):
    monkeypatch.setattr(TubeCheck, "argmin", lambda *_: np.array([0.0, 1.0]))
    assert step().plan is not None
    assert step(OPEN.with_regions(Region(np.array([[0.7, 0.0]]), 0.0))).plan is None


@pytest.mark.parametrize(
    ("prediction", "reason"),
    [
        (None, Reason.NO_PREDICTION),
        (replace(OPEN, stamp=-0.7), Reason.STALE_PREDICTION),
        (replace(OPEN, stamp=1.0), Reason.STALE_PREDICTION),
        (replace(OPEN, valid_until=0.3), Reason.STALE_PREDICTION),
        (replace(OPEN, fault="no transform"), Reason.BAD_PREDICTION),
        (replace(OPEN, sensed_range=math.nan), Reason.BAD_PREDICTION),
        (replace(OPEN, speed_limit=math.nan), Reason.BAD_PREDICTION),
        (replace(OPEN, obstacle_max_speed=-1.0), Reason.BAD_PREDICTION),
        *(
            (OPEN.with_regions(region), Reason.BAD_PREDICTION)
            for region in (
                Region(np.array([[math.nan, 9]]), 0.0),
                Region(np.zeros((0, 2)), 0.0),
                Region(np.full((60_000, 2), 9.0), 0.0),
                Region(np.full((1, 2), 9.0), 0.0, growth=-1.0),
                Region(np.full((1, 2), 9.0), 0.0, math.nan),
            )
        ),
        (OPEN.with_regions(Region(np.zeros((1, 2)), 0.0)), Reason.NO_SAFE_PLAN),
    ],
)
def test_every_unusable_prediction_gives_no_plan_and_a_reason(prediction, reason):
    decision = step(prediction)
    assert decision.plan is None and decision.status.reason is reason and decision.status.detail


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"stamp": -1.0}, Reason.NO_CONTROLLER),
        ({"state": None}, Reason.NO_ODOMETRY),
        ({"state": np.full(5, math.nan)}, Reason.NO_ODOMETRY),
        ({"state": np.array([0, 0, 0, 0, 4.0])}, Reason.NO_SAFE_PLAN),
        ({"accepting": False, "status": Status(Reason.TRACKING_ERROR)}, Reason.TRACKING_ERROR),
    ],
)
def test_an_unusable_report_gives_no_plan_and_a_reason(changes, reason):
    decision = step(report=replace(cruising(1), **changes))
    assert decision.plan is None and decision.status.reason is reason


def test_a_predictions_speed_limit_binds():
    assert step(replace(OPEN, speed_limit=0.3), cruising(0.2)).plan.k[1] == 0.3
    assert step(replace(OPEN, speed_limit=0.3), cruising(2)).plan is None


@pytest.mark.parametrize(("name", "short"), [("segway", 2.0), ("ev", 4.5)])
def test_the_robot_drives_only_as_fast_as_its_sensor_horizon_allows(name, short):
    tube = tube_of(name)
    top = tube.robot.limits.max_speed
    far, near = Loop(name), Loop(name)
    far.sensing["sensed_range"], near.sensing["sensed_range"] = (
        range_for_top_speed(tube, 1.0),
        short,
    )
    assert far.run(4, (top, 0)).obstruction is None and far.plant.state[4] > 0.98 * top
    assert "limits speed" not in far.decisions[-1].status.detail
    assert "limits speed" in near.run(4, (top, 0)).detail
    assert 0.2 * top < near.plant.state[4] < 0.85 * top
    # Whatever was just out of range at the last scan cannot reach the body before it rests.
    plan = next(d.plan for d in near.decisions[::-1] if d.plan)
    rest = tube.rest_time(plan.k, plan.start.state)
    delay = tube.robot.plan_delay
    sensor = tube.robot.footprint.centre(near.states[round((plan.start.time - delay) / 0.02)])
    farthest = np.hypot(*(tube.outline(plan, rest) - sensor[:2]).T).max()
    assert short - 0.6 < farthest + 1.0 * (rest + delay) < short + 0.05


def test_the_fence_is_an_obstacle():
    assert step(fence=Bounds(-1, 3, -1, 1)).plan is not None
    assert step(fence=Bounds(-1, 0.6, -1, 1)).plan is None


def test_jitter_leaves_no_gap_between_plans():
    planner = Planner(tube_of("segway"))
    planner.delay = 0.1
    report = replace(cruising(1), active=planner.step(0.0, OPEN, cruising(1), fastest).plan)
    assert planner.start_time(0.12, report) == planner.start_time(0.08, report) == 0.2
    assert planner.start_time(0.4, report) == 0.5


def test_one_refused_plan_does_not_doom_those_after_it():
    loop = Loop()
    loop.run(0.02, twist=(2, 0))
    report, model = loop.controller.report(), Planner(tube_of("segway")).model
    (plan,) = report.pending
    doomed = replace(plan, start=replace(plan.start, state=plan.start.state + 0.1))
    assert estimate_future_state(model, report, 0.2).state[4] > 0.2
    assert estimate_future_state(model, replace(report, pending=(doomed,)), 0.2).state[4] == 0


def test_a_plan_still_on_its_way_to_the_controller_counts_towards_the_next_ones_speed():
    tube, report = tube_of("segway"), cruising(0.2)
    everywhere = (Region(Bounds(-9, 9, -9, 9).corners, 0.0),)
    unseen = replace(OPEN, worst_case=everywhere, promises=(1, 2, 3), contact_speed=0.3)
    planner = Planner(tube)
    assert planner.step(0.0, OPEN, report, fastest).plan.k[1] > 0.5
    assert planner.step(0.1, unseen, report, fastest).plan is None
    assert Planner(tube).step(0.1, unseen, report, fastest).plan


def test_a_report_holds_every_command_that_the_longest_latency_may_let_act():
    loop = Loop()
    loop.run(0.3, twist=(1, 0))
    report, bound = loop.controller.report(), loop.robot.uncertainty
    sent = report.commands[:, 0] - bound.nominal_latency
    assert sent[0] <= report.stamp - bound.latency[1] + 1e-9 and sent[-1] == pytest.approx(0.28)
