"""Promise 2 when something that touches the body passes into a blind sector."""

import math

import pytest
from perception_rig import Rig, disc, is_free, robot_with, room, worst

from rtdd_perception.forecast import BLIND_CONTACT_NOTE


def passes(aside, pose=lambda t: (0.0, 0.0, 0.0), field_of_view=1.5 * math.pi, **options):
    """A leg goes backwards along the robot's left, and stays behind it."""

    def world(t):
        return [room(), disc(max(1.0 - 0.5 * t, -aside - 0.12), aside, 0.06)]

    return Rig(world, pose, field_of_view=field_of_view, **options)


def may_be_fast(prediction, x=0.0):
    free = is_free(worst(prediction), x, 0.0)
    assert free == (BLIND_CONTACT_NOTE not in prediction.notes)
    return free


@pytest.mark.parametrize("mode", ["tracked", "crowd"])
def test_what_touched_the_body_and_went_out_of_sight_keeps_the_robot_slow(mode):
    assert not may_be_fast(passes(0.22, mode=mode).run(15.0))


def test_it_may_be_fast_again_once_it_has_moved_its_own_length():
    rig = passes(0.22, lambda t: (0.25 * max(t - 7.0, 0.0), 0.0, 0.0))
    assert not may_be_fast(rig.run(9.5), 0.625)
    assert may_be_fast(rig.run(10.5), 0.875)


def test_a_robot_that_may_touch_nothing_waits_for_ten_seconds():
    rig = passes(0.22, mode="worst-case", robot=robot_with(blind_sector="clear"))
    assert BLIND_CONTACT_NOTE in rig.run(11.0).notes
    assert BLIND_CONTACT_NOTE not in rig.run(14.0).notes


def test_what_passes_without_touching_raises_no_doubt():
    assert may_be_fast(passes(0.6).run(8.0))


def test_nor_does_what_is_seen_to_leave():
    rig = Rig(lambda t: [room(), disc(1.0 - 0.5 * t, 0.22, 0.06)])
    assert may_be_fast(rig.run(8.0))
