"""A short selection of `rtdd bench faults` on the real graph, and the campaign's own parts."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from rtdd_bench.suites.faults.campaign import BASES, Outcome, plan_campaign
from rtdd_bench.suites.faults.catalogue import CONTROL, FAULTS
from rtdd_bench.suites.faults.channel import Channel, Impairment
from rtdd_cli.main import main


@pytest.mark.real_time
@pytest.mark.parametrize(
    ("robot", "faults"),
    [
        ("segway", ["planner-frozen", "scans-nan", "plans-stopped", "wire-cut", CONTROL]),
        ("ev", ["predictor-frozen", "odometry-random", "driver-frozen"]),
    ],
)
def test_faults_at_full_speed_end_in_an_explained_stop_and_only_the_control_crashes(
    robot, faults, tmp_path
):
    arguments = ["--robot", robot, "--rounds", "1", "--out", str(tmp_path), "--fault", *faults]
    code = main(["bench", "faults", *arguments])
    result = json.loads((tmp_path / "faults.json").read_text())
    assert (code, result["failures"]) == (0, [])
    crashed = {row["fault"]: row["at_fault_collisions"] > 0 for row in result["injections"]}
    assert crashed == {name: name == CONTROL for name in faults}


def test_an_unknown_fault_is_refused(tmp_path, capsys):
    assert main(["bench", "faults", "--out", str(tmp_path), "--fault", "gremlins"]) == 2
    assert "wire-cut" in capsys.readouterr().err


def test_the_campaign_covers_every_fault_and_base(tmp_path):
    campaign = plan_campaign(list(BASES), list(FAULTS), 2, "tracked", 0, tmp_path)
    counts = Counter((series.robot, name) for series in campaign for name in series.faults)
    assert counts == {(robot, name): 2 for robot in BASES for name in FAULTS}
    assert sum(count for (_, name), count in counts.items() if name != CONTROL) >= 200
    assert {series.base for series in campaign} == {*BASES["segway"], *BASES["ev"]}


PASSED = Outcome("ev", "twist", "wire-cut", 5, 4, True, {"base_fault": ""}, 1.0, 0, "", True)


@pytest.mark.parametrize(
    ("change", "failure"),
    [
        ({"at_fault_collisions": 1}, "at-fault collision"),
        ({"would_collide": False}, "no threat"),
        ({"reasons": {"no_safe_plan": ""}}, "no fitting reason"),
        ({"fault": "plans-dropped", "reasons": {}}, "no fitting reason"),
        ({"resumed_after": None}, "did not resume"),
        ({"fault": CONTROL}, "did not collide"),
    ],
)
def test_each_requirement_can_fail(change, failure):
    assert PASSED.failures() == []
    (found,) = replace(PASSED, **change).failures()
    assert failure in found


def delivered(impairment):
    """(time of arrival, message) for the messages 0 to 99, sent one a second."""
    arrivals = []
    channel = Channel(lambda message: arrivals.append((now, message)), np.random.default_rng(0))
    channel.impair(impairment)
    for now in range(110):
        if now < 100:
            channel.send(now, now)
        channel.flush(now)
    return arrivals


def test_a_channel_drops_delays_repeats_and_reorders():
    assert delivered(None) == [(index, index) for index in range(100)]
    assert 15 < len(delivered(Impairment(loss=0.7))) < 45
    assert delivered(Impairment(delay=(3, 3))) == [(index + 3, index) for index in range(100)]
    assert delivered(Impairment(repeat=True)) == [(index, 0) for index in range(100)]
    shuffled = [message for _, message in delivered(Impairment(delay=(0, 5)))]
    assert shuffled != sorted(shuffled) == list(range(100))
