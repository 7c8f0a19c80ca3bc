"""Odometry as real bases publish it: rows 26, 28, 38 and 39 of the field reports."""

import math
from dataclasses import replace
from functools import cache
from types import SimpleNamespace as Message

import numpy as np
import pytest
from control_rig import Drive, winding
from odometry_sources import Encoders, averaged, in_odom, jittered, negated, spiky, zero

from rtdd_core.control.body_frames import BodyFrames
from rtdd_core.world.transforms import Transform, TransformError

WESTWARDS = (0, 0, 3.0)
FAULTS = {"bad_odometry", "no_odometry", "tracking_error"}


def tour(robot, **options):
    return Drive(robot, WESTWARDS, **options).run(8, winding).run(2.5, (0, 0))


flawless = cache(tour)


@pytest.mark.parametrize("robot", ["segway", "turtlebot3", "ev"])
@pytest.mark.parametrize(
    ("source", "words"),
    [
        (averaged, "lags the pose by 0.09 s"),
        (zero, "is zero while the pose moves"),
        (in_odom, "is in the odom frame"),
        (lambda: negated("speed"), "has the wrong sign"),
        (lambda: negated("yaw_rate"), "(yaw rate) has the wrong sign"),
    ],
)
def test_a_bad_twist_is_named_and_the_robot_drives_as_usual(robot, source, words):
    drive, usual = tour(robot, sense=source()), flawless(robot)
    assert words in drive.report.notes[0]
    assert drive.reasons.keys() == {"driving", "no_plan"} and drive.excess < 0
    assert drive.distance == pytest.approx(usual.distance, rel=0.02)


def test_a_good_twist_is_used_as_it_is():
    drive = Drive(sense=lambda odometry: replace(odometry, speed=1.02 * odometry.speed)).run(3)
    assert drive.report.state[4] == 1.02 * drive.speeds[-1] > 1.9
    assert "twist" not in drive.words


def test_a_twist_of_the_wrong_sign_never_speeds_the_robot_up():
    """Not even in the first moments, before its integral has shown it up."""
    request = (0, 0.05)
    wrong, usual = Drive(sense=negated("speed")).run(2, request), Drive().run(2, request)
    assert (wrong.speeds <= usual.speeds + 0.002).all() and wrong.speeds[-1] > 0.045


@pytest.mark.parametrize("robot", ["segway", "jackal", "turtlebot3"])
@pytest.mark.parametrize(
    "source",
    [
        lambda: Encoders(every=1),
        lambda: Encoders(every=3),
        lambda: Encoders(every=5),
        lambda: Encoders(every=10),
        lambda: averaged(Encoders(every=3)),
        jittered,
    ],
    ids=["50 Hz", "17 Hz", "10 Hz", "5 Hz", "17 Hz averaged", "jittered stamps"],
)
def test_coarse_or_slow_odometry_costs_little(robot, source):
    drive = tour(robot, sense=source())
    assert not FAULTS & drive.reasons.keys() and drive.reasons["plan_inadmissible"] <= 3
    assert drive.distance > 0.85 * flawless(robot).distance and drive.report.speed_limit == math.inf


def test_odometry_at_5_hz_may_arrive_late_but_not_stop():
    encoders, under_way = Encoders(every=10), [None] * 5

    def delayed(odometry):
        under_way.append(encoders(odometry))
        return under_way.pop(0)

    drive = Drive("jackal", sense=delayed).run(1, (0, 0))
    drive.reasons.clear()
    assert not FAULTS & drive.run(4).reasons.keys() and drive.speeds.max() > 1.5
    drive.sense = lambda odometry: None
    assert "no_odometry" in drive.run(0.6).reasons


@pytest.mark.parametrize("size", [1.0, 40.0, -1e6])
def test_a_spike_of_the_yaw_rate_changes_nothing(size):
    drive = tour("segway", sense=spiky(size))
    assert np.allclose(drive.states, flawless("segway").states, atol=0.01)


@pytest.mark.parametrize("source", [lambda: lambda odometry: odometry, averaged])
def test_a_pose_that_sticks_is_not_taken_for_a_robot_at_rest(source):
    drive = Drive(sense=source()).run(2, (0, 0.6))
    last, sense = drive.plant.odometry(), drive.sense
    drive.sense = lambda odometry: replace(sense(odometry), x=last.x)
    drive.run(0.8, (0, 0.6))
    assert "pose stands still while its twist shows motion" in drive.words
    assert drive.speeds[100:].max() < 0.61 and drive.speeds[-1] < 0.1 and drive.excess < 0


def vector(values):
    return Message(**dict(zip("xyzw", values, strict=False)))


def odometry_of(child, mount, base, speed, yaw_rate):
    """What a sensor at `mount` on a base with this pose and twist says of itself."""
    pose, spin = base @ mount, np.array([0, 0, yaw_rate])
    linear = np.array([speed, 0, 0]) + np.cross(spin, mount.translation)
    twist = Message(linear=vector(linear @ mount.matrix), angular=vector(spin @ mount.matrix))
    place = Message(position=vector(pose.translation), orientation=vector(pose.rotation))
    return Message(
        header=Message(stamp=Message(sec=1, nanosec=0)),
        child_frame_id=child,
        pose=Message(pose=place),
        twist=Message(twist=twist),
    )


def frames_with(*links):
    frames = BodyFrames("odom", "base_link")
    for parent, child, pose in links:
        moved = Message(translation=vector(pose.translation), rotation=vector(pose.rotation))
        link = Message(header=Message(frame_id=parent), child_frame_id=child, transform=moved)
        frames.add_message(Message(transforms=[link]), static=True)
    return frames


@pytest.mark.parametrize(
    "mount",
    [
        *(Transform.planar(0, 0, math.radians(angle)) for angle in (180, 90, 30)),
        Transform.planar(0.4, 0.1, 0),
        Transform.planar(-0.3, 0, 0, -0.1),
        Transform.from_euler(0.2, 0.1, 0.5, -math.pi / 2, 0, -math.pi / 2),  # an optical frame
    ],
)
@pytest.mark.parametrize("above", [False, True])
def test_odometry_of_another_frame_is_carried_to_the_base(mount, above):
    link = ("other", "base_link", mount.inverse()) if above else ("base_link", "other", mount)
    frames, base = frames_with(link), Transform.planar(3, 4, 2.0)
    message = odometry_of("other", mount, base, 1.2, -0.7)
    odometry, tilt = frames.odometry(message)
    got = odometry.x, odometry.y, odometry.heading, odometry.speed, odometry.yaw_rate
    assert got == pytest.approx((3, 4, 2.0, 1.2, -0.7)) and np.allclose(tilt.matrix, np.eye(3))
    top, pose = frames.pose(message)
    assert top == link[0] and np.allclose(pose.translation, (base @ frames.mount(top)).translation)


def test_two_frames_are_not_related_by_way_of_odom():
    frames = frames_with(("odom", "camera", Transform()), ("odom", "base_link", Transform()))
    for convert in (frames.odometry, frames.pose):
        with pytest.raises(TransformError, match=r"'camera'.*'base_link'"):
            convert(odometry_of("camera", Transform(), Transform(), 0, 0))
