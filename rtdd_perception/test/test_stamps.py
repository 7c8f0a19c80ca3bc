"""Late stamps and backward sweeps: learnt from turns, or pinned."""

import math
from dataclasses import replace

import numpy as np
import pytest
from perception_rig import Rig, box, clearance, disc, robot_with, room, worst

WALLS = [(x, y) for x in np.linspace(-3, 3, 40) for y in (-2, 2)]


def weaving(t):
    return 0.0, 0.0, 0.8 * math.sin(2 * t)


def drive(delay=0.0, sweep=0.0, backwards=False, seconds=4.0, pose=weaving, speed=0.0, **settings):
    """The predictor and its last prediction, when each scan arrives and is stamped this late."""
    robot = robot_with(**{"stamp_delay": None, **settings})
    rig = Rig(lambda t: [room(3, 2), box(1.5, 1, 0.4)], pose, robot=robot, beams=360, speed=speed)
    rig.sweep, period = sweep, max(sweep, 0.1)
    for time in np.arange(0, seconds, period).tolist():
        scan = rig.scan(time)
        if backwards:
            step = -scan.angle_increment
            scan = replace(
                scan, angle_min=scan.bearings[-1], angle_increment=step, ranges=scan.ranges[::-1]
            )
        rig.publish_odometry(np.arange(time + sweep, time + sweep + delay + 0.021, 0.02))
        rig.predictor.observe(replace(scan, stamp=time + delay))
        prediction = rig.predictor.predict(time + sweep + delay)
    return rig.predictor, prediction


def intrusion(prediction):
    return clearance(prediction, WALLS, prediction.stamp).max()


def smear(prediction):
    """How far the structure beside the crate lies from the walls."""
    points = prediction.scene.structure
    x, y = np.abs(points[np.hypot(*(points - (1.5, 1)).T) > 0.7]).T
    return np.abs(np.maximum(x - 3, y - 2)).max()


@pytest.mark.parametrize("delay", [0.0, 0.1, 0.35])
def test_the_delay_is_learnt_from_turns(delay):
    predictor, prediction = drive(delay)
    assert predictor.learnt()["laser"]["stamp_delay"] == pytest.approx(delay, abs=0.026)
    assert intrusion(prediction) <= 0 and smear(prediction) < 0.08


def delays_among(things, pose, delay, seconds):
    """What has been learnt after each scan, with nothing else in view; None while in doubt."""
    rig, learnt = Rig(things, pose, robot=robot_with(stamp_delay=None), speed=1.5), []
    for time in np.arange(0, seconds, 0.1).tolist():
        scan = rig.scan(time)
        rig.publish_odometry(np.arange(time, time + delay + 0.021, 0.02))
        rig.predictor.observe(replace(scan, stamp=time + delay))
        rig.predictor.predict(time + delay)
        learnt.append(rig.predictor.learnt()["laser"].get("stamp_delay"))
    return learnt


@pytest.mark.parametrize("pace", [0.6, 1.0, -0.8])
def test_walkers_who_seem_to_stand_while_the_robot_speeds_up_show_no_delay(pace):
    def walkers(t):
        return [disc(x + pace * t, y, 0.25) for x, y in ((2, 2), (4, -1.5), (-1, -2))]

    def setting_off(t):
        t = max(t - 0.3, 0)
        return 1.25 * min(t, 0.8) ** 2 + 2 * max(t - 0.8, 0), 0.0, 0.0

    learnt = delays_among(walkers, setting_off, 0.0, 2.5)
    assert not any(learnt) and learnt[-1] == 0


def test_posts_show_a_delay_in_time_and_the_stamps_are_in_doubt_until_then():
    posts = [disc(x, y, 0.2) for x, y in ((2, 1), (1, -1.5), (-1, -2), (-2, 1))]
    learnt = delays_among(lambda t: posts, weaving, 0.2, 4.0)
    assert learnt[-1] == pytest.approx(0.2, abs=0.026) and learnt[10] is None


def test_a_pinned_delay_holds_from_the_first_scan_and_is_not_learnt_again():
    predictor, prediction = drive(0.2, seconds=0.3, stamp_delay=0.2)
    assert intrusion(prediction) <= 0 and predictor.learnt() == {"laser": {}}
    assert intrusion(drive(0.2, seconds=0.3, stamp_delay=0)[1]) > 0.1


def test_until_motion_has_tested_the_stamps_the_worst_case_allows_for_late_ones():
    predictor, prediction = drive(0.3, seconds=1.0, pose=lambda t: (0.0, 0.0, 0.0), speed=1.0)
    assert "stamp_delay" not in predictor.learnt()["laser"]
    # The last scan was really taken at 0.9 s, so by 1.9 s a wall may have come 1 m nearer.
    assert clearance(worst(prediction), (0.0, -1.0), 1.9)[0] <= 0


def test_once_they_are_tested_it_does_not():
    prediction = drive(speed=1.0)[1]
    assert clearance(worst(prediction), (0.0, -0.7), prediction.stamp + 1.0)[0] > 0


def test_a_sweep_against_the_order_of_the_ranges_is_learnt_or_pinned():
    predictor, prediction = drive(sweep=0.18, backwards=True, seconds=5.0)
    learnt = predictor.learnt()["laser"]
    assert learnt["sweep_time"] == pytest.approx(-0.18, abs=0.01)
    assert intrusion(prediction) <= 0 and smear(prediction) < 0.08
    assert intrusion(drive(sweep=0.18, backwards=True, seconds=0.3, **learnt)[1]) <= 0
    assert intrusion(drive(sweep=0.18, backwards=True, seconds=0.3, stamp_delay=0)[1]) > 0.1


def test_a_sweep_that_is_as_stated_is_left_alone():
    assert "sweep_time" not in drive(sweep=0.18)[0].learnt()["laser"]
