"""Shield mode: follow someone else's twists as closely as is not at fault."""

import math
from dataclasses import replace

import numpy as np

from rtdd_core.frs.reachable import Cost
from rtdd_core.plan import Start
from rtdd_core.robot import Robot
from rtdd_core.robot.steering import steering_of
from rtdd_core.world.geometry import Array

REQUEST_TIMEOUT = 0.5  # s
_SWERVE = 4.0  # weight of turning otherwise than asked, against slowing down
_EAGER = 10.0  # weight of going faster than asked, or the other way


def requested_k(robot: Robot, speed: float, yaw_rate: float) -> Array:
    """Return the k in K nearest to a twist. A car cannot turn on the spot."""
    limits, wheelbase = robot.limits, robot.drive.wheelbase
    if wheelbase:
        yaw_rate = steering_of(speed, yaw_rate, wheelbase) if abs(speed) > 1e-6 else 0.0
    wanted: Array = np.clip((yaw_rate, speed), limits.low, limits.high)
    return wanted


def beyond_the_robot(robot: Robot, speed: float, yaw_rate: float) -> str:
    """Return why the robot cannot drive a twist even in the open, or an empty string."""
    if speed < 0 and not robot.drive.reverses:
        return f"asked to reverse, which the `{robot.drive_kind}` drive cannot do"
    if speed < robot.limits.min_speed:
        limit = f"`limits.min_speed` is {robot.limits.min_speed:g} in {robot.source.name}"
        return f"asked to reverse at {-speed:.3g} m/s, but {limit}"
    if robot.drive.wheelbase and speed == 0 and yaw_rate != 0:
        return "asked to turn on the spot, which a car cannot do"
    return ""


def following(robot: Robot, wanted: Array, start: Start) -> Cost:
    """Return the shield's J. Sooner than drive the other way than asked, the robot brakes."""
    speeds = (-math.inf, 0.0) if wanted[1] < 0 else (0.0, math.inf)
    return replace(closest_to(robot, wanted, start), speeds=speeds)


def closest_to(robot: Robot, wanted: Array, start: Start) -> Cost:
    """Return a J that is least at the admissible k nearest to `wanted`."""
    change = robot.limits.change
    guess = np.clip(wanted, start.state[3:] - change * 0.999, start.state[3:] + change * 0.999)
    slowest, fastest = min(guess[1], 0.0), max(guess[1], 0.0)

    def cost(ks: Array) -> Array:
        turn, speed = ((ks - guess) / change).T
        unasked = (ks[:, 1] - np.clip(ks[:, 1], slowest, fastest)) / change[1]
        total: Array = _SWERVE * turn**2 + speed**2 + _EAGER * unasked**2
        return total

    return Cost(cost, guess)
