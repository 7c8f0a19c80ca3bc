"""Faults that only one of the controller's checks can notice."""

from dataclasses import replace

from control_rig import Drive

from rtdd_core.status import Reason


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
