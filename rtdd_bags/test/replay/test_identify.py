import json
import math

import numpy as np
import pytest
import yaml

from rtdd_bags.replay import wire
from rtdd_cli.main import main
from rtdd_core.robot import load_robot
from rtdd_core.robot.plant import Plant

# Far from the shipped robots, where the fit starts, so that it cannot pass by standing still.
TRUE_MODELS = {
    "segway": {
        "yaw_gain": 5.0,
        "speed_gain": 1.8,
        "max_yaw_acceleration": 3.5,
        "max_acceleration": 1.5,
    },
    "ev": {
        "wheelbase": 2.1,
        "steering_gain": 3.0,
        "rolling_resistance": 0.25,
        "speed_gain": 1.7,
        "max_steering_rate": 0.7,
        "max_acceleration": 2.2,
        "max_deceleration": 3.5,
        "brake_deceleration": 4.5,
    },
}
LATENCY = 0.09


def twist(turn, speed):
    message = wire.make("geometry_msgs/Twist")
    message.angular.z, message.linear.x = turn, speed
    return message


def steering(turn, speed, stamp):
    message = wire.make("ackermann_msgs/AckermannDriveStamped", header=wire.header(stamp))
    message.drive.steering_angle, message.drive.speed = turn, speed
    return message


def drive(scene, folder, name, *, size=1.0, turning=1.0, obeys=True, recorder_ahead=0.0, ramps=()):
    """A minute of steps through the simulator's plant, with noise on the odometry."""
    document = yaml.safe_load(load_robot(name).source.read_text())
    document["model"] |= TRUE_MODELS[name] | dict(ramps)
    if document["model"].get("shift_time") == 0:
        del document["limits"]["min_speed"]
    (folder / "true.yaml").write_text(yaml.safe_dump(document))
    robot, generator = load_robot(folder / "true.yaml"), np.random.default_rng(3)
    plant, rows = Plant(robot, (0, 0, 0), latency=LATENCY), []
    for step in range(1500):
        time = step / 25
        if step % 40 == 0:
            turn, speed = size * generator.uniform(robot.limits.low, robot.limits.high)
            turn *= turning
            if name == "ev":  # with stops, and a spell in reverse
                speed = {5: 0.0, 14: 0.0, 15: -0.3, 24: 0.0, 32: 0.0}.get(step // 40, abs(speed))
        plant.advance(time)
        plant.command(time, (turn, speed) if obeys else (math.sin(time), 1 + math.cos(time)))
        stamp, odometry, noise = scene.START + time, plant.odometry(), generator.normal(0, 0.01, 2)
        measured = scene.odometry(
            stamp, 0.0, odometry.speed + noise[0], odometry.yaw_rate + noise[1]
        )
        rows.append(("/odom", stamp + recorder_ahead, measured))
        command = steering(turn, speed, stamp) if name == "ev" else twist(turn, speed)
        rows.append(("/drive" if name == "ev" else "/cmd_vel", stamp + recorder_ahead, command))
    return rows


def identify(write_bag, folder, rows, *more):
    return main(
        ["identify", str(write_bag(folder / "bag", rows)), "--out", str(folder / "out"), *more]
    )


@pytest.mark.parametrize(("name", "recorder_ahead"), [("segway", 0), ("segway", 3e7), ("ev", 0)])
def test_the_simulators_parameters_are_recovered_within_a_tenth(
    scene, write_bag, tmp_path, name, recorder_ahead
):
    rows = drive(scene, tmp_path, name, recorder_ahead=recorder_ahead)
    assert identify(write_bag, tmp_path, rows) == 0
    written = yaml.safe_load((tmp_path / "out/robot.yaml").read_text())
    result = json.loads((tmp_path / "out/result.json").read_text())
    assert {key: written["model"][key] for key in TRUE_MODELS[name]} == pytest.approx(
        TRUE_MODELS[name], rel=0.1
    )
    assert set(TRUE_MODELS[name]) <= set(result["determined"])
    assert not {"speed_ramp", "yaw_ramp"} & written["model"].keys()
    robot = load_robot(tmp_path / "out/robot.yaml")
    assert robot.uncertainty.nominal_latency == pytest.approx(LATENCY, rel=0.1)
    assert robot.limits.max_speed == load_robot(name).limits.max_speed
    assert robot.timing.deceleration < (robot.drive.brake or robot.drive.acceleration)
    assert robot.limits.min_speed < 0
    assert name != "ev" or 0.5 < robot.drive.shift_time < 1  # 0.5, and the time to get going
    assert max(result["error"]["left_out"].values()) < 0.012
    assert min(result["error"]["left_out_before"].values()) > 0.05


def test_a_car_that_shows_no_brake_is_given_none_and_no_reverse(scene, write_bag, tmp_path, capsys):
    car = yaml.safe_load(load_robot("ev").source.read_text())["profiles"]["paper"]["model"]
    assert identify(write_bag, tmp_path, drive(scene, tmp_path, "ev", ramps=car)[:1400]) == 0
    robot = load_robot(tmp_path / "out/robot.yaml")
    assert (robot.drive.brake, robot.drive.shift_time, robot.limits.min_speed) == (0, 0, 0)
    assert "`model.brake_deceleration` is left out" in capsys.readouterr().err


@pytest.mark.parametrize("ramps", [{"speed_ramp": 0.5, "yaw_ramp": 1.5}, {"speed_ramp": 1.0}])
def test_a_ramp_on_the_commands_is_told_from_a_saturation(scene, write_bag, tmp_path, ramps):
    assert identify(write_bag, tmp_path, drive(scene, tmp_path, "segway", ramps=ramps)) == 0
    model = yaml.safe_load((tmp_path / "out/robot.yaml").read_text())["model"]
    assert {key: model[key] for key in model if "ramp" in key} == pytest.approx(ramps, rel=0.1)
    assert model["speed_gain"] == pytest.approx(TRUE_MODELS["segway"]["speed_gain"], rel=0.1)
    assert load_robot(tmp_path / "out/robot.yaml").timing.deceleration < ramps["speed_ramp"]


def test_limits_that_the_drive_never_reached_are_not_claimed(scene, write_bag, tmp_path):
    assert identify(write_bag, tmp_path, drive(scene, tmp_path, "segway", size=0.15)) == 0
    determined = json.loads((tmp_path / "out/result.json").read_text())["determined"]
    assert determined == ["latency", "speed_gain", "yaw_gain"]
    assert "Not determined by the recording: max_yaw_acceleration, max_acceleration" in (
        (tmp_path / "out/robot.yaml").read_text()
    )


@pytest.mark.parametrize(
    ("how", "topics", "said"),
    [
        ({"turning": 0.0}, ("/odom", "/cmd_vel"), "yaw rate hardly changes"),
        ({"obeys": False}, ("/odom", "/cmd_vel"), "did not follow these commands"),
        ({}, ("/odom",), "no Twist"),
        ({}, ("/cmd_vel",), "no Odometry"),
    ],
)
def test_a_drive_that_cannot_be_fitted_gets_a_reason_and_no_file(
    scene, write_bag, tmp_path, capsys, how, topics, said
):
    rows = [row for row in drive(scene, tmp_path, "segway", **how)[:1200] if row[0] in topics]
    assert identify(write_bag, tmp_path, rows) == 2
    assert said in capsys.readouterr().err
    assert not (tmp_path / "out/robot.yaml").exists()


def test_a_real_turtlebot_shows_its_wheel_speed_and_track(shared, tmp_path):
    assert (
        main(["identify", str(shared / "data/bags/turtlebot4_drive"), "--out", str(tmp_path)]) == 0
    )
    values = json.loads((tmp_path / "result.json").read_text())["values"]
    assert values["half_track"] == pytest.approx(0.1165, rel=0.1)  # where its TF puts the wheels
    limits = load_robot(tmp_path / "robot.yaml").limits
    assert limits.max_speed + 0.1165 * limits.max_turn < 0.31  # the speed that it never exceeds
