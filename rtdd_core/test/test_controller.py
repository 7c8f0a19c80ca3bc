"""The controller, driving the high-fidelity plant."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rtdd_core.control.controller import Controller
from rtdd_core.frs.tube import load_tube
from rtdd_core.plan import Plan, Start
from rtdd_core.robot import load_robot
from rtdd_core.robot.plant import Plant
from rtdd_core.status import Reason


class Rig:
    """A robot at a steady speed with one plan to go straight on, which starts at t = 0."""

    def __init__(self, name="segway", speed=1.5, **plant):
        self.robot = robot = load_robot(name)
        self.tube = load_tube(robot)
        self.plant = Plant(robot, (0, 0, 0, 0, speed), **plant)
        self.plant.command(-1, (0, speed))
        self.controller = Controller(robot, self.tube)
        self.controller.observe(self.plant.odometry())
        self.plan = Plan((0.0, speed), Start(0.0, self.plant.state.copy()), robot.fingerprint)
        self.rest = self.tube.rest_time(self.plan.k, self.plan.start.state)
        self.accepted = self.controller.offer(self.plan, 0.0)
        self.ticks, self.reasons, self.excess = 0, set(), -math.inf

    def run(self, seconds, sense=lambda odometry: odometry, offset=0.0, elapsed=None):
        for _ in range(round(seconds / 0.02)):
            now = self.plant.time + offset
            if odometry := sense(replace(self.plant.odometry(), stamp=now)):
                self.controller.observe(odometry, now)
            self.command = self.controller.tick(now, elapsed)
            self.plant.command(self.plant.time, self.command)
            self.ticks += 1
            self.plant.advance(0.02 * self.ticks)
            self.reasons.add(self.controller.report().status.reason)
            excess = self.tube.excess(self.plan, self.plant.time, self.plant.state)
            self.excess = max(self.excess, excess)

    def next_plan(self, k=None, lead=0.0, off=(0, 0, 0, 0, 0)):
        state = self.plant.state + off
        k = tuple(state[3:]) if k is None else k
        return Plan(k, Start(self.plant.time + lead, state), self.robot.fingerprint)

    @property
    def moving(self):
        return self.robot.body_speed(*self.plant.state[3:]) > 0.01


@pytest.mark.parametrize(("name", "speed"), [("segway", 2.0), ("ev", 5.0), ("turtlebot3", 0.22)])
def test_without_further_plans_it_brakes_inside_the_set_and_holds_rest(name, speed):
    rig = Rig(name, speed)
    rig.run(rig.rest + 0.03)
    assert rig.controller.at_rest and not rig.moving
    stopped = rig.plant.state[0]
    rig.run(3, lambda odometry: replace(odometry, speed=odometry.speed + 0.004))
    assert rig.command == (0, 0) and rig.plant.state[0] == pytest.approx(stopped, abs=0.005)
    assert rig.excess < 0 and rig.reasons == {Reason.DRIVING, Reason.NO_PLAN}


def test_a_repeated_plan_does_not_restart_the_clock():
    rig, alone = Rig(), Rig()
    for _ in range(20):
        rig.run(0.1)
        assert not rig.controller.offer(rig.plan, rig.plant.time)
    alone.run(2)
    assert np.array_equal(rig.plant.state, alone.plant.state) and not rig.moving


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda rig: rig.next_plan(lead=-0.01), Reason.PLAN_LATE),
        (lambda rig: rig.next_plan(lead=math.nan), Reason.PLAN_LATE),
        (lambda rig: replace(rig.next_plan(), fingerprint="other"), Reason.PLAN_FOREIGN),
        (lambda rig: rig.next_plan(lead=5), Reason.PLAN_INADMISSIBLE),
        (
            lambda rig: rig.next_plan(k=(0, 1.5)),
            Reason.PLAN_INADMISSIBLE,
        ),  # the last k, not the state
        (lambda rig: rig.next_plan(k=(math.nan, 0.5)), Reason.PLAN_INADMISSIBLE),
        *(
            (lambda rig, off=off: rig.next_plan(off=off), Reason.PLAN_INADMISSIBLE)
            for off in np.diag([0.02, 0.02, 0.03, 0.3, 0.2])
        ),
    ],
)
def test_an_unfit_plan_is_refused_and_the_old_one_goes_on(make, reason):
    rig = Rig()
    rig.run(0.4)
    rig.controller.offer(make(rig), rig.plant.time)
    rig.run(0.02)
    report = rig.controller.report()
    assert report.active is rig.plan and report.status.reason is reason and report.status.detail


def test_a_fit_plan_takes_over():
    rig = Rig()
    rig.run(0.4)
    plan = rig.next_plan(off=(0.01, 0, 0.01, 0.1, 0.1))
    assert rig.controller.offer(plan, rig.plant.time)
    rig.run(0.02)
    assert rig.controller.report().active is plan


def test_a_plan_that_the_controller_reaches_too_late_is_dropped():
    rig = Rig()
    rig.controller.tick(0.05)
    report = rig.controller.report()
    assert report.active is None and report.status.reason is Reason.PLAN_LATE


@pytest.mark.parametrize("name", ["segway", "ev"])
def test_the_monitor_reports_a_robot_that_brakes_worse_than_assumed(name):
    rig = Rig(name, 2.0, speed_scale=0.4)
    rig.run(1.3)
    assert Reason.TRACKING_ERROR in rig.reasons and not rig.controller.report().accepting
    assert not rig.controller.offer(rig.next_plan(), rig.plant.time)
    within = Rig(name, 2.0, speed_scale=0.9, latency=0.04)
    within.run(3)
    assert Reason.TRACKING_ERROR not in within.reasons


def test_the_monitor_reports_motion_after_the_time_of_rest():
    rig = Rig()
    rig.run(rig.rest + 0.04)
    rig.run(0.02, lambda odometry: replace(odometry, speed=0.05))
    assert "after its time of rest" in rig.controller.report().status.detail


@pytest.mark.parametrize(
    ("sense", "reason"),
    [
        (lambda o: None, Reason.NO_ODOMETRY),
        (lambda o: replace(o, stamp=0.0), Reason.NO_ODOMETRY),
        (lambda o: replace(o, speed=math.nan), Reason.BAD_ODOMETRY),
        (lambda o: replace(o, stamp=o.stamp + 60), Reason.BAD_ODOMETRY),
        (lambda o: replace(o, speed=-9.0), Reason.BAD_ODOMETRY),
        (lambda o: replace(o, y=3.0), Reason.BAD_ODOMETRY),
        (lambda o: replace(o, heading=2.0), Reason.BAD_ODOMETRY),
    ],
)
def test_bad_odometry_ends_in_the_checked_stop_and_driving_resumes(sense, reason):
    rig = Rig()
    rig.run(0.06)
    rig.run(0.5, sense)
    assert rig.controller.report().status.reason is reason
    assert not rig.controller.offer(rig.next_plan(), rig.plant.time)
    rig.run(2, sense)
    assert rig.excess < 0 and not rig.moving
    rig.run(1)
    assert rig.controller.offer(rig.next_plan(k=(0, 0.3)), rig.plant.time)


@pytest.mark.parametrize(("jump", "elapsed"), [(-30, None), (-30, 0.02), (30, 0.02)])
def test_after_a_clock_jump_it_finishes_the_same_stop(jump, elapsed):
    rig, alone = Rig(), Rig()
    rig.run(0.2)
    rig.run(2, offset=jump, elapsed=elapsed)
    alone.run(2.2)
    assert Reason.CLOCK_JUMP in rig.reasons and rig.controller.report().accepting
    assert rig.plant.state == pytest.approx(alone.plant.state, abs=0.005)


def test_a_halt_holds_until_it_is_released():
    rig = Rig()
    rig.run(0.04)
    rig.controller.halt(Reason.EMERGENCY_STOP, "pressed")
    rig.run(2)
    assert not rig.controller.offer(rig.next_plan(k=(0, 0.3)), rig.plant.time)
    assert rig.excess < 0 and str(rig.controller.report().status) == "emergency_stop: pressed"
    rig.controller.release(Reason.EMERGENCY_STOP)
    assert rig.controller.offer(rig.next_plan(k=(0, 0.3)), rig.plant.time)


def test_steering_is_estimated_where_the_base_does_not_report_it():
    rig = Rig("ev", 0.0)
    for _ in range(5):
        rig.run(0.1, lambda odometry: replace(odometry, steering=None))
        rig.controller.offer(rig.next_plan(k=(rig.plant.state[3] + 0.06, 0.0)), rig.plant.time)
    assert rig.plant.state[3] > 0.1
    assert rig.controller.report().state[3] == pytest.approx(rig.plant.state[3], abs=0.015)


@pytest.mark.parametrize("seed", range(10))
def test_a_plausible_message_amid_nonsense_is_not_believed(seed):
    rig, noise = Rig("segway", 2.0), np.random.default_rng(seed).normal
    rig.run(0.06)
    rig.run(
        2.2, lambda o: replace(o, x=o.x + noise(), y=o.y + noise(), speed=o.speed + 2 * noise())
    )
    assert rig.excess < 0
