"""What each mode promises, and the settings that bear on it."""

import math
from dataclasses import replace

import pytest
from perception_rig import Rig, clearance, disc, is_free, robot_with, room, worst

from rtdd_core.errors import InputError
from rtdd_core.world.transforms import Transform, TransformBuffer
from rtdd_perception.predictor import Predictor


@pytest.mark.parametrize(
    ("mode", "profile", "promises"),
    [
        ("tracked", "default", (1, 2, 3)),
        ("worst-case", "default", (1, 2, 3)),
        ("crowd", "default", (1, 2)),
        ("tracked", "paper", (1, 3)),
        ("worst-case", "paper", (1, 2, 3)),
    ],
)
def test_a_prediction_holds_the_regions_of_the_promises_that_it_names(mode, profile, promises):
    robot = replace(robot_with(), profile=profile)
    rig = Rig(lambda t: [room(5, 2), disc(3.0 - t, 0.0, 0.25)], mode=mode, robot=robot)
    prediction = rig.run(1.0)
    assert prediction.promises == promises
    assert not is_free(prediction, 0.0, 2.0)
    assert is_free(worst(prediction), 0.0, -1.5, after=0.6) == (2 not in promises)
    assert is_free(prediction, 1.2, 0.0, after=0.6) == (3 not in promises)


@pytest.mark.parametrize(
    ("mode", "settings", "contact_speed"),
    [
        ("tracked", {}, 0.3),
        ("crowd", {"contact_speed": 0.6}, 0.6),
        ("worst-case", {"contact_speed": 0.6}, 0.0),
        ("tracked", {"creep_speed": 0.2}, 0.2),
        ("tracked", {"creep_speed": 0}, 0.0),
        ("tracked", {"creep_speed": 0.2, "contact_speed": 0}, 0.0),
    ],
)
def test_the_contact_speed(mode, settings, contact_speed):
    assert Rig(mode=mode, robot=robot_with(**settings)).step().contact_speed == contact_speed


@pytest.mark.parametrize(
    ("settings", "notice"),
    [
        ({"creep_speed": 0}, "`creep_speed` sets `contact_speed`"),
        ({"creep_speed": 0.2, "contact_speed": 0.4}, "`creep_speed` yields to `contact_speed`"),
        ({"largest_mover": 2.0}, "`largest_mover` does nothing"),
        ({"blind_sector": "clear"}, "`blind_sector: clear` is your word"),
    ],
)
def test_a_changed_or_idle_setting_says_so_once(settings, notice):
    rig = Rig(robot=robot_with(**settings))
    assert rig.predictor.predict(0.0).fault
    (note,) = rig.step().notes
    assert note.startswith(notice) and not rig.step().notes


@pytest.mark.parametrize(
    ("mode", "settings", "holds"),
    [
        ("tracked", {}, False),
        ("crowd", {}, False),
        ("tracked", {"blind_sector": "unknown"}, True),
        ("crowd", {"blind_sector": "unknown"}, True),
        ("worst-case", {}, True),
        ("worst-case", {"blind_sector": "clear"}, False),
    ],
)
def test_whether_something_may_come_out_of_a_blind_sector(mode, settings, holds):
    rig = Rig(mode=mode, robot=robot_with(**settings), field_of_view=math.radians(270))
    prediction = rig.run(1.5)
    assert "blind sector" in prediction.notes[-1]
    assert (clearance(worst(prediction), (0.5, 0), 2.5)[0] <= 0) == holds


def test_each_sensor_may_have_its_own_settings():
    own = {"/near": {"range": 2.0, "max_age": 2.0}, "absent": {"noise": 0.1}}

    def alone(frame):
        rig = Rig(robot=robot_with(sensors=own))
        rig.transforms.add_static("base_link", frame, Transform.planar(0, 0, 0, 0.3))
        return rig.step(lambda scan: replace(scan, frame=frame)), rig.predictor.predict(1.0)

    (near, near_later), (other, other_later) = alone("near"), alone("other")
    assert near.sensed_range < 2.0 < 4.0 < other.sensed_range
    assert not near_later.fault and "1.0 s old" in other_later.fault
    assert near.notes == ("`perception.sensors` names 'absent', which sends nothing",)


def test_a_sensor_inherits_the_settings_that_it_does_not_name():
    robot = robot_with(stamp_delay=0.1, no_echo="zero", sensors={"camera": {"stamp_delay": 0.2}})
    settings = Predictor(robot, "tracked", TransformBuffer()).settings
    assert (settings.of("camera").stamp_delay, settings.of("laser").stamp_delay) == (0.2, 0.1)
    assert settings.of("camera").no_echo == ("zero",)


@pytest.mark.parametrize("own", [{"contact_speed": 1.0}, {"range": 0}, {"no_echo": "often"}])
def test_a_bad_setting_of_one_sensor_is_refused_by_its_whole_key(own):
    with pytest.raises(InputError, match=f"perception.sensors.laser.{next(iter(own))}"):
        Rig(robot=robot_with(sensors={"laser": own}))
