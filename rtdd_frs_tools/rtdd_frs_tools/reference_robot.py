"""A robot integrated by SciPy. It takes only the drive's equations from the rest of rtdd."""

import math
from collections import deque

import numpy as np
from scipy.integrate import odeint

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array

_TOLERANCE = 1e-7
_ALL_BUT_STILL = 1e-30  # m/s; the brake's force would jump at rest itself


class ReferenceRobot:
    """Starts at rest at the origin. `state` is the true [x, y, heading, turn, speed]."""

    def __init__(self, robot: Robot, latency: float, scales: tuple[float, float]) -> None:
        """`scales` multiply the accelerations of turn and speed."""
        self.time, self.state = 0.0, np.zeros(5)
        self._drive, self._body = robot.drive, robot.footprint
        self._latency, self._scales = latency, scales
        self._under_way: deque[tuple[float, tuple[float, float]]] = deque()
        self._command = self._setpoint = (0.0, 0.0)
        self._way = 0.0  # the sign that the speed keeps in this step; 0 if it may change

    def command(self, command: tuple[float, float]) -> None:
        """Take a command (turn, speed) now; it acts one latency later."""
        self._under_way.append((self.time + self._latency, command))

    def advance(self, time: float) -> None:
        while self._under_way and self._under_way[0][0] < time:
            switch, command = self._under_way.popleft()
            self._integrate(switch)
            self._command = command
        self._integrate(time)

    def velocity(self) -> tuple[float, float, float]:
        """The forward speed, sideways speed and yaw rate."""
        turn, speed = self.state[3:].tolist()
        _, _, yaw_rate, sideways = self._equations(turn, speed, (turn, speed))
        return speed, sideways, yaw_rate

    def fastest_point(self) -> float:
        """The speed of the body's fastest point."""
        forward, sideways, yaw_rate = self.velocity()
        x, y = self._body.corners.T
        corners = np.hypot(forward - yaw_rate * y, sideways + yaw_rate * x)
        return float(corners.max() + abs(yaw_rate) * self._body.radius)

    def _integrate(self, until: float) -> None:
        if (seconds := until - self.time) < 1e-9:
            return
        # The state may pass through rest, where a car stays, until the end of the step.
        self._way = 0.0 if self._drive.reverses else 1.0
        if self._drive.reverses and self._drive.brake:
            self._way = math.copysign(1.0, self.state[4] or self._command[1])
        path = odeint(self._rates, self.state, (0.0, seconds), rtol=_TOLERANCE, atol=_TOLERANCE)
        self.state, self.time, self._setpoint = path[-1], until, self._ramped(seconds)
        if self._way * self.state[4] < 0:
            self.state[4] = 0.0

    def _ramped(self, seconds: float) -> tuple[float, float]:
        turn, speed = (
            goal
            if abs(goal - now) <= rate * (seconds + 1e-12)
            else now + math.copysign(rate * seconds, goal - now)
            for now, goal, rate in zip(self._setpoint, self._command, self._drive.ramp, strict=True)
        )
        return turn, speed

    def _rates(self, state: Array, seconds: float) -> tuple[float, ...]:
        _, _, heading, turn, speed = state.tolist()
        if self._way:
            speed = self._way * max(self._way * speed, _ALL_BUT_STILL)
        turning, acceleration, yaw_rate, sideways = self._equations(
            turn, speed, self._ramped(seconds)
        )
        cos, sin = math.cos(heading), math.sin(heading)
        return (
            *(speed * cos - sideways * sin, speed * sin + sideways * cos, yaw_rate),
            *(self._scales[0] * turning, self._scales[1] * acceleration),
        )

    def _equations(
        self, turn: float, speed: float, command: tuple[float, float]
    ) -> tuple[float, ...]:
        """Calling a compiled kernel from Python runs its source, and not the compiled code."""
        return tuple(self._drive.dynamics(self._drive.parameters, turn, speed, *command))
