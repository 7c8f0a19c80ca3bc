"""The last metre to a goal that the robot must stop in, where the beam search is too coarse."""

import math

import numpy as np

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, relative
from rtdd_planner.goal import Goal
from rtdd_planner.guidance.costmap import Costmap
from rtdd_planner.guidance.distance_field import sample
from rtdd_planner.guidance.robot_model import Body
from rtdd_planner.shield import requested_k

RANGE = 1.0  # m from the goal's circle


def parking_k(robot: Robot, body: Body, costmap: Costmap, goal: Goal, state: Array) -> Array | None:
    """Return a k that heads straight for the goal and slows; None if that way is not open."""
    centre = robot.footprint.centre(state)
    distance = goal.distance(centre)
    share = max(1 - goal.radius / 2 / max(distance, 1e-9), 0.0)
    line = centre[:2] + np.linspace(0.3, 1, 8)[:, None] * share * np.subtract(
        (goal.x, goal.y), centre[:2]
    )
    places = (costmap.local(line) / costmap.cell).tolist()
    clearance = min(sample(costmap.obstacles.distances, x, y, 0.0) for x, y in places)
    if clearance < body.min_clearance:
        return None
    x, y, _ = relative(state, (goal.x, goal.y, 0.0))
    speed = min(1.2 * distance, math.sqrt(body.deceleration * distance))
    speed = min(speed, robot.limits.max_speed)
    if not robot.drive.wheelbase:
        bearing = math.atan2(y, x)
        return requested_k(robot, speed * max(math.cos(bearing), 0.0) ** 3, 2.5 * bearing)
    if x < robot.footprint.offset:
        return None
    # The arc of the rear axle on which the footprint's centre passes through the goal.
    curvature = 2 * y / max(x * x + y * y - robot.footprint.offset**2, 1e-6)
    return requested_k(robot, speed, curvature * speed)
