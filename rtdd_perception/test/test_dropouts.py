"""Things that give an echo only now and then."""

import pytest
from perception_rig import Rig, box, covers, disc, is_free, room

from rtdd_perception.space.returns import SILENT_TIME

CHAIR = disc(2.0, 1.0, 0.15)
BEHIND = box(-4, 0, 0.2, 6)


def seen_during(*spans):
    return lambda t: [BEHIND, *[CHAIR] * any(begin <= t < end for begin, end in spans)]


@pytest.mark.parametrize("mode", ["tracked", "worst-case"])
def test_something_that_stops_echoing_is_kept_for_a_while(mode):
    rig = Rig(seen_during((0, 1)), mode=mode)
    prediction = rig.run(1 + SILENT_TIME - 0.2)
    assert not is_free(prediction, 1.87, 0.93)
    assert "stopped echoing" in prediction.notes[-1]
    prediction = rig.run(1 + SILENT_TIME + 0.2)
    assert is_free(prediction, 1.87, 0.93) and not prediction.notes


def test_one_that_comes_back_is_no_miss_and_is_kept_afresh():
    rig = Rig(seen_during((0, 1), (2, 2.1)), beams=360)
    assert not is_free(rig.run(2 + SILENT_TIME - 1), 1.87, 0.93)
    assert rig.predictor.misses == 0
    assert is_free(rig.run(2 + SILENT_TIME + 1), 1.87, 0.93)


@pytest.mark.parametrize("echo_from", [0.0, 1.5])
def test_an_echo_from_behind_it_shows_that_it_has_gone(echo_from):
    rig = Rig(lambda t: [*seen_during((0, 1))(t), *[room()] * bool(t >= echo_from)])
    assert is_free(rig.run(1.6), 1.87, 0.93)


def test_the_end_of_a_wall_that_fades_stays_closed():
    def wall(t):
        length = 4.0 if t < 1 else 3.4  # a mover could have drawn back that far
        return box(length / 2 - 2, 1.5, length, 0.1)

    prediction = Rig(lambda t: [wall(t)], speed=8.0).run(2.5)
    assert covers(prediction, box(1.8, 1.45, 0.2, 0.01), 2.5)


@pytest.mark.parametrize(("lasts", "by"), [(9.0, 3.0), (1.5, 1.5 + SILENT_TIME)])
def test_a_walker_leaves_no_trace_whether_it_goes_on_or_vanishes(lasts, by):
    rig = Rig(lambda t: [BEHIND, *[disc(2, t - 2, 0.2)] * bool(t < lasts)])
    prediction = rig.run(by)
    assert is_free(prediction, 1.82, -0.55) and not prediction.notes
