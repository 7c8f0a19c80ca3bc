"""Reverse requests, such as Nav2's BackUp, in closed loop."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from planner_rig import Loop, tube_of

from rtdd_core.plan import Start
from rtdd_core.status import Reason
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Region
from rtdd_planner.safety.promises import Promises
from rtdd_planner.shield import following

RELEASED_SEGWAY = str(Path(__file__).parents[2] / "test_data/release-0.1.0/segway.yaml")


@pytest.mark.parametrize("name", ["segway", "turtlebot3", "jackal"])
@pytest.mark.parametrize("speed", [-0.025, -0.15])
def test_a_safe_reverse_request_is_followed(name, speed):
    loop = Loop(name)
    status = loop.run(2.5, (speed, 0.0))
    assert status.reason is Reason.DRIVING and "reverse" not in status.detail
    assert loop.plant.state[4] == pytest.approx(speed, rel=0.05)
    assert loop.plant.state[0] < 2 * speed


def test_a_car_backs_along_the_arc_that_was_asked_for():
    loop = Loop("ev")
    assert loop.run(3.5, (-0.2, 0.03)).reason is Reason.DRIVING
    assert loop.plant.velocity()[::2] == pytest.approx((-0.2, 0.03), rel=0.05)


@pytest.mark.parametrize("speed", [-0.025, -0.15])
def test_it_stops_short_of_what_is_behind_and_names_it(speed):
    loop = Loop(regions=[Region(Bounds(-2, -0.47, -2, 2).corners, 0.0)])
    cause = loop.run(4, (speed, 0.0)).obstruction
    assert cause.what == "a predicted obstacle" and cause.x == pytest.approx(-0.47)
    assert -0.09 < min(state[0] for state in loop.states) < -0.01


@pytest.mark.parametrize("way", [-1, 1])
def test_it_never_drives_the_other_way_than_asked(way):
    oncoming = Region(np.array([[0.7 * way, 0.0]]), 0.0, velocity=(-0.1 * way, 0.0), radius=0.1)
    loop = Loop(regions=[oncoming])
    assert loop.run(2.5, (0.15 * way, 0.0)).reason is Reason.NO_SAFE_PLAN
    assert min(way * step.plan.k[1] for step in loop.decisions if step.plan) >= 0
    # Not even if the other way is both safe and the cheapest.
    idle, start = Loop(), Start(0.0, np.zeros(5))
    asked = following(idle.robot, np.array([0.0, 0.15 * way]), start)
    contrary = replace(asked, function=lambda ks: way * ks[:, 1])
    safe = Promises(tube_of("segway"), idle.prediction(), start, None, np.inf)
    assert way * safe.argmin(contrary, idle.robot.window(start.state), lambda: False)[1] >= 0


@pytest.mark.parametrize(
    ("name", "twist", "why"),
    [
        (RELEASED_SEGWAY, (-0.15, 0.0), "at 0.15 m/s, but `limits.min_speed` is 0 in segway.yaml"),
        (RELEASED_SEGWAY, (-0.15, 0.3), "`limits.min_speed` is 0"),
        ("segway", (-1.0, 0.0), "`limits.min_speed` is -0.25"),
        (RELEASED_SEGWAY.replace("segway.", "ev."), (-0.15, 0.0), "the `ackermann` drive cannot"),
        ("ev", (0.0, 0.5), "asked to turn on the spot"),
    ],
    ids=["no gear", "no gear, turning", "too fast", "a car", "a car's spin"],
)
def test_the_status_says_what_the_robot_cannot_drive(name, twist, why):
    loop = Loop(name)
    assert why in loop.run(0.4, twist).detail
    assert "asked to" not in loop.run(0.4, (0.1, 0.0)).detail
