"""A program written against version 0.1.0 still finds its modules, names and flags."""

import argparse
import importlib
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
import yaml

from rtdd_core.released_paths import moves

ROOT = Path(__file__).resolve().parents[2]
RELEASE = yaml.safe_load((ROOT / "test_data/release-0.1.0/interface.yaml").read_text())
NEEDS_ROS_LAUNCH = "rtdd_ros.launching"
# Inner workings that were never in the public API, and that nothing has taken the place of.
RETIRED = {
    "rtdd_perception.beams": "Indices",
    "rtdd_perception.clouds": "cloud_beams",
    "rtdd_perception.dropouts": "MEMORY LONG_MEMORY Dropouts",
    "rtdd_perception.forecast": "CREEP_NOTE",
    "rtdd_perception.frontier": "HIDER_WIDTH has_room",
    "rtdd_perception.motion": "Velocities Creep",
    "rtdd_perception.polar": "surfaces compare",
    "rtdd_perception.structure": "Runs StructureMemory on_map near_solid",
    "rtdd_perception.view": "NOISE_DEVIATIONS",
    "rtdd_perception.watch": "MAX_OBJECTS LINE_TOLERANCE Sighting Watch",
    "rtdd_planner.guidance.body": "STOP_DISTANCE STOP_TIME REST_TIME SIDE_MARGIN USUAL_DISTANCE",
    "rtdd_planner.guidance.lookahead": "BEGIN END MOVER_X MOVER_Y MOVER_VX MOVER_VY MOVER_RADIUS "
    "MOVER_GROWTH",
    "rtdd_planner.guidance.open_loop": "SETTINGS",
    "rtdd_planner.speed_limit": "SpeedLimited",
}


def test_every_released_module_imports_with_its_names():
    missing = {}
    for path, names in RELEASE["modules"].items():
        if path != NEEDS_ROS_LAUNCH:
            module = importlib.import_module(path)
            missing[path] = {name for name in names.split() if not hasattr(module, name)}
    assert {path: names for path, names in missing.items() if names} == {
        path: set(names.split()) for path, names in RETIRED.items()
    }


def test_a_released_path_gives_the_same_objects_as_todays():
    from rtdd_core.control.controller import Controller
    from rtdd_core.controller import Controller as Released
    from rtdd_report.html import write_report
    from rtdd_sim.report import html

    assert Released is Controller
    assert html.write_report is write_report
    names = {}
    exec("from rtdd_core.reachable import *", names)
    assert {"Cost", "load_reachable_set"} <= set(names)
    with pytest.raises(ImportError, match="Nothing"):
        exec("from rtdd_core.tube import Nothing")


@pytest.mark.parametrize("package", sorted({path.split(".")[0] for path in moves()}))
def test_a_released_path_works_as_a_programs_first_import(package):
    path = next(path for path in moves() if path.startswith(package))
    subprocess.run([sys.executable, "-c", f"import {path}"], check=True)


def test_a_moved_node_still_runs_by_its_released_path():
    command = [sys.executable, "-m", "rtdd_sim.replay.player_node"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert "node player: parameter robot" in done.stderr


def test_a_renamed_field_works_by_its_released_name():
    from rtdd_core.documents import Section
    from rtdd_core.prediction import Advice, Prediction
    from rtdd_perception.settings import Settings

    first, second = Advice(), Advice()
    prediction = Prediction(0.0, 1.0, (0.0, 0.0), 5.0, 1.0, advice=first)
    assert prediction.advice is prediction.scene is first
    assert replace(prediction, stamp=0.5).advice is first
    assert replace(prediction, advice=second).scene is second
    assert replace(prediction, scene=second).advice is second
    assert replace(prediction, advice=None).scene is None
    read = Settings.read(Section({"speed_gain": 0.4}, "robot.yaml"))
    assert read.speed_margin == Settings(speed_gain=0.4).speed_gain == 0.4


def test_the_source_uses_no_released_path():
    """Import rules and type checks do not see through them."""
    for file in ROOT.glob("rtdd_*/rtdd_*/**/*.py"):
        imported = re.findall(r"^ *from (rtdd\S+) import (\w*)", file.read_text(), re.MULTILINE)
        assert not {path for m, name in imported for path in (m, f"{m}.{name}")} & set(moves()), (
            file
        )


@pytest.mark.parametrize("command", RELEASE["commands"])
def test_every_released_flag_and_choice_is_accepted(command):
    first, *rest = command.split()
    parser = argparse.ArgumentParser()
    importlib.import_module(f"rtdd_cli.commands.{first}").add_arguments(parser)
    for name in rest:
        parser = parser._subparsers._group_actions[0].choices[name]
    for flag, choices in RELEASE["commands"][command].items():
        allowed = parser._option_string_actions[flag].choices
        assert allowed is None or set(choices.split()) <= set(map(str, allowed)), flag
