"""Late stamps and backward sweeps: learnt from turns, or pinned."""

import math
from dataclasses import replace

import numpy as np
import pytest
from perception_rig import Rig, box, clearance, robot_with, room, worst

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
