"""Building tubes, including one for a drive that another package supplies."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtdd_core.errors import InputError
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_core.robot.drive import drive_kinds
from rtdd_frs_tools.attack import attack_tube
from rtdd_frs_tools.tube_builder import TubeSettings, build_tube
from rtdd_frs_tools.tube_hardening import harden
from rtdd_sim.runner import Settings, simulate
from rtdd_sim.scenario import load_scenario

SMALL = TubeSettings(turn_cells=3, speed_cells=2, runs_per_cell=100)
ROBOT = """\
drive: differential
footprint: {length: 0.8, width: 0.4}
model: {speed_gain: 5, yaw_gain: 5, max_acceleration: 3, max_yaw_acceleration: 6}
limits: {max_speed: 1, max_yaw_rate: 1}
latency: 0.04
"""


@pytest.fixture
def robot(tmp_path):
    def make(text=ROBOT):
        (tmp_path / "mine.yaml").write_text(text)
        return load_robot(tmp_path / "mine.yaml")

    return make


@pytest.mark.parametrize("name", ["segway", "ev", "jackal", "turtlebot3"])
def test_the_shipped_tubes_survive_an_independent_attack(name):
    assert attack_tube(load_tube(load_robot(name)), 3000).broken == []


def test_the_margins_are_needed(robot):
    tube = build_tube(robot(), SMALL)
    assert attack_tube(tube, 3000).broken == []
    bare = replace(SMALL, margin=0, relative_margin=0, heading_margin=0, rest_margin=-0.03)
    assert len(attack_tube(build_tube(robot(), bare), 3000).broken) == 2  # place, and time of rest


@pytest.mark.parametrize(
    "less",
    [
        ROBOT.replace("0.04", "0"),
        ROBOT + "uncertainty: {position: 0}\nstart_tolerance: {position: 1e-6}",
        ROBOT + "uncertainty: {heading: 0}\nstart_tolerance: {heading: 1e-6}",
        ROBOT + "uncertainty: {mismatch: 0, scale: 0}",
    ],
)
def test_a_tube_built_without_one_uncertainty_does_not_hold_the_robot(robot, less):
    tube = build_tube(robot(less), replace(SMALL, margin=0.002, relative_margin=0.02))
    assert attack_tube(replace(tube, robot=robot()), 2000).broken


def test_a_tube_that_gives_way_is_rebuilt_wider_or_refused(robot):
    thin = build_tube(robot(), replace(SMALL, margin=-0.03))
    hardened = harden(thin, lambda settings: build_tube(robot(), settings))
    assert hardened.details["margin"] > -0.02 and attack_tube(hardened, 3000).broken == []
    with pytest.raises(InputError, match="no tube was written"):
        harden(thin, lambda _: thin)


def test_saving_rounds_outwards_and_jobs_change_nothing(robot):
    tube = build_tube(robot(), SMALL)
    assert np.array_equal(build_tube(robot(), SMALL, jobs=2).boxes, tube.boxes)
    tube.save()
    saved = load_tube(robot())
    growth = (saved.boxes - tube.boxes) * (-1, 1, -1, 1)
    assert growth.min() > -1e-8 and growth.max() <= 0.001
    assert (saved.rest_lags > tube.rest_lags - 1e-8).all()


def test_a_robot_that_never_rests_is_refused(robot):
    unstable = ROBOT.replace("0.04", "0.4") + "tracking: {settle_time: 5, gains: {bandwidth: 40}}"
    with pytest.raises(InputError, match="does not come to rest"):
        build_tube(robot(unstable.replace("_gain: 5", "_gain: 0.2")), SMALL)


def test_a_drive_from_another_package_builds_and_drives(robot, tmp_path, monkeypatch, request):
    (tmp_path / "skid-1.dist-info").mkdir()
    (tmp_path / "skid-1.dist-info/METADATA").write_text("Name: skid\nVersion: 1\n")
    (tmp_path / "skid-1.dist-info/entry_points.txt").write_text("[rtdd.drives]\nskid = skid:Skid\n")
    guide = (Path(__file__).resolve().parents[2] / "CONTRIBUTING.md").read_text()
    (tmp_path / "skid.py").write_text(guide.partition("```python\n")[2].partition("```")[0])
    monkeypatch.syspath_prepend(tmp_path)
    drive_kinds.cache_clear()
    request.addfinalizer(drive_kinds.cache_clear)
    lines = [line for line in ROBOT.splitlines() if not line.startswith(("drive", "model"))]
    tube = build_tube(robot("\n".join([*lines, "drive: skid", "model: {slip: 0.1}"])), SMALL)
    tube.save()
    assert attack_tube(tube, 2000).broken == []

    (tmp_path / "room.yaml").write_text(
        "format: 1\nrobot: mine.yaml\nbounds: {x: [0, 8], y: [0, 5]}\nwalls: true\n"
        "start: {x: 1, y: 2.5, heading: 0}\ngoal: {x: 7, y: 2.5, radius: 0.4}\ntime_limit: 20\n"
        "obstacle_max_speed: 0.5\nobstacles: [{radius: 0.5, path: [[0, 4, 2.5]]}]\n"
    )
    result = simulate(load_scenario(tmp_path / "room.yaml"), Settings("truth")).result
    assert (result["outcome"], result["contacts"]) == ("goal", 0)
