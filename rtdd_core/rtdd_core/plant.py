"""The high-fidelity model as a robot that takes commands, for simulators and emulators."""

import numpy as np

from rtdd_core.geometry import Array, Pose, wrap
from rtdd_core.model import CommandLog, Model, propagate, yaw_and_side_speed
from rtdd_core.plan import SPEED, TURN, Command, Odometry
from rtdd_core.robot import Robot


class Plant:
    """A robot that holds its last command. `state` is true, and its heading is not wrapped."""

    def __init__(
        self,
        robot: Robot,
        state: Pose,
        time: float = 0.0,
        latency: float | None = None,
        turn_scale: float = 1.0,
        speed_scale: float = 1.0,
    ) -> None:
        """Start from a state, or at rest from a pose. The latency defaults to the nominal one."""
        self.state: Array = np.zeros(5)
        self.state[: len(state)] = state
        self.time = float(time)
        self.latency = robot.uncertainty.nominal_latency if latency is None else latency
        self._model = Model(robot)
        self._scales = float(turn_scale), float(speed_scale)
        self._commands = CommandLog()

    def command(self, time: float, command: Command) -> None:
        """Take a command (turn, speed) sent at `time`; it acts one latency later."""
        self._commands.add(time + self.latency, command)

    def advance(self, time: float) -> None:
        """Move on to `time`; an earlier time changes nothing."""
        if time > self.time:
            system, rows = self._model.system, self._commands.rows
            self.state = propagate(system, self.state, self.time, float(time), rows, *self._scales)
            self.time = float(time)

    def velocity(self) -> tuple[float, float, float]:
        """Return base_link's forward speed, sideways speed and yaw rate."""
        yaw_rate, side = yaw_and_side_speed(self._model.system, self.state[TURN], self.state[SPEED])
        return float(self.state[SPEED]), side, yaw_rate

    def odometry(self) -> Odometry:
        """Return a perfect measurement."""
        x, y, heading, turn, speed = self.state.tolist()
        steering = turn if self._model.robot.drive.wheelbase else None
        return Odometry(self.time, x, y, wrap(heading), speed, self.velocity()[2], steering)
