"""One plan's motion from the start that is predicted for it, by running the closed loop.

A reachable set covers a whole cell of K, from any commands under way. That is too coarse to say
when a plan is slower than a stroll, or to pass a narrow door, so both are worked out plan by plan.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.frs.rollout import (
    AXES,
    FIRST_TICK,
    K1,
    K2,
    LAST_SPEED_COMMAND,
    LAST_TURN_COMMAND,
    MAX_START_DELAY,
    SPEED_CHANGE,
    TURN_CHANGE,
    ClosedLoop,
    random_cases,
)
from rtdd_core.frs.sweep import localise, set_box, sweep_is_clear
from rtdd_core.plan import HEADING, SPEED, TURN, Start, X, Y
from rtdd_core.robot import CONTROL_PERIOD, Robot
from rtdd_core.robot.model import integrate, track, yaw_and_side_speed
from rtdd_core.robot.trajectory import braking_time
from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import PackedRegions

SLOW = 0.3  # m/s of the body's fastest point, up to which a plan is checked on its own
SPEED_MARGIN = 0.007  # m/s
PLACE_MARGIN = 0.004  # m, besides a tenth of the error found
_REBOUND = 0.2  # s after braking within which a stiffly controlled base has swung back
_REBOUND_SPEED = 0.2  # m/s that a swing back may reach; under a lower limit, fast is fast to rest
_DIP = 0.003  # m by which a gap that widens may first narrow, as when a tail swings
_ALMOST_A_TICK = CONTROL_PERIOD - 1e-5  # s
_TURN, _SPEED, _TURN_COMMAND, _SPEED_COMMAND, _AHEAD = range(5)  # of how a run begins
_FASTEST = HEADING + 1  # the column of a run that follows the pose
_TOLERANCES = [
    axis
    for axis, name in enumerate(AXES)
    if name.startswith(("start_", "error_")) or name == "first_tick"
]


class SinglePlan:
    """Runs each plan with the weakest and the strongest base, both late, and both with
    odometry that reads low. The start is as much faster than predicted as they could make it.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot, self._loop = robot, ClosedLoop(robot)
        self.slack = self._slack()  # m ahead and aside, by which the body may leave a run

    def fast_until(self, ks: Array, start: Start, limit: float, horizon: float) -> Array:
        """Return the time after which no point of the body exceeds `limit` m/s; 0 if it never does.

        That is infinite if it is not so by `horizon`.
        """
        until = _fast_until(*self._arguments(start), ks, limit - SPEED_MARGIN, self._steps(horizon))
        if limit < _REBOUND_SPEED:
            until[until > 0] = math.inf
        return until

    def is_slow(self, ks: Array, start: Start) -> NDArray[np.bool_]:
        """Return whether `misses` applies to each k."""
        robot = self._robot
        if not (robot.feedback and robot.body_speed(*start.state[3:]) <= SLOW):
            return np.zeros(len(ks), dtype=np.bool_)
        return robot.body_speeds(ks) <= SLOW

    def misses(
        self, ks: Array, start: Start, still: PackedRegions, horizon: float
    ) -> NDArray[np.bool_]:
        """Return whether each slow plan misses regions that stand still, until `horizon`.

        A robot that starts nearer to them than `slack` may move so that the gap only widens.
        """
        body = self._robot.footprint
        shape = np.array([body.offset, body.half_length, body.half_width, body.radius])
        scene = localise(*still, start.state, float(start.time))
        bound = self._robot.uncertainty
        least = 2 * bound.position + bound.heading * body.reach
        margins = (*self.slack, least)
        return _misses(*self._arguments(start), ks, shape, margins, scene, self._steps(horizon))

    def _arguments(self, start: Start) -> tuple[Any, ...]:
        motion = start.state[3:].tolist()
        begin = np.array([*motion, *(start.command or motion), self._robot.timing.tau_plan])
        return (*self._loop.records, begin)

    @staticmethod
    def _steps(horizon: float) -> int:
        return math.ceil(horizon / CONTROL_PERIOD) + 1

    def _slack(self) -> tuple[float, float]:
        """Search for what the start's tolerances and the estimate's errors do to a slow plan."""
        robot, limits, generator = self._robot, self._robot.limits, np.random.default_rng(0)
        cases = random_cases(generator, 600, extreme=0.9)
        share = generator.choice([0.0, 0.5, 1.0], len(cases))
        speed = np.minimum(share * SLOW, limits.max_speed)
        turn = (
            limits.max_turn if robot.drive.wheelbase else (1 - share) * SLOW / robot.footprint.reach
        )
        cases[:, K1] *= np.minimum(turn / limits.max_turn, 1.0)
        cases[:, K2] = 2 * (speed - limits.min_speed) / (limits.max_speed - limits.min_speed) - 1
        cases[:, [TURN_CHANGE, SPEED_CHANGE]], cases[:, LAST_TURN_COMMAND] = 0.0, cases[:, K1]
        back = -self._loop.model.system["least_command"] / limits.max_speed
        cases[:, LAST_SPEED_COMMAND] = (2 * speed / limits.max_speed + (back - 1)) / (back + 1)
        exact = cases.copy()
        exact[:, _TOLERANCES] = 0.0
        exact[:, FIRST_TICK] = -1.0
        corners = robot.footprint.corners @ (1, 1j)
        runs = [self._loop.run(each, robot.timing.tau_plan + 3.0)[1] for each in (cases, exact)]
        places = [
            (run[..., X] + 1j * run[..., Y])[..., None]
            + np.exp(1j * run[..., HEADING, None]) * corners
            for run in runs
        ]
        errors = (places[0] - places[1]) * np.exp(-1j * runs[1][..., HEADING, None])
        along, across = (1.1 * np.abs(e).max() + PLACE_MARGIN for e in (errors.real, errors.imag))
        return float(along), float(across)


@lru_cache(maxsize=8)
def single_plan_of(robot: Robot) -> SinglePlan:
    return SinglePlan(robot)


@njit(cache=True)
def _run(
    system: Any,
    phases: Any,
    spread: Any,
    begin: Array,
    k: Array,
    side: int,
    calm: float,
    out: Array,
) -> int:
    """Fill rows of x, y, heading and body speed, one a control period. Returns how many.

    `side` is -1 for the weak base, 1 for the strong, 2 for the strong with odometry that reads
    high, so that it brakes hardest and rebounds most, and 0 for the nominal one.
    `begin` holds the
    predicted turn and speed, the command under way, and how far ahead they were predicted. The run
    ends once the body is slower than `calm` and the desired trajectory is over.
    """
    error, scale = (0, 1, -1)[abs(side)], 1 + np.sign(side) * spread.mismatch
    middle = (spread.least_latency + spread.most_latency) / 2
    latency = spread.most_latency if error else middle
    command = setpoint = begin[_TURN_COMMAND], begin[_SPEED_COMMAND]
    state = np.array([0.0, 0.0, 0.0, begin[_TURN], begin[_SPEED]])
    # Whatever the state was doing, it may have done it for longer, or more briskly.
    ahead = state.copy()
    integrate(
        system,
        ahead,
        command,
        spread.most_latency - middle + spread.mismatch * begin[_AHEAD],
        1.0,
        1.0,
    )
    bias = (
        error * math.copysign(spread.turn, state[TURN] + k[0]),
        error * math.copysign(spread.speed, state[SPEED] + k[1]),
    )
    low = 1 - error * spread.scale
    for axis in range(2):
        drift = abs(error) * math.copysign(
            ahead[TURN + axis] - state[TURN + axis], error * bias[axis]
        )
        state[TURN + axis] = (state[TURN + axis] + bias[axis]) / low + drift
    over = phases.tau_plan + braking_time(phases, k[0], k[1]) + latency + _REBOUND
    wait, rest = divmod(latency, CONTROL_PERIOD)
    sent = np.empty((len(out), 2))
    for row in range(len(out)):
        yaw_rate, sideways = yaw_and_side_speed(system, state[TURN], state[SPEED])
        out[row, X], out[row, Y], out[row, HEADING] = state[X], state[Y], state[HEADING]
        out[row, _FASTEST] = abs(state[SPEED]) + abs(sideways) + abs(yaw_rate) * spread.reach
        time = row * CONTROL_PERIOD
        if out[row, _FASTEST] < calm and time > over:
            return row + 1
        turn, speed = state[TURN] * low - bias[0], state[SPEED] * low - bias[1]
        estimate = state[X], state[Y], state[HEADING], turn, speed
        # No feedback makes up for a brake that comes a tick late, or a plan that begins late.
        late = system.brakes and error == 1 and -1e-5 < time - phases.tau_plan < _ALMOST_A_TICK
        age = phases.tau_plan - 1e-5 if late else time
        wanted = track(system, phases, (k[0], k[1]), age, estimate)
        if system.brakes and side < 0 and time < MAX_START_DELAY and abs(k[1]) < abs(begin[_SPEED]):
            wanted = wanted[0], begin[_SPEED]
        most = spread.turn_ramp * CONTROL_PERIOD, spread.speed_ramp * CONTROL_PERIOD
        setpoint = (
            min(max(wanted[0], setpoint[0] - most[0]), setpoint[0] + most[0]),
            min(max(wanted[1], setpoint[1] - most[1]), setpoint[1] + most[1]),
        )
        sent[row, 0], sent[row, 1] = setpoint
        integrate(system, state, command, rest, scale, scale)
        if row >= wait:
            command = sent[row - int(wait), 0], sent[row - int(wait), 1]
        integrate(system, state, command, CONTROL_PERIOD - rest, scale, scale)
    return len(out)


@njit(cache=True)
def _fast_until(
    system: Any, phases: Any, spread: Any, begin: Array, ks: Array, limit: float, steps: int
) -> Array:
    until, run = np.zeros(len(ks)), np.empty((steps, 4))
    for n in range(len(ks)):
        for side in (-1, 1, 2):
            count = _run(system, phases, spread, begin, ks[n], side, limit / 2, run)
            for row in range(count):
                if not run[row, _FASTEST] <= limit:
                    last = (row + 1) * CONTROL_PERIOD if row + 1 < steps else math.inf
                    until[n] = max(until[n], last)
    return until


@njit(cache=True)
def _clear(run: Array, shape: Array, ahead: float, aside: float, gap: float, scene: Any) -> bool:
    """Return whether the body, lengthened, widened and grown, misses the scene at each pose."""
    offset, half_length, half_width, radius = shape
    sweep = np.empty((len(run), 6))
    for row in range(len(run)):
        cos, sin = math.cos(run[row, HEADING]), math.sin(run[row, HEADING])
        x, y = run[row, X] + offset * cos, run[row, Y] + offset * sin
        set_box(sweep[row], x, y, cos, sin, half_length + ahead, half_width + aside)
    return sweep_is_clear(sweep, radius + gap, CONTROL_PERIOD, scene)


@njit(cache=True)
def _misses(
    system: Any,
    phases: Any,
    spread: Any,
    begin: Array,
    ks: Array,
    shape: Array,
    margins: tuple[float, float, float],
    scene: Any,
    steps: int,
) -> NDArray[np.bool_]:
    ahead, aside, least = margins
    run, here = np.empty((steps, 4)), np.zeros((1, 4))
    gap, most = 0.0, math.hypot(ahead, aside)
    cramped = not _clear(here, shape, 0.0, 0.0, most, scene)
    for _ in range(9 * cramped):
        middle = (gap + most) / 2
        gap, most = (
            (middle, most) if _clear(here, shape, 0.0, 0.0, middle, scene) else (gap, middle)
        )
    between = SLOW * CONTROL_PERIOD / 2  # m that the body may go from the nearest pose
    clear = np.ones(len(ks), np.bool_)
    for n in range(len(ks)):
        for side in (-1, 1):
            if clear[n]:
                count = _run(system, phases, spread, begin, ks[n], side, 0.0, run)
                clear[n] = _clear(run[:count], shape, ahead, aside, between, scene)
        if not clear[n] and gap >= least + _DIP:
            count = _run(system, phases, spread, begin, ks[n], 0, 0.0, run)
            clear[n] = _clear(run[count - 1 : count], shape, 0.0, 0.0, gap - _DIP / 10, scene)
            clear[n] = clear[n] and _clear(run[:count], shape, 0.0, 0.0, gap - _DIP, scene)
            for side in (-1, 1):
                count = _run(system, phases, spread, begin, ks[n], side, 0.0, run)
                clear[n] = clear[n] and _clear(run[:count], shape, 0.0, 0.0, least, scene)
    return clear
