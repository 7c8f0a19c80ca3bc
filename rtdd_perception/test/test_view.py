"""One reading in odom: its margins, its times and its blind sector."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from perception_rig import (
    Rig,
    beams_where,
    box,
    clearance,
    disc,
    is_free,
    losing,
    robot_with,
    room,
    still,
    worst,
)

from rtdd_core.world.transforms import Transform
from rtdd_perception import polar
from rtdd_perception.readings.intake import Intake


def view_of(rig, alter=lambda scan: scan, scans=1):
    intake = Intake(rig.robot, rig.predictor.settings, "odom", "base_link")
    return [intake.view(alter(rig.scan(0.2 * n)), rig.transforms) for n in range(scans)][-1]


def test_the_outline_of_free_space_keeps_the_pose_error_from_every_return():
    posts = [
        disc(math.cos(a) * (1 + a / 6), math.sin(a) * (1 + a / 6), 0.1)
        for a in np.arange(0, 6, 0.4)
    ]
    view = view_of(Rig(lambda t: [room(3, 3), *posts], robot=robot_with(noise=0.0), noise=0.0))
    outline = shapely.Polygon(polar.outline(view.origin, view.free))
    assert (
        shapely.distance(outline, shapely.points(view.points)) > view.error.at(view.distances)
    ).all()


def test_it_keeps_that_error_from_a_return_right_beside_the_lidar_too():
    robot, post = robot_with(noise=0.0), box(0.45, 0.0, 0.04)
    view = view_of(Rig(lambda t: [room(), post], robot=robot, noise=0.0, mount=(0.36, 0, 0)))
    assert shapely.Polygon(polar.outline(view.origin, view.free)).distance(post) > view.error.fixed


def test_both_of_two_neighbouring_returns_are_kept():
    pair = beams_where(lambda scan: np.arange(720) // 2 == 180, 1.0)
    assert (view_of(Rig(), pair).distances < 2).sum() == 2


def test_a_return_between_a_nearer_and_a_further_one_is_dropped_but_ends_the_free_space():
    blend = beams_where(lambda scan: np.arange(720) == 360, 1.6)
    view = view_of(Rig(lambda t: [room(), box(1.1, 0.504, 0.2, 1.0)]), blend)
    assert np.hypot(*(view.points - (1.6, 0)).T).min() > 0.4
    assert view.free[0] < 1.6


def test_no_direction_is_taken_to_have_been_looked_at_later_than_it_was():
    view = view_of(Rig(pose=lambda t: (0.0, 0.0, 1.5 * t), sweep=0.18))
    times = np.linspace(0, 0.18, 720)
    headings = np.linspace(-math.pi, math.pi, 720, endpoint=False) + 1.5 * times
    early = times - view.looked_at(np.column_stack([np.cos(headings), np.sin(headings)]))
    assert early.min() >= 0 and np.median(early) < 0.04


def test_a_view_lasts_as_long_as_its_stamp_may_be_wrong():
    view = view_of(Rig(robot=robot_with(stamp_error=0.05), sweep=0.1))
    assert (view.begin, view.end) == pytest.approx((-0.05, 0.15))


def test_a_blind_sector_is_no_smaller_than_it_is_and_lost_beams_are_none():
    view = view_of(Rig(field_of_view=math.radians(270)))
    assert view.blind[polar.DIRECTIONS[:, 0] < math.cos(math.radians(134.5))].all()
    assert not view.blind[polar.DIRECTIONS[:, 0] > -0.6].any()
    assert view_of(Rig(), beams_where(lambda scan: scan.bearings > 2, math.nan)).blind is None


def test_only_runs_of_lost_beams_that_chance_explains_are_bridged():
    lose, cover = losing(0.3), beams_where(lambda scan: np.abs(scan.bearings) < 0.3, math.nan)
    view = view_of(
        Rig(beams=360, robot=robot_with(no_echo=[])), lambda scan: cover(lose(scan)), scans=3
    )
    assert view.bridged[0] < 0.2 and view.bridged[200:-200].min() > 3 > view.free[200:-200].min()


def test_something_that_was_seen_and_then_loses_all_its_echoes_is_not_bridged_over():
    def post(t):
        return box(2.5 - t, 0.0, 0.1)

    lose, hide = losing(0.3), beams_where(lambda scan: scan.ranges < 3, math.nan)
    rig = Rig(lambda t: [room(), post(t)], mode="crowd", beams=360)
    rig.run(0.5, lose)
    prediction = rig.step(lambda scan: hide(lose(scan)))
    assert not is_free(worst(prediction), 2.5 - 0.05 - 1.1, 0.0, after=0.5)


def test_the_worst_case_grows_from_the_time_of_each_beam_not_of_the_last():
    prediction = worst(Rig(lambda t: [room(2, 2)], sweep=0.3).step())
    assert (
        clearance(prediction, (-1.1, -0.1), 1.0)[0]
        <= 0
        < clearance(prediction, (-0.2, 1.0), 1.0)[0]
    )


def test_a_pose_that_is_extrapolated_or_swung_on_a_lever_is_less_certain():
    plain, rig = view_of(Rig()).error, Rig()
    intake = Intake(rig.robot, rig.predictor.settings, "odom", "base_link")
    rig.publish_odometry([-0.02])
    assert (
        intake.view(replace(rig.scan(0.0), stamp=0.02), rig.transforms).error.spread > plain.spread
    )
    assert view_of(Rig(mount=(0.3, 0, 0))).error.fixed >= plain.fixed + 0.3 * plain.spread - 1e-9


def test_the_sensed_range_is_as_of_the_stamp_however_old_the_beams_are():
    rig = Rig(lambda t: [], robot=robot_with(stamp_delay=0.4, sensors={"laser": {"range": 3.0}}))
    rig.predictor.observe(replace(rig.scan(0.0), stamp=0.4))
    rig.publish_odometry([0.4])
    prediction = rig.predictor.predict(0.4)
    assert prediction.stamp > 0.1 and prediction.sensed_range < 3.0 - prediction.stamp


def test_the_range_of_two_lidars_holds_from_either():
    rig = Rig(
        lambda t: [], robot=robot_with(sensors={"far": {"range": 3.0}, "near": {"range": 1.0}})
    )
    for time, frame, x in ((0.0, "far", -0.3), (0.01, "near", 0.3)):
        rig.transforms.add_static("base_link", frame, Transform.planar(x, 0, 0, 0.3))
        rig.predictor.observe(rig.scan(time, (x, 0, 0), frame))
    prediction = rig.predictor.predict(0.01)
    assert 2.4 < prediction.sensor[0] + prediction.sensed_range < 3.0 - 0.3


def test_memory_shrinks_for_longer_than_a_period_when_a_sweep_is_slow():
    def memory_left(sweep):
        rig = Rig(lambda t: [room(4, 4)], mode="crowd", sweep=sweep, noise=0.0)
        cover = beams_where(lambda scan: np.abs(scan.bearings) < 1, math.nan)
        for time in (0.0, 0.4, 0.8):
            rig.predictor.observe((cover if time else lambda scan: scan)(rig.scan(time)))
            prediction = rig.predictor.predict(time + sweep)
        return next(x for x in np.arange(2, 4, 0.01) if not is_free(still(prediction), x, 0))

    assert memory_left(0.4) < memory_left(0.0) - 0.08
