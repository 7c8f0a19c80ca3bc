"""`rtdd setup` on recordings."""

import math
import shutil

import pytest
import yaml
from recorded_drive import LATENCY, MODEL, MOUNT, NOISE, STEPS, car_messages, messages, write_bag

from rtdd_bags.setup.findings import Finding, Grounds, robot_yaml
from rtdd_bags.setup.sensors import settled_timing
from rtdd_cli.main import main
from rtdd_core.documents import read_yaml
from rtdd_core.frs.set_file import set_path
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_core.robot.wiring import Wiring
from rtdd_perception.settings import Settings


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("bag") / "steps.mcap", messages())


@pytest.fixture(scope="module")
def short_bag(tmp_path_factory):
    rows = (row for row in messages(steps=STEPS[2:5]) if "cmd_vel" not in row[0])
    return write_bag(tmp_path_factory.mktemp("bag") / "no_commands.mcap", rows)


def set_up(bag, out, *more):
    more = more if "--nav2-params" in more else ("--radius", 0.2, *more)
    return main(["setup", "--bag", str(bag), "--out", str(out), "--no-build", *map(str, more)])


def written(bag, folder, *more):
    assert set_up(bag, folder / "mine.yaml", *more) == 0
    return load_robot(folder / "mine.yaml"), read_yaml(folder / "mine.yaml").values


def guessed(folder):
    lines = (folder / "mine.yaml").read_text().splitlines()
    return {line.split(":")[0].strip() for line in lines if "# GUESSED: " in line}


def test_a_drive_of_steps_gives_the_robot_as_it_is(bag, tmp_path, capsys):
    robot, file = written(bag, tmp_path)
    assert file["model"] == pytest.approx(MODEL, rel=0.05)
    assert robot.uncertainty.latency == pytest.approx((LATENCY - 0.02, LATENCY + 0.02), abs=0.005)
    assert robot.limits.high == pytest.approx([1.2, 0.8], abs=0.03)
    assert robot.limits.min_speed == 0 and robot.uncertainty.mismatch == 0.1
    lidar = robot.lidar
    assert (lidar.range, lidar.rate, lidar.field_of_view) == (8, 5, math.tau)
    assert (lidar.noise, *lidar.mount) == pytest.approx((NOISE, *MOUNT), abs=0.002)
    assert robot.wiring == Wiring(
        scan_topics=("/r1/front/scan",),
        cloud_topics=(),
        odom_topic="/r1/wheels/odom",
        command_topic="/r1/wheels/cmd_vel",
        tf_static_topic="/r1/tf_static",
        odom_frame="r1/odom",
        base_frame="r1/base_link",
        enable_stamped_cmd_vel=False,
    )
    assert not guessed(tmp_path) and "Nothing was guessed" in capsys.readouterr().out


@pytest.mark.parametrize("base", ["averaged-twist", "zero-twist"])
def test_a_bad_twist_does_not_enter_the_model(tmp_path, capsys, base):
    robot, file = written(write_bag(tmp_path / "bag.mcap", messages(base)), tmp_path)
    assert file["model"] == pytest.approx(MODEL, rel=0.1)
    assert robot.uncertainty.nominal_latency == pytest.approx(LATENCY, abs=0.015)
    assert "the fit used the poses" in capsys.readouterr().err


def test_a_stamp_delay_is_pinned_only_once_it_has_settled():
    steady = [{}] * 10 + [{"stamp_delay": 0.2, "sweep_time": -0.1}] * 10
    pinned = {"stamp_delay": 0.2, "stamp_error": 0.025, "sweep_time": -0.1}
    assert settled_timing([*steady, {"stamp_delay": 0.225, "sweep_time": -0.1}]) == pinned
    for last in ({"stamp_delay": 0.1, "sweep_time": -0.1}, {"stamp_delay": 0.2}):
        assert settled_timing([*steady, last]) == {}
    assert settled_timing([{"stamp_delay": 0.0}] * 9) == {}


def test_steering_commands_and_clouds_give_a_car(tmp_path):
    robot, file = written(write_bag(tmp_path / "bag.mcap", car_messages()), tmp_path)
    assert (robot.drive.wheelbase, file["model"]["steering_gain"]) == pytest.approx((1.6, 5), 0.05)
    assert (robot.wiring.cloud_topics, robot.wiring.command_topic) == (("/points",), "/drive")
    assert robot.lidar.range == 15 and "noise" in guessed(tmp_path)


def test_a_ramp_is_found(tmp_path):
    _, file = written(write_bag(tmp_path / "bag.mcap", messages("ramp")), tmp_path)
    ramps = file["model"]["yaw_ramp"], file["model"]["speed_ramp"]
    assert ramps == pytest.approx((3.2, 1.0), rel=0.1)


def test_a_base_that_brakes_weakly_is_not_credited_with_more(tmp_path):
    robot, _ = written(write_bag(tmp_path / "bag.mcap", messages("weak-braking")), tmp_path)
    weakest = robot.drive.acceleration * (1 - robot.uncertainty.mismatch)
    assert 0.3 * MODEL["max_acceleration"] < weakest <= 0.5 * MODEL["max_acceleration"]


def test_gentle_driving_claims_no_more_acceleration_than_it_showed(tmp_path):
    gentle = [(0.2 * turn, 0.3 * speed) for turn, speed in STEPS]
    robot, _ = written(write_bag(tmp_path / "bag.mcap", messages(steps=gentle)), tmp_path)
    shown = 0.3 * 0.8 * MODEL["speed_gain"]
    assert 0.6 * shown < robot.drive.acceleration <= shown
    assert robot.limits.max_speed == pytest.approx(0.24, abs=0.01)
    assert "max_acceleration" in guessed(tmp_path)


def test_without_commands_the_model_is_a_labelled_guess_and_the_robot_is_slow(
    short_bag, tmp_path, capsys
):
    robot, _ = written(short_bag, tmp_path)
    assert robot.limits.max_speed == 0.3
    unknown = {*MODEL, "latency", "max_speed", "mismatch", "command_topic"}
    assert guessed(tmp_path) == unknown | {"enable_stamped_cmd_vel"}
    listed = capsys.readouterr().out.partition("Guessed, so check these:")[2]
    assert all(key in listed for key in unknown)


def test_nav2s_polygon_and_limits_are_taken_and_carried_over_to_the_axle(bag, tmp_path):
    costmap = {"footprint": "[[0.3, 0.2], [0.3, -0.2], [-0.2, -0.2], [-0.2, 0.2]]"}
    costmap |= {"robot_radius": 0.1, "footprint_padding": 0.03, "robot_base_frame": "r1/chassis"}
    plugin = {"FollowPath": {"vx_max": 0.6, "vx_min": 0.0, "wz_max": 1.0}}
    nodes = {
        "local_costmap": {"local_costmap": {"ros__parameters": costmap}},
        "controller_server": {"ros__parameters": plugin},
        "velocity_smoother": {"ros__parameters": {"min_velocity": [-0.2, 0, -1]}},  # for BackUp
    }
    (tmp_path / "nav2.yaml").write_text(yaml.safe_dump(nodes))
    robot, _ = written(bag, tmp_path, "--nav2-params", tmp_path / "nav2.yaml")
    body = robot.footprint
    assert (body.half_length, body.half_width, body.offset) == pytest.approx((0.28, 0.23, 0.0))
    assert (*robot.limits.low, *robot.limits.high) == (-1.0, -0.2, 1.0, 0.6)


def test_nothing_is_overwritten_unasked_and_nothing_is_lost(short_bag, tmp_path, capsys):
    jackal = load_robot("jackal")
    shutil.copy(jackal.source, tmp_path / "mine.yaml")
    shutil.copy(set_path(jackal, "tube"), tmp_path / "mine.default.tube.npz")
    (tmp_path / "mine-old1.yaml").write_text("older")
    (tmp_path / "mine.2.default.tube.npz").write_text("another robot's")
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    assert set_up(short_bag, tmp_path / "mine.yaml") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert set_up(tmp_path / "no_bag", tmp_path / "mine.yaml", "--overwrite") == 2
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before

    assert set_up(short_bag, tmp_path / "mine.yaml", "--overwrite") == 0
    assert "mine-old2.yaml" in capsys.readouterr().out
    assert load_tube(load_robot(tmp_path / "mine-old2.yaml")).robot.footprint == jackal.footprint
    for name in ("mine-old1.yaml", "mine.2.default.tube.npz"):
        assert (tmp_path / name).read_bytes() == before[name]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--out", "mine.yaml"], "--radius R or --nav2-params FILE"),
        (["--out", "mine.yaml", "--radius", "250"], "0.025 to 10, in metres"),
        (["--out", ".", "--radius", "0.2"], "ends in .yaml"),
        (["--out", "mine.yaml", "--nav2-params", "absent.yaml"], "absent.yaml: cannot be read"),
        (["--out", "mine.yaml", "--radius", "0.2", "--listen", "5"], "only without --bag"),
        (["--out", "mine.yaml", "--radius", "0.2", "--scan-topic", "x"], "/r1/front/scan"),
        (["--out", "mine.yaml", "--radius", "0.2", "--base-frame", "x"], "base frame 'x'"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(
    short_bag, tmp_path, monkeypatch, capsys, arguments, said
):
    monkeypatch.chdir(tmp_path)
    assert main(["setup", "--bag", str(short_bag), *arguments]) == 2
    assert said in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ["a\nlatency: 9", "1e3", "no", "010", "{a: b} #", "é\x85\u2028😀"])
def test_text_from_a_recording_stays_text(tmp_path, text):
    finding = Finding(("ros", text), [text, 1e-7, math.inf], Grounds.MEASURED, text)
    (tmp_path / "mine.yaml").write_text(robot_yaml([finding], [text]), "utf-8")
    expected = {"format": 1, "ros": {text: [text, 1e-7, math.inf]}}
    assert read_yaml(tmp_path / "mine.yaml").values == expected


@pytest.mark.parametrize("name", ["turtlebot4_drive", "neato_open_floor"])
def test_real_robots_are_found_and_asked_for_no_more_than_they_did(shared, tmp_path, name):
    robot, _ = written(shared / "data/bags" / name, tmp_path)
    assert 0.15 < robot.limits.max_speed <= 0.31
    (lidar,) = Settings.read(robot.perception).sensors.values()
    assert 0.1 <= lidar.stamp_delay <= 0.45  # both stamp a sweep after its end
    assert (robot.wiring.scan_topics, robot.wiring.enable_stamped_cmd_vel) == (("/scan",), False)
    assert not {"latency", "speed_gain", "yaw_gain"} & guessed(tmp_path)
