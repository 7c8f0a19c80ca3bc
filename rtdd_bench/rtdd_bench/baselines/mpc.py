"""The linear model predictive controller that tracks the state lattice's trajectories."""

from __future__ import annotations

import numpy as np
from scipy.optimize import lsq_linear

from rtdd_core.plan import HEADING, TURN, Command, Odometry
from rtdd_core.robot import Robot
from rtdd_core.robot.model import Model
from rtdd_core.world.geometry import Array, wrap

STEP = 0.1  # s
STEPS = 5
_STATE_WEIGHTS = np.array([10.0, 10.0, 10.0, 1.0, 2.0])
_INPUT_WEIGHT = 0.3
_NUDGE = 1e-3


def measured_state(odometry: Odometry) -> Array:
    """[x, y, heading, turn, speed]."""
    turn = odometry.yaw_rate if odometry.steering is None else odometry.steering
    return np.array([odometry.x, odometry.y, odometry.heading, turn, odometry.speed])


class LinearMpc:
    """Linearises the high-fidelity model about the reference's own turn and speed as inputs."""

    def __init__(self, robot: Robot) -> None:
        self._model = Model(robot)
        self._high = np.tile([robot.limits.max_turn, robot.limits.max_speed], STEPS)
        backs = robot.drive.reverses and not robot.drive.brake  # it changes no gear
        self._low = -self._high * np.tile([True, backs], STEPS)

    def command(self, state: Array, reference: Array) -> Command:
        """The first of the bounded inputs that best follow `reference`, (STEPS, 5) from STEP on."""
        inputs = reference[:, TURN:].ravel()
        nominal = self._roll_out(state, inputs)
        nudged = [self._roll_out(state, inputs + nudge) for nudge in _NUDGE * np.eye(len(inputs))]
        response = ((np.array(nudged) - nominal) * _STATE_WEIGHTS / _NUDGE).reshape(len(inputs), -1)
        error = reference - nominal
        error[:, HEADING] = wrap(error[:, HEADING])
        change = lsq_linear(
            np.vstack([response.T, _INPUT_WEIGHT * np.eye(len(inputs))]),
            np.append(error * _STATE_WEIGHTS, np.zeros(len(inputs))),
            (self._low - inputs, self._high - inputs),
            method="bvls",
        ).x
        return float(inputs[0] + change[0]), float(inputs[1] + change[1])

    def _roll_out(self, state: Array, inputs: Array) -> Array:
        commands = np.column_stack([STEP * np.arange(STEPS), inputs.reshape(STEPS, 2)])
        states = [state]
        for step in range(STEPS):
            states.append(
                self._model.propagate(states[-1], step * STEP, (step + 1) * STEP, commands)
            )
        return np.array(states[1:])
