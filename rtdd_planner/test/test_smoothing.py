"""Acceleration changes gradually, unless the constraint forbids that."""

import math

import numpy as np
from planner_rig import tube_of

from rtdd_core.plan import Start
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Prediction, Region
from rtdd_planner.guidance.local.smoothing import SpeedSmoother
from rtdd_planner.safety.promises import Promises

TUBE = tube_of("segway")
GAIN = 1 - math.exp(-0.1 / TUBE.robot.drive.tracking_lag[1])


def step(smoother, time, speed, target, regions=(), limit=math.inf, alone=False):
    prediction = Prediction(time, time + 8, (0.0, 0.0), 30.0, 1.0, regions)
    safe = Promises(TUBE, prediction, Start(time, np.array([0, 0, 0, 0, speed])), None, limit)
    k = smoother.eased(
        safe, np.array([0, np.clip(target, speed - 0.49, speed + 0.49)]), target, safe.allows, alone
    )
    assert k is None or safe.allows(k[None])[0]
    return k


def speeds(targets, speed, **options):
    smoother, found = SpeedSmoother(TUBE.robot), [speed, speed]
    for index, target in enumerate(targets):
        k = step(smoother, 0.1 * index, found[-1], target, **options)
        found.append(found[-1] + GAIN * (k[1] - found[-1]))
    return np.array(found)


def test_a_search_that_swings_gives_a_steady_speed():
    assert np.ptp(speeds([2.0, 0.0] * 10, 1.0)[:8]) < 0.2


def test_a_new_speed_is_reached_promptly_and_with_little_jerk():
    found = speeds([1.5] * 15, 0.0)
    assert abs(found[-1] - 1.5) < 0.01 and found.max() < 1.55
    assert np.sqrt(np.mean(np.diff(found, 2) ** 2)) / 0.1**2 < 5


def test_a_robot_that_is_alone_sets_off_more_briskly_and_does_not_overshoot():
    brisk, gentle = (speeds([1.5] * 15, 0.0, alone=alone) for alone in (True, False))
    assert (brisk - gentle).sum() * 0.1 > 0.2 and brisk.max() < 1.55


def test_a_speed_limit_is_driven_at_and_not_under():
    assert abs(speeds([0.6] * 12, 0.0, limit=0.6)[-1] - 0.6) < 0.01


def test_an_emergency_brakes_as_hard_as_it_must():
    def planned(gap):
        wall = Region(Bounds(0.38 + gap, 9, -5, 5).corners, 0.0)
        return step(SpeedSmoother(TUBE.robot), 0.0, 1.9, 1.9, (wall,))

    found = [planned(gap) for gap in np.arange(0.5, 1.3, 0.02)]
    assert found[0] is None and found[-1][1] == 1.9
    assert min(k[1] for k in found if k is not None) < 1.8  # comfort alone allows 1.83
