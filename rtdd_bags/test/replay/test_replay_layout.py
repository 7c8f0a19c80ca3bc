import math
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from rtdd_bags.reading.layout import Hints, StaticLink, find_layout
from rtdd_bags.reading.odometry import base_odometry
from rtdd_bags.reading.reader import Bag
from rtdd_bags.reading.timeline import Timeline
from rtdd_bags.replay import wire
from rtdd_bags.replay.playback import ClockJump, Playback, Seen, Tick
from rtdd_core.errors import InputError
from rtdd_core.plan import Odometry
from rtdd_core.robot import load_robot
from rtdd_core.robot.wiring import Wiring
from rtdd_core.world.sensing import Cloud
from rtdd_core.world.transforms import Transform

MOUNT = StaticLink.parse(f"0.1 0 0.2 0 0 {math.pi / 2} base_link /laser")


@pytest.fixture(scope="module")
def rows(scene):
    return scene.messages(2.0)


@pytest.fixture
def play(write_bag, tmp_path):
    def cues(rows, goal=None, wiring=None, **hints):
        with Bag(write_bag(tmp_path / str(len(list(tmp_path.iterdir()))), rows)) as bag:
            timeline = Timeline(bag, find_layout(bag, Hints(**hints), wiring))
            return list(Playback(timeline, load_robot("segway"), 0.1, goal))

    return cues


def without(rows, *topics):
    return [row for row in rows if row[0] not in topics]


def renamed(rows, old, new):
    return [(new, time, message) for topic, time, message in rows if topic == old]


def of_kind(cues, kind):
    return [cue for cue in cues if isinstance(cue, kind)]


def assert_room_is_in_place(cues, count=20):
    seen = of_kind(cues, Seen)
    assert len(seen) == count
    for item in seen:
        assert np.median(np.hypot(*item.view.returns.T)) == pytest.approx(5.0, abs=1e-3)
        assert np.hypot(*item.view.returns.T).max() < 5.001


def test_motion_comes_from_odometry_or_from_tf_alone(play, rows):
    for missing in ("/tf", "/odom"):
        cues = play(without(rows, missing))
        assert_room_is_in_place(cues)
        assert of_kind(cues, Tick)[10].report.state[4] == pytest.approx(0.3, abs=0.01)


def from_a_camera(rows, scene, mount):
    """The same drive, with the odometry of a camera on the robot and no link from odom on /tf."""
    link = wire.transforms_message(scene.START, [("base_link", "camera", mount)])
    changed = [("/tf_static", scene.START, link)]
    for topic, time, message in without(rows, "/tf"):
        if topic == "/odom":
            pose = Transform.from_message(message.pose.pose) @ mount
            velocity = mount.matrix.T @ (message.twist.twist.linear.x, 0, 0)
            message = deepcopy(message)
            message.child_frame_id = "camera"
            point, turn = message.pose.pose.position, message.pose.pose.orientation
            point.x, point.y, point.z = pose.translation
            turn.x, turn.y, turn.z, turn.w = pose.rotation
            linear = message.twist.twist.linear
            linear.x, linear.y, linear.z = velocity
        changed.append((topic, time, message))
    return changed


@pytest.mark.parametrize(
    "mount", [(0, 0, 0, 0, 0, math.pi), (0.4, 0.1, 0.3, 0, 0.3, 0.5), (-0.3, 0, 0, math.pi, 0, 1.6)]
)
def test_odometry_of_another_frame_is_carried_over_to_the_base(play, rows, scene, mount):
    cues = play(from_a_camera(rows, scene, Transform.from_euler(*mount)))
    assert_room_is_in_place(cues)
    for tick, plain in zip(of_kind(cues, Tick), of_kind(play(rows), Tick), strict=True):
        assert tick.report.state == pytest.approx(plain.report.state, abs=1e-6)


def test_a_turning_cameras_twist_is_not_the_bases(scene):
    message = scene.odometry(0.0, 0.0, 0.7, yaw_rate=1.0)  # of a camera 0.2 m right of the base
    assert base_odometry(message, Transform.planar(0.0, 0.2, 0.0)).speed == pytest.approx(0.5)


def test_odometry_that_nothing_joins_to_the_base_is_refused(play, rows, scene):
    unjoined = from_a_camera(rows, scene, Transform())[1:]
    with pytest.raises(InputError, match=r"'camera'.*'base_link'.*--static-tf"):
        play(unjoined)


@pytest.mark.parametrize("factor", [0.0, -1.0])
def test_a_twist_that_contradicts_the_poses_is_not_believed(play, rows, factor):
    rows = deepcopy(rows)
    for _, _, message in renamed(rows, "/odom", "/odom"):
        message.twist.twist.linear.x *= factor
    assert of_kind(play(rows), Tick)[10].report.state[4] == pytest.approx(0.3, abs=0.01)


def test_a_jump_of_the_localisation_moves_nothing(play, rows, scene):
    jumps = [
        ("/tf", scene.START + t, wire.transforms_message(scene.START + t, [("map", "odom", pose)]))
        for t, pose in ((0.0, Transform()), (1.0, Transform.planar(1, 0, 0.35)))
    ]
    assert_room_is_in_place(play([*without(rows, "/odom"), *jumps]))


def test_time_comes_from_the_stamps_whenever_and_however_late_things_were_recorded(play, rows):
    lags = {"/odom": 1.0, "/tf_static": 5.0}
    shifted = [(topic, time + 3e7 + lags.get(topic, 0), message) for topic, time, message in rows]
    cues = play(sorted(shifted, key=lambda row: row[1]))
    assert_room_is_in_place(cues)
    assert [tick.now for tick in of_kind(cues, Tick)] == [
        tick.now for tick in of_kind(play(rows), Tick)
    ]


def test_a_looping_bag_starts_afresh(play, rows):
    cues = play([*rows, *((topic, time + 2.2, message) for topic, time, message in rows)])
    assert len(of_kind(cues, ClockJump)) == 1
    assert_room_is_in_place(cues, 40)


def test_a_stamp_from_years_ahead_costs_no_time(play, rows, scene):
    stray = wire.reading_message(replace(scene.scan(1.0), stamp=scene.START + 1e8))
    cues = play(sorted([*rows, ("/scan", scene.START + 1, stray)], key=lambda row: row[1]))
    assert len(of_kind(cues, Tick)) < 50


def test_odometry_that_is_not_finite_is_left_out(play, rows, scene):
    broken = ("/odom", scene.START + 1, scene.odometry(scene.START + 1.01, math.nan, 0.3))
    cues = play([*rows, broken])
    assert all(math.isfinite(odometry.x) for odometry in of_kind(cues, Odometry))
    assert_room_is_in_place(cues)


def test_a_missing_mount_is_never_taken_for_identity(play, rows):
    with pytest.raises(InputError, match=r"'laser'.*'base_link'.*--static-tf"):
        play(without(rows, "/tf_static"))
    assert_room_is_in_place(play(without(rows, "/tf_static"), static_links=(MOUNT,)))


def test_the_users_mount_replaces_the_bags(play, rows):
    cues = play(rows, static_links=(StaticLink.parse("1 2 3 0 0 0 base_link laser"),))
    assert of_kind(cues, Seen)[0].sweep.mount.translation == (1, 2, 3)


def test_a_lidar_without_odometry_must_be_declared_still(play, rows):
    scans = renamed(rows, "/scan", "/scan")
    with pytest.raises(InputError, match="--fixed-sensor"):
        play(scans)
    assert all(
        not tick.report.state.any() for tick in of_kind(play(scans, fixed_sensor=True), Tick)
    )


def test_the_lidar_topic_is_found_or_the_candidates_are_listed(play, rows):
    front, rear = renamed(rows, "/scan", "/front"), renamed(rows, "/scan", "/rear")[:5]
    cloud = [("/points", rows[0][1], wire.reading_message(Cloud.from_points(0, "laser", [])))]
    rest = without(rows, "/scan")
    assert_room_is_in_place(play([*rest, *front, *cloud]))
    assert_room_is_in_place(play([*rows, *rear]))
    with pytest.raises(InputError, match=r"--scan-topic.*/front \(20 LaserScan\), /rear \(5"):
        play([*rest, *front, *rear])
    assert_room_is_in_place(play([*rest, *front, *rear], scan_topics=("rear",)), 5)
    assert_room_is_in_place(play([*rest, *front, *rear], wiring=Wiring(("/rear",))), 5)
    assert_room_is_in_place(play(rows, wiring=Wiring(("/other",), odom_topic="/wheels")))
    with pytest.raises(InputError, match=r"/odom is not a LaserScan.*candidates are: /scan"):
        play(rows, scan_topics=("/odom",))
    with pytest.raises(InputError, match="no LaserScan or PointCloud2 topic among /odom"):
        play(rest)


def test_the_goal_is_the_users_or_keeps_ahead_of_the_robot(play, rows, scene):
    assert [tick.new_goal for tick in of_kind(play(rows, (1.0, 2.0)), Tick) if tick.new_goal] == [
        (1, 2)
    ]
    ticks = [tick for tick in of_kind(play(scene.messages(5.0)), Tick) if tick.new_goal]
    assert len(ticks) >= 3
    for tick in ticks:
        assert tick.new_goal[0] > tick.report.state[0] + 1
        assert math.hypot(*tick.new_goal) < 5 - 0.38


@pytest.mark.parametrize(
    "text",
    [
        "",
        "0 0 0 a b",
        "0 0 0 0 0 0 1 a b",
        "0 0 nan 0 0 0 a b",
        "0 0 x 0 0 0 a b",
        "0 0 0 0 0 0 a /a",
    ],
)
def test_a_malformed_static_tf_is_refused(text):
    with pytest.raises(InputError, match="x y z roll pitch yaw parent child"):
        StaticLink.parse(text)
