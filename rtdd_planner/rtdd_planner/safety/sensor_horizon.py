"""The minimum sensor horizon (the paper's Theorem 15), enforced plan by plan."""

import math
from functools import lru_cache

import numpy as np

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.world.prediction import Prediction, Region

_ANGLES = np.linspace(0, math.tau, 32, endpoint=False)
_INSCRIBED = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def beyond_range(prediction: Prediction) -> Region:
    """Return where anything that was out of range may get to.

    Treating it as an obstacle makes the robot drive only as fast as the range allows.
    """
    ring = prediction.sensed_range * _INSCRIBED + prediction.sensor
    return Region(ring, prediction.stamp, growth=prediction.obstacle_max_speed, inverted=True)


@lru_cache(maxsize=8)
def range_for_top_speed(frs: ReachableSet, obstacle_max_speed: float) -> float:
    """Return a range, from a sensor where the robot file mounts it, that allows the top speed.

    It is the body's reach, the way to a stop, and an obstacle's travel meanwhile. The plan starts
    τ_plan after the scan, and the scan may be as old again.
    """
    robot = frs.robot
    top = np.array([0.0, 0.0, 0.0, 0.0, robot.limits.max_speed])
    duration = 2 * robot.timing.tau_plan + frs.rest_time(top[3:], top)
    braking = duration - 3 * robot.timing.tau_plan
    travel = robot.limits.max_speed * (duration - braking / 2)
    body = robot.footprint.reach + math.hypot(*robot.lidar.mount[:2])
    return body + travel + obstacle_max_speed * duration


def range_warning(frs: ReachableSet, prediction: Prediction) -> str:
    """Return a sentence if the sensor's range may hold the robot below its top speed."""
    needed = range_for_top_speed(frs, prediction.obstacle_max_speed)
    if prediction.sensed_range >= needed:
        return ""
    sensed = prediction.sensed_range
    return f"the sensor's range of {sensed:.1f} m limits speed; top speed needs {needed:.1f} m"
