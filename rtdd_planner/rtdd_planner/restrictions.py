"""Where, and how fast, the robot has been told that it may go: keepout zones and speed limits."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.plan import HEADING, SPEED
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import Prediction
from rtdd_planner.safety.planner import REPORT_TIMEOUT

_GENTLE = 0.4  # share of the braking deceleration at which the robot slows for something known
_LAG = 3.0  # τ_plan from choosing a speed to having it
_SETTLING = 0.15  # m before a speed zone at which its limit is met
_TRACKING_ERROR = 1.0  # m; more than any set reaches beyond its desired trajectory


@dataclass(frozen=True, eq=False)
class SpeedMask:
    """A speed limit for each cell of a grid."""

    grid: OccupancyMap  # solid where there is a limit
    cells: NDArray[np.int8]  # 1 to 100 there
    speeds: Array  # (101,) m/s for each value of a cell

    def at(self, points: Array) -> Array:
        """Return the limit at each odom point (n, 2); infinite where there is none."""
        limits, limited = np.full(len(points), math.inf), self.grid.is_solid(points)
        columns, rows = self.grid.to_grid(points[limited]).astype(np.intp).T
        limits[limited] = self.speeds[self.cells[rows, columns]]
        return limits


@dataclass(frozen=True, eq=False)
class Restrictions:
    """They enter the constraint, by way of the prediction. All is in odom."""

    keepouts: tuple[OccupancyMap, ...] = ()  # the body must not touch a solid cell
    speed_masks: tuple[SpeedMask, ...] = ()
    speed_limit: float = math.inf  # m/s
    problem: str = ""  # why they are not known; the robot then stands

    def applied(self, prediction: Prediction, frs: ReachableSet, state: Array) -> Prediction:
        """Return the prediction with what bears on a robot in this state."""
        if self.problem:
            return replace(prediction, fault=prediction.fault or self.problem)
        if self.keepouts and prediction.problem():
            return prediction
        robot = frs.robot
        time = REPORT_TIMEOUT + 2 * robot.timing.tau_plan + frs.horizon
        reach = robot.footprint.reach + robot.limits.max_speed * time + _TRACKING_ERROR
        for keepout in self.keepouts:
            zones = keepout.regions_near(state[:2], reach, prediction.stamp - time, math.inf)
            prediction = prediction.with_regions(*zones)
        return slowed_to(prediction, min(self.speed_limit, self._masked_speed(robot, state)))

    def forbids(self, x: float, y: float) -> bool:
        """Return whether a point is in a keepout zone, or on its edge."""
        around = np.array([(x, y)]) + 1e-4 * np.array([(1, 0.3), (-1, -0.3), (-0.3, 1), (0.3, -1)])
        return any(keepout.is_solid(around).any() for keepout in self.keepouts)

    def _masked_speed(self, robot: Robot, state: Array) -> float:
        """Return the masks' limit here, lowered so as to meet those straight ahead in time."""
        if not self.speed_masks:
            return math.inf
        top = robot.limits.max_speed
        slowing = top**2 / (2 * gentle_deceleration(robot)) + _LAG * robot.timing.tau_plan * top
        distances = np.linspace(0.0, slowing, 100)
        heading = state[HEADING] + math.pi * (state[SPEED] < -0.02)
        points = state[:2] + distances[:, None] * (math.cos(heading), math.sin(heading))
        speeds = np.min([mask.at(points) for mask in self.speed_masks], axis=0)
        return speed_before(robot, speeds, distances - distances[1] - _SETTLING)


def slowed_to(prediction: Prediction, speed: float) -> Prediction:
    """Return the prediction, allowing no plan faster than this."""
    return replace(prediction, speed_limit=speed) if speed < prediction.speed_limit else prediction


def gentle_deceleration(robot: Robot) -> float:
    """Return the m/s² at which the robot slows for a bend or a limit that it knows of."""
    timing, limits = robot.timing, robot.limits
    braking = timing.deceleration or limits.max_speed / timing.brake_time
    return _GENTLE * min(braking, limits.speed_change / timing.tau_plan)


def speed_before(robot: Robot, speeds: Array, distances: Array) -> float:
    """Return the highest speed from which the robot slows to each speed within its distance."""
    rate = gentle_deceleration(robot)
    coasting = rate * _LAG * robot.timing.tau_plan
    reachable = np.sqrt(coasting**2 + speeds**2 + 2 * rate * np.maximum(distances, 0.0)) - coasting
    return float(np.maximum(reachable, speeds).min())
