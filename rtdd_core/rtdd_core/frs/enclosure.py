"""Encloses every run of one plan, from the controller's last report until the plan's time of rest.

A tube covers a cell of K from any start that the controller accepts. A report tells far more: the
estimate, the commands under way and the plans that may be tracked meanwhile. From there this bounds
the body's speed and place closely enough to creep through a door. Like the tube's proof, it takes
the controller to tick every 20 ms, and lets the latency, the odometry's error and the mismatch vary
at will within the robot file's bounds.
"""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.frs import axis_bounds
from rtdd_core.frs.axis_bounds import Span, begin, follow, send, value_of
from rtdd_core.frs.intervals import LARGEST, ROUNDING, ZERO, widen
from rtdd_core.frs.loops import records
from rtdd_core.frs.plan_tick import (
    NO_DEMANDS,
    Demands,
    Followed,
    Pose,
    body_speed,
    calm_speed,
    demands,
    either,
    middle,
    move,
    steers_by_pose,
)
from rtdd_core.frs.sweep import localise, set_box, sweep_is_clear
from rtdd_core.frs.tube import Tube
from rtdd_core.kernels import leaf
from rtdd_core.plan import SPEED, TURN, ControllerReport, Plan, Start
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.robot.trajectory import arc, braking_time, desired_yaw_rate
from rtdd_core.world.geometry import Array, compose, relative
from rtdd_core.world.prediction import PackedRegions

_JITTER = 0.001  # s by which a tick may read the clock early or late
_EARLY = 1e-6  # s before its start at which the controller begins a plan
_LONG_AGO = -1e3  # s; a plan to stand that began then is the same as none


class _Handover(NamedTuple):
    """The first tick at which the new plan may begin. `earlier` is empty if it must."""

    tick: int
    time: float
    pose: Pose
    earlier: Demands


class Enclosure:
    """For a proved tube's robot, and plans with one start.

    `sent` are plans that may yet reach the controller, though the report does not show them.
    """

    def __init__(
        self, tube: Tube, start: Start, report: ControllerReport, sent: Sequence[Plan] = ()
    ) -> None:
        assert report.state is not None
        self._tube, self._start = tube, start
        lags, body, ages = _model_of(tube.robot)
        self._model = lags, body, tube.trajectories.phases
        known = report.commands[::-1, 1:] if len(report.commands) else np.zeros((1, 2))
        commands = known[np.minimum(np.arange(ages), len(known) - 1)]
        state, since = report.state.tolist(), float(report.stamp - start.time)
        estimate = np.array([*relative(start.state.tolist(), state), *state[TURN:]])
        self._handovers: list[tuple[Array, Array]] = []
        for plans in _courses(start, report, sent):
            if not math.isfinite(plans.sum() + commands.sum() + estimate.sum() + since):
                self._handovers = []
                break
            begun = np.zeros((2, *axis_bounds.shape(ages))), np.empty(16)
            _lead_in(*self._model, plans, since, estimate, commands, *begun)
            self._handovers.append(begun)

    def fast_until(self, ks: Array, limit: float) -> Array:
        """Return the time after which no point of the body exceeds `limit` m/s; 0 if it never does.

        That is the time of rest or later, if nothing sooner can be shown.
        """
        if not (self._handovers and limit >= REST_SPEED):
            return np.full(len(ks), math.inf)
        rests = self._tube.rest_times(ks, self._start.state)
        each = (_fast_until(*self._model, *at, ks, rests, float(limit)) for at in self._handovers)
        return reduce(np.maximum, each)

    def misses(self, ks: Array, still: PackedRegions) -> NDArray[np.bool_]:
        """Return whether each plan misses regions that stand still."""
        body, start = self._tube.robot.footprint, self._start
        shape = np.array([body.offset, body.half_length, body.half_width, body.radius])
        scene = localise(*still, start.state, float(start.time))
        rests, clear = (
            self._tube.rest_times(ks, start.state),
            np.full(len(ks), bool(self._handovers)),
        )
        for handover in self._handovers:
            clear &= _misses(*self._model, *handover, ks, rests, shape, scene)
        return clear


def _courses(start: Start, report: ControllerReport, sent: Sequence[Plan]) -> list[Array]:
    """Return what the controller may follow until `start`, as `_lead_in` takes it.

    It may refuse any plan that has yet to begin. Whether it begins the last one makes two courses,
    since one enclosure of both would also hold runs that switch between them.
    """

    def row(plan: Plan) -> tuple[float, ...]:
        place = relative(start.state.tolist(), plan.start.state.tolist())
        return plan.start.time - start.time, 0.0, *place, *plan.k

    active = row(report.active) if report.active else (_LONG_AGO, *[0.0] * 6)
    queued = sorted(row(plan) for plan in (*report.pending, *sent) if plan.start.time < start.time)
    begun = np.array([active, *queued], float)
    if not queued:
        return [begun]
    refused = begun[:-1].copy()
    begun[:-1, 1] = begun[-1, 0]
    return [begun, refused]


def steady_report(robot: Robot, start: Start) -> ControllerReport:
    """Return the report of a robot that comes to `start` at a steady turn and speed."""
    turn, speed = start.state[TURN:].tolist()
    time, back = (
        start.time - CONTROL_PERIOD,
        arc(robot.yaw_rate(turn, speed), speed, -CONTROL_PERIOD),
    )
    state = np.array([*compose(start.state.tolist(), back), turn, speed])
    plan = Plan((turn, speed), Start(time, state), robot.fingerprint)
    return ControllerReport(time, state, np.array([[time, turn, speed]]), plan)


@lru_cache(maxsize=8)
def _model_of(robot: Robot) -> tuple[NDArray[Any], Any, int]:
    """Return the two lags, the body, and how many commands may be in effect or under way."""
    turn, speed, body = records(robot)
    lags = np.array([turn, speed], turn.dtype)
    return lags, body, int(lags["oldest"].max()) + 1


@leaf
def _followed(phases: Any, start: float, pose: Any, k1: float, k2: float) -> Followed:
    rates = desired_yaw_rate(phases, k1, k2), braking_time(phases, k1, k2)
    return Followed(start, pose[0], pose[1], pose[2], k1, k2, *rates)


@leaf
def _period(lags: Any, bounds: Array, asked: Demands, tick: int) -> tuple[Span, Span]:
    send(lags[0], bounds[0], asked[0])
    send(lags[1], bounds[1], asked[1])
    return follow(lags[0], bounds[0], tick), follow(lags[1], bounds[1], tick)


@njit(cache=True, error_model="numpy")
def _lead_in(
    lags: Any,
    body: Any,
    phases: Any,
    plans: Array,
    since: float,
    estimate: Array,
    commands: Array,
    bounds: Array,
    handover: Array,
) -> None:
    """Go from the report, at time `since`, to the handover.

    `plans` has rows (start, end, x, y, heading, k1, k2), and a tick follows any whose time it is.
    """
    begin(lags[0], bounds[0], estimate[TURN], commands[:, 0])
    begin(lags[1], bounds[1], estimate[SPEED], commands[:, 1])
    x, y, heading = estimate[0], estimate[1], estimate[2]
    pose = Pose((x, x), (y, y), widen((heading, heading), body.heading_error))
    spans, tick = (follow(lags[0], bounds[0], 0), follow(lags[1], bounds[1], 0)), 1
    while True:
        pose = move(body, lags[0].lock, pose, *spans)[1]
        time, asked = since + tick * CONTROL_PERIOD, NO_DEMANDS
        for row in plans:
            plan = _followed(phases, row[0], row[2:5], row[5], row[6])
            latest = min(time + _JITTER, row[1] - _EARLY)
            ages = max(time - _JITTER - plan.start, -_EARLY), latest - plan.start
            if ages[0] <= ages[1]:
                own = demands(lags[0], lags[1], body, plan, ages, pose, value_of(bounds[1]))
                asked = either(asked, own)
        if not time + _JITTER < -_EARLY:
            break
        spans, tick = _period(lags, bounds, asked, tick), tick + 1
    turn, speed = asked
    numbers = (float(tick), time, *pose.x, *pose.y, *pose.heading)
    for index, number in enumerate((*numbers, *turn.aim, *turn.fixed, *speed.aim, *speed.fixed)):
        handover[index] = number


@leaf
def _unpacked(h: Array) -> _Handover:
    turn = axis_bounds.Demand((h[8], h[9]), (h[10], h[11]))
    speed = axis_bounds.Demand((h[12], h[13]), (h[14], h[15]))
    return _Handover(int(h[0]), h[1], Pose((h[2], h[3]), (h[4], h[5]), (h[6], h[7])), (turn, speed))


@njit(cache=True, error_model="numpy")
def _enclose(
    lags: Any,
    body: Any,
    plan: Followed,
    handover: _Handover,
    bounds: Array,
    speeds: Array,
    poses: Array,
    limit: float,
) -> int:
    """Fill `speeds` as `body_speed` does, and `poses` (n, 3, 2), a row for each period.

    `poses` may be empty. It ends early if the body can never again exceed `limit` m/s. Returns how
    many rows it filled, or 0 if the bounds grew too large to mean anything.
    """
    pose, lock = handover.pose, lags[0].lock
    stop = body.tau_plan + plan.tau_brake + max(lags[0].oldest, lags[1].oldest) * CONTROL_PERIOD
    for n in range(len(speeds)):
        time = handover.time + n * CONTROL_PERIOD
        ages = max(time - _JITTER, -_EARLY), time + _JITTER
        asked = demands(lags[0], lags[1], body, plan, ages, pose, value_of(bounds[1]))
        asked = either(asked, handover.earlier) if n == 0 else asked
        turn, speed = _period(lags, bounds, asked, handover.tick + n)
        speeds[n, 0], speeds[n, 1] = body_speed(body, lock, turn, speed)
        if not speeds[n, 0] < LARGEST:
            return 0
        if ages[0] > stop and calm_speed(body, lags[0], lags[1], turn.last, speed.last) < limit:
            return n + 1
        if len(poses) or steers_by_pose(body, plan, ages[0]):
            throughout, pose = move(body, lock, pose, turn, speed)
            for axis in range(3 if len(poses) else 0):
                poses[n, axis, 0], poses[n, axis, 1] = throughout[axis]
    return len(speeds)


@leaf
def _periods(handover: _Handover, rest: float) -> int:
    """Return how many control periods reach the time of rest; 0 if that is not a number."""
    return max(math.ceil((rest - handover.time) / CONTROL_PERIOD), 1) if rest < LARGEST else 0


@njit(cache=True, error_model="numpy")
def _fast_until(
    lags: Any,
    body: Any,
    phases: Any,
    bounds: Array,
    packed: Array,
    ks: Array,
    rests: Array,
    limit: float,
) -> Array:
    handover, until, no_poses = _unpacked(packed), np.empty(len(ks)), np.empty((0, 3, 2))
    for n in range(len(ks)):
        plan = _followed(phases, 0.0, (0.0, *ZERO), ks[n, 0], ks[n, 1])
        speeds = np.empty((_periods(handover, rests[n]), 2))
        count = _enclose(lags, body, plan, handover, bounds.copy(), speeds, no_poses, limit)
        until[n] = 0.0 if count else math.inf
        for row in range(count):
            most, last = speeds[row, 0] + ROUNDING, speeds[row, 1] + ROUNDING
            if most > limit:
                share = (most - limit) / (most - last) if last < limit else 1.0
                until[n] = max(handover.time + (row + share) * CONTROL_PERIOD + _JITTER, _JITTER)
    return until


@njit(cache=True, error_model="numpy")
def _misses(
    lags: Any,
    body: Any,
    phases: Any,
    bounds: Array,
    packed: Array,
    ks: Array,
    rests: Array,
    shape: Array,
    scene: Any,
) -> NDArray[np.bool_]:
    handover, clear = _unpacked(packed), np.zeros(len(ks), np.bool_)
    offset, half_length, half_width, radius = shape
    length = abs(offset) + half_length
    for n in range(len(ks)):
        plan = _followed(phases, 0.0, (0.0, *ZERO), ks[n, 0], ks[n, 1])
        count = _periods(handover, rests[n])
        speeds, poses, sweep = np.empty((count, 2)), np.empty((count, 3, 2)), np.empty((count, 6))
        if not _enclose(lags, body, plan, handover, bounds.copy(), speeds, poses, 0.0):
            continue
        for row in range(count):
            (x, dx), (y, dy) = middle(poses[row, 0]), middle(poses[row, 1])
            heading, swing = middle(poses[row, 2])
            cos, sin, bent = math.cos(heading), math.sin(heading), swing * swing / 2
            ahead = abs(cos) * dx + abs(sin) * dy + half_width * swing + length * bent
            aside = abs(sin) * dx + abs(cos) * dy + length * swing + half_width * bent
            centre = x + offset * cos, y + offset * sin
            set_box(sweep[row], *centre, cos, sin, half_length + ahead, half_width + aside)
        grown = radius + body.position_error + ROUNDING
        clear[n] = sweep_is_clear(sweep, grown, CONTROL_PERIOD, scene)
    return clear
