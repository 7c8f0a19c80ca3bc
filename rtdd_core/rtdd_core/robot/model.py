"""The high-fidelity model and the tracking controller u_k, compiled for any drive."""

import math
from typing import Any

import numpy as np
from numba import njit

from rtdd_core.kernels import call_dynamics, call_tracking
from rtdd_core.plan import HEADING, SPEED, TURN, Command, Plan, X, Y
from rtdd_core.robot.description import Robot
from rtdd_core.robot.drive import LEAST_DRIVE
from rtdd_core.robot.trajectory import Trajectories, arc, braking_time, desired_yaw_rate, schedule
from rtdd_core.world.geometry import Array, relative

_MAX_STEP = 0.01  # s
_EARLY = 5e-7  # s; a tick at τ_plan brakes whichever way its time was rounded
_SYSTEM = np.dtype(
    [(name, "i8") for name in ("dynamics", "tracking", "parameters")]
    + [(name, "f8") for name in ("max_turn", "max_speed", "reverses", "settle_time")]
    + [(name, "f8") for name in ("brakes", "least_command")]
)


@njit(cache=True)
def speed_range(system: Any, speed: float, command: float) -> tuple[float, float]:
    """Return the lowest and highest speed after a step. A brake never drives through rest."""
    if not system.reverses:
        return 0.0, math.inf
    if not system.brakes:
        return -math.inf, math.inf
    return (-math.inf, 0.0) if (speed or command) < 0 else (0.0, math.inf)


@njit(cache=True)
def integrate(
    system: Any,
    state: Array,
    command: Command,
    duration: float,
    turn_scale: float,
    speed_scale: float,
) -> None:
    """Advance `state` in place under a constant command, by the midpoint rule.

    The scales multiply the model's two accelerations; both are 1 for the nominal robot.
    """
    steps = math.ceil(duration / _MAX_STEP - 1e-6)
    for _ in range(steps):
        dt = duration / steps
        turn, speed = state[TURN], state[SPEED]
        low, high = speed_range(system, speed, command[1])
        rates = call_dynamics(system.dynamics, system.parameters, (turn, speed, *command))
        middle = (
            turn + turn_scale * rates[0] * dt / 2,
            min(max(speed + speed_scale * rates[1] * dt / 2, low), high),
        )
        rates = call_dynamics(system.dynamics, system.parameters, (*middle, *command))
        heading = state[HEADING] + rates[2] * dt / 2
        cos, sin = math.cos(heading), math.sin(heading)
        state[X] += (middle[1] * cos - rates[3] * sin) * dt
        state[Y] += (middle[1] * sin + rates[3] * cos) * dt
        state[HEADING] += rates[2] * dt
        state[TURN] = turn + turn_scale * rates[0] * dt
        state[SPEED] = min(max(speed + speed_scale * rates[1] * dt, low), high)
        if system.brakes and middle[1] == 0:
            state[SPEED] = 0.0


@njit(cache=True)
def propagate(
    system: Any,
    state: Array,
    begin: float,
    end: float,
    commands: Array,
    turn_scale: float,
    speed_scale: float,
) -> Array:
    """Return the state at `end` under rows (time it takes effect, turn, speed), in time order.

    Before the first row the command is zero.
    """
    state = state.copy()
    time, command = begin, (0.0, 0.0)
    for row in range(len(commands)):
        switch = commands[row, 0]
        if switch >= end:
            break
        if switch > time:
            integrate(system, state, command, switch - time, turn_scale, speed_scale)
            time = switch
        command = (commands[row, 1], commands[row, 2])
    integrate(system, state, command, end - time, turn_scale, speed_scale)
    return state


@njit(cache=True)
def track(
    system: Any,
    phases: Any,
    k: tuple[float, float],
    t: float,
    state: tuple[float, float, float, float, float],
) -> Command:
    """Return u_k for a state estimate in the plan's frame, t seconds after its start."""
    tau_brake = braking_time(phases, k[0], k[1])
    progress, s, s_rate = schedule(phases.tau_plan, tau_brake, t)
    if not phases.feedback:
        return s * k[0], s * k[1]
    if t > phases.tau_plan + tau_brake + system.settle_time:
        return (k[0] if phases.wheelbase else 0.0), 0.0
    x, y, heading = arc(desired_yaw_rate(phases, k[0], k[1]), k[1], progress)
    cos, sin = math.cos(heading), math.sin(heading)
    dx, dy = state[X] - x, state[Y] - y
    swing = (state[HEADING] - heading + math.pi) % (2 * math.pi) - math.pi
    inputs = (cos * dx + sin * dy, cos * dy - sin * dx, swing, state[TURN], state[SPEED])
    turn, speed = call_tracking(system.tracking, system.parameters, (*inputs, *k, s, s_rate))
    if system.brakes:
        speed = drive_or_brake(phases.tau_plan, k[1], t, speed)
    return (
        min(max(turn, -system.max_turn), system.max_turn),
        min(max(speed, system.least_command), system.max_speed),
    )


@njit(cache=True)
def drive_or_brake(tau_plan: float, k2: float, t: float, speed: float) -> float:
    """Return the speed command of a base with a brake: `speed` in the plan's gear, and then zero.

    Only the plan and its clock apply the brake, so the closed loop has no switch on its state.
    """
    if t > tau_plan - _EARLY or abs(k2) < LEAST_DRIVE:
        return 0.0
    return max(speed, LEAST_DRIVE) if k2 > 0 else min(speed, -LEAST_DRIVE)


@njit(cache=True)
def yaw_and_side_speed(system: Any, turn: float, speed: float) -> tuple[float, float]:
    """Return the model's yaw rate and sideways speed."""
    rates = call_dynamics(system.dynamics, system.parameters, (turn, speed, turn, speed))
    return rates[2], rates[3]


class Model:
    """One robot's model and controller. `system` is the record that compiled functions take."""

    def __init__(self, robot: Robot) -> None:
        drive, limits = robot.drive, robot.limits
        self.robot = robot
        self.trajectories = Trajectories(robot)
        self._parameters = np.array(drive.parameters, dtype=np.float64)  # `system` points here
        addresses = (drive.dynamics.address, drive.tracking.address, self._parameters.ctypes.data)
        values = (limits.max_turn, limits.max_speed, drive.reverses, robot.timing.settle_time)
        # A differential drive brakes by commanding the other way.
        least = limits.min_speed if drive.brake else -limits.max_speed * drive.reverses
        self.system = np.array([(*addresses, *values, drive.brake > 0, least)], _SYSTEM)[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self.robot,)  # addresses mean nothing in another process

    def propagate(self, state: Array, begin: float, end: float, commands: Array) -> Array:
        """Return the nominal robot's state at `end`; see `propagate`."""
        return propagate(self.system, state, float(begin), float(end), commands, 1.0, 1.0)

    def command(self, plan: Plan | None, time: float, state: Array) -> Command:
        """Return the command that tracks `plan` from a state in odom; zero without a plan."""
        if plan is None:
            return 0.0, 0.0
        values = state.tolist()
        local = (*relative(plan.start.state.tolist(), values), values[TURN], values[SPEED])
        k = (float(plan.k[0]), float(plan.k[1]))
        return track(self.system, self.trajectories.phases, k, float(time - plan.start.time), local)

    def yaw_rate(self, state: Array) -> float:
        return yaw_and_side_speed(self.system, state[TURN], state[SPEED])[0]


class CommandLog:
    """The latest commands, as rows (time it takes effect, turn, speed), oldest first."""

    def __init__(self, capacity: int = 96) -> None:
        self.rows = np.zeros((capacity, 3))
        self.rows[:, 0] = -math.inf

    def add(self, time: float, command: Command) -> None:
        rows = self.rows
        rows[:-1] = rows[1:]
        rows[-1] = max(time, rows[-1, 0]), command[0], command[1]

    def since(self, time: float) -> Array:
        """Return a copy of the row in effect at `time` and all later ones."""
        first = max(int(self.rows[:, 0].searchsorted(time, "right")) - 1, 0)
        rows = self.rows[first:].copy()
        rows[0, 0] = max(rows[0, 0], time)
        return rows
