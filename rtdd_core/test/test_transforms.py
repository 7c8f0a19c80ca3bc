import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rtdd_core.world import transforms
from rtdd_core.world.transforms import (
    Transform,
    TransformBuffer,
    TransformError,
    TransformPendingError,
)


def driving(until=1.0):
    buffer = TransformBuffer()
    buffer.add_static("base_link", "laser", Transform.planar(0.2, 0.0, math.pi / 2))
    for time in np.arange(0, until + 0.05, 0.1).tolist():
        buffer.add("odom", "base_link", time, Transform.planar(2 * time, 0.0, 0.0))
    return buffer


def test_rotations_agree_with_scipy():
    random = np.random.default_rng(0)
    for first, second in random.uniform(-3, 3, (20, 2, 6)):
        a, b, points = (
            Transform.from_euler(*first),
            Transform.from_euler(*second),
            random.random((3, 3)),
        )
        assert a.apply(points) == pytest.approx(
            Rotation.from_euler("xyz", first[3:]).apply(points) + first[:3]
        )
        assert (a @ b).apply(points) == pytest.approx(a.apply(b.apply(points)))
        assert a.inverse().apply(a.apply(points)) == pytest.approx(points)


def test_a_chain_is_interpolated_in_both_directions():
    buffer = driving()
    assert buffer.lookup("odom", "/laser", 0.25).pose == pytest.approx((0.7, 0.0, math.pi / 2))
    assert buffer.lookup("laser", "odom", 0.25).pose == pytest.approx((0.0, 0.7, -math.pi / 2))
    assert buffer.lookup("odom", "laser").pose[0] == pytest.approx(2.2)


def test_siblings_are_related_without_the_links_above_them():
    buffer = driving()
    buffer.add_static("base_link", "camera", Transform.planar(0.0, 1.0, 0.0))
    assert buffer.lookup("camera", "laser", 99.0).pose == pytest.approx((0.2, -1.0, math.pi / 2))


def test_heading_takes_the_short_way_round_and_order_of_arrival_does_not_matter():
    buffer = TransformBuffer()
    buffer.add("odom", "base_link", 0.1, Transform.planar(0, 0, -3.0))
    buffer.add("odom", "base_link", 0.0, Transform.planar(0, 0, 3.0))
    assert buffer.lookup("odom", "base_link", 0.025).pose[2] == pytest.approx(3 + (math.pi - 3) / 2)


def test_a_missing_link_names_both_frames():
    with pytest.raises(TransformError, match="from 'nowhere' to 'odom'"):
        driving().lookup("odom", "nowhere", 0.5)


def test_the_future_is_pending_unless_extrapolation_is_allowed():
    buffer = driving()
    with pytest.raises(TransformPendingError, match="from 'laser' to 'odom'"):
        buffer.lookup("odom", "laser", 1.02)
    assert buffer.lookup("odom", "laser", 1.02, extrapolate=0.03).pose[0] == pytest.approx(2.24)


@pytest.mark.parametrize(("time", "reason"), [(-0.5, "begins at"), (2.0, "silent"), (math.nan, "")])
def test_times_outside_the_record_are_refused(time, reason):
    buffer = driving()
    buffer.add("odom", "base_link", 3.0, Transform())
    with pytest.raises(TransformError, match=reason or None):
        buffer.lookup("odom", "base_link", time)


def test_a_clock_that_jumps_back_restarts_the_history_and_keeps_static_links():
    buffer = driving(until=30.0)
    buffer.add("odom", "base_link", 0.0, Transform.planar(5.0, 0.0, 0.0))
    assert buffer.lookup("odom", "laser").pose[0] == pytest.approx(5.2)
    buffer.clear()
    assert buffer.frames == ["base_link", "laser"]


def test_memory_is_bounded_in_time_and_in_frames(monkeypatch):
    buffer = driving(until=30.0)
    with pytest.raises(TransformError, match="begins at 2"):
        buffer.lookup("odom", "base_link", 15.0)
    monkeypatch.setattr(transforms, "MAX_FRAMES", 2)
    assert not buffer.add_static("base_link", "one_more", Transform())


@pytest.mark.parametrize(
    "pose",
    [
        Transform((math.nan, 0, 0)),
        Transform(rotation=(0, 0, 0, 0)),
        Transform(rotation=(0, 0, math.inf, 1)),
    ],
)
def test_nonsense_is_refused_and_the_good_poses_stay(pose):
    buffer = driving()
    assert not buffer.add("odom", "base_link", 1.1, pose)
    assert buffer.lookup("odom", "base_link").pose[0] == pytest.approx(2.0)


def test_a_loop_of_frames_ends():
    buffer = driving()
    buffer.add_static("laser", "odom", Transform())
    with pytest.raises(TransformError):
        buffer.lookup("map", "laser", 0.5)


def test_a_tf_message_is_read_by_its_field_names():
    pose = Message(translation=Message(x=1, y=2, z=0), rotation=Message(x=0, y=0, z=0, w=1))
    header = Message(frame_id="/odom", stamp=Message(sec=3, nanosec=500_000_000))
    buffer = TransformBuffer()
    buffer.add_message(
        Message(transforms=[Message(header=header, child_frame_id="b", transform=pose)])
    )
    assert buffer.lookup("odom", "b", 3.5).pose == (1.0, 2.0, 0.0)
