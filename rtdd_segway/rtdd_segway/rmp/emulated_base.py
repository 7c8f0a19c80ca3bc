"""The emulated RMP's behaviour, whichever firmware speaks for it."""

from __future__ import annotations

import math

from rtdd_core.plan import HEADING, SPEED, TURN, X, Y
from rtdd_core.robot.plant import Plant
from rtdd_segway.rmp.demands import Demands
from rtdd_segway.rmp.feedback import Mode, Request, StoredLimits

BAD_MOTION, UNKNOWN_COMMAND, BAD_CRC = 1 << 4, 1 << 5, 1 << 6  # bits of the second fault word
_DISABLED = 6


class EmulatedBase:
    """Modes, wheel counters and the command timeout, around a `Plant`.

    Where the real behaviour is unknown it takes the worse guess: after a timeout the set-point
    merely drops to zero, and only motion frames restart the timer. Tests may set `fault_words`,
    `charge` (0 to 1) and `derating` (the share of the stored speed limit that is in force).
    """

    def __init__(self, demands: Demands, plant: Plant, timeout: float) -> None:
        self.plant = plant
        self.timeout = timeout
        self.charge = 0.8
        self.derating = 1.0
        self._demands = demands
        self._applied = (0.0, 0.0)
        self._pose = plant.state[:3].copy()
        self.power_on()

    def power_on(self) -> None:
        """Start, or restart, in standby with the counters and faults cleared."""
        self.mode: int = Mode.STANDBY
        self.fault_words = [0] * 8
        self.travel = self.rotation = 0.0
        self.powered_at = self.plant.time
        self._target = (0.0, 0.0)
        self._commanded = -math.inf

    def wheel_travel(self, track: float) -> tuple[float, float]:
        """Right and left, in m."""
        return self.travel + self.rotation * track / 2, self.travel - self.rotation * track / 2

    def request(self, mode: int) -> None:
        """Obey a mode request. Only a power cycle ends a disable."""
        if mode in (Request.DISABLE, Request.POWER_DOWN):
            self.mode = _DISABLED
        elif self.mode != _DISABLED and mode in (Request.STANDBY, Request.DECELERATE):
            self.mode = Mode.STANDBY
        elif self.mode == Mode.STANDBY and mode == Request.TRACTOR:
            self.mode, self._commanded = Mode.TRACTOR, -math.inf

    def move(self, speed: float, yaw_rate: float, limits: StoredLimits) -> None:
        """Obey a motion command, in SI units and ROS signs."""
        if abs(speed) <= limits.speed and abs(yaw_rate) <= limits.yaw_rate:
            self._target, self._commanded = (yaw_rate, speed), self.plant.time
            self._drive(limits)
        else:
            self.fault_words[1] |= BAD_MOTION

    def advance(self, time: float, limits: StoredLimits) -> None:
        """Move the plant on to `time`, and count what the wheels did."""
        self.plant.advance(time)
        pose = self.plant.state[:3].copy()
        step = (pose - self._pose).tolist()
        half = step[HEADING] / 2
        middle = self._pose[HEADING] + half
        chord = step[X] * math.cos(middle) + step[Y] * math.sin(middle)
        self.travel += chord * (half / math.sin(half) if half else 1.0)
        self.rotation += step[HEADING]
        self._pose = pose
        self._drive(limits)

    def _drive(self, limits: StoredLimits) -> None:
        obeying = self.mode == Mode.TRACTOR and self.plant.time < self._commanded + self.timeout
        yaw_rate, speed = self._target if obeying else (0.0, 0.0)
        state, model = self.plant.state.tolist(), self._demands
        top = limits.speed * self.derating
        speed = max(-top, min(top, speed))
        # The model stands for the whole base, so a stored limit shows only where it is the lower.
        slowing = (speed - state[SPEED]) * state[SPEED] < 0
        limit = limits.deceleration if slowing else limits.acceleration
        if limit < model.least.acceleration:
            speed = _towards(state[SPEED], speed, limit / model.speed_gain)
        if limits.yaw_acceleration < model.least.yaw_acceleration:
            yaw_rate = _towards(state[TURN], yaw_rate, limits.yaw_acceleration / model.yaw_gain)
        if (yaw_rate, speed) != self._applied:
            self._applied = (yaw_rate, speed)
            self.plant.command(self.plant.time, self._applied)


def _towards(value: float, target: float, most: float) -> float:
    return value + max(-most, min(most, target - value))
