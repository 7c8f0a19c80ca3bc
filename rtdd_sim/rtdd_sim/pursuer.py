"""Drivers that test shield mode: one follows a script, and one steers at people on purpose."""

from __future__ import annotations

import math

import numpy as np

from rtdd_core.plan import Command, Decision, Odometry
from rtdd_core.robot import Robot
from rtdd_core.robot.steering import steering_of
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import wrap
from rtdd_core.world.prediction import Prediction
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import World

_STEERING_GAIN = 3.0  # rad/s for each radian off target
_LONGEST_LEAD = 1.0  # s


def driver_request(scenario: Scenario, robot: Robot, odometry: Odometry) -> tuple[float, float]:
    """The (speed, yaw rate) that the scenario's driver asks for now."""
    if scenario.driver is None:
        return steer_at_nearest(scenario.world, robot, odometry)
    begun = scenario.driver[scenario.driver[:, 0] <= odometry.stamp]
    return (float(begun[-1, 1]), float(begun[-1, 2])) if len(begun) else (0.0, 0.0)


def steer_at_nearest(world: World, robot: Robot, odometry: Odometry) -> tuple[float, float]:
    """The (speed, yaw rate) that rams the nearest obstacle, leading it like a hunter."""
    legs, now, limits = world.legs, odometry.stamp, robot.limits
    rows = np.flatnonzero((legs.begin <= now) & (now <= legs.end))
    if not len(rows):
        return 0.0, 0.0
    offsets = legs.centres(rows, now) - (odometry.x, odometry.y)
    distances = np.hypot(*offsets.T)
    target = int(distances.argmin())
    lead = min(distances[target] / limits.max_speed, _LONGEST_LEAD)
    dx, dy = offsets[target] + lead * legs.velocity[rows[target]]
    error = float(wrap(math.atan2(dy, dx) - odometry.heading))
    speed = limits.max_speed * max(math.cos(error), 0.3 if robot.drive.wheelbase else 0.0)
    sharpest = robot.yaw_rate(limits.max_turn, speed)
    return speed, min(max(_STEERING_GAIN * error, -sharpest), sharpest)


class Unshielded:
    """The same driver wired straight to the base: what the shield has to prevent."""

    period = 0.1
    horizon = 1.0

    def __init__(self, world: World, robot: Robot) -> None:
        self._world, self._robot = world, robot

    def tick(self, odometry: Odometry) -> Command:
        speed, yaw_rate = steer_at_nearest(self._world, self._robot, odometry)
        wheelbase = self._robot.drive.wheelbase
        return (steering_of(speed, yaw_rate, wheelbase) if wheelbase else yaw_rate), speed

    def plan(self, now: float, prediction: Prediction) -> Decision:
        return Decision(None, Status(Reason.DRIVING))
