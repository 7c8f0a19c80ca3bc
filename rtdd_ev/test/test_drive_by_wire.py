"""The drive-by-wire logic around the EV's plant."""

import math

import numpy as np
import pytest

from rtdd_core.control.command_gate import CommandGate
from rtdd_core.errors import InputError
from rtdd_core.plan import SPEED, TURN, Plan, Start
from rtdd_core.robot import load_robot
from rtdd_core.robot.model import Model
from rtdd_core.robot.plant import Plant
from rtdd_core.robot.steering import centre_steering, steering_of, twist_of
from rtdd_core.status import Reason
from rtdd_ev.drive_by_wire import DriveByWire

ROBOT = load_robot("ev")
PERIOD = 0.02


class Vehicle:
    def __init__(self, engaged=True, robot=ROBOT, **plant):
        self.plant = Plant(robot, (0.0, 0.0, 0.0), **plant)
        self.wire = DriveByWire(robot, CommandGate())
        self.now, self.overriding, self.silent = 0.0, False, ()
        self.run(PERIOD)
        if engaged:
            assert self.wire.engage(self.now) == ""

    def run(self, duration, command=None):
        for _ in range(round(duration / PERIOD)):
            self.now += PERIOD
            self.plant.advance(self.now)
            values = {"speed": self.speed, "steering": self.plant.state[TURN]}
            for name, value in {**values, "override": self.overriding}.items():
                if name not in self.silent:
                    getattr(self.wire, f"observe_{name}")(value, self.now)
            if command is not None:
                self.wire.gate.offer(*command, self.now)
            self.output = self.wire.output(self.now)
            if self.output is not None:
                self.plant.command(self.now, (self.output.steering, self.output.speed))

    @property
    def speed(self):
        return self.plant.state[SPEED]

    @property
    def objection(self):
        return self.wire.objection(self.now)


def test_nothing_is_sent_before_an_explicit_engage():
    vehicle = Vehicle(engaged=False)
    vehicle.run(1.0, (0.1, 2.0))
    assert vehicle.output is None
    assert vehicle.objection.reason is Reason.DISENGAGED
    assert vehicle.wire.engage(vehicle.now) == ""
    vehicle.run(3.0, (0.1, 2.0))
    assert vehicle.objection is None
    assert vehicle.plant.state[3:] == pytest.approx((0.1, 2.0), abs=0.03)


def test_a_takeover_ends_output_at_once_even_in_an_emergency_stop():
    vehicle = Vehicle()
    vehicle.run(2.0, (0.0, 3.0))
    vehicle.wire.gate.emergency_stop("button")
    vehicle.overriding = True
    vehicle.run(PERIOD, (0.0, 3.0))
    assert vehicle.output is None


def test_after_a_takeover_only_an_engage_at_rest_resumes():
    vehicle = Vehicle()
    vehicle.run(2.0, (0.0, 3.0))
    vehicle.overriding = True
    vehicle.run(0.1, (0.0, 3.0))
    assert "overriding" in vehicle.wire.engage(vehicle.now)
    vehicle.overriding = False
    vehicle.run(0.1, (0.0, 3.0))
    assert vehicle.output is None
    assert "took over" in vehicle.objection.detail
    assert "moving" in vehicle.wire.engage(vehicle.now)
    vehicle.plant.command(vehicle.now, (0.0, 0.0))
    vehicle.run(3.0)
    assert vehicle.wire.engage(vehicle.now) == ""


@pytest.mark.parametrize("signal", ["speed", "steering", "override"])
def test_missing_feedback_objects_first_and_brakes_if_the_controller_does_not(signal):
    vehicle = Vehicle()
    vehicle.run(2.0, (0.1, 3.0))
    vehicle.silent = (signal,)
    vehicle.run(0.6, (0.1, 3.0))
    assert vehicle.objection.reason is Reason.BASE_FAULT
    assert vehicle.output.speed == 3.0
    vehicle.run(4.0, (0.1, 3.0))
    assert vehicle.speed == 0.0
    assert vehicle.wire.engage(vehicle.now).startswith("no ")
    vehicle.silent = ()
    vehicle.run(2.0, (0.1, 3.0))
    assert vehicle.speed > 2.9


def test_nonsense_feedback_counts_as_none():
    vehicle = Vehicle()
    vehicle.silent = ("speed", "steering")
    for value in (math.nan, math.inf, 1e9) * 5:
        vehicle.wire.observe_speed(value, vehicle.now)
        vehicle.wire.observe_steering(centre_steering([value]), vehicle.now)
        vehicle.run(PERIOD, (0.0, 0.5))
        assert vehicle.output.speed == 0.5
    assert "no speed feedback" in vehicle.objection.detail


@pytest.mark.parametrize("reason", [Reason.NO_COMMAND, Reason.EMERGENCY_STOP])
def test_its_own_stops_hold_the_steering(reason):
    vehicle = Vehicle()
    vehicle.run(3.0, (0.2, 5.0))
    if reason is Reason.EMERGENCY_STOP:
        vehicle.wire.gate.emergency_stop("button")
    vehicle.run(2.5, (-0.2, 5.0) if reason is Reason.EMERGENCY_STOP else None)
    assert vehicle.objection.reason is reason
    assert vehicle.plant.state[3:] == pytest.approx((0.2, 0.0), abs=1e-3)
    assert vehicle.output.acceleration == 6.86


def test_a_requested_disengagement_stops_first():
    vehicle = Vehicle()
    vehicle.run(2.0, (0.0, 3.0))
    vehicle.wire.disengage()
    while vehicle.output is not None and vehicle.now < 10:
        assert vehicle.objection.reason is Reason.DISENGAGED
        vehicle.run(PERIOD, (0.0, 3.0))  # even if the controller takes no notice
    assert vehicle.output is None
    assert vehicle.speed < 0.01


def test_steps_are_limited_in_size_and_rate():
    vehicle = Vehicle()
    vehicle.run(PERIOD, (9.0, 99.0))
    assert vehicle.output.steering == pytest.approx(0.5 * (1 / 5 + 0.088))
    assert vehicle.output.speed == pytest.approx(3.5811 * (1 / 3 + 0.088))
    assert (vehicle.output.steering_rate, vehicle.output.acceleration) == (0.5, 3.5)
    vehicle.run(4.0, (9.0, 99.0))
    assert (vehicle.output.steering, vehicle.output.speed) == (0.5, 5.0)
    vehicle.run(PERIOD, (0.0, -1.0))
    assert vehicle.output.speed == 0.0


def test_reverse_is_passed_on_only_at_rest_and_slowly():
    vehicle = Vehicle()
    vehicle.run(2.0, (0.0, 3.0))
    for wanted, sent in ((-9.0, -0.3), (1.0, 1.0)):
        while abs(vehicle.speed) > 0.2:
            vehicle.run(PERIOD, (0.0, wanted))
            assert vehicle.output.speed == 0.0
        vehicle.run(2.5, (0.0, wanted))
        assert vehicle.output.speed == sent and vehicle.speed == pytest.approx(sent, abs=0.04)


def test_a_plans_stop_asks_for_the_brakes_rate_and_the_drivers_own_for_the_most(tmp_path):
    text = ROBOT.source.read_text().replace("brake_deceleration: 6.86", "brake_deceleration: 4")
    (tmp_path / "gentle.yaml").write_text(text)
    vehicle = Vehicle(robot=load_robot(tmp_path / "gentle.yaml"))
    vehicle.run(2.0, (0.0, 5.0))
    for token in (0.0, 0.002):
        vehicle.run(PERIOD, (0.0, token))
        assert (vehicle.output.speed, vehicle.output.acceleration) == (token, 4)
    vehicle.run(0.2)
    assert (vehicle.output.speed, vehicle.output.acceleration) == (0, 6.86)


def test_the_limits_do_not_change_the_motion_that_the_reachable_set_assumes():
    generator = np.random.default_rng(0)
    plant = {"latency": 0.04, "turn_scale": 1.1, "speed_scale": 1.1}
    vehicle, direct = Vehicle(**plant), Plant(ROBOT, (0.0, 0.0, 0.0), **plant)
    for _ in range(40):
        command = (generator.uniform(-0.5, 0.5), generator.uniform(0, 5))
        for _ in range(generator.integers(1, 40)):
            vehicle.run(PERIOD, command)
            direct.advance(vehicle.now)
            direct.command(vehicle.now, command)
            assert vehicle.plant.state == pytest.approx(direct.state, abs=1e-6)


def test_a_twist_carries_yaw_rate_and_never_turns_on_the_spot():
    speed, yaw_rate = twist_of(0.2, 3.0, 1.7, moving=True)
    assert (speed, yaw_rate) == pytest.approx((3.0, 0.36), abs=0.005)
    assert steering_of(speed, yaw_rate, 1.7) == pytest.approx(0.2)
    assert twist_of(0.2, 0.0, 1.7, moving=False) == (0.0, 0.0)
    assert twist_of(0.0, 0.0, 1.7, moving=True, gear=-1)[0] < 0
    assert steering_of(0.0, 0.5, 1.7) == 0.0


def test_braking_through_a_twist_stays_on_the_arc():
    model, wheelbase = Model(ROBOT), ROBOT.drive.wheelbase
    state = np.array([0.0, 0.0, 0.0, 0.3, 4.0])
    plan = Plan((0.3, 4.0), Start(0.0, state), ROBOT.fingerprint)

    def final_heading(through_twist, carry_steering=True):
        plant = Plant(ROBOT, state, latency=0.0)
        for time in np.arange(0.0, 3.0, PERIOD):
            plant.advance(time)
            steering, speed = model.command(plan, time, plant.state)
            if through_twist:
                moving = carry_steering and plant.state[SPEED] > 0.01
                speed, yaw_rate = twist_of(steering, speed, wheelbase, moving)
                steering = steering_of(speed, yaw_rate, wheelbase)
            plant.command(time, (steering, speed))
        assert plant.state[SPEED] == 0.0
        return plant.state[2]

    assert final_heading(True) == pytest.approx(final_heading(False), abs=0.002)
    assert abs(final_heading(True, carry_steering=False) - final_heading(False)) > 0.03


def test_two_steering_joints_give_the_centre_angle():
    radius, half_track, wheelbase = 4.0, 0.6, 1.6
    wheels = [math.atan(wheelbase / (radius + side * half_track)) for side in (-1, 1)]
    assert centre_steering(wheels) == pytest.approx(math.atan(wheelbase / radius))
    assert centre_steering([-0.2]) == pytest.approx(-0.2)
    assert centre_steering([0.0, 0.0]) == 0.0


def test_a_differential_drive_is_refused():
    with pytest.raises(InputError, match="ackermann"):
        DriveByWire(load_robot("segway"), CommandGate())
