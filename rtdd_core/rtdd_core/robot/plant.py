"""The high-fidelity model as a robot that takes commands, for simulators and emulators."""

import math

import numpy as np

from rtdd_core.plan import SPEED, TURN, Command, Odometry
from rtdd_core.robot.description import Robot
from rtdd_core.robot.model import CommandLog, Model, propagate, yaw_and_side_speed
from rtdd_core.robot.ramp import ramped
from rtdd_core.world.geometry import Array, Pose, wrap

_RAMP_STEP = 0.005  # s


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
        ramp: tuple[float, float] | None = None,
    ) -> None:
        """Start from a state, or at rest from a pose.

        The latency defaults to the nominal one, and `ramp` (turn, speed) to the robot file's.
        """
        self.state: Array = np.zeros(5)
        self.state[: len(state)] = state
        self.time = float(time)
        self.latency = robot.uncertainty.nominal_latency if latency is None else latency
        self._model = Model(robot)
        self._scales = float(turn_scale), float(speed_scale)
        self._commands = CommandLog()
        self._ramp = ramp or robot.drive.ramp
        self._setpoint = float(self.state[TURN]), float(self.state[SPEED])
        self.gear = -1 if self.state[SPEED] < 0 else 1
        self._shifted = 0.0  # s of a change of gear that have passed

    def command(self, time: float, command: Command) -> None:
        """Take a command (turn, speed) sent at `time`; it acts one latency later."""
        self._commands.add(time + self.latency, command)

    def advance(self, time: float) -> None:
        """Move on to `time`; an earlier time changes nothing."""
        while time > self.time:
            end, rows = float(time), self._commands.rows
            if min(self._ramp) < math.inf:
                end = min(end, self.time + _RAMP_STEP)
                _, turn, speed = self._commands.since((self.time + end) / 2)[0].tolist()
                self._setpoint = ramped(self._setpoint, (turn, speed), self._ramp, end - self.time)
                rows = np.array([[self.time, *self._setpoint]])
            elif self._model.robot.drive.shift_time:
                end, rows = self._through_the_gears(end)
            system = self._model.system
            self.state = propagate(system, self.state, self.time, end, rows, *self._scales)
            self.time = end

    def _through_the_gears(self, end: float) -> tuple[float, Array]:
        """Return the end of the next step and its commands. The other gear's only brake."""
        rows = self._commands.since(self.time)
        if self._shifted == 0 and (self.gear * rows[:, 2] >= 0).all():
            return end, rows
        rows, end = rows[:1], min(end, self.time + _RAMP_STEP, *rows[1:2, 0].tolist())
        if self.gear * rows[0, 2] >= 0:
            self._shifted = 0.0
            return end, rows
        rows[0, 2] = 0.0
        self._shifted = self._shifted + end - self.time if self.state[SPEED] == 0 else 0.0
        if self._shifted >= self._model.robot.drive.shift_time:
            self.gear, self._shifted = -self.gear, 0.0
        return end, rows

    def velocity(self) -> tuple[float, float, float]:
        """Return base_link's forward speed, sideways speed and yaw rate."""
        yaw_rate, side = yaw_and_side_speed(self._model.system, self.state[TURN], self.state[SPEED])
        return float(self.state[SPEED]), side, yaw_rate

    def odometry(self) -> Odometry:
        """Return a perfect measurement."""
        x, y, heading, turn, speed = self.state.tolist()
        steering = turn if self._model.robot.drive.wheelbase else None
        return Odometry(self.time, x, y, wrap(heading), speed, self.velocity()[2], steering)
