"""3D lidars: the height band, the ground, and each point's own time."""

import math
from dataclasses import replace

import numpy as np
import pytest
from perception_rig import Rig, box, cast, clearance, covers, is_free, robot_with, room

from rtdd_core.world.sensing import Cloud, PointField
from rtdd_core.world.transforms import Transform

HEIGHT = 0.8
AZIMUTHS = np.linspace(-math.pi, math.pi, 900, endpoint=False)
ELEVATIONS = np.radians(np.linspace(-25, 15, 32))
CRATE = box(3.0, 0.0, 0.6)


def turn(solids, slope=0.0, headings=0.0):
    """Points (32 * 900, 3) from prisms (shape, bottom, top) on ground that rises along x."""
    rise = np.tan(ELEVATIONS)[:, None]
    closing = slope * np.cos(AZIMUTHS + headings) - rise
    ranges = np.where(closing > 1e-3, HEIGHT / closing, np.inf)
    for shape, bottom, top in solids:
        level = cast([shape], [(0.0, 0.0)], AZIMUTHS + headings)
        height = HEIGHT + rise * level
        ranges = np.where((height > bottom) & (height < top), np.minimum(ranges, level), ranges)
    ranges[ranges > 50] = np.nan
    return np.stack(
        [ranges * np.cos(AZIMUTHS), ranges * np.sin(AZIMUTHS), ranges * rise], -1
    ).reshape(-1, 3)


def predict(points, rig=None, mount=None):
    rig = rig or Rig(speed=0.0, robot=robot_with(sweep_time=0))
    rig.transforms.add_static("base_link", "laser", mount or Transform.planar(0, 0, 0, HEIGHT))
    cloud = points if isinstance(points, Cloud) else Cloud.from_points(0.0, "laser", points)
    return rig.step(lambda _: cloud)


@pytest.mark.parametrize("slope", [0.0, 0.06])
def test_the_ground_is_removed_and_what_stands_on_it_is_kept(slope):
    prediction = predict(turn([(CRATE, 0.0, 0.6)], slope))
    assert covers(prediction, CRATE, 0.0) and is_free(prediction, 2.5, 0.0)
    assert is_free(prediction, 3.0, 1.5)
    assert np.abs(prediction.scene.structure - (3.0, 0.0)).max() < 0.35


def test_a_slope_steeper_than_the_setting_is_an_obstacle():
    assert not is_free(predict(turn([], slope=0.3)), 3.0, 0.0)


@pytest.mark.parametrize(("band", "blocks"), [([0.1, 2.0], True), ([0.1, 1.0], False)])
def test_an_overhang_counts_only_within_the_height_band(band, blocks):
    rig = Rig(speed=0.0, robot=robot_with(sweep_time=0, height_band=band))
    assert is_free(predict(turn([(CRATE, 1.2, 1.5)]), rig), 3.0, 0.0) != blocks


@pytest.mark.parametrize("invalid", [math.nan, 0.0, math.inf])
def test_directions_with_only_invalid_points_are_unknown(invalid):
    points = turn([])
    points[np.tile(np.abs(AZIMUTHS) < 0.3, 32)] = invalid
    prediction = predict(points)
    assert not is_free(prediction, 2.0, 0.0) and is_free(prediction, -2.0, 0.0)


def test_the_robots_own_roof_is_dropped_without_hiding_the_view_over_it():
    roof = np.column_stack([0.3 * np.cos(AZIMUTHS), 0.3 * np.sin(AZIMUTHS), AZIMUTHS * 0 - 0.2])
    assert clearance(predict(np.vstack([turn([]), roof])), (0, 0), 0.0)[0] > 2


def test_a_tilted_lidar_sees_the_same_world():
    mount = Transform.from_euler(0, 0, HEIGHT, 0.2, -0.3, 2.0)
    prediction = predict(turn([(CRATE, 0.0, 0.6)]) @ mount.matrix, mount=mount)
    assert covers(prediction, CRATE, 0.0) and is_free(prediction, 2.5, 0.0)


def test_the_ground_is_found_when_the_base_frame_is_the_lidars_own():
    prediction = predict(turn([(CRATE, 0.0, 0.5)]), mount=Transform())
    assert np.abs(prediction.scene.structure - (3.0, 0.0)).max() < 0.35


def test_a_flat_cloud_is_a_scan():
    ranges = cast([room(3, 2)], [(0.0, 0.0)], AZIMUTHS)
    points = np.column_stack([ranges * np.cos(AZIMUTHS), ranges * np.sin(AZIMUTHS), 0 * ranges])
    prediction = predict(points, mount=Transform())
    assert len(prediction.scene.structure) > 100 and is_free(prediction, 0.0, 1.8)


@pytest.mark.parametrize(
    ("name", "kind", "datatype", "scale", "start"),
    [
        ("t", "<u4", 6, 1e9, 0),
        ("time", "<f4", 7, 1, 0),
        ("timestamp", "<f8", 8, 1, 1.7e9),
        ("", "<u4", 6, 0, 0),
    ],
)
def test_motion_during_a_turn_is_corrected_by_point_times_or_else_covered(
    name, kind, datatype, scale, start
):
    times = np.linspace(0, 0.1, len(AZIMUTHS))
    points = turn([(room(4, 2), 0.0, 3.0)], headings=1.5 * times)
    rows = np.zeros(len(points), [("xyz", "<f4", 3), ("ring", "<u2"), ("time", kind)])
    rows["xyz"], rows["time"] = points, start + scale * np.tile(times, 32)
    plain = Cloud.from_points(0.0, "laser", points)
    fields = (*plain.fields, PointField(name, 14, datatype))
    cloud = replace(plain, fields=fields, point_step=rows.itemsize, row_step=0, data=rows.tobytes())
    rig = Rig(pose=lambda t: (0.0, 0.0, 1.5 * t), speed=0.0, sweep=0.1)
    prediction = predict(cloud, rig)
    walls = [(x, y) for x in np.linspace(-4, 4, 40) for y in (-2, 2)]
    assert clearance(prediction, walls, 0.1).max() <= 0
    assert is_free(prediction, 0.0, 1.88, after=0.1) == bool(name)


@pytest.mark.parametrize(
    "change", [{"data": b"short"}, {"fields": ()}, {"width": 0}, {"height": 10**9}]
)
def test_a_malformed_cloud_is_a_fault(change):
    cloud = replace(Cloud.from_points(0.0, "laser", turn([])), **change)
    assert "cannot use the reading from 'laser'" in predict(cloud).fault


@pytest.mark.parametrize("source", ["tf", "setting"])
def test_the_height_band_counts_from_the_ground_under_a_raised_base_frame(source):
    def crate_is_seen(told):
        settings = {"base_height": 0.3 * told} if source == "setting" or not told else {}
        rig = Rig(speed=0.0, robot=robot_with(sweep_time=0, height_band=[0.25, 2], **settings))
        if source == "tf":
            rig.transforms.add_static(
                "base_link", "base_footprint", Transform.planar(0, 0, 0, -0.3)
            )
        points = turn([(CRATE, 0.0, 0.5)])
        points[points[:, 2] < 0.01 - HEIGHT] = math.nan  # a dark floor, which cannot tell
        points = np.vstack([points, turn([(room(), 0.0, 2.0)])[-5 * len(AZIMUTHS) :]])
        mount = Transform.planar(0, 0, 0, HEIGHT - 0.3)
        structure = predict(points, rig, mount).scene.structure
        return bool((np.hypot(*(structure - (2.7, 0)).T) < 0.2).any())

    assert crate_is_seen(told=True) and not crate_is_seen(told=False)
