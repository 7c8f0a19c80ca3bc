"""Promise 1: the only space left open is that which was free when it was last seen."""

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
    covers,
    disc,
    is_free,
    losing,
    robot_with,
    room,
    still,
    worst,
)

from rtdd_perception.settings import MODES

RADIUS = 0.38  # m, of the rig's robot
THREE_QUARTERS = math.radians(270)


def room_behind(prediction, x=0.0):
    """How far a robot at (x, 0), facing along x, could back up."""
    gaps = np.arange(0, 2, 0.01)
    places = np.column_stack([x - RADIUS - gaps, 0 * gaps])
    return gaps[np.argmax(np.append(clearance(prediction, places[:-1], prediction.stamp), 0) <= 0)]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("options", "lost"),
    [({}, 0.0), ({"field_of_view": THREE_QUARTERS}, 0.0), ({"beams": 360, "sweep": 0.18}, 0.15)],
    ids=["clean", "blind sector", "cheap"],
)
def test_no_part_of_a_still_thing_is_ever_left_open(mode, options, lost):
    random = np.random.default_rng(MODES.index(mode))
    places = np.column_stack([random.uniform(-2, 2, 10), random.uniform(0.7, 1.6, 10)])
    things = [
        box(x, y * (-1) ** n, random.choice([0.1, 0.1, 0.4]), yaw=random.uniform(0, 2))
        for n, (x, y) in enumerate(places)
    ]
    outlines = shapely.get_coordinates(shapely.segmentize(things, 0.05))
    rig = Rig(lambda t: [room(3, 2), *things], lambda t: (t - 1.5, 0.0, 1.2 * t), mode, **options)
    alter = losing(lost)
    while rig.time < 2.5:
        prediction = still(rig.step(alter))
        assert clearance(prediction, outlines, prediction.stamp).max() <= 0
    assert is_free(prediction, 1.0, 0.0)


def test_space_stays_open_after_it_passes_into_the_blind_sector():
    rig = Rig(pose=lambda t: (min(t, 1.5), 0.0, 0.0), field_of_view=THREE_QUARTERS)
    prediction = rig.run(5.0)
    assert room_behind(prediction, 1.5) > 1.2
    assert room_behind(worst(prediction), 1.5) < 0.2  # so it is entered only slowly


def test_a_shadow_that_was_never_seen_into_stays_shut():
    prediction = Rig(lambda t: [room(), box(1.0, 0.0, 0.3)], mode="crowd").run(1.0)
    assert is_free(prediction, 0.7, 0.0) and not is_free(prediction, 1.5, 0.0)


def test_what_comes_to_stand_in_remembered_space_is_kept_when_the_robot_turns_away():
    crate = box(0.9, 0.0, 0.3)

    def after_turning(arrives):
        rig = Rig(
            lambda t: [room(), *[crate] * bool(t > arrives)],
            lambda t: (0.0, 0.0, np.clip(2 * (t - 1), 0, math.pi)),
            "crowd",
            field_of_view=THREE_QUARTERS,
            robot=robot_with(blind_sector="clear"),  # so that nothing else shuts the blind sector
            beams=360,
        )
        return rig.run(7.0)

    assert covers(after_turning(0.5), crate.buffer(0.02, join_style="mitre"), 7.0)
    assert is_free(after_turning(math.inf), 0.9, 0.0)


@pytest.mark.parametrize(
    ("settings", "least", "most"),
    [({}, 0.05, 0.15), ({"clear_at_start": 0.5}, 0.45, 0.6), ({"blind_sector": "clear"}, 0.9, 1.1)],
)
def test_only_a_thin_collar_of_the_blind_sector_is_clear_at_the_start(settings, least, most):
    rig = Rig(robot=robot_with(**settings), field_of_view=THREE_QUARTERS)
    assert least < room_behind(rig.run(0.3)) < most


def test_the_collar_does_not_travel_with_the_robot():
    rig = Rig(pose=lambda t: (-min(0.1 * t, 0.06), 0.0, 0.0), field_of_view=THREE_QUARTERS)
    at_first = room_behind(rig.step())
    assert room_behind(rig.run(1.0)) == pytest.approx(at_first, abs=0.02)


@pytest.mark.parametrize("settings", [{}, {"clear_at_start": 1.0}, {"blind_sector": "clear"}])
def test_nothing_that_is_seen_is_taken_for_clear_at_the_start(settings):
    post = disc(0.0, RADIUS + 0.11, 0.05)
    options = {"robot": robot_with(**settings), "field_of_view": THREE_QUARTERS}
    assert covers(Rig(lambda t: [room(), post], **options).run(0.2), post, 0.2)


def test_a_blind_sector_is_shut_for_a_while_after_something_was_seen_to_go_in():
    def pose(t):
        return min(t, 1.5), 0.0, 0.0

    def walker(t):
        along = np.clip(t - 1.5, 0, 3.4)
        return disc(2.6 - 0.6 * along, 0.75 - 0.3 * max(along - 2, 0), 0.15)

    rig = Rig(lambda t: [room(), walker(t)], pose, "crowd", beams=360, field_of_view=THREE_QUARTERS)
    assert room_behind(rig.run(3.0), 1.5) > 1.0
    assert room_behind(rig.run(9.0), 1.5) < 0.2
    assert room_behind(rig.run(18.0), 1.5) > 1.0


def blind_within(nearest, value=math.inf):
    hide = beams_where(lambda scan: scan.ranges < nearest, value)
    return lambda scan: replace(hide(scan), range_min=nearest)


@pytest.mark.parametrize("mode", MODES)
def test_no_beam_shows_that_space_within_the_minimum_range_is_free(mode):
    post = disc(0.48, 0.0, 0.05)
    prediction = Rig(lambda t: [room(), post], mode=mode).run(0.5, blind_within(0.55))
    assert covers(still(prediction), post, 0.5)
    assert "minimum range hides 0.55 m" in prediction.notes[-1]
    assert "`perception.clear_at_start`" in prediction.notes[-1]


def test_the_user_may_declare_the_minimum_range_clear_at_the_start():
    prediction = Rig(robot=robot_with(clear_at_start=0.2)).run(0.5, blind_within(0.55))
    assert clearance(prediction, (0, 0), 0.5)[0] > 1.5


def test_a_minimum_range_that_nothing_fits_within_needs_no_setting():
    prediction = Rig().run(0.2, blind_within(RADIUS + 0.08))
    assert clearance(prediction, (0, 0), 0.2)[0] > 1.5 and not prediction.notes


@pytest.mark.parametrize("value", [math.inf, 4.0, math.nan], ids=["nothing", "behind", "nan"])
def test_a_post_that_vanishes_into_the_minimum_range_is_still_there(value):
    def after_approach(post):
        rig = Rig(
            lambda t: [room(), *post(t)],
            lambda t: (min(0.5 * t, 0.6), 0.0, 0.0),
            "crowd",
            robot=robot_with(clear_at_start=0.5),
            beams=360,
        )
        return rig.run(6.0, blind_within(0.8, value))

    assert is_free(after_approach(lambda t: []), 1.17, 0.0)
    # It comes to stand in space that was seen free, so only its returns can speak for it.
    assert not is_free(after_approach(lambda t: [disc(1.2, 0, 0.05)] * bool(t > 0.15)), 1.17, 0.0)


def test_silence_does_not_clear_a_return_inside_a_minimum_range_that_needs_no_setting():
    rig = Rig(lambda t: [room(), disc(0.61, 0, 0.05)], lambda t: (min(0.3 * t, 0.11), 0.0, 0.0))
    prediction = rig.run(5.0, blind_within(RADIUS + 0.095))
    assert not is_free(still(prediction), 0.565, 0.0)
