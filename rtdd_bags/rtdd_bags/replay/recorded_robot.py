"""The robot of a recording, which stands in for the controller that a replay cannot have."""

from __future__ import annotations

from bisect import bisect_left
from collections import deque

import numpy as np

from rtdd_bags.reading.timeline import CLOCK_JUMP
from rtdd_core.plan import ControllerReport, Odometry, Plan, Start
from rtdd_core.robot import Robot
from rtdd_core.robot.steering import steering_of
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array, wrap

_MAX_GAP = 1.0  # s between two measurements
_MAX_AGE = 0.1  # s for which the newest one is trusted
_LEAST_STEERING_SPEED = 0.1  # m/s; below it a yaw rate says nothing of the steering


class RecordedRobot:
    """Interpolates recorded odometry. With `fixed`, it stands at the origin of odom.

    With `clipped`, it reports no velocity past the limits of `robot`, which may be a slower one.
    """

    def __init__(self, robot: Robot, *, fixed: bool, clipped: bool = False) -> None:
        self._clipped = clipped
        self._robot = robot
        self._fixed = fixed
        self._history: deque[Odometry] = deque(maxlen=4000)

    def observe(self, odometry: Odometry) -> None:
        """Take the next measurement; one that is out of order is ignored."""
        history = self._history
        if history and odometry.stamp < history[-1].stamp - CLOCK_JUMP:
            history.clear()
        if not history or odometry.stamp > history[-1].stamp:
            history.append(odometry)

    def odometry(self, time: float) -> Odometry | None:
        """The motion at `time`, or None where the recording does not tell."""
        if self._fixed:
            return Odometry(time, 0.0, 0.0, 0.0, 0.0, 0.0)
        history = self._history
        index = bisect_left(history, time, key=lambda odometry: odometry.stamp)
        if not history or (index == 0 and history[0].stamp > time):
            return None
        before, after = history[max(index - 1, 0)], history[min(index, len(history) - 1)]
        gap = after.stamp - before.stamp
        if (gap > _MAX_GAP and after.stamp > time) or time > after.stamp + _MAX_AGE:
            return None
        share = (time - before.stamp) / gap if gap else 0.0
        return Odometry(
            time,
            before.x + share * (after.x - before.x),
            before.y + share * (after.y - before.y),
            before.heading + share * wrap(after.heading - before.heading),
            before.speed + share * (after.speed - before.speed),
            before.yaw_rate + share * (after.yaw_rate - before.yaw_rate),
        )

    def state(self, time: float) -> Array | None:
        """[x, y, heading, turn, speed] at `time`, as recorded."""
        odometry = self.odometry(time)
        if odometry is None:
            return None
        turn, speed, wheelbase = odometry.yaw_rate, odometry.speed, self._robot.drive.wheelbase
        if wheelbase:
            turn = (
                steering_of(speed, turn, wheelbase) if abs(speed) > _LEAST_STEERING_SPEED else 0.0
            )
        return np.array([odometry.x, odometry.y, odometry.heading, turn, speed])

    def report(self, time: float) -> ControllerReport:
        """What a controller would report that had just begun a plan to carry on as recorded."""
        state = self.state(time)
        if state is None:
            status = Status(Reason.NO_ODOMETRY, "the recording has no odometry for this moment")
            return ControllerReport(time, None, status=status, accepting=False)
        limits = self._robot.limits
        turn, speed = np.clip(state[3:], limits.low, limits.high).tolist()
        if self._clipped:
            state[3:] = turn, speed
        carry_on = Plan((turn, speed), Start(time, state), self._robot.fingerprint)
        commands = np.array([[time, turn, speed]])
        return ControllerReport(time, state, commands, carry_on, status=Status(Reason.DRIVING))
