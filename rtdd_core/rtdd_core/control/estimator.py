"""The robot's state now, from odometry that is a little old, and may stop or turn to nonsense."""

import math
from collections import deque

from rtdd_core.control.velocity import Velocity
from rtdd_core.plan import Command, Odometry
from rtdd_core.robot.model import CommandLog, Model
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array, wrap

ODOMETRY_TIMEOUT = 0.25  # s
_SLOW_TIMEOUT = 0.45  # s; the most for odometry that comes only a few times a second
_DISTRUST = 0.3  # s of plausible odometry that must follow an implausible message
_MEMORY = 0.5  # s; odometry older than this is of no use


class Estimator:
    """Runs the model on from the last plausible odometry, under the commands sent since."""

    def __init__(self, model: Model) -> None:
        self._model, self._robot = model, model.robot
        self.commands = CommandLog()
        self.velocity = Velocity(model)
        self._gaps: deque[float] = deque(maxlen=20)
        self._state: Array | None = None
        self._time = self._measured = self._doubted = -math.inf
        self._doubt = ""
        self.continuous = False  # whether the last odometry taken followed on from the one before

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
        stamp, velocity = odometry.stamp, self.velocity
        if stamp <= self._measured or stamp < max(self._time, now - _MEMORY):
            return None
        expected = self._at(stamp)
        jump = "" if expected is None else self._jump(odometry, expected)
        if expected is not None and velocity.frozen(odometry, expected):
            if stamp - velocity.stamp > ODOMETRY_TIMEOUT / 2:
                self._distrust(now, "odometry's pose stands still while its twist shows motion")
            return None
        gap = stamp - velocity.stamp
        follows = not jump and 0 < gap <= _MEMORY
        if follows:
            state = velocity.update(odometry, self.commands.rows)
        else:
            state = velocity.restart(odometry, expected)
        if doubt := jump or velocity.absurdity():
            self._distrust(now, doubt)
        if in_use and now - self._doubted < _DISTRUST:
            return None  # amid nonsense, a message that looks plausible does so by chance
        self.continuous = follows and stamp - gap <= self._measured + 1e-6
        if self.continuous:
            self._gaps.append(gap)
        self._state = state
        self._time = self._measured = stamp
        return None

    @property
    def measured(self) -> float:
        """The stamp of the last odometry taken."""
        return self._measured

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
        age = now - self._measured
        if age > ODOMETRY_TIMEOUT and age > min(2.25 * min(self._gaps, default=0), _SLOW_TIMEOUT):
            return Status(Reason.NO_ODOMETRY, f"odometry is {age:.2f} s old")
        return None

    def shift(self, seconds: float, now: float) -> None:
        """Follow a jump of the clock to `now`. Odometry may have seen the new clock already."""
        self.commands.rows[:, 0] += seconds
        self.velocity.stamp = -math.inf
        self._time, self._measured, self._doubted = (
            min(time + seconds, now) for time in (self._time, self._measured, self._doubted)
        )

    def _at(self, time: float) -> Array | None:
        if self._state is None or time <= self._time:
            return self._state
        return self._model.propagate(self._state, self._time, time, self.commands.rows)

    def _jump(self, odometry: Odometry, expected: Array) -> str:
        """Describe a change of pose or steering that no such robot could make, if there is one."""
        bound, drive = self._robot.uncertainty, self._robot.drive
        gap = min(odometry.stamp - self._measured, _MEMORY)
        x, y, heading, turn, speed = expected.tolist()
        moved = math.hypot(odometry.x - x, odometry.y - y)
        if moved > 0.1 + 2 * bound.position + gap * abs(speed) / 2:
            return f"odometry jumped by {moved:.2f} m from ({x:.2f}, {y:.2f})"
        if abs(wrap(odometry.heading - heading)) > 0.15 + 2 * bound.heading + gap:
            return f"odometry's heading jumped from {heading:.2f} to {odometry.heading:.2f}"
        steering = odometry.steering if drive.wheelbase else None
        most = 0.2 + (gap + 0.15) * drive.turn_acceleration
        if steering is not None and abs(steering - turn) > most:
            return f"odometry's turning jumped from {turn:.2f} to {steering:.2f}"
        return ""

    def _distrust(self, now: float, why: str) -> None:
        self._doubted, self._doubt = now, why
