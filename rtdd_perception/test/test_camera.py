"""A forward depth camera, alone or beside a lidar that passes over what it sees."""

import numpy as np
import pytest
from perception_rig import Rig, box, cast, clearance, covers, is_free, robot_with, room, worst

from rtdd_core.world.geometry import compose
from rtdd_core.world.sensing import Cloud
from rtdd_core.world.transforms import Transform

AHEAD, HEIGHT = 0.3, 0.4
AZIMUTHS = np.radians(np.linspace(-43.5, 43.5, 240))
RISES = np.tan(np.radians(np.linspace(-29, 29, 60)))[:, None]
LOW_BOX = box(2.0, 0.0, 0.3)


def frame(time, pose, solids):
    """What the camera sees of the floor and of prisms (shape, top), from a base at this pose."""
    x, y, heading = compose(pose, (AHEAD, 0.0, 0.0))
    ranges = np.where(RISES < 0, -HEIGHT / RISES, np.inf) + 0 * AZIMUTHS
    for shape, top in [(room(), 2.0), *solids]:
        level = cast([shape], [(x, y)], AZIMUTHS + heading)
        ranges = np.where(HEIGHT + RISES * level < top, np.minimum(ranges, level), ranges)
    ranges[ranges > 6] = np.nan
    points = [ranges * np.cos(AZIMUTHS), ranges * np.sin(AZIMUTHS), ranges * RISES]
    return Cloud.from_points(time, "camera", np.stack(points, -1))


def watch(seconds, solids=lambda t: [], pose=lambda t: (0, 0, 0), lidar=False, **settings):
    rig = Rig(pose=pose, mode="crowd", robot=robot_with(**settings), beams=360)
    rig.transforms.add_static("base_link", "camera", Transform.planar(AHEAD, 0, 0, HEIGHT))
    for time in np.arange(0, seconds + 0.01, 0.2).tolist():
        scan = rig.scan(time)
        if lidar:
            rig.predictor.observe(scan)
        rig.predictor.observe(frame(time, pose(time), solids(time)))
        prediction = rig.predictor.predict(time)
    return rig.predictor, prediction


def test_its_field_of_view_is_learnt_and_the_rest_is_a_blind_sector():
    predictor, prediction = watch(0.2)
    assert predictor.learnt()["camera"]["field_of_view_deg"] == pytest.approx(87, abs=2)
    assert "blind sector" in prediction.notes[0]


def test_a_stated_field_of_view_outranks_the_points():
    predictor, prediction = watch(0.2, field_of_view_deg=40, clear_at_start=1.0)
    assert predictor.learnt() == {"camera": {}}
    assert is_free(prediction, 2.3, 0.0) and not is_free(prediction, 2.3, 1.2)
    assert is_free(watch(0.2, clear_at_start=1.0)[1], 2.3, 1.2)


def test_the_ground_at_its_feet_is_not_seen_free():
    prediction = watch(0.2)[1]
    assert not is_free(prediction, 0.65, 0.0)
    assert "`perception.clear_at_start`" in prediction.notes[-1]


@pytest.mark.parametrize("settings", [{"clear_at_start": 0.8}, {"blind_sector": "clear"}])
def test_one_setting_opens_the_way_ahead(settings):
    way = [(x, 0.0) for x in np.linspace(0, 2, 21)]
    assert clearance(watch(0.2, **settings)[1], way, 0.2).min() > 0.45


@pytest.mark.parametrize("lidar", [False, True])
@pytest.mark.parametrize(
    "pose",
    [lambda t: (min(t, 1.25), 0.0, 0.0), lambda t: (min(t, 0.8), 0.0, min(max(t - 0.8, 0), 1.5))],
    ids=["nearing", "turning away"],
)
def test_a_low_box_that_drops_out_of_view_is_still_there(pose, lidar):
    def solids(t):  # it is put down on floor that was seen free
        return [(LOW_BOX, 0.15)] * (t > 0.1)

    prediction = watch(5.0, solids, pose, lidar, clear_at_start=0.8)[1]
    assert not is_free(prediction, 1.86, 0.0) and is_free(prediction, 1.7, 0.0)


def test_a_low_box_is_gone_once_the_camera_finds_its_place_empty():
    def solids(t):
        return [(LOW_BOX, 0.15)] * (t < 0.5)

    assert covers(watch(0.4, solids, lidar=True)[1], LOW_BOX, 0.4)
    assert is_free(watch(1.0, solids, lidar=True)[1], 1.86, 0.0)


def test_its_frame_is_not_taken_for_a_sweep():
    def room_left(**settings):
        prediction = watch(0.6, pose=lambda t: (t, 0.0, 0.0), lidar=True, **settings)[1]
        return clearance(worst(prediction), (3, 0), 1.0)[0]

    assert room_left() == pytest.approx(room_left(sensors={"camera": {"sweep_time": 0}}))
    assert room_left() > room_left(sensors={"camera": {"sweep_time": 0.1}})
