"""A car's brake and reverse gear, in the model and under the controller."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from control_rig import Drive, room, tube_of
from odometry_sources import Encoders

from rtdd_core.control import guard
from rtdd_core.errors import InputError
from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.frs.rollout import AXES, ClosedLoop
from rtdd_core.frs.single_plan import SinglePlan
from rtdd_core.plan import Plan, Start
from rtdd_core.robot import Uncertainty, load_robot
from rtdd_core.robot.drive import BRAKE_BELOW
from rtdd_core.robot.model import Model
from rtdd_core.robot.plant import Plant
from rtdd_core.status import Reason
from rtdd_sim.base_habits import BaseHabits

EV = load_robot("ev")
RELEASED = Path(__file__).parents[2] / "test_data/release-0.1.0/ev.yaml"
IGNORING = BaseHabits(ignores_brake=True)
SLOWEST = {"latency": 0.04, "speed_scale": 0.9}


@pytest.mark.parametrize("speed", [5.0, 0.5, 0.02, -0.02, -0.3])
@pytest.mark.parametrize("command", [0.0, 0.002])
def test_the_brake_stops_in_finite_time_and_holds(speed, command):
    plant = Plant(EV, (0, 0, 0, 0, speed), latency=0)
    plant.command(0, (0, np.sign(speed) * command))
    plant.advance(abs(speed) / 6.86 + 1e-6)
    rest = plant.state
    assert rest[4] == 0 and rest[0] == pytest.approx(speed * abs(speed) / 13.72, abs=2e-4)
    plant.advance(9)
    assert (plant.state == rest).all()


def test_the_base_brakes_and_changes_gear_before_it_goes_the_other_way():
    plant = Plant(EV, (0, 0, 0, 0, 3.43), latency=0)
    plant.command(0, (0, -0.3))
    for time in (0.51, 0.99):
        plant.advance(time)
        assert plant.state[4] == 0
    plant.advance(1.2)
    assert plant.state[4] < -0.1


@pytest.mark.parametrize("k2", [0.02, 1.0, -0.2])
@pytest.mark.parametrize("speed", [-0.3, 0.0, 1.8])
def test_only_the_plans_clock_applies_the_brake(k2, speed):
    model, state = Model(EV), np.array([0, 0, 0, 0, speed])
    plan = Plan((0.0, k2), Start(0.0, state), "")
    assert np.sign(k2) * model.command(plan, 0.099, state)[1] > BRAKE_BELOW
    assert model.command(plan, 0.1, state)[1] == 0


def test_the_ev_rests_within_a_third_of_a_second_of_what_its_weakest_brake_allows():
    for speed in (0.0, 0.3, 1.0, 3.0, 5.0):
        rest = tube_of("ev").rest_time((0, speed), np.array([0, 0, 0, 0, speed]))
        assert 0.16 < rest - speed / (0.9 * 6.86) < 0.33


@pytest.mark.parametrize(("k2", "first_tick"), [(1.0, -0.001), (0.0, 1.0)])
def test_a_single_plan_allows_for_a_brake_that_comes_late(k2, first_tick):
    robot = replace(EV, uncertainty=Uncertainty((0.0, 0.0), *[0.0] * 6))
    speed, case = k2 or 0.8, np.zeros((1, len(AXES)))
    case[0, 1], case[0, 3] = 2 * (k2 + 0.3) / 5.3 - 1, (k2 - speed) / 0.8
    case[0, AXES.index("first_tick")] = first_tick
    speeds = ClosedLoop(robot).run(case, 1.0)[1][0, :, 5]
    single, start = SinglePlan(robot), Start(0.0, np.array([0, 0, 0, 0, speed]))
    for limit in (0.25, 0.3, 0.35, 0.4):
        last = np.flatnonzero(speeds > limit)[-1]
        slow_from = 0.02 * last + (speeds[last] - limit) / 6.86
        assert single.fast_until(np.array([[0.0, k2]]), start, limit, 2.0)[0] >= slow_from


def test_a_base_that_ignores_the_brake_is_named_before_it_is_fast():
    drive = Drive("ev", habits=IGNORING).run(4)
    assert "until restarted: the base only eases towards a speed of zero" in drive.report.notes[0]
    assert drive.speeds.max() < 1 and drive.excess < 0 and drive.report.speed_limit <= 0.3
    assert not drive.controller._earned.base.brakes


@pytest.mark.parametrize(("gap", "every"), [(0.15, 1), (0.3, 1), (0.8, 1), (3.0, 5), (6.0, 5)])
def test_a_base_that_ignores_the_brake_stops_short_of_a_wall(gap, every):
    """Odometry at 10 Hz shows the brakes only at a speed at which such a base slows as hard."""
    walls, sense = room(-2, 2 + gap, -4, 4), Encoders(every=every)
    drive = Drive("ev", habits=IGNORING, walls=walls, sense=sense, **SLOWEST).run(0.4, (0, 0))
    assert drive.run(5).clearance > 0.02


def test_hard_slowing_at_speed_is_no_evidence_of_a_brake():
    drive = Drive("ev", (0, 0, 0, 0, 4.0), habits=IGNORING, walls=room(-2, 12, -4, 4))
    drive.plant.command(0, (0, 4.0))
    drive.run(0.5).run(0.2, (0, 0)).run(0.3)
    assert not drive.controller._earned._brakes_seen and drive.speeds.min() > 2


@pytest.mark.parametrize("speed", [0.3, 3.0, -0.27])
def test_the_guard_counts_on_the_brake_only_while_it_is_trusted(speed):
    base, motion = guard.Base.declared(EV), (0.0, speed)
    trusted, doubted = (
        abs(guard.stop_path(EV, replace(base, brakes=brakes), motion, motion)[0][-1])
        for brakes in (True, False)
    )
    assert trusted == pytest.approx(0.14 * abs(speed) + speed**2 / (1.8 * 6.86), abs=0.01)
    assert doubted > trusted + 0.07


@pytest.mark.parametrize("plant", [SLOWEST, {"latency": 0.0, "speed_scale": 1.1}])
def test_it_waits_for_each_change_of_gear_and_stays_in_its_set(plant):
    drive = Drive("ev", **plant).run(1.2)
    drive.reasons.clear()
    drive.run(1, (0, -9)).run(2, (0.4, -9))
    assert -0.3 < drive.speeds.min() < -0.25 and drive.plant.state[2] < -0.03
    assert drive.run(2).speeds[-1] > 2 and drive.excess < 0
    assert set(drive.reasons) == {"driving", "no_plan"} and "changing into reverse" in drive.words
    assert drive.controller._earned._brakes_seen and "base's" not in drive.words


def test_no_gear_is_asked_for_while_the_car_moves():
    drive = Drive("ev", **SLOWEST).run(2)
    while drive.run(0.02, (0, 0)).speeds[-1] > 0.3:
        pass
    report = drive.report
    assert not drive.controller.offer(
        Plan((0.0, -0.1), Start(report.stamp + 0.1, report.state), EV.fingerprint), report.stamp
    )
    assert drive.controller.gear == 1 and drive.controller.report().status.detail.startswith("stop")


def test_after_a_takeover_the_gear_is_selected_again():
    drive = Drive("ev").run(1).run(1, (0, 0))
    drive.controller.halt(Reason.DISENGAGED)
    drive.plant.gear = -1  # as the safety driver left it
    drive.controller.release(Reason.DISENGAGED)
    assert drive.run(1.5).speeds[-1] > 1 and set(drive.reasons) == {"driving", "no_plan"}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("shift_time: 0.5", "shift_time: 0"), "min_speed: must be 0, .*model.shift_time"),
        (("brake_deceleration: 6.86", "brake_deceleration: 0"), "needs `brake_deceleration`"),
        (("min_speed: -0.3", "min_speed: -0.5"), "min_speed: .*-0.3"),
    ],
)
def test_a_reverse_gear_needs_a_brake_a_shift_time_and_a_low_speed(tmp_path, change, words):
    (tmp_path / "car.yaml").write_text(EV.source.read_text().replace(*change))
    with pytest.raises(InputError, match=words):
        load_robot(tmp_path / "car.yaml")


def test_the_released_file_and_the_paper_profile_keep_their_sets():
    released, paper = load_robot(RELEASED), load_robot("ev", "paper")
    assert load_reachable_set(released).robot.fingerprint == "7180b88bd280b6087fdcea9713299cf9"
    assert paper.fingerprint == load_robot(RELEASED, "paper").fingerprint
    assert paper.fingerprint == "c8f7a853c12d734fba8af38ffc71204c"
    state = np.array([0, 0, 0, 0, 3.0])
    assert Model(released).command(Plan((0, 3), Start(0, state), ""), 0.2, state)[1] > 0.3
