"""Closed-loop runs of the high-fidelity model over everything that a reachable set must cover.

A case is a point of the box [-1, 1]^20, whose axes are named in `AXES`. The box spans every k,
every state in which the controller lets that k start, and every declared uncertainty.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from rtdd_core.plan import HEADING, SPEED, TURN, X, Y
from rtdd_core.robot import CONTROL_PERIOD, Robot
from rtdd_core.robot.model import Model, integrate, track, yaw_and_side_speed
from rtdd_core.robot.trajectory import arc
from rtdd_core.world.geometry import Array

MAX_START_DELAY = 2 * CONTROL_PERIOD  # s; the controller drops a plan that it cannot begin by then

AXES = (
    *("k1", "k2"),
    *("turn_change", "speed_change"),  # k less the plan's predicted start
    *("start_x", "start_y", "start_heading", "start_turn", "start_speed"),  # true less predicted
    *("error_x", "error_y", "error_heading", "error_turn", "error_speed"),  # estimated less true
    *("latency", "first_tick"),
    *("turn_mismatch", "speed_mismatch"),
    *("last_turn_command", "last_speed_command"),  # of the previous plan, still under way
)
K1, K2, TURN_CHANGE, SPEED_CHANGE = range(4)
START_X, START_Y, START_HEADING, START_TURN, START_SPEED = range(4, 9)
ERROR_X, ERROR_Y, ERROR_HEADING, ERROR_TURN, ERROR_SPEED = range(9, 14)
LATENCY, FIRST_TICK, TURN_MISMATCH, SPEED_MISMATCH = range(14, 18)
LAST_TURN_COMMAND, LAST_SPEED_COMMAND = range(18, 20)
BODY_SPEED = SPEED + 1  # the column of a run that follows the state

_SPREAD_FIELDS = (
    *("min_speed", "turn_change", "speed_change", "least_latency", "most_latency"),
    *("position", "heading", "turn", "speed", "scale", "mismatch", "reach"),
    *("start_position", "start_heading", "start_turn", "start_speed"),
    *("turn_ramp", "speed_ramp", "turn_lead", "speed_lead"),
)


@njit(cache=True)
def _between(low: float, high: float, unit: float) -> float:
    return low + (high - low) * (unit + 1) / 2


@njit(cache=True)
def _in_disc(x: float, y: float, radius: float) -> tuple[float, float]:
    scale = radius / max(math.hypot(x, y), 1.0)
    return x * scale, y * scale


@njit(cache=True)
def case_plan(system: Any, spread: Any, case: Array) -> tuple[float, float, float, float]:
    """Return a case's k1 and k2, and the turn and speed predicted for its start."""
    k1 = system.max_turn * case[K1]
    k2 = _between(spread.min_speed, system.max_speed, case[K2])
    most = system.max_turn + spread.start_turn
    turn = min(max(k1 - spread.turn_change * case[TURN_CHANGE], -most), most)
    speed = max(
        k2 - spread.speed_change * case[SPEED_CHANGE], spread.min_speed - spread.start_speed
    )
    return k1, k2, turn, min(speed, system.max_speed + spread.start_speed)


@njit(cache=True)
def _true_motion(
    predicted: float, tolerance: float, bias: float, scale: float, unit: float
) -> float:
    """Return a true turn or speed whose estimate may lie within `tolerance` of `predicted`."""
    worst = (abs(predicted) + tolerance + bias) * scale / (1 - scale)
    return predicted + unit * (tolerance + bias + worst)


@njit(cache=True)
def _within(value: float, middle: float, reach: float) -> float:
    return min(max(value, middle - reach), middle + reach)


@njit(cache=True, nogil=True)
def run_case(system: Any, phases: Any, spread: Any, case: Array, out: Array) -> None:
    """Fill out[n] with the true state n control periods after the start, in the plan's frame,
    followed by a bound on the speed of the body's fastest point.
    """
    k1, k2, turn, speed = case_plan(system, spread, case)
    turn = _true_motion(turn, spread.start_turn, spread.turn, spread.scale, case[START_TURN])
    speed = _true_motion(speed, spread.start_speed, spread.speed, spread.scale, case[START_SPEED])
    speed = speed if system.reverses else max(speed, 0.0)
    x, y = _in_disc(case[START_X], case[START_Y], spread.start_position + spread.position)
    heading = case[START_HEADING] * (spread.start_heading + spread.heading)
    error_x, error_y = _in_disc(case[ERROR_X], case[ERROR_Y], spread.position)
    latency = _between(spread.least_latency, spread.most_latency, case[LATENCY])
    first_tick = _between(0.0, MAX_START_DELAY, case[FIRST_TICK])
    scales = 1 + spread.mismatch * case[TURN_MISMATCH], 1 + spread.mismatch * case[SPEED_MISMATCH]
    lowest = system.least_command
    command = (
        system.max_turn * case[LAST_TURN_COMMAND],
        _between(lowest, system.max_speed, case[LAST_SPEED_COMMAND]),
    )
    command = (
        _within(command[0], turn, spread.turn_lead),
        _within(command[1], speed, spread.speed_lead),
    )
    setpoint = command

    # The controller compares its estimate, run back at constant velocity, with the plan's start.
    # Until its first tick the previous plan's reachable set holds the robot.
    state = np.empty(5)
    yaw_rate = yaw_and_side_speed(system, turn, speed)[0]
    cos, sin = math.cos(heading), math.sin(heading)
    row = 0
    while True:
        time = min(row * CONTROL_PERIOD, first_tick)
        dx, dy, swing = arc(yaw_rate, speed, time)
        state[X], state[Y] = x + cos * dx - sin * dy, y + sin * dx + cos * dy
        state[HEADING], state[TURN], state[SPEED] = heading + swing, turn, speed
        if time == first_tick or row == len(out):
            break
        _record(system, spread, state, out[row])
        row += 1

    sent = np.empty((len(out) + 1, 2))
    ticks = applied = 0
    while row < len(out):
        tick_at = first_tick + ticks * CONTROL_PERIOD
        apply_at = first_tick + applied * CONTROL_PERIOD + latency if applied < ticks else math.inf
        until = min(row * CONTROL_PERIOD, tick_at, apply_at)
        integrate(system, state, command, until - time, scales[0], scales[1])
        time = until
        if until == apply_at:
            command = sent[applied, 0], sent[applied, 1]
            applied += 1
        elif until == tick_at:
            estimate = (
                state[X] + error_x,
                state[Y] + error_y,
                state[HEADING] + case[ERROR_HEADING] * spread.heading,
                state[TURN] + case[ERROR_TURN] * (spread.turn + spread.scale * abs(state[TURN])),
                state[SPEED]
                + case[ERROR_SPEED] * (spread.speed + spread.scale * abs(state[SPEED])),
            )
            wanted = track(system, phases, (k1, k2), time, estimate)
            setpoint = (
                _within(wanted[0], setpoint[0], spread.turn_ramp * CONTROL_PERIOD),
                _within(wanted[1], setpoint[1], spread.speed_ramp * CONTROL_PERIOD),
            )
            sent[ticks, 0], sent[ticks, 1] = setpoint
            ticks += 1
        else:
            _record(system, spread, state, out[row])
            row += 1


@njit(cache=True)
def _record(system: Any, spread: Any, state: Array, row: Array) -> None:
    yaw_rate, side = yaw_and_side_speed(system, state[TURN], state[SPEED])
    for index in range(BODY_SPEED):
        row[index] = state[index]
    row[BODY_SPEED] = abs(state[SPEED]) + abs(side) + abs(yaw_rate) * spread.reach


@njit(cache=True, nogil=True)
def _run_cases(
    system: Any, phases: Any, spread: Any, cases: Array, plans: Array, out: Array
) -> None:
    for index in range(len(cases)):
        plan = case_plan(system, spread, cases[index])
        for column in range(4):
            plans[index, column] = plan[column]
        run_case(system, phases, spread, cases[index], out[index])


def setpoint_lead(robot: Robot, axis: int) -> float:
    """Return how far a command under way can be from the turn (axis 0) or the speed (axis 1)."""
    drive, bound = robot.drive, robot.uncertainty
    if (ramp := drive.ramp[axis]) == math.inf:
        return math.inf
    weakest = 1 - bound.mismatch
    # A base that is slower than its ramp falls further behind for as long as the ramp runs.
    rate = weakest * drive.saturation[axis]
    behind = max(1 - rate / ramp, 0.0) * 2 * float(robot.limits.high[axis])
    return ramp * (drive.lag[axis] / weakest + bound.latency[1] + CONTROL_PERIOD) + behind


class ClosedLoop:
    """One robot's cases. `records` are the first three arguments of `run_case`."""

    def __init__(self, robot: Robot) -> None:
        limits, bound, start = robot.limits, robot.uncertainty, robot.start_tolerance
        least, most = bound.latency
        if min(robot.drive.ramp) < math.inf:
            most += CONTROL_PERIOD / 2  # the base spreads each step of the command over a period
        values = (
            *(limits.min_speed, limits.turn_change, limits.speed_change, least, most),
            *(bound.position, bound.heading, bound.turn, bound.speed, bound.scale, bound.mismatch),
            *(robot.footprint.reach, start.position, start.heading, start.turn, start.speed),
            *(*robot.drive.ramp, setpoint_lead(robot, 0), setpoint_lead(robot, 1)),
        )
        spread = np.array([values], [(name, "f8") for name in _SPREAD_FIELDS])[0]
        self.model = Model(robot)
        self.records = self.model.system, self.model.trajectories.phases, spread

    def __reduce__(self) -> tuple[Any, ...]:
        return ClosedLoop, (self.model.robot,)

    def run(self, cases: Array, duration: float) -> tuple[Array, Array]:
        """Run cases (n, 20) for at least `duration` seconds.

        Returns plans (n, 4) as `case_plan` gives them, and runs (n, steps, 6) as `run_case` does.
        """
        plans = np.empty((len(cases), 4))
        runs = np.empty((len(cases), math.ceil(duration / CONTROL_PERIOD - 1e-9) + 1, 6))
        _run_cases(*self.records, np.ascontiguousarray(cases, dtype=np.float64), plans, runs)
        return plans, runs


def random_cases(generator: np.random.Generator, count: int, extreme: float = 0.6) -> Array:
    """Return cases (count, 20) in which each axis is at one of its ends with this probability."""
    cases = generator.uniform(-1, 1, (count, len(AXES)))
    return np.where(generator.random(cases.shape) < extreme, np.sign(cases), cases)
