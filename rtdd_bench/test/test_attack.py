"""The attack finds what each promise stops, and nothing that it ever found comes back."""

import argparse
from pathlib import Path

import pytest

from rtdd_bench.suites.attack.encounters import Encounter
from rtdd_bench.suites.attack.outcome import run_encounter
from rtdd_bench.suites.attack.search import Search
from rtdd_sim import run_options
from rtdd_sim.runner import Settings
from rtdd_sim.scenario import load_scenario

KEPT = sorted(Path(__file__).with_name("counterexamples").glob("*.yaml"))


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_a_counterexample_breaks_no_promise(path):
    parser = argparse.ArgumentParser()
    run_options.add_run_options(parser)
    args = parser.parse_args(path.read_text().splitlines()[1].split()[2:])
    encounter = Encounter(load_scenario(path), run_options.settings(args, "rtdd"), args.seed)
    assert run_encounter(encounter).breaches == ()


@pytest.mark.parametrize(
    ("family", "without", "encounters"),
    [("still", ("1", "guard"), 4), ("cart", ("2",), 4), ("crossing", ("3",), 16)],
)
def test_the_search_breaks_a_promise_that_is_switched_off(family, without, encounters):
    search = Search("segway", family, Settings(), without, encounters, 1, 0)
    assert without[0] in search.run()["breaches"]
