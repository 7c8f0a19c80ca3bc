"""The first moves of a robot with feedback, which the constraint itself checks, and the choice."""

import numpy as np

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.frs.single_plan import SLOW
from rtdd_core.plan import SPEED, TURN, Start
from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.local.backing import Backing
from rtdd_planner.guidance.local.critics import Weights
from rtdd_planner.guidance.local.feedback_model import MOVE, beam_of, best_root
from rtdd_planner.guidance.local.manners import Acceptance, StallTimer
from rtdd_planner.guidance.local.problem import Problem
from rtdd_planner.guidance.local.smoothing import SpeedSmoother
from rtdd_planner.guidance.robot_model import Body
from rtdd_planner.safety.promises import Promises, slowed

# Shares of a slow speed that go into turning
_RIM_SHARES = np.array([0, 0.03, -0.03, 0.1, -0.1, 0.25, -0.25, 0.5, -0.5, 1, -1])
_ALONE = 2.5  # s in which nothing could come to a robot that is alone
_STANDING = 0.08  # m/s of the body


class FeedbackPlanner:
    """Chooses the first k of the quickest way. `horizon` is how many seconds it looks ahead."""

    def __init__(self, frs: ReachableSet, body: Body, weights: Weights, stall: StallTimer) -> None:
        self._robot, self._body, self._stall = frs.robot, body, stall
        self._beam, self._smoother = beam_of(body), SpeedSmoother(frs.robot)
        self._weights = weights.scaled(body, self._beam.step)
        backs = body.wheelbase and frs.robot.limits.min_speed < 0
        self._backing = Backing(frs.robot, self._weights) if backs else None
        self.horizon = float(self._beam.step * self._beam.depth + frs.horizon / 2)

    def first_k(self, problem: Problem, safe: Promises, movers: Records) -> Array | None:
        """Return the k to plan, or None if the fail-safe is best. `movers` are in odom."""
        start = safe.start
        targets, ks = self._first_moves(start.state, safe)
        acceptable = Acceptance(safe, movers)
        if self._backing and (back := self._backing.k(problem, safe, acceptable)) is not None:
            return back
        allowed, roomy = acceptable.graded(ks)
        if not allowed.any():
            return None
        ks, turn = ks[allowed], start.state[TURN] if self._body.wheelbase else 0.0
        roots: Records = np.zeros(len(ks) + 1, MOVE)
        roots[0] = turn, 0.0, 0.02  # the fail-safe
        roots["turn"][1:], roots["speed"][1:] = targets[allowed].T
        roots["charge"][1:] = self._weights.exposed * ~roomy[allowed]
        # A stalled robot stands, or turns to and fro because the rest of its turn is forbidden.
        speeds, rims = np.abs(roots["speed"]), np.abs(roots["turn"]) * self._body.inradius
        idle = 0.5 * (speeds < _STANDING) + 0.5 * (speeds + rims < _STANDING)
        roots["charge"] += self._stall.seconds(start, movers) * idle
        if from_lidar := 1 in safe.prediction.promises:
            roots["charge"] += self._unsteadiness(start, roots)
        best = best_root(problem, self._weights, self._beam, roots)
        k: Array | None = ks[best - 1] if best > 0 else None
        rolling = abs(start.state[SPEED]) > _STANDING
        if best >= 0 and from_lidar and (best or rolling):
            if k is None:  # the search would brake, but nothing says how hard
                k = np.array([start.state[TURN] * (1.0 if self._body.wheelbase else 0.7), 0.0])
            target = float(roots["speed"][best])
            k = self._smoother.eased(safe, k, target, acceptable, _is_alone(problem))
        if k is None:
            return None
        stands = k[1] == 0 and abs(start.state[SPEED]) < 0.02 and abs(k[0] - turn) < 1e-3
        return None if stands else k

    def _unsteadiness(self, start: Start, roots: Records) -> Array:
        """Return the charge for changing the acceleration or the turn. Each scan differs a little,
        so without it the search would flit between ways that are nearly as good.
        """
        body, weights = self._body, self._weights
        if body.half_length and not body.wheelbase and abs(start.state[SPEED]) <= 2 * SLOW:
            return np.zeros(len(roots))  # to line its corners up with a gap takes small corrections
        speed = start.state[SPEED] + self._smoother.acceleration(start) * self._beam.step
        surge = np.abs(roots["speed"] - speed) / body.max_speed
        swerve = np.abs(roots["turn"] - start.state[TURN]) / body.max_turn
        return np.asarray(weights.surge * surge + weights.swerve * swerve)

    def _first_moves(self, state: Array, safe: Promises) -> tuple[Array, Array]:
        """Return turns and speeds to head for (n, 2), and the k with which each begins."""
        limits, body, step = self._robot.limits, self._body, self._beam.step
        turn, speed = state[TURN:].tolist()
        turn_change, speed_change = limits.turn_change * 0.998, limits.speed_change * 0.998
        swing = max(body.turn_rate * step, turn_change)
        turns = [turn + share * turn_change for share in (-0.7, -0.24, 0.0, 0.24, 0.7)]
        turns += [turn - swing, turn + swing, *([0.0] if abs(turn) < swing else [])]
        speeds = [speed + share * speed_change for share in (-0.6, -0.24, 0.0, 0.24, 0.6)]
        speeds += [speed - max(body.deceleration * step, speed_change)]
        speeds += [speed + max(body.acceleration * step, speed_change)]
        turns = sorted({min(max(value, -limits.max_turn), limits.max_turn) for value in turns})
        speeds = [value * (abs(value) > 0.1 * speed_change) for value in speeds]
        limit = safe.speed_limit
        slowest, fastest = max(body.min_speed, -limit), min(limits.max_speed, limit)
        speeds = sorted({min(max(value, slowest), fastest) for value in speeds})
        targets = np.array([(a, b) for a in turns for b in speeds])
        change = np.array([turn_change, speed_change])
        targets = np.vstack([targets, *self._slow_moves(state, safe)])
        return targets, np.clip(targets, state[TURN:] - change, state[TURN:] + change)

    def _slow_moves(self, state: Array, safe: Promises) -> list[Array]:
        """Return motions just under the speeds at which less room is needed, if within reach."""
        robot, limits = self._robot, self._robot.limits
        slow = [s for s in safe.slow_speeds if abs(state[SPEED]) < s + limits.speed_change]
        if not slow:
            return []
        if robot.drive.wheelbase:
            arcs = np.column_stack(
                [state[TURN] + limits.turn_change * np.array([-0.9, 0, 0.9]), [9] * 3]
            )
        else:
            arcs = 9 * np.column_stack(
                [_RIM_SHARES / robot.footprint.reach, 1 - np.abs(_RIM_SHARES)]
            )
        fastest = np.array([limits.max_turn, min(limits.max_speed, safe.speed_limit)])
        return [np.clip(slowed(robot, arcs, speed), -fastest, fastest) for speed in slow]


def _is_alone(problem: Problem) -> bool:
    """Return whether every mover, and every place that may hide one, is far off."""
    x, y = problem.start[:2]
    reach, movers = _ALONE * problem.worst_case.obstacle_speed, problem.movers
    near = (np.hypot(movers["x"] - x, movers["y"] - y) < reach).any()
    return not (near or (np.hypot(*(problem.frontier - (x, y)).T) < reach).any())
