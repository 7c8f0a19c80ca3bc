"""Places to pass on the way to a goal, in order and without stopping."""

import math

import numpy as np

from rtdd_core.plan import SPEED
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, Pose, wrap
from rtdd_planner.goal import Goal
from rtdd_planner.path_following import PathFollower
from rtdd_planner.restrictions import speed_before

_CRAWL = 0.35  # m/s at which even a hairpin is taken
_ROLLING = 0.2  # m/s that it keeps up there, where there is room
_GENTLE = 0.7  # rad; pursuit would all but stop for a sharper corner
_CLOSE = 1.2  # s at top speed between waypoints that are too close together to route to each


class Waypoints:
    """`points` (n, 2) are in odom. One is passed once the footprint's centre is within `radius`.

    Among close waypoints, `follower` pursues the line through them for as long as that is open.
    """

    def __init__(self, robot: Robot, points: Array, radius: float) -> None:
        self.passed = 0
        self.follower: PathFollower | None = None
        self._robot, self._points, self._radius = robot, points, radius
        self._line_for: int | None = None  # the waypoint at which `follower` was last considered

    @property
    def left(self) -> Array:
        """The points (n, 2) not yet passed."""
        return self._points[self.passed :]

    def move(self, points: Array) -> None:
        """Follow the same waypoints to new places in odom."""
        self._points = points
        if self.follower is not None:
            self._line_for = None

    def advance(self, state: Array, goal: Goal) -> None:
        centre = self._robot.footprint.centre(state)
        while (leg := self.leg()) is not None and leg.distance(centre) <= self._radius:
            self.passed += 1
        if self._line_for != self.passed:
            self._line_for, self.follower = self.passed, self._line(state, goal)
        if self.follower is not None:
            self.follower.advance(state)
            if self.follower.along > math.dist(*self.follower.path.points[:2]) + self._radius:
                self.follower = None  # it has missed the waypoint

    def leg(self, later: int = 0) -> Goal | None:
        """Return the waypoint to head for now, or so many after it; None past the last."""
        if later >= len(self.left):
            return None
        x, y = self.left[later].tolist()
        return Goal(x, y, self._radius, stop=False)

    def speed_limit(self, state: Array, goal: Goal) -> float:
        """Return the speed from which the robot can turn at the next waypoint, not overshoot it."""
        if (leg := self.leg()) is None or self.follower is not None:
            return math.inf
        robot, then = self._robot, self.leg(1) or goal
        centre = robot.footprint.centre(state)
        corner = _corner(centre, (leg.x, leg.y), (then.x, then.y))
        turning_radius = self._radius / max(math.tan(corner / 2), 1e-3)
        if robot.drive.wheelbase:
            speed = 1.0 + math.sqrt(turning_radius)
        else:
            speed = max(robot.limits.max_turn * turning_radius, _CRAWL)
        return speed_before(robot, np.array([speed]), np.array([leg.distance(centre) - leg.radius]))

    def rolling(self, state: Array, goal: Goal, k: Array) -> Array | None:
        """Return a k that keeps rolling, if `k` would turn on the spot at the last waypoint."""
        robot, centre = self._robot, self._robot.footprint.centre(state)
        limits = robot.limits
        speed = min(_ROLLING, 0.5 * limits.max_speed, state[SPEED] + 0.99 * limits.speed_change)
        if not self.passed or robot.drive.wheelbase or k[1] >= speed or not k[0]:
            return None
        circle = 2 * _ROLLING / limits.max_turn  # it must not orbit the next place
        near = math.dist(centre[:2], self._points[self.passed - 1]) < self._radius + circle
        if not near or (self.leg() or goal).distance(centre) < self._radius + circle:
            return None
        return np.array([k[0], speed])

    def _line(self, state: Array, goal: Goal) -> PathFollower | None:
        if not len(self._points):
            return None
        before = self._points[self.passed - 1] if self.passed else state[:2]
        line = np.vstack([before, self.left, (goal.x, goal.y)])
        close = _CLOSE * self._robot.limits.max_speed + self._radius
        if math.dist(line[0], line[1]) > close or (len(line) > 2 and _corner(*line[:3]) > _GENTLE):
            return None
        return PathFollower(self._robot, line, from_start=True)


def _corner(before: Pose, at: Pose, after: Pose) -> float:
    """Return the angle turned between two straight legs."""
    first, second = (math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in ((before, at), (at, after)))
    return float(abs(wrap(second - first)))
