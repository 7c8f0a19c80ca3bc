"""A ramp on the commands that the robot file states: row 27 of the field reports."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from control_rig import Drive, winding

from rtdd_core.errors import InputError
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_core.robot.plant import Plant
from rtdd_frs_tools.tube_builder import TubeSettings, build_tube

COARSE = TubeSettings(turn_cells=1, speed_cells=2, runs_per_cell=30)


def robot_with(folder, **ramps):
    model = {"speed_gain": 5, "yaw_gain": 5, "max_acceleration": 3, "max_yaw_acceleration": 6}
    values = {"drive": "differential", "footprint": {"radius": 0.25}, "latency": 0.04}
    values |= {"model": model | ramps, "limits": {"max_speed": 1.0, "max_yaw_rate": 1.0}}
    (folder / "robot.yaml").write_text(yaml.safe_dump(values))
    return load_robot(folder / "robot.yaml")


def test_only_a_stated_ramp_changes_the_fingerprint(tmp_path):
    released = load_robot(Path(__file__).parents[2] / "test_data/release-0.1.0/jackal.yaml")
    assert load_tube(released).robot.fingerprint == "6004812feebe6c1b7ca895294095b6e4"
    ramps = [{}, {"speed_ramp": 5}, {"speed_ramp": 6}, {"yaw_ramp": 5}]
    limited = [robot_with(tmp_path, **each) for each in ramps]
    assert len({replace(limited[0], drive=robot.drive).fingerprint for robot in limited}) == 4


@pytest.mark.parametrize("value", [0, -1, "fast"])
def test_a_bad_ramp_is_refused(tmp_path, value):
    with pytest.raises(InputError, match=r"model\.speed_ramp: expected a number at least 0\.1"):
        robot_with(tmp_path, speed_ramp=value)


def test_the_plant_ramps_before_it_lags(tmp_path):
    plant = Plant(robot_with(tmp_path, speed_ramp=0.5), (0, 0, 0), latency=0.0)
    plant.command(0.0, (0.0, 1.0))
    plant.advance(1.5)
    assert plant.state[4] == pytest.approx(0.5 * (1.5 - 1 / 5), abs=0.003)


@pytest.mark.parametrize("ramp", [0.5, 2.5])
def test_a_stated_ramp_is_covered_by_the_set_and_driven_at_full_speed(tmp_path, ramp):
    robot = robot_with(tmp_path, speed_ramp=ramp, yaw_ramp=3.2)
    tube = build_tube(robot, COARSE)
    for plant in ({"latency": 0.0, "speed_scale": 1.1}, {"latency": 0.04, "speed_scale": 0.9}):
        drive = Drive(tube, **plant).run(7).run(8, winding).run(tube.horizon, (0, 0))
        assert drive.excess < 0 and drive.speeds.max() > 0.98 and abs(drive.speeds[-1]) < 0.01
        assert drive.reasons["plan_inadmissible"] < 8 and "tracking_error" not in drive.reasons
        assert drive.report.speed_limit == np.inf


def test_a_stated_ramp_is_covered_even_where_plans_brake_harder_than_it(tmp_path):
    plain, ramped = robot_with(tmp_path), robot_with(tmp_path, speed_ramp=1.0)
    tube = build_tube(replace(ramped, timing=plain.timing), COARSE)
    drive = Drive(tube, latency=0.04).run(5).run(tube.horizon, (0, 0))
    assert drive.speeds.max() > 0.9 and drive.excess < 0
