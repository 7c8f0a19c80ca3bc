"""A recorded drive, and how a robot's model would have answered its commands."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.documents import Section
from rtdd_core.geometry import Array
from rtdd_core.model import Model, integrate, yaw_and_side_speed
from rtdd_core.plan import SPEED, TURN
from rtdd_core.robot import Robot

LATENCY = "latency"
COMMAND_LIMITS = TOP_SPEED, HALF_TRACK = "max_wheel_speed", "half_track"
"""A differential base scales a command down until neither wheel, HALF_TRACK from its middle,
exceeds TOP_SPEED."""

_LEAST_STEERING_SPEED = 0.1  # m/s


@dataclass(frozen=True, eq=False)
class DriveLog:
    """Commands and measured motion on one clock, each in time order."""

    commands: Array
    """Rows (time sent, turn, speed)."""
    motion: Array
    """Rows (time, yaw rate, speed)."""
    command_timeout: float = 0.5
    """Seconds after which a command says nothing, since the base may have stopped by itself."""

    @cached_property
    def commanded(self) -> NDArray[np.bool_]:
        """For each row of `motion`, whether a command was in force since the row before."""
        times = self.motion[:, 0]
        latest = self.commands[:, 0].searchsorted(times, "right") - 1
        fresh = (latest >= 0) & (times - self.commands[latest, 0] <= self.command_timeout)
        return np.concatenate([[False], fresh[1:] & fresh[:-1] & (np.diff(times) < 1.0)])


def respond(robot: Robot, values: Mapping[str, float], log: DriveLog) -> Array:
    """The (yaw rate, speed) at each row of `log.motion` of `robot` with these `values`.

    The model runs free. It takes the measured motion only where no command was in force.
    """
    model = {key: v for key, v in values.items() if key not in (LATENCY, *COMMAND_LIMITS)}
    drive = type(robot.drive)(Section(model, str(robot.source), "model."), Section({}))
    commands = log.commands + np.array([values[LATENCY], 0.0, 0.0])
    if TOP_SPEED in values:
        wheel_speed = np.abs(commands[:, 1:]) @ (values[HALF_TRACK], 1.0)
        commands[:, 1:] /= np.maximum(wheel_speed / values[TOP_SPEED], 1.0)[:, None]
    candidate = Model(replace(robot, drive=drive))
    return _run(candidate.system, drive.wheelbase, commands, log.motion, log.commanded)


@njit(cache=True)
def _run(
    system: Any, wheelbase: float, commands: Array, motion: Array, commanded: NDArray[np.bool_]
) -> Array:
    response = np.empty((len(motion), 2))
    state, command, row, time = np.zeros(5), (0.0, 0.0), 0, motion[0, 0]
    for sample in range(len(motion)):
        end, yaw_rate, speed = motion[sample, 0], motion[sample, 1], motion[sample, 2]
        if not commanded[sample]:
            time, state[SPEED] = end, speed
            if not wheelbase:
                state[TURN] = yaw_rate
            elif speed > _LEAST_STEERING_SPEED:
                state[TURN] = np.arctan(yaw_rate * wheelbase / speed)
        while row < len(commands) and commands[row, 0] < end:
            if commands[row, 0] > time:
                integrate(system, state, command, commands[row, 0] - time, 1.0, 1.0)
                time = commands[row, 0]
            command = (commands[row, 1], commands[row, 2])
            row += 1
        integrate(system, state, command, end - time, 1.0, 1.0)
        time = end
        response[sample, 0] = yaw_and_side_speed(system, state[TURN], state[SPEED])[0]
        response[sample, 1] = state[SPEED]
    return response
