"""The desired trajectories and both high-fidelity models, against independent solutions."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rtdd_core.plan import Plan, Start
from rtdd_core.robot import load_robot
from rtdd_core.robot.model import Model
from rtdd_core.robot.plant import Plant
from rtdd_core.robot.trajectory import Trajectories


@pytest.mark.parametrize(
    ("name", "k", "omega", "tau_brake"),
    [("segway", (1.2, 1.5), 1.2, 1.0), ("ev", (-0.4, 4.5), -0.4 * 4.5 / 1.6, 1.5)],
)
def test_the_closed_form_solves_the_field_with_the_sign_corrected(name, k, omega, tau_brake):
    trajectories = Trajectories(load_robot(name, "paper"))

    def solve(sign, end):
        def field(t, x):
            s = np.clip(1 - (t - 0.5) / tau_brake, 0, 1)
            return s * (k[1] + sign * omega * x[1]), s * omega * x[0]

        return solve_ivp(field, (0, end), (0, 0), rtol=1e-9, atol=1e-9, max_step=0.05).y[:, -1]

    for t in (0.3, 1.0, 3.0):
        assert trajectories.local_pose(k, t)[:2] == pytest.approx(solve(-1, t), abs=1e-6)
    assert math.dist(trajectories.local_pose(k, 3.0)[:2], solve(+1, 3.0)) > 0.3
    assert trajectories.stop_time(k) == pytest.approx(0.5 + tau_brake)


def test_a_plan_at_zero_speed_has_no_singular_braking():
    model = Model(load_robot("ev", "paper"))
    plan = Plan((0.3, 0.0), Start(0.0, np.zeros(5)), "")
    assert model.trajectories.local_pose(plan.k, 0.6) == (0, 0, 0)
    assert model.command(plan, 0.6, np.zeros(5)) == (0, 0)


@pytest.mark.parametrize(("speed", "distance", "time"), [(1.5, 0.51, 1.68), (2.0, 0.74, 1.81)])
def test_the_segway_coasts_as_its_coefficients_say(speed, distance, time):
    plant = Plant(load_robot("segway"), (0, 0, 0, 0, speed))
    plant.advance(time)
    assert plant.state[4] == pytest.approx(0.01, abs=5e-4)
    plant.advance(10)
    assert plant.state[0] == pytest.approx(distance, abs=0.01)


def test_the_ev_follows_the_papers_equations_at_its_centre():
    robot, (steering, speed) = load_robot("ev"), (0.8, 4.0)

    def paper(_, state):
        _, _, theta, delta, v = state
        omega = math.tan(delta) * v / 1.6
        return (
            v * math.cos(theta) - omega * 0.8 * math.sin(theta),
            v * math.sin(theta) + omega * 0.8 * math.cos(theta),
            omega,
            np.clip(-5 * (delta - min(steering, 0.5)), -0.5, 0.5),
            np.clip(-0.0811 - 3 * (v - speed), -6.86, 3.5),
        )

    expected = solve_ivp(paper, (0, 2), (0.8, 0, 0, 0, 0), rtol=1e-8, atol=1e-8).y[:, -1]
    plant = Plant(robot, (0, 0, 0), latency=0)
    plant.command(0, (steering, speed))
    plant.advance(2)
    assert (*robot.footprint.centre(plant.state), *plant.state[3:]) == pytest.approx(
        expected, abs=2e-3
    )


def test_the_released_ev_brakes_at_its_limit_and_never_reverses():
    released = Path(__file__).parents[2] / "test_data/release-0.1.0/ev.yaml"
    plant = Plant(load_robot(released), (0, 0, 0, 0, 5))
    plant.advance(0.2)
    assert plant.state[4] == pytest.approx(5 - 0.2 * 6.86)
    plant.command(0.2, (0, -3))
    plant.advance(5)
    assert plant.state[4] == 0


def test_a_command_acts_one_latency_later():
    plant = Plant(load_robot("segway"), (0, 0, 0), latency=0.1)
    plant.command(0, (0, 2))
    plant.advance(0.1)
    assert plant.state[4] == 0
    plant.advance(0.2)
    assert plant.state[4] == pytest.approx(0.375)


def test_the_paper_profile_sends_the_papers_inputs():
    model = Model(load_robot("segway", "paper"))
    plan = Plan((1.0, 2.0), Start(10.0, np.zeros(5)), "")
    commands = [model.command(plan, t, np.ones(5)) for t in (10.4, 10.75, 11.6)]
    assert commands == [(1, 2), (0.75, 1.5), (0, 0)]
