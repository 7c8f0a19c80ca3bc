"""Promise 2 when something steps inside the minimum range of a lidar that calls that "no echo"."""

import math
from dataclasses import replace

import pytest
from perception_rig import Rig, beams_where, disc, is_free, room, worst

from rtdd_perception.forecast import TOO_NEAR_NOTE

NEAREST = 0.3  # m


def steps_in(until=math.inf, **options):
    def world(t):
        return [room(), *[disc(0.0, max(1.0 - t, 0.25), 0.06)] * bool(t < until)]

    return Rig(world, beams=360, **options)


def hiding(value=math.inf):
    hide = beams_where(lambda scan: scan.ranges < NEAREST, value)
    return lambda scan: replace(hide(scan), range_min=NEAREST)


def may_be_fast(prediction, x=0.0):
    free = is_free(worst(prediction), x, -0.2)
    assert free == (TOO_NEAR_NOTE not in prediction.notes)
    return free


@pytest.mark.parametrize("mode", ["tracked", "crowd", "worst-case"])
def test_a_leg_inside_the_minimum_range_keeps_the_robot_slow(mode):
    assert not may_be_fast(steps_in(mode=mode).run(5.0, hiding()))


def test_so_does_one_that_steps_in_sideways_between_two_scans():
    def world(t):
        return [room(), disc(*((0.0, max(0.8 - t, 0.38)) if t < 0.55 else (0.125, 0.26)), 0.05)]

    assert not may_be_fast(Rig(world, speed=1.8, beams=360).run(1.0, hiding()))


def test_so_does_one_that_edges_in():
    def world(t):
        return [room(), disc(0.0, max(0.8 - t, 0.38 - 0.03 * t, 0.28), 0.06)]

    assert not may_be_fast(Rig(world, beams=360, noise=0).run(4.0, hiding()))


def test_echoes_all_round_show_that_it_has_gone():
    assert may_be_fast(steps_in(until=1.5).run(2.0, hiding()))


def test_where_silence_is_normal_the_doubt_ends_once_the_robot_has_left_the_place():
    open_side = beams_where(lambda scan: abs(scan.bearings - math.pi / 2) < 0.5, math.inf)
    rig = steps_in(until=1.5, pose=lambda t: (0.25 * max(t - 1.5, 0), 0.0, 0.0))
    rig.run(1.4, hiding())
    assert not may_be_fast(rig.run(4.0, lambda scan: open_side(hiding()(scan))), 0.6)
    assert may_be_fast(rig.run(5.0, lambda scan: open_side(hiding()(scan))), 0.9)


@pytest.mark.parametrize(("mode", "waits"), [("worst-case", False), ("tracked", True)])
def test_only_a_robot_that_cannot_creep_away_stops_waiting(mode, waits):
    assert may_be_fast(steps_in(mode=mode).run(11.5, hiding())) != waits
