"""Whole runs in process: planner, controller, plant and referee together."""

from dataclasses import replace

import numpy as np
import pytest

from rtdd_bench.campaign import Trial
from rtdd_bench.suites.paper.worlds import PaperWorlds
from rtdd_bench.suites.shield.worlds import ShieldWorlds
from rtdd_core.world.geometry import Bounds
from rtdd_sim.referee import clearances
from rtdd_sim.runner import Settings, simulate
from rtdd_sim.scenario import Scenario, find_scenario, load_scenario
from rtdd_sim.truth import TruthPredictor
from rtdd_sim.world import Obstacle, World

ONCOMING = Obstacle(np.array([[0.0, 6, 2], [5, 1, 2]]), half_size=(0.3, 0.3))
CORRIDOR = Scenario(
    "corridor",
    "segway",
    World(Bounds(0, 8, 0, 4), obstacles=(ONCOMING,)),
    (1, 2, 0),
    (7, 2, 0.5),
    20,
    1.0,
)


@pytest.mark.parametrize("robot", ["segway", "ev"])
@pytest.mark.parametrize("perturb", [False, True])
def test_a_trial_among_ten_boxes_ends_in_the_goal_without_fault(robot, perturb):
    run = Trial(robot, PaperWorlds(robot), 9, 1, Settings("truth", perturb=perturb)).run()
    assert (run.result["outcome"], run.result["at_fault_collisions"]) == ("goal", 0)
    inside = np.hypot(*(run.trace[:, 1:3] - run.scenario.goal[:2]).T) <= run.scenario.goal[2]
    assert np.flatnonzero(inside).tolist() == [len(run.trace) - 1]


def test_a_planner_that_is_told_nothing_is_caught_by_the_referee(monkeypatch):
    assert simulate(CORRIDOR, Settings("truth")).result["at_fault_collisions"] == 0
    told = TruthPredictor.__init__
    monkeypatch.setattr(
        TruthPredictor,
        "__init__",
        lambda self, world, *rest: told(self, replace(world, obstacles=()), *rest),
    )
    assert simulate(CORRIDOR, Settings("truth")).result["at_fault_collisions"] == 1


@pytest.mark.parametrize("predictions", ["tracked", "worst-case"])
def test_a_seed_fixes_a_run_from_lidar(predictions):
    short = replace(CORRIDOR, time_limit=2.0)
    first, again, other = (
        simulate(short, Settings(predictions, perturb=True), seed) for seed in (1, 1, 2)
    )
    assert (first.outcome, first.result["time"]) == ("timeout", 2.0)
    assert first.result["distance"] > 0.5
    assert np.array_equal(first.trace, again.trace)
    assert not np.array_equal(first.trace, other.trace)


def test_a_walled_off_goal_is_unreachable():
    wall = Obstacle(np.array([[0.0, 4, 2]]), half_size=(0.2, 2.0))
    scenario = replace(CORRIDOR, world=replace(CORRIDOR.world, obstacles=(wall,)), time_limit=90)
    run = simulate(scenario, Settings("truth"))
    assert (run.outcome, run.result["contacts"]) == ("unreachable", 0)


def test_the_shield_stops_a_driver_who_otherwise_hits_people():
    trial = Trial("segway", ShieldWorlds(), 2, 1, Settings("worst-case"))
    scenario = replace(trial.scenario(), time_limit=8.0)
    shielded = simulate(scenario, trial.settings)
    bare = simulate(scenario, Settings("truth", planner="none"))
    assert any(o["at_fault"] and o["what"] != "bounds" for o in bare.result["overlaps"])
    assert shielded.result["at_fault_collisions"] == 0
    assert shielded.result["distance"] > 2
    assert clearances(scenario.world, shielded.robot.footprint, shielded.trace).min() < 1


@pytest.mark.parametrize("name", ["overtake", "blind_corner"])
def test_a_shipped_scenario_ends_in_its_goal_from_lidar(name):
    result = simulate(load_scenario(find_scenario(name)), Settings()).result
    assert (result["outcome"], result["at_fault_collisions"]) == ("goal", 0)
