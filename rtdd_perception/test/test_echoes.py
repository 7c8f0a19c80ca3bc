"""How a lidar spells "no echo", what its silence is worth, and when it is a fault."""

import math

import numpy as np
import pytest
from perception_rig import Rig, beams_where, box, clearance, is_free, losing, robot_with, room

# Four blocks, with openings along both axes through which nothing echoes
PORCHES = [box(x, y, 1.6) for x in (-2.4, 2.4) for y in (-2.4, 2.4)]


def spelt(value):
    return beams_where(lambda scan: scan.ranges == math.inf, value)


def porches(**settings):
    return Rig(lambda t: PORCHES, speed=0.0, robot=robot_with(**settings))


@pytest.mark.parametrize(
    ("value", "code"), [(0.0, "zero"), (math.nan, "nan"), (11.0, "above_maximum"), (0.001, 0.001)]
)
def test_the_spelling_is_learnt_and_trusted_as_far_as_the_lidar_is_seen_to_echo(value, code):
    rig = porches()
    prediction = rig.run(0.5, spelt(value))
    learnt = rig.predictor.learnt()["laser"]
    assert learnt["no_echo"] == [code] and 3.0 < learnt["no_echo_range"] < 4.0
    assert is_free(prediction, 2.8, 0.0) and not is_free(prediction, 4.2, 0.0)

    pinned = porches(**learnt)
    prediction = pinned.step(spelt(value))
    assert is_free(prediction, 2.8, 0.0) and not is_free(prediction, 4.2, 0.0)
    assert pinned.predictor.learnt() == {"laser": {}}


def test_an_empty_list_pins_that_there_is_no_other_spelling():
    assert not is_free(porches(no_echo=[]).run(0.5, spelt(0.0)), 2.8, 0.0)


def test_a_lidar_that_writes_infinity_has_no_other_spelling():
    rig = porches()
    zeros = beams_where(lambda scan: (scan.ranges == math.inf) & (scan.bearings > -1), 0.0)
    lost = losing(0.02, 0.0)
    prediction = rig.run(0.5, lambda scan: lost(zeros(scan)))
    assert not is_free(prediction, 2.8, 0.0) and is_free(prediction, 0.0, -2.8)


def test_a_range_under_the_minimum_that_may_be_real_is_no_spelling():
    assert not is_free(porches().run(0.5, spelt(0.04)), 2.8, 0.0)


@pytest.mark.parametrize("value", [0.0, math.nan])
def test_something_that_covers_part_of_a_lidar_teaches_it_nothing(value):
    rig = Rig(lambda t: [room(3, 2)], speed=0.0)
    prediction = rig.run(0.5, beams_where(lambda scan: np.abs(scan.bearings) < 0.5, value))
    assert not is_free(prediction, 1.5, 0.0) and rig.predictor.learnt() == {"laser": {}}


@pytest.mark.parametrize("value", [math.inf, 0.0, math.nan])
def test_a_lidar_that_falls_wholly_silent_is_covered_or_dead(value):
    rig = porches()
    assert not rig.run(0.5, spelt(value)).fault
    for _ in range(12):
        assert "covered or dead" in rig.step(beams_where(lambda scan: scan.ranges > 0, value)).fault
    assert not rig.step(spelt(value)).problem()


@pytest.mark.parametrize("value", [0.0, math.nan])
def test_a_lidar_that_is_dead_from_the_start_is_a_fault(value):
    assert Rig().run(0.5, beams_where(lambda scan: scan.ranges > 0, value)).fault


@pytest.mark.parametrize("value", [math.inf, 0.0, math.nan])
@pytest.mark.parametrize("share", [0.15, 0.4])
def test_lost_beams_open_no_wall_and_leave_room_to_drive(value, share):
    rig, alter = Rig(lambda t: [room(3, 2)], beams=360, mode="crowd"), losing(share, value)
    walls = [(x, y) for x in np.linspace(-3, 3, 120) for y in (-2.0, 2.0)]
    while rig.time < 1.5:
        prediction = rig.step(alter)
        assert clearance(prediction, walls, prediction.stamp).max() <= 0
    assert clearance(prediction, (0, 0), prediction.stamp)[0] > 1.2


def fading(share):
    """A wall that loses this share of its echoes beyond 2.5 m."""
    random = np.random.default_rng(0)
    fades = beams_where(lambda s: (s.ranges > 2.5) & (random.random(len(s.ranges)) < share), np.inf)
    rig = Rig(lambda t: [box(0, 1.5, 12, 0.2)])
    return rig.predictor, rig.run(3.0, fades)


def test_silence_is_not_trusted_at_ranges_where_most_echoes_are_lost():
    predictor, prediction = fading(0.75)
    assert 2.2 < predictor.learnt()["laser"]["no_echo_range"] < 3.1
    assert is_free(prediction, 0.0, -2.0) and not is_free(prediction, 0.0, -3.2)


def test_the_range_of_silence_can_be_pinned():
    prediction = porches(no_echo_range=2.0).step()
    assert is_free(prediction, 1.7, 0.0) and not is_free(prediction, 2.1, 0.0)
