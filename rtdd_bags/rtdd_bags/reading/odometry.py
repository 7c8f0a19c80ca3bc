"""Recorded odometry as the motion of the robot's base."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from rtdd_core.plan import Odometry
from rtdd_core.world.geometry import relative
from rtdd_core.world.transforms import Transform, stamp_seconds

_DIFFERENCE_TIME = 0.1  # s over which poses are differenced
_LEAST_MOTION = (0.04, 0.15)  # m/s and rad/s, below which poses are mostly rounding
_LEAST_SAMPLES = 10
_MAX_WRONG_SHARE = 0.4


def base_odometry(message: Any, base: Transform | None = None) -> Odometry:
    """A nav_msgs/Odometry, carried over to a base with this pose in the message's child frame."""
    linear, angular = message.twist.twist.linear, message.twist.twist.angular
    pose, speed, yaw_rate = Transform.from_message(message.pose.pose), linear.x, angular.z
    if base is not None:
        spin = np.array([angular.x, angular.y, angular.z])
        with np.errstate(all="ignore"):
            velocity = np.cross(spin, base.translation) + np.array([linear.x, linear.y, linear.z])
            speed, yaw_rate = velocity @ base.matrix[:, 0], spin @ base.matrix[:, 2]
        pose @= base
    return Odometry(stamp_seconds(message.header.stamp), *pose.pose, float(speed), float(yaw_rate))


def is_finite(odometry: Odometry) -> bool:
    values = (odometry.x, odometry.y, odometry.heading, odometry.speed, odometry.yaw_rate)
    return all(abs(value) < 1e8 for value in values)


class PoseDifferences:
    """Call it with each measurement in turn, for the same with the velocity that the poses show."""

    def __init__(self) -> None:
        self._earlier: deque[Odometry] = deque(maxlen=200)

    def __call__(self, odometry: Odometry) -> Odometry:
        earlier = self._earlier
        if earlier and odometry.stamp < earlier[-1].stamp:
            earlier.clear()
        earlier.append(odometry)
        while len(earlier) > 2 and odometry.stamp - earlier[1].stamp >= _DIFFERENCE_TIME:
            earlier.popleft()
        first, elapsed = earlier[0], odometry.stamp - earlier[0].stamp
        if elapsed < _DIFFERENCE_TIME / 2:
            return replace(odometry, speed=0.0, yaw_rate=0.0)
        forward, _, turned = relative(
            (first.x, first.y, first.heading), (odometry.x, odometry.y, odometry.heading)
        )
        return replace(odometry, speed=forward / elapsed, yaw_rate=turned / elapsed)


def twist_contradicts_poses(measurements: Iterable[Odometry]) -> bool:
    """Whether the twist is often under half of what the poses show, or of the other sign.

    It is where a driver leaves it at zero, or gives it in the odometry's own frame.
    """
    differences = PoseDifferences()
    moving, wrong = np.zeros(2), np.zeros(2)
    for odometry in filter(is_finite, measurements):
        shown = differences(odometry)
        pairs = ((odometry.speed, shown.speed), (odometry.yaw_rate, shown.yaw_rate))
        for axis, (stated, velocity) in enumerate(pairs):
            if abs(velocity) > _LEAST_MOTION[axis]:
                moving[axis] += 1
                wrong[axis] += stated / velocity < 0.5
    return bool(((moving >= _LEAST_SAMPLES) & (wrong > _MAX_WRONG_SHARE * moving)).any())
