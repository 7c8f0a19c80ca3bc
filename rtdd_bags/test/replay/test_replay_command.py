import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from mcap.reader import make_reader
from PIL import Image

from rtdd_bags.replay import wire
from rtdd_cli.main import main


def replay(bag, out, *more):
    code = main(["replay", str(bag), "--out", str(out), *map(str, more)])
    return code, json.loads((out / "result.json").read_text()) if code != 2 else None


@pytest.fixture(scope="module")
def bag(scene, write_bag, tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("bag") / "room", scene.messages(2.0), "db3")


@pytest.fixture(scope="module")
def first(bag, tmp_path_factory):
    out = tmp_path_factory.mktemp("first")
    code, result = replay(bag, out, "--mcap", "--truth-topic", "walker")
    assert code == 0
    return out, result


def test_a_bag_is_perceived_planned_in_and_drawn(first):
    out, result = first
    assert (result["scans_read"], result["scans_used"], result["dropped"]) == (20, 20, {})
    assert result["plans"] >= 10
    assert result["containment"] >= 0.99
    assert result["truth"]["containment"] == 1
    assert 0 < result["free_share"] < 1
    steps = list(csv.DictReader((out / "steps.csv").read_text().splitlines()))
    assert sum(bool(step["k_speed"]) for step in steps) == result["plans"]
    assert Image.open(out / "animation.gif").n_frames == len(steps) == 20
    assert Image.open(out / "overview.png").width > 500


def test_the_files_are_the_same_every_time_and_from_every_container(
    first, scene, write_bag, tmp_path
):
    out, _ = first
    other = write_bag(tmp_path / "room", scene.messages(2.0), "bag:LZ4").rename(tmp_path / "room")
    assert (
        replay(other, tmp_path / "out", "--mcap", "--truth-topic", "walker", "--expect", out)[0]
        == 0
    )
    for file in out.iterdir():
        assert file.read_bytes() == (tmp_path / "out" / file.name).read_bytes(), file.name


def test_expect_notices_other_plans_and_keeps_the_reference(first, bag, tmp_path, capsys):
    out, result = first
    more = ("--no-pictures", "--truth-topic", "walker", "--expect", out / "result.json")
    assert replay(bag, tmp_path, *more, "--goal", 0, -3)[0] == 1
    assert f"plan_digest: expected {result['plan_digest']}, got " in capsys.readouterr().out
    assert replay(bag, out, *more, "--goal", 0, -3)[0] == 2
    assert json.loads((out / "result.json").read_text()) == result


@pytest.mark.parametrize(
    "text", ["", "[]", '{"outcome": "goal"}', '{"format": 2, "plans": 1}', "[" * 10**5]
)
def test_an_expectation_that_is_no_result_is_refused(bag, tmp_path, capsys, text):
    (tmp_path / "old.json").write_text(text)
    assert replay(bag, tmp_path / "out", "--expect", tmp_path / "old.json")[0] == 2
    assert "old.json" in capsys.readouterr().err


def test_ros_itself_reads_the_mcap(first):
    from rclpy.serialization import deserialize_message
    from sensor_msgs.msg import LaserScan
    from tf2_msgs.msg import TFMessage
    from visualization_msgs.msg import MarkerArray

    from rtdd_msgs import msg
    from rtdd_ros import conversions

    out, result = first
    kinds = {"/scan": LaserScan, "/tf": TFMessage, "/markers": MarkerArray}
    kinds |= {"/predictions": msg.Prediction, "/plan": msg.Plan, "/status": msg.Status}
    messages = {topic: [] for topic in kinds}
    with (out / "replay.mcap").open("rb") as stream:
        for schema, channel, message in make_reader(stream, validate_crcs=True).iter_messages():
            assert schema.name.endswith(kinds[channel.topic].__name__)
            messages[channel.topic].append(deserialize_message(message.data, kinds[channel.topic]))
    steps = csv.DictReader((out / "steps.csv").read_text().splitlines())
    speeds = [float(step["k_speed"]) for step in steps if step["k_speed"]]
    assert [plan.k[1] for plan in messages["/plan"]] == pytest.approx(speeds, abs=1e-3)
    prediction = conversions.prediction_from_message(messages["/predictions"][-1])
    assert prediction.regions and not prediction.problem()
    drawn = {
        marker.ns for array in messages["/markers"] for marker in array.markers if marker.points
    }
    assert {"reachable set", "prediction now", "body"} <= drawn
    assert len(messages["/scan"]) == result["scans_read"]


def test_every_scan_is_used_or_dropped_for_a_reason(scene, write_bag, tmp_path):
    rows = scene.messages(2.0)
    scans = [index for index, row in enumerate(rows) if row[0] == "/scan"]
    blind = replace(scene.scan(0.55), ranges=np.full(360, np.nan))
    rows[scans[5]] = (*rows[scans[5]][:2], wire.reading_message(blind))
    rows[scans[9]] = (*rows[scans[9]][:2], rows[scans[8]][2])
    rows[scans[12]][2].header.frame_id = "nowhere"
    path = write_bag(tmp_path / "bag", rows) / "bag.mcap"
    victim = wire.serialise(rows[scans[15]][2])
    path.write_bytes(path.read_bytes().replace(victim, b"\xff" * len(victim)))
    code, result = replay(path, tmp_path / "out", "--no-pictures")
    assert (code, result["scans_read"], result["scans_used"]) == (0, 20, 16)
    assert result["dropped"] == {
        "no transform": 1,
        "repeated or out of order": 1,
        "undecodable": 1,
        "unusable": 1,
    }


def test_a_bag_of_which_nothing_is_usable_fails(scene, write_bag, tmp_path):
    blind = wire.reading_message(replace(scene.scan(0.0), ranges=np.full(360, np.nan)))
    path = write_bag(tmp_path / "bag", [("/scan", 1.0, blind)])
    code, result = replay(path, tmp_path / "out", "--fixed-sensor", "--report")
    assert (code, result["plans"], result["containment"]) == (1, 0, None)


def test_the_nodes_give_what_the_library_gives(first, bag, tmp_path):
    code, result = replay(bag, tmp_path, "--ros", "--no-pictures")
    assert code == 0
    assert result["scans_used"] >= 18
    assert result["plans"] >= 5
    assert result["containment"] >= 0.99
    assert result["free_share"] == pytest.approx(first[1]["free_share"], abs=0.1)


@pytest.mark.parametrize("more", [(), ("--ros",)])
def test_following_asks_for_the_recorded_motion_within_the_robots_limits(bag, tmp_path, more):
    code, result = replay(
        bag, tmp_path, "--follow", "--robot", "turtlebot3", "--no-pictures", *more
    )
    steps = csv.DictReader((tmp_path / "steps.csv").read_text().splitlines())
    forward = [step for step in steps if float(step["speed"] or 0) > 0.05]
    assert code == 0 and len(forward) == result["forward_steps"] >= 10
    assert min(float(step["speed"]) for step in forward) > 0.28
    assert {step["requested_speed"] for step in forward} == {"0.2200"}
    followed = [float(step["k_speed"] or 0) >= 0.8 * 0.22 for step in forward]
    assert result["followed"] == pytest.approx(np.mean(followed), abs=1e-5)
    assert result["followed"] > 0.6


@pytest.mark.parametrize(
    ("name", "scans", "more"),
    [
        ("sick_lms1xx_still.bag", 89, ["--fixed-sensor"]),
        ("ouster_64_indoor_ros1.mcap", 2, ["--fixed-sensor"]),
        ("ouster_64_indoor_converted", 2, ["--fixed-sensor"]),
        ("turtlebot4_drive", 357, []),
    ],
)
def test_real_recordings_replay(shared, tmp_path, name, scans, more):
    code, result = replay(shared / "data/bags" / name, tmp_path, "--no-pictures", *more)
    assert (code, result["scans_read"]) == (0, scans)
    assert result["scans_used"] >= 0.98 * scans
