"""Backing a car out of a dead end. It reverses too slowly for the beam search to see the gain."""

import math

import numpy as np

from rtdd_core.plan import SPEED, TURN
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import compiled
from rtdd_planner.guidance.kinematics import Frame, advance
from rtdd_planner.guidance.local.critics import Weights, wedged_charge
from rtdd_planner.guidance.local.manners import Test
from rtdd_planner.guidance.local.problem import Problem, time_to_go
from rtdd_planner.guidance.robot_model import body_clearance
from rtdd_planner.safety.promises import Promises, slowed

_PATIENCE = 1.0  # s at a standstill before it backs up
_MOST = 40  # steps of a quarter of the wheelbase
_PRICE = 1.0  # s for each metre. It is under the true one, since the alternative is to stand
_WORTH = 1.0  # s that backing up must save
_ROOM = 0.5  # wheelbases that it goes beyond where the route, which is coarse, sees a way on
_STILL = 0.02  # m/s


class Backing:
    """Ask it at every step. Once it has begun, it goes on until the way ahead is open."""

    def __init__(self, robot: Robot, weights: Weights) -> None:
        self._robot, self._weights = robot, weights
        self._moved_at = -math.inf
        self._turn, self._left = 0.0, 0.0  # rad, and m to go
        self._place = 0.0, 0.0

    def k(self, problem: Problem, safe: Promises, acceptable: Test) -> Array | None:
        """Return a plan in reverse, or None if the car should try to go forwards."""
        robot, start = self._robot, safe.start
        if abs(start.state[SPEED]) > _STILL or not 0 <= start.time - self._moved_at < math.inf:
            self._moved_at = start.time
        place = problem.start.x, problem.start.y
        self._left, self._place = self._left - math.dist(place, self._place), place
        if self._left <= 0 and start.time - self._moved_at < _PATIENCE:
            return None
        turn, length = best_arc(problem, self._weights)
        if length:
            self._turn, self._left = turn, length + _ROOM * robot.drive.wheelbase
        if self._left <= 0:
            return None
        steering, change = start.state[TURN], 0.998 * robot.limits.turn_change
        speed = max(robot.limits.min_speed, -safe.speed_limit)
        ks = np.array([[np.clip(self._turn, steering - change, steering + change), speed]])
        ks = np.vstack([ks, *(slowed(robot, ks, each) for each in safe.slow_speeds[::-1])])
        if len(ks := ks[acceptable(ks)]):
            return np.asarray(ks[0])
        self._left = 0.0
        return None


@compiled
def best_arc(problem: Problem, weights: Weights) -> tuple[float, float]:
    """Return the steering angle and the length of the best way back; no length if none helps."""
    body, start = problem.body, problem.start
    here = Frame(start.x, start.y, math.cos(start.heading), math.sin(start.heading))
    needed = min(body_clearance(body, problem.clearance, problem.cell, here) - 0.01, weights.slack)
    least = time_to_go(problem, here, start.heading, 0.0) + wedged_charge(weights, problem, here)
    least, best, step = least - _WORTH, (0.0, 0.0), body.wheelbase / 4
    for share in (0.0, 0.45, -0.45, 0.9, -0.9):
        turn, frame = share * body.max_turn, here
        swing = -step * math.tan(turn) / body.wheelbase
        for count in range(1, _MOST + 1):
            frame = advance(frame, -step, swing)
            if body_clearance(body, problem.clearance, problem.cell, frame) < needed:
                break
            time = time_to_go(problem, frame, start.heading + count * swing, 0.0)
            time += wedged_charge(weights, problem, frame) + _PRICE * count * step
            if time < least:
                least, best = time, (turn, count * step)
    return best
