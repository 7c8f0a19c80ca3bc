"""A base that is not as its file says is found out, and one that is loses little."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from control_rig import Drive, room, tube_of, winding
from odometry_sources import Encoders, zero

from rtdd_core.control import earned_speed
from rtdd_sim.base_habits import BaseHabits

WRONG_BASES = [
    (BaseHabits(ramp=(3.2, 0.5)), r"ramps its speed at (\S+) m/s², .*speed_ramp.* 3.75 m/s²", 0.5),
    (BaseHabits(ramp=(3.2, 1.0)), r"ramps its speed at (\S+) m/s², .*speed_ramp.* 3.75 m/s²", 1.0),
    (BaseHabits(ramp=(3.2, 2.5)), r"ramps its speed at (\S+) m/s², .*speed_ramp.* 3.75 m/s²", 2.5),
    (BaseHabits(delay=0.1), r"answers (\S+) s after a command, .*`latency`.* 0.04 s", 0.12),
    (BaseHabits(delay=0.2), r"answers (\S+) s after a command, .*`latency`.* 0.04 s", 0.22),
    (BaseHabits(braking=0.5), r"brakes at (\S+) m/s² .*`model` has 3.75 m/s²", 1.87),
]


@pytest.mark.parametrize("source", [lambda: lambda odometry: odometry, zero])
@pytest.mark.parametrize(("habits", "pattern", "figure"), WRONG_BASES)
def test_a_wrong_base_is_held_slow_with_both_figures(habits, pattern, figure, source):
    drive = Drive(habits=habits, sense=source()).run(8)
    assert float(re.search(pattern, drive.report.notes[0])[1]) == pytest.approx(figure, rel=0.15)
    assert drive.report.speed_limit <= 0.3 and 0.05 < drive.speeds[250:].max() <= 0.31
    assert drive.speeds.max() < (1.2 if habits.braking < 1 else 0.45)


@pytest.mark.parametrize("gap", [0.3, 0.6, 1.2, 2.5])
@pytest.mark.parametrize("habits", [habits for habits, _, _ in WRONG_BASES])
def test_a_wrong_base_stops_short_of_a_wall_that_it_is_driven_at(habits, gap):
    drive = Drive(habits=habits, walls=room(-2, 0.38 + gap, -2, 2), lidar="cheap")
    assert drive.run(0.4, (0, 0)).run(4).clearance > 0.01


@pytest.mark.parametrize("wall", [1.2, 1.8])
def test_nothing_in_view_depends_on_brakes_that_slow_odometry_has_yet_to_show(wall):
    walls = room(-2, wall, -2, 2)
    drive = Drive(habits=BaseHabits(braking=0.5), sense=Encoders(every=10), walls=walls)
    assert drive.run(3).clearance > 0.05


@pytest.mark.parametrize("habits", [BaseHabits(ramp=(3.2, 0.5)), BaseHabits(delay=0.3)])
def test_the_guard_reckons_with_the_measured_stop_of_a_held_base(habits):
    drive = Drive("jackal", habits=habits, walls=room(-2, 0.7, -2, 2)).run(0.4, (0, 0)).run(9)
    assert drive.reasons["guard"] and drive.clearance > 0.025


@pytest.mark.parametrize(
    ("robot", "habits"),
    [
        ("segway", BaseHabits(braking=0.5)),
        ("jackal", BaseHabits(braking=0.5)),
        ("jackal", BaseHabits(ramp=(8, 2.5))),
        ("ev", BaseHabits(braking=0.5)),
    ],
)
def test_weak_brakes_are_found_before_they_can_overrun_much(robot, habits):
    drive = Drive(robot, habits=habits).run(3.5)
    assert "until restarted" in drive.report.notes[0]
    assert drive.speeds.max() < 1.3 and drive.excess < 0.04


@pytest.mark.parametrize("gap", [0.08, 0.09, 0.1, 0.13])
@pytest.mark.parametrize("way", [1, -1])
def test_a_late_base_that_starts_beside_a_wall_misses_it(gap, way):
    robot, edge = ("segway", 0.38) if way > 0 else ("jackal", 0.21)
    walls = room(*sorted((-2 * way, (edge + gap) * way)), -2, 2)
    drive = Drive(robot, habits=BaseHabits(delay=0.2), walls=walls).run(0.4, (0, 0))
    assert drive.run(2.5, (0, 9 * way)).clearance > 0.02


def test_a_late_base_is_not_wound_up_when_it_is_tried_again():
    drive = Drive(habits=BaseHabits(delay=0.2)).run(1)
    assert 0.1 < drive.run(2).speeds[50:].max() < 0.33


@pytest.mark.parametrize("habits", [BaseHabits(ramp=(8, 0.5)), BaseHabits(delay=0.2)])
def test_a_wrong_base_is_found_in_reverse(habits):
    drive = Drive("jackal", habits=habits).run(3, (0, -9))
    assert re.search(r"held to 0\.\d+ m/s.*: the base (ramps|answers)", drive.report.notes[0])


def test_a_ramp_is_noticed_under_commands_that_swing_to_and_fro():
    drive = Drive("jackal", habits=BaseHabits(ramp=(8, 0.5)))
    drive.run(1.5, lambda time: (0, 0.25 * (-1) ** round(10 * time)))
    assert "tracking_error: the base's speed rose at" in drive.words


@pytest.mark.parametrize(("robot", "ramp"), [("segway", 1.0), ("jackal", 0.5)])
def test_a_ramp_is_named_before_the_second_attempt_gains_speed(robot, ramp):
    drive = Drive(robot, habits=BaseHabits(ramp=(3.2, ramp)))
    while not any("until restarted" in note for note in drive.run(0.02).report.notes):
        assert drive.speeds[-1] < 0.15 and drive.now < 4
    assert Drive(robot, habits=BaseHabits(ramp=(3.2, ramp))).run(4).speeds.max() < 0.16


def test_a_good_base_earns_its_speed_in_reverse():
    drive = Drive("jackal").run(1, (0, -9))
    assert drive.speeds[-1] < -0.29 and drive.report.speed_limit == math.inf


@pytest.mark.parametrize("backwards", [0.1, 0.15, 0.2])
def test_speeding_up_the_other_way_is_no_evidence_of_brakes(backwards):
    drive = Drive("jackal", habits=BaseHabits(braking=0.5)).run(0.8, (0, -backwards)).run(3)
    assert drive.speeds.max() < 1.4 and "until restarted" in drive.report.notes[0]


@pytest.mark.parametrize("delay", [0.1, 0.2, 0.4])
def test_a_late_base_is_stopped_in_its_first_acceleration_without_swinging_back(delay):
    drive = Drive(habits=BaseHabits(delay=delay)).run(0.4).run(2, (0, 0))
    along = [state[0] for state in drive.states]
    assert "tracking_error" in drive.reasons and min(along) >= 0 and max(along) < 0.06


def test_a_quick_late_base_is_given_up_on_before_feedback_reverses_it():
    drive = Drive("jackal", habits=BaseHabits(delay=0.2)).run(0.4).run(2, (0, 0))
    assert "tracking_error" in drive.reasons and drive.speeds.min() > -0.005


def test_a_base_that_is_ahead_of_its_model_is_not_left_to_coast():
    drive = Drive(habits=BaseHabits(ramp=(3.2, 2.5)))
    while "tracking_error" not in drive.reasons:
        drive.run(0.1, lambda time: (0, 0.15 * (round(10 * time) % 2 == 0)))
    before, speed = drive.distance, drive.plant.state[4]
    assert 0 < drive.run(2, (0, 0)).distance - before < 0.8 * speed * drive.robot.drive.lag[1]


@pytest.mark.parametrize("habits", [BaseHabits(braking=0.5), BaseHabits(ramp=(8, 2.5))])
def test_weak_brakes_are_remembered_however_well_the_base_does_later(habits):
    drive = Drive("jackal", habits=habits).run(7)
    drive.plant._habits = BaseHabits()
    assert drive.run(12, winding).speeds[350:].max() <= 0.31
    assert "until restarted" in drive.report.notes[0]


def test_a_ramp_that_comes_on_later_is_noticed():
    drive = Drive().run(3).run(2, (0, 0))
    assert drive.report.speed_limit == math.inf
    drive.plant._habits = BaseHabits(ramp=(3.2, 1.0))
    assert drive.run(4).speeds[250:].max() < 0.45 and "ramps its speed" in drive.words


def test_a_base_that_overruns_its_set_never_returns_to_that_speed():
    """At 5 Hz, odometry is too coarse to show these brakes directly."""
    gentle = str(Path(__file__).parents[2] / "test_data/release-0.1.0/segway.yaml")
    drive = Drive(gentle, sense=Encoders(every=10)).run(4)
    drive.plant._habits = BaseHabits(braking=0.65)
    drive.run(2, (0, 0))
    assert drive.speeds.max() > 1.8 and "m past the place that its model gives" in drive.words
    assert drive.run(4).speeds[300:].max() < 0.8 * drive.speeds.max()


@pytest.mark.parametrize("habits", [BaseHabits(ramp=(3.2, 1.0)), BaseHabits(braking=0.5)])
def test_the_controller_enforces_the_limit_on_a_planner_that_ignores_it(habits):
    drive = Drive(habits=habits)
    drive.obeys_limit = False
    assert drive.run(8).speeds[250:].max() <= 0.31
    assert re.search(r"plan_inadmissible: the plan is for .* but the robot is held", drive.words)


def test_a_brake_test_that_cannot_be_made_longer_is_not_repeated():
    drive = Drive(tube_of("ev", "paper")).run(16, (0, 3.0))
    left_out = np.diff((np.diff(drive.speeds) < -0.01).astype(int)) > 0
    assert left_out.sum() == 2  # on the way up, and once at speed


def test_a_planner_that_ignores_the_limit_still_gets_a_good_base_going():
    drive = Drive()
    drive.obeys_limit = False
    assert drive.run(3).speeds[-1] > 1.95


def test_no_second_plan_begins_above_the_limit_without_evidence():
    drive = Drive("jackal", habits=BaseHabits(delay=0.3))
    assert drive.run(0.02).report.speed_limit == 0.3
    for _ in range(25):
        assert (plan := drive.run(0.02).report.active) is None or plan.k[1] <= 0.3


@pytest.mark.parametrize(
    "plant", [{}, {"latency": 0.0, "speed_scale": 1.1}, {"latency": 0.04, "speed_scale": 0.9}]
)
@pytest.mark.parametrize("robot", ["segway", "jackal"])
def test_earning_speed_costs_a_base_that_is_as_described_little(robot, plant, monkeypatch):
    earning = Drive(robot, **plant).run(5)
    monkeypatch.setattr(earned_speed, "UNPROVEN_SPEED", math.inf)
    trusted = Drive(robot, **plant).run(5)
    assert (
        0 < (trusted.distance - earning.distance) / 2.0 < (0.25 if plant.get("latency") else 0.18)
    )


@pytest.mark.parametrize(
    "plant",
    [
        {"latency": 0.06, "speed_scale": 0.8, "turn_scale": 0.7},
        {"speed_scale": 2.5, "turn_scale": 2.0},
    ],
)
@pytest.mark.parametrize("robot", ["segway", "jackal", "ev"])
def test_a_base_that_is_a_little_slower_or_much_quicker_is_not_held(robot, plant):
    drive = Drive(robot, **plant).run(10, winding)
    assert drive.report.speed_limit == math.inf and "tracking_error" not in drive.reasons


@pytest.mark.parametrize("off", [1.5, 1.56, 1.8, 1.94, 2.0, 2.3])
def test_motors_that_were_off_earn_their_speed_once_they_are_on(off):
    drive = Drive(speed_scale=0.0).run(off)
    assert "held to 0.3 m/s: the base's speed rose at 0.0 m/s²" in drive.report.notes[0]
    drive.plant._scales = 1.0, 1.0
    assert drive.run(8).speeds[-1] > 1.9


@pytest.mark.parametrize("step", [0.005, 0.02, -0.02])
@pytest.mark.parametrize("when", [0.4, 1.3, 3.3, 3.5])
def test_one_step_in_the_pose_does_not_hold_the_robot(when, step):
    drive = Drive(sense=lambda true: replace(true, x=true.x + step * (true.stamp > when)))
    assert drive.run(4.5, winding).report.speed_limit == math.inf
