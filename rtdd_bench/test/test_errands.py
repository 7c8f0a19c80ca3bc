"""Errands among still things, and the count of the guard's firings that they exist for."""

from dataclasses import replace

import numpy as np
import pytest

from rtdd_bench.suites.errands.worlds import ErrandWorlds
from rtdd_bench.summary import summarise, table
from rtdd_core.robot import load_robot
from rtdd_sim.referee import clearances
from rtdd_sim.runner import Settings, Simulation
from rtdd_sim.truth import TruthPredictor
from rtdd_sim.world import World


@pytest.mark.parametrize("robot", ["segway", "jackal"])
def test_each_errand_starts_and_ends_clear_and_passes_something_closely(robot):
    body = load_robot(robot).footprint
    for index in range(16):
        errand = ErrandWorlds(robot)(index, np.random.default_rng(index))
        world, way = errand.world, np.zeros((40, 6))
        way[:, 1:3], way[0, 3] = np.linspace(errand.start[:2], errand.goal[:2], 40), errand.start[2]
        gaps = clearances(world, body, way)
        assert min(gaps[0], gaps[-1]) > 0.07 and gaps.min() < 0.4
        assert all(thing.top_speed == 0 for thing in world.obstacles)
        assert (world.solid is not None) == (index % 8 in (4, 5, 6))


def test_results_and_tables_count_the_guards_firings():
    class Misled(Simulation):
        def predict(self, now):
            empty = World(self.scenario.world.bounds)
            return TruthPredictor(empty, self.robot, self.pilot.horizon).predict(now, (0, 0, 0))

    door = ErrandWorlds("segway")(2, np.random.default_rng(1))
    at_the_wall = replace(door, start=(2.0, 1.0, 0.0), goal=(4.0, 1.0, 0.2), time_limit=1.5)
    records = []
    for index, kind in enumerate((Simulation, Misled)):
        run = kind(at_the_wall, Settings())
        while run.outcome is None:
            run.step()
        records.append({"group": "segway", "index": index, "step_ms": [], **run.finish().result})
    assert [record["guard_firings"] > 0 for record in records] == [False, True]
    assert not any(record["contacts"] for record in records)
    (row,) = summarise(records)
    assert row.guard_trials == [1] and "| 50.0 (" in table([row]) and "Guard fired" in table([row])


def test_a_run_without_readings_claims_no_count():
    errand = ErrandWorlds("segway")(0, np.random.default_rng(1))
    run = Simulation(errand, Settings("truth"))
    run.step()
    assert "guard_firings" not in run.finish().result
