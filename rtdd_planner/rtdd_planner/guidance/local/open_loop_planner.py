"""The first plans of a robot under the paper's inputs, and the measurements that its model uses."""

import math
from functools import lru_cache

import numpy as np

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.frs.rollout import AXES, ClosedLoop
from rtdd_core.plan import HEADING, TURN, Plan, Start
from rtdd_core.robot.model import Model
from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.local.open_loop_model import (
    SLICE,
    LastPlan,
    Response,
    beam_of,
    best_root,
)
from rtdd_planner.guidance.local.open_loop_threats import Lookout
from rtdd_planner.guidance.local.problem import Problem
from rtdd_planner.safety.promises import Promises

_SHARES = np.array([0.0, 0.13, 0.28, 0.48, 0.72, 1.0])  # of the time from braking until rest
_SPEEDS = 9
_FIRST_CHANGES = np.array(
    [(a, b) for a in (-1, -0.6, -0.3, -0.1, 0, 0.1, 0.3, 0.6, 1) for b in (-1, -0.5, 0, 0.5, 1)]
)


class OpenLoopPlanner:
    """Chooses the first k of the quickest sequence of plans, which lasts `horizon` seconds."""

    def __init__(self, frs: ReachableSet) -> None:
        self._limits, self._response = frs.robot.limits, _response(frs)
        self._beam = beam_of(frs.robot.timing.tau_plan)
        self._last = np.zeros(2), -math.inf  # the latest k chosen, and when it starts
        self._lookout = Lookout()
        self.horizon = self._beam.depth * self._beam.step + frs.horizon

    def first_k(self, problem: Problem, safe: Promises, movers: Records) -> Array | None:
        """Return the k to plan, or None if the fail-safe is best. It needs no `movers` in odom."""
        limits, start = self._limits, safe.start
        threats = self._lookout.threats(problem.movers, safe.prediction)
        ks = start.state[TURN:] + 0.998 * limits.change * _FIRST_CHANGES
        ks = np.clip(ks, limits.low, limits.high)
        ks[:, 1] = np.clip(ks[:, 1], 0.0, safe.speed_limit)
        ks = np.unique(ks @ np.array([1, 1j])).view(np.float64).reshape(-1, 2)
        ks = ks[safe.allows(ks)]
        if not len(ks):
            return None
        (k1, k2), began = self._last
        age = start.time - began if start.time > began else math.inf
        last = LastPlan(k1, k2, float(age))
        best = best_root(problem, self._response, threats, self._beam, last, ks)
        if not 0 <= best < len(ks):
            return None
        self._last = ks[best], start.time
        return np.asarray(ks[best])


@lru_cache(maxsize=8)
def _response(frs: ReachableSet) -> Response:
    """Measure how far one plan moves the state towards its k."""
    robot = frs.robot
    model, limits, timing = Model(robot), robot.limits, robot.timing
    state = np.array([0.0, 0.0, 0.0, 0.0, limits.max_speed / 2])
    command = np.array([[0.0, *(state[TURN:] + limits.change / 2)]])
    times = np.linspace(0, timing.tau_plan, 11)
    motions = np.array([model.propagate(state, 0.0, time, command)[TURN:] for time in times])
    shares = (motions - state[TURN:]) / (limits.change / 2)
    turn_end, speed_end = shares[-1]
    turn_mean, speed_mean = (shares[1:] + shares[:-1]).mean(axis=0) / 2
    return Response(
        turn_end=turn_end,
        turn_mean=turn_mean,
        turn_change=float(limits.turn_change),
        speed_end=speed_end,
        speed_mean=speed_mean,
        speed_change=float(limits.speed_change),
        brake_time=float(timing.brake_time),
        deceleration=float(timing.deceleration or math.inf),
        stops=_stops(frs),
    )


def _stops(frs: ReachableSet) -> Records:
    """Measure the set (speeds, slices) from when braking begins, at evenly spaced speeds."""
    robot, loop = frs.robot, ClosedLoop(frs.robot)
    body, limits, tau_plan = robot.footprint, robot.limits, robot.timing.tau_plan
    stops: Records = np.zeros((_SPEEDS, len(_SHARES)), SLICE)
    for row, speed in zip(stops, np.linspace(0, limits.max_speed, _SPEEDS), strict=True):
        plan = Plan((0.0, speed), Start(0.0, np.array([0.0, 0.0, 0.0, 0.0, speed])), "")
        times = tau_plan + _SHARES * (frs.rest_time(plan.k, plan.start.state) - tau_plan - 1e-3)
        outlines = [frs.outline(plan, time) for time in times]
        back, front = np.array([(each[:, 0].min(), each[:, 0].max()) for each in outlines]).T
        beside = np.array([np.abs(each[:, 1]).max() for each in outlines])
        case = np.zeros((1, len(AXES)))
        case[0, :2] = (
            0.2,
            2 * (speed - limits.min_speed) / (limits.max_speed - limits.min_speed) - 1,
        )
        case[0, -2:] = case[0, :2]
        (k,), (run,) = loop.run(case, times[-1])
        headings = np.interp(
            times, np.arange(len(run)) * robot.timing.control_period, run[:, HEADING]
        )
        row["time"] = times
        row["distance"][1:] = np.diff(back + front) / 2
        row["swing"][1:] = np.diff(headings) / k[0]
        row["ahead"] = (front - back) / 2 - body.half_length - body.radius + frs.buffer
        row["beside"] = beside - body.half_width - body.radius + frs.buffer
    return stops
