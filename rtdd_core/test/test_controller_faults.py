"""Faults that only one of the controller's checks can notice."""

import math
from dataclasses import replace

import numpy as np
from control_rig import Drive, tube_of

from rtdd_core.control.guard import Base, stop_path
from rtdd_core.plan import Plan, Start
from rtdd_core.robot.model import Model
from rtdd_core.status import Reason
from rtdd_sim.base_habits import BaseHabits


def test_a_queued_plan_does_not_begin_after_a_fault():
    drive = Drive().run(1.02)
    (queued,) = drive.controller.report().pending
    drive.sense = lambda odometry: replace(odometry, y=3.0)
    assert drive.run(0.2).report.active.start.time < queued.start.time


def test_the_monitor_reports_a_body_that_leaves_its_set():
    drive = Drive().run(2).run(0.2, (0, 0))
    drive.sense = lambda odometry: replace(odometry, y=odometry.y + 0.8 * (odometry.stamp - 2.2))
    assert "outside its reachable set" in drive.run(0.4, (0, 0)).words


def test_a_jump_of_the_steering_is_not_believed():
    drive = Drive("ev").run(1)
    drive.sense = lambda odometry: replace(odometry, steering=1.2)
    report = drive.run(0.1).report
    assert report.status.reason is Reason.BAD_ODOMETRY and abs(report.state[3]) < 0.05


def test_a_pose_that_is_not_finite_never_enters_the_estimate():
    drive = Drive().run(1)
    drive.sense = lambda odometry: replace(odometry, y=math.nan)
    report = drive.run(0.1).report
    assert report.status.reason is Reason.BAD_ODOMETRY and np.isfinite(report.state).all()


def test_odometry_from_the_future_is_not_believed_even_at_rest():
    drive = Drive(sense=lambda odometry: replace(odometry, stamp=odometry.stamp + 0.4))
    assert "s ahead" in drive.run(1).words and drive.distance == 0


def test_the_guard_expects_no_help_from_feedback_where_there_is_none():
    drive = Drive(tube_of("segway", "paper"), latency=0.04, speed_scale=0.9).run(8.02)
    x, _, _, turn, speed = drive.run(0.48, (0, 0)).plant.state
    k = drive.report.pending[0].k
    places, _ = stop_path(drive.robot, Base.declared(drive.robot), (turn, speed), k)
    assert speed > 1.5
    assert -0.01 < places[-1].real - (drive.run(5, (0, 0)).plant.state[0] - x) < 0.1


def test_a_base_that_comes_to_answer_late_loses_the_speed_that_it_had_earned():
    drive = Drive().run(3).run(2, (0, 0))
    assert drive.report.speed_limit == math.inf
    drive.plant._habits = BaseHabits(delay=0.2)
    assert drive.run(0.6).report.speed_limit <= 0.3


def test_a_base_that_once_brakes_late_is_held_until_it_is_restarted():
    drive = Drive().run(3)
    drive.plant._habits = BaseHabits(delay=0.2)
    drive.run(2, (0, 0)).plant._habits = BaseHabits()
    assert drive.run(6).speeds[250:].max() <= 0.31


def test_a_halt_drops_the_queued_plan_even_if_it_is_released_at_once():
    controller = Drive().run(1.02).controller
    assert controller.report().pending
    controller.halt(Reason.EMERGENCY_STOP)
    controller.release(Reason.EMERGENCY_STOP)
    assert not controller.report().pending


def test_only_a_few_plans_may_be_queued():
    drive = Drive().run(0.1, (0, 0))
    starts = [Start(0.1 + 0.03 * n, np.zeros(5)) for n in range(6)]
    plans = [Plan((0.0, 0.1), start, drive.robot.fingerprint) for start in starts]
    assert [drive.controller.offer(plan, 0.1) for plan in plans] == [True] * 4 + [False] * 2


def test_a_command_that_is_not_finite_is_never_sent(monkeypatch):
    drive = Drive().run(1)
    monkeypatch.setattr(Model, "command", lambda *_: (0.0, math.nan))  # as a drive's kernel might
    assert drive.controller.tick(drive.now) == (0.0, 0.0)
