"""A recorded drive, and how a robot's model would have answered its commands."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.documents import Section
from rtdd_core.plan import SPEED, TURN, Command
from rtdd_core.robot import Robot
from rtdd_core.robot.model import Model, integrate, yaw_and_side_speed
from rtdd_core.world.geometry import Array

LATENCY = "latency"
COMMAND_LIMITS = TOP_SPEED, HALF_TRACK = "max_wheel_speed", "half_track"
"""A differential base scales a command down until neither wheel, HALF_TRACK from its middle,
exceeds TOP_SPEED."""
RAMPS = {"yaw_ramp": "max_yaw_acceleration", "speed_ramp": "max_acceleration"}
"""Each limit on the change of a command, and the saturation that it resembles."""
BRAKE, SHIFT_TIME = "brake_deceleration", "shift_time"

_LEAST_STEERING_SPEED = 0.1  # m/s
_RAMP_STEP = 0.01  # s
_STILL = (0.1, 0.03)  # rad/s and m/s


@dataclass(frozen=True, eq=False)
class DriveLog:
    """Commands and measured motion on one clock, each in time order."""

    commands: Array
    """Rows (time sent, turn, speed)."""
    motion: Array
    """Rows (time, yaw rate, speed)."""
    command_timeout: float = 0.5
    """Seconds after which a command says nothing, since the base may have stopped by itself."""
    twist_fault: str = ""
    """What is wrong with the odometry's twist, if `motion` had to come from the poses."""

    @cached_property
    def commanded(self) -> NDArray[np.bool_]:
        """For each row of `motion`, whether a command was in force since the row before."""
        times = self.motion[:, 0]
        latest = self.commands[:, 0].searchsorted(times, "right") - 1
        fresh = (latest >= 0) & (times - self.commands[latest, 0] <= self.command_timeout)
        return np.concatenate([[False], fresh[1:] & fresh[:-1] & (np.diff(times) < 1.0)])

    def commanded_only(self, rows: NDArray[np.bool_]) -> DriveLog:
        """The same drive, with the model running free in these rows alone."""
        log = replace(self)
        vars(log)["commanded"] = self.commanded & rows
        return log

    def forwards_only(self) -> DriveLog:
        """The same drive, but for each time from a reverse command until it moves forwards again.

        That leaves out the waits for a change of gear, which no model holds.
        """
        asked, way = self._ways
        rows, back = np.arange(len(way)), (asked < 0) | (way < 0)
        forwards = ~back & (way > 0)
        last_back, last_forwards = (
            np.maximum.accumulate(np.where(when, rows, -1)) for when in (back, forwards)
        )
        return self.commanded_only(np.roll(last_forwards >= last_back, 1) & ~back)

    def shift_time(self) -> float | None:
        """The longest wait at rest from a command to go the other way until it did, if it did."""
        (asked, way), waits = self._ways, []
        for before, after in pairwise(np.flatnonzero(way)):
            if way[before] != way[after] == asked[after]:
                unasked = np.flatnonzero(asked[before:after] != way[after]).max(initial=0)
                waits.append(float(self.motion[after, 0] - self.motion[before + unasked, 0]))
        return max(waits, default=None)

    @cached_property
    def _ways(self) -> tuple[Array, Array]:
        """For each row of `motion`, the signs of the speed command and of a speed beyond doubt."""
        times, _, speeds = self.motion.T
        asked = self.commands[self.commands[:, 0].searchsorted(times, "right") - 1, 2]
        return np.sign(asked), np.sign(speeds) * (np.abs(speeds) > 2 * _STILL[1])

    @cached_property
    def noise(self) -> Array:
        """One standard deviation of the measured (yaw rate, speed), while the robot moves."""
        moving = (np.abs(self.motion[1:-1, 1:]) > _STILL).any(axis=1)
        if moving.sum() < 10:
            return np.zeros(2)
        bends = np.abs(np.diff(self.motion[:, 1:], 2, axis=0))[moving]
        return np.asarray(np.median(bends, axis=0) * 1.4826 / math.sqrt(6))


def respond(robot: Robot, values: Mapping[str, float], log: DriveLog) -> Array:
    """The (yaw rate, speed) at each row of `log.motion` of `robot` with these `values`.

    The model runs free. It takes the measured motion only where no command was in force.
    """
    others = (LATENCY, SHIFT_TIME, *COMMAND_LIMITS)
    model = {key: value for key, value in values.items() if key not in others}
    drive = type(robot.drive)(Section(model, str(robot.source), "model."), Section({}))
    commands = log.commands + np.array([values[LATENCY], 0.0, 0.0])
    if TOP_SPEED in values:
        wheel_speed = np.abs(commands[:, 1:]) @ (values[HALF_TRACK], 1.0)
        commands[:, 1:] /= np.maximum(wheel_speed / values[TOP_SPEED], 1.0)[:, None]
    candidate = Model(replace(robot, drive=drive))
    return _run(candidate.system, drive.wheelbase, commands, log.motion, log.commanded, drive.ramp)


@njit(cache=True)
def _obey(
    system: Any, state: Array, setpoint: Array, command: Command, ramp: Command, duration: float
) -> None:
    """Advance the state, and the setpoint on its way to the command, in place."""
    for axis in range(2):
        if ramp[axis] == np.inf:
            setpoint[axis] = command[axis]
    while duration > 0 and (setpoint[0], setpoint[1]) != command:
        step, turn, speed = min(duration, _RAMP_STEP), setpoint[0], setpoint[1]
        for axis in range(2):
            most = ramp[axis] * step
            setpoint[axis] = min(max(command[axis], setpoint[axis] - most), setpoint[axis] + most)
        middle = (turn + setpoint[0]) / 2, (speed + setpoint[1]) / 2
        integrate(system, state, middle, step, 1.0, 1.0)
        duration -= step
    integrate(system, state, command, duration, 1.0, 1.0)


@njit(cache=True)
def _run(
    system: Any,
    wheelbase: float,
    commands: Array,
    motion: Array,
    commanded: NDArray[np.bool_],
    ramp: Command,
) -> Array:
    response, setpoint = np.empty((len(motion), 2)), np.zeros(2)
    state, command, row, time = np.zeros(5), (0.0, 0.0), 0, motion[0, 0]
    for sample in range(len(motion)):
        end, yaw_rate, speed = motion[sample, 0], motion[sample, 1], motion[sample, 2]
        if not commanded[sample]:
            time, state[SPEED] = end, speed
            if not wheelbase:
                state[TURN] = yaw_rate
            elif speed > _LEAST_STEERING_SPEED:
                state[TURN] = np.arctan(yaw_rate * wheelbase / speed)
            setpoint[0], setpoint[1] = state[TURN], state[SPEED]
        while row < len(commands) and commands[row, 0] < end:
            if commands[row, 0] > time:
                _obey(system, state, setpoint, command, ramp, commands[row, 0] - time)
                time = commands[row, 0]
            command = (commands[row, 1], commands[row, 2])
            row += 1
        _obey(system, state, setpoint, command, ramp, end - time)
        time = end
        response[sample, 0] = yaw_and_side_speed(system, state[TURN], state[SPEED])[0]
        response[sample, 1] = state[SPEED]
    return response
