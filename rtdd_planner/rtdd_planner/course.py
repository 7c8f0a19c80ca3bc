"""The way to one goal, past waypoints or along a path, as the legs that need a route."""

import math
from dataclasses import replace

import numpy as np

from rtdd_core.plan import SPEED
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_planner.goal import Goal
from rtdd_planner.path_following import PathFollower
from rtdd_planner.waypoints import Waypoints

_APPROACH = 2.0  # m from the goal's circle, within which the robot is taken to head straight for it
_LEGS = 20  # that are looked ahead to


class Course:
    """All is in odom. It has waypoints, or the `follower` of a path, or neither."""

    def __init__(
        self,
        robot: Robot,
        goal: Goal,
        waypoints: Waypoints | None = None,
        follower: PathFollower | None = None,
    ) -> None:
        self.goal, self.follower, self._robot = goal, follower, robot
        self.waypoints = waypoints or Waypoints(robot, np.zeros((0, 2)), goal.radius)
        self._heading: float | None = None  # on which the robot nears the goal

    def move(self, goal: Goal, points: Array | None) -> None:
        """Follow the goal, and the points of the waypoints or the path, to new places."""
        self.goal = goal
        if points is not None:
            (self.follower or self.waypoints).move(points)

    def advance(self, state: Array) -> bool:
        """Note how far the robot has got. Returns whether nothing but the goal is left."""
        goal = self.goal
        self.waypoints.advance(state, goal)
        last = self.waypoints.leg() is None
        if self.follower is not None:
            self.follower.advance(state)
            last = self.follower.remaining <= goal.radius + abs(state[SPEED])
        if 0 < goal.distance(state) - goal.radius < abs(self._robot.footprint.offset) + _APPROACH:
            self._heading = math.atan2(goal.y - state[1], goal.x - state[0])
        return last

    def legs(self) -> list[Goal]:
        """Return where a route is to take the footprint's centre now, and some places after."""
        goal = self.goal
        if self.follower is not None and (place := self.follower.rejoining_at()) is not None:
            return [Goal(*place, goal.radius, stop=False)]
        heading = goal.heading if self._heading is None else self._heading
        if goal.for_base and heading is not None:
            x, y, _ = self._robot.footprint.centre((goal.x, goal.y, heading))
            goal = replace(goal, x=x, y=y)
        waypoints = filter(None, map(self.waypoints.leg, range(_LEGS)))
        return [*waypoints, goal][:_LEGS]

    def after_leg(self) -> Array:
        """Return the points (n, 2) that come after the first leg, up to the goal."""
        if self.follower is not None:
            return self.follower.path.after(self.follower.rejoin or self.follower.along)
        return np.vstack([self.waypoints.left, (self.goal.x, self.goal.y)])
