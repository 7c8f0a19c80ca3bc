"""Encounters keep to the assumptions, and what is saved or resumed is what was run."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

from rtdd_bench.suites.attack.counterexamples import save_encounter
from rtdd_bench.suites.attack.encounters import DIMENSIONS, FAMILIES
from rtdd_bench.suites.attack.search import Search, plan_searches
from rtdd_bench.suites.attack.switches import SwitchedSimulation, without_promises
from rtdd_cli.main import main
from rtdd_core.robot import load_robot
from rtdd_core.world.prediction import Prediction, Region
from rtdd_sim.referee import clearances
from rtdd_sim.runner import Settings


def encounters(family, robot, count, predictions="tracked"):
    search = Search(robot, family, Settings(predictions), (), count, 0, 0)
    points = np.random.default_rng(1).random((count, DIMENSIONS))
    points[1::2] = points[1::2].round()  # An optimiser goes to the corners.
    return map(search.encounter, points)


@pytest.mark.parametrize("robot", ["segway", "jackal"])
@pytest.mark.parametrize("family", FAMILIES)
def test_obstacles_are_wide_slow_lasting_and_outside_the_walls_and_the_robot(family, robot):
    footprint = load_robot(robot).footprint
    for encounter in (*encounters(family, robot, 30), *encounters(family, robot, 10, "worst-case")):
        scenario, world = encounter.scenario, encounter.scenario.world
        assert clearances(world, footprint, np.zeros((1, 6)))[0] > 0
        for part in world.parts:
            assert part.top_speed <= scenario.obstacle_max_speed * (1 + 1e-9)
            assert 2 * (min(part.half_size) + part.radius) >= 0.1
            assert part.lifetime[0] <= 0 < scenario.time_limit <= part.lifetime[1]
        floor = shapely.Polygon(world.bounds.corners)
        for wall in world.solid.outlines_near((0, 0), 50) if world.solid else ():
            floor -= shapely.Polygon(wall)
        floor = floor.buffer(1e-6)
        for time in np.linspace(0, scenario.time_limit, 8):
            assert all(floor.covers(shapely.Polygon(shape)) for shape in world.outlines(time))


def test_rtdd_sim_repeats_a_saved_encounter(tmp_path):
    encounter = next(each for each in encounters("gap", "jackal", 20) if each.settings.perturb)
    encounter = replace(encounter, scenario=replace(encounter.scenario, time_limit=1.5))
    simulation = SwitchedSimulation(encounter)
    while simulation.outcome is None:
        simulation.step()
    save_encounter(encounter, path := tmp_path / "saved.yaml", "A remark.")
    options = path.read_text().splitlines()[1].split()[2:]
    assert main(["sim", str(path), *options, "--out", str(tmp_path)]) == 0
    trace = np.loadtxt(tmp_path / "saved/trace.csv", delimiter=",", skiprows=1)
    assert trace[-1, 1] > 0.05
    np.testing.assert_allclose(trace, simulation.finish().trace, atol=1e-7)


def test_each_switch_takes_out_its_own_regions():
    point = np.zeros((1, 2))
    wall, walker, shadow = (
        Region(point, 0, **how) for how in ({}, {"velocity": (0, 1)}, {"growth": 1})
    )
    whole = Prediction(0, 1, (0, 0), 9, 1, (wall, walker, shadow), worst_case=(shadow,))
    left = {off: without_promises(whole, [off]) for off in ("1", "2", "3", "guard")}
    assert {off: (each.regions, each.worst_case) for off, each in left.items()} == {
        "1": ((walker, shadow), (shadow,)),
        "2": (whole.regions, ()),
        "3": ((wall,), (shadow,)),
        "guard": (whole.regions, (shadow,)),
    }


@pytest.mark.parametrize("total", [1, 30, 20_001])
def test_searches_add_up_to_the_trials_asked_for(total):
    searches = plan_searches(["segway", "jackal"], FAMILIES, Settings(), [], total, 0)
    assert sum(search.encounters for search in searches) == total
    assert len({search.index for search in searches}) == len(searches)


def test_an_interrupted_attack_resumes_with_the_same_table(tmp_path, capsys):
    command = ["bench", "attack", "--robot", "segway", "--family", "queue", "swerve"]
    command += ["--without", "2", "--trials", "4", "--seed", "1", "--out", str(tmp_path)]
    assert main(command) == 0
    rows = json.loads((tmp_path / "summary.json").read_text())["rows"]
    assert [row["encounters"] for row in rows] == [2, 2, 4]
    journal = tmp_path / "searches.jsonl"
    journal.write_text(journal.read_text()[:-20])
    assert main(command) == 0
    assert "resuming: 1 of 2 searches" in capsys.readouterr().err
    assert json.loads((tmp_path / "summary.json").read_text())["rows"] == rows
