"""The robot's state now, from odometry that is a little old, and may stop or turn to nonsense."""

import math

import numpy as np

from rtdd_core.geometry import Array, wrap
from rtdd_core.model import CommandLog, Model
from rtdd_core.plan import HEADING, SPEED, TURN, Command, Odometry, X, Y
from rtdd_core.status import Reason, Status
from rtdd_core.steering import steering_of

ODOMETRY_TIMEOUT = 0.25  # s
_DISTRUST = 0.3  # s of plausible odometry that must follow an implausible message
_MEMORY = 0.5  # s; odometry older than this is of no use
_STEERING_SPEED = 0.5  # m/s, above which yaw rate and speed give the steering angle


class Estimator:
    """Runs the model on from the last plausible odometry, under the commands sent since."""

    def __init__(self, model: Model) -> None:
        self._model, self._robot = model, model.robot
        self.commands = CommandLog()
        self._state: Array | None = None
        self._time = self._measured = self._doubted = -math.inf
        self._doubt = ""

    def sent(self, now: float, command: Command) -> None:
        """Note a command sent to the base."""
        self.commands.add(now + self._robot.uncertainty.nominal_latency, command)

    def observe(self, odometry: Odometry, now: float, in_use: bool) -> None:
        """Take a measurement. While commands depend on it (`in_use`), a jump is not believed."""
        pose, speed = (odometry.x, odometry.y, odometry.heading), odometry.speed
        values = (odometry.stamp, *pose, speed, odometry.yaw_rate, odometry.steering or 0.0)
        if not all(abs(value) < 1e12 for value in values):
            return self._distrust(now, "odometry holds a value that is not finite")
        if odometry.stamp > now + ODOMETRY_TIMEOUT:
            return self._distrust(now, f"odometry is stamped {odometry.stamp - now:.2f} s ahead")
        if odometry.stamp <= self._measured or odometry.stamp < max(self._time, now - _MEMORY):
            return None
        expected = self._at(odometry.stamp)
        state = np.array([*pose, self._turn(odometry, expected), speed], dtype=np.float64)
        if expected is not None and (jump := self._jump(state, expected, odometry.stamp)):
            self._distrust(now, jump)
        if in_use and now - self._doubted < _DISTRUST:
            return None  # amid nonsense, a message that looks plausible does so by chance
        self._state = state
        self._time = self._measured = odometry.stamp
        return None

    def estimate(self, now: float) -> Array | None:
        """Return the state at `now`, by dead reckoning if need be; None before any odometry."""
        if now - self._time > 2 * _MEMORY and self._state is not None:
            self._time = max(self._time, now - 10.0)  # the base's commands were zero long before
            self._state, self._time = self._at(now - _MEMORY), now - _MEMORY
        return self._at(now)

    def fault(self, now: float) -> Status | None:
        """Return why the estimate cannot be trusted, or None."""
        if now - self._doubted < _DISTRUST:
            return Status(Reason.BAD_ODOMETRY, self._doubt)
        if self._state is None:
            return Status(Reason.NO_ODOMETRY, "waiting for odometry with a current stamp")
        if now - self._measured > ODOMETRY_TIMEOUT:
            return Status(Reason.NO_ODOMETRY, f"odometry is {now - self._measured:.2f} s old")
        return None

    def shift(self, seconds: float, now: float) -> None:
        """Follow a jump of the clock to `now`. Odometry may have seen the new clock already."""
        self.commands.rows[:, 0] += seconds
        self._time, self._measured, self._doubted = (
            min(time + seconds, now) for time in (self._time, self._measured, self._doubted)
        )

    def _at(self, time: float) -> Array | None:
        if self._state is None or time <= self._time:
            return self._state
        return self._model.propagate(self._state, self._time, time, self.commands.rows)

    def _turn(self, odometry: Odometry, expected: Array | None) -> float:
        wheelbase = self._robot.drive.wheelbase
        if not wheelbase:
            return odometry.yaw_rate
        if odometry.steering is not None:
            return odometry.steering
        if abs(odometry.speed) > _STEERING_SPEED:
            return steering_of(odometry.speed, odometry.yaw_rate, wheelbase)
        return 0.0 if expected is None else float(expected[TURN])

    def _jump(self, state: Array, expected: Array, stamp: float) -> str:
        """Describe a change that no such robot could make, or return an empty string."""
        bound, drive = self._robot.uncertainty, self._robot.drive
        gap = min(stamp - self._measured, _MEMORY)
        dx, dy, swing, turn, speed = (state - expected).tolist()
        moved = math.hypot(dx, dy)
        if moved > 0.1 + 2 * bound.position + gap * abs(expected[SPEED]) / 2:
            return f"odometry jumped by {moved:.2f} m from ({expected[X]:.2f}, {expected[Y]:.2f})"
        if abs(wrap(swing)) > 0.15 + 2 * bound.heading + gap:
            return f"odometry's heading jumped from {expected[HEADING]:.2f} to {state[HEADING]:.2f}"
        if abs(speed) > 0.2 + (gap + 0.15) * drive.acceleration:
            return f"odometry's speed jumped from {expected[SPEED]:.2f} to {state[SPEED]:.2f}"
        if abs(turn) > 0.2 + (gap + 0.15) * drive.turn_acceleration:
            return f"odometry's turning jumped from {expected[TURN]:.2f} to {state[TURN]:.2f}"
        return ""

    def _distrust(self, now: float, why: str) -> None:
        self._doubted, self._doubt = now, why
