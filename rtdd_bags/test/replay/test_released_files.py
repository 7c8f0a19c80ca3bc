"""Files that version 0.1.0 read or wrote still open, and today's results still hold its keys."""

import json
import shutil
from pathlib import Path

import pytest

from rtdd_cli.main import main
from rtdd_core.robot import load_robot

RELEASE = Path(__file__).resolve().parents[3] / "test_data/release-0.1.0"


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "files"))


def result_in(folder):
    return json.loads(Path(folder, "result.json").read_text())


def test_the_robot_and_sensor_files_load_and_the_set_is_still_sound(capsys):
    assert main(["check", "robot.yaml", "--sensor", "sensor.yaml"]) == 0
    assert "270 degrees" in capsys.readouterr().out
    assert main(["frs", "verify", "robot.yaml", "--runs", "1000"]) == 0
    assert load_robot("identify/robot.yaml").uncertainty.latency == (0.07, 0.11)


def test_the_scenario_is_driven_with_that_set():
    assert main(["sim", "scenario.yaml", "--out", "out"]) == 0
    old, new = result_in("sim"), result_in("out/scenario")
    assert (new["outcome"], new["contacts"]) == (old["outcome"], old["contacts"]) == ("goal", 0)
    assert old.keys() <= new.keys()


def test_a_replays_result_still_serves_as_an_expectation(scene, write_bag, tmp_path, capsys):
    bag = write_bag(tmp_path / "room", scene.messages(2.0))
    options = ["--robot", "robot.yaml", "--no-pictures", "--out", "out", "--expect", "replay"]
    assert main(["replay", str(bag), *options]) in (0, 1)  # the plans may differ
    changes = capsys.readouterr().out.partition("Differs from replay:")[2]
    assert not any(text in changes for text in ("no such key", "settings", "scans_"))
    old, new = (Path(name, "steps.csv").read_text().splitlines() for name in ("replay", "out"))
    assert [line.split(",")[:6] for line in new] == [line.split(",")[:6] for line in old]
    assert new[0].startswith(old[0] + ",")
