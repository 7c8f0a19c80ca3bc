"""A plan starts as soon as it can be delivered, and a reading starts a step."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtdd_core.frs.tube import load_tube
from rtdd_core.plan import ControllerReport, Plan, Start
from rtdd_core.robot import load_robot
from rtdd_planner.plan_delay import PlanDelay
from rtdd_planner.safety.planner import Planner
from rtdd_sim.runner import Settings, Simulation
from rtdd_sim.scenario import find_scenario, load_scenario

RELEASED = Path(__file__).parents[2] / "test_data/release-0.1.0/segway.yaml"


@pytest.mark.parametrize(
    ("robot", "profile", "delay"),
    [("segway", "default", 0.04), ("segway", "paper", 0.5), (RELEASED, "default", 0.1)],
)
def test_only_a_file_that_asks_for_it_starts_plans_sooner(robot, profile, delay):
    planner = Planner(load_tube(load_robot(robot, profile)))
    assert planner.start_time(5.0, ControllerReport(5.0, np.zeros(5))) == pytest.approx(5 + delay)


@pytest.mark.parametrize(("now", "start"), [(5.05, 5.1), (5.075, 5.1), (5.02, 5.06), (5.09, 5.13)])
def test_jitter_leaves_no_gap_between_plans_and_never_eats_the_time_to_deliver(now, start):
    last = Plan((0.0, 1.0), Start(5.0, np.zeros(5)), "")
    report = ControllerReport(now, np.zeros(5), active=last)
    assert Planner(load_tube(load_robot("segway"))).start_time(now, report) == pytest.approx(start)


def test_late_plans_lengthen_the_delay_until_they_are_in_time_and_it_then_recovers():
    delay, late = PlanDelay(load_robot("segway")), []
    for _ in range(200):  # a network that takes 0.07 s
        late.append(delay.seconds < 0.07)
        delay.update(0.002, late[-1])
        assert delay.seconds <= 0.1
    assert 0 < np.mean(late) < 0.05
    for _ in range(60):
        delay.update(0.002, late=False)
    assert delay.seconds == pytest.approx(0.04)
    delay.update(0.035, late=False)
    assert delay.seconds == pytest.approx(0.07)


@pytest.mark.parametrize(("robot", "prompt"), [("segway", True), (str(RELEASED), False)])
def test_a_slow_lidars_scan_is_planned_on_as_it_arrives(robot, prompt):
    scanned, planned = [], []

    class Watched(Simulation):
        def show_guard(self, reading):
            scanned.append(self.now)

        def predict(self, now):
            planned.append(now)
            return super().predict(now)

    scenario = replace(load_scenario(find_scenario("demo")), robot=robot)
    simulation = Watched(scenario, Settings(lidar="slow-sweep"))
    while simulation.now < 1.0:
        simulation.step()
    assert (set(scanned) <= set(planned)) == prompt
    assert np.diff(planned).max() < 0.1 + 1e-9
