"""Who controls the vehicle, and what it may be told. Never run on a real one."""

from __future__ import annotations

import math
from dataclasses import dataclass

from rtdd_core.control.command_gate import CommandGate, halting_time
from rtdd_core.errors import InputError
from rtdd_core.robot import REST_SPEED, Robot
from rtdd_core.robot.drive import BRAKE_BELOW
from rtdd_core.status import Reason, Status
from rtdd_ev import drive

SILENCE = 0.2  # s without speed or steering feedback
OVERRIDE_SILENCE = 0.5  # s without word from the takeover sensor
_SENSE = 1.5  # feedback beyond this many times the vehicle's range is nonsense


@dataclass(frozen=True)
class VehicleCommand:
    """Set-points, and the rates that the vehicle may use to reach them (magnitudes)."""

    steering: float  # rad, of a virtual centre wheel, positive to the left
    speed: float  # m/s, negative in reverse; with a brake, zero asks for `acceleration` to rest
    steering_rate: float  # rad/s
    acceleration: float  # m/s²


@dataclass(frozen=True)
class _Signal:
    value: float = 0.0
    time: float = -math.inf


class DriveByWire:
    """Passes commands to the vehicle only between an explicit engage and a disengagement.

    The safety driver always wins: a takeover ends all output at once, even in an emergency stop,
    and nothing resumes until `engage`. Times are steady seconds.
    """

    def __init__(self, robot: Robot, gate: CommandGate) -> None:
        """Raises InputError unless the robot is an Ackermann drive."""
        if not isinstance(robot.drive, drive.AckermannDrive):
            raise InputError(
                f"{robot.source}: drive: drive-by-wire needs `ackermann`, not `{robot.drive_kind}`"
            )
        self.gate = gate
        self.engaged = False
        self.gear = 1  # the sign of the last speed that was sent, other than zero
        self._robot = robot
        self._model = robot.drive.parameters
        self._speed = self._steering = self._override = _Signal()
        self._why_disengaged = "not engaged yet"
        self._handing_over = False
        self._last = (0.0, 0.0)
        self._obeyed_until = math.inf  # while feedback is missing

    def observe_speed(self, speed: float, time: float) -> None:
        """Speed in m/s, measured at `time`. Nonsense counts as silence."""
        if time > self._speed.time and abs(speed) <= _SENSE * self._robot.limits.max_speed:
            self._speed = _Signal(speed, time)

    def observe_steering(self, steering: float, time: float) -> None:
        """Steering angle in rad, measured at `time`. Nonsense counts as silence."""
        if time > self._steering.time and abs(steering) <= _SENSE * self._model[drive.MAX_STEERING]:
            self._steering = _Signal(steering, time)

    def observe_override(self, overriding: bool, now: float) -> None:
        """Whether the safety driver is touching the wheel or a pedal."""
        self._override = _Signal(overriding, now)
        if overriding and self.engaged:
            self._let_go("the safety driver took over")

    def at_rest(self, now: float) -> bool:
        """Whether fresh feedback shows the vehicle standing still."""
        return now - self._speed.time <= SILENCE and abs(self._speed.value) < REST_SPEED

    def engage(self, now: float) -> str:
        """Take control. Returns why not, or "" on success."""
        if self.gate.latched:
            return "the emergency stop is latched"
        if missing := self._missing(now):
            return missing
        if self._override.value:
            return "the safety driver is still overriding"
        if not self.engaged and not self.at_rest(now):
            return "the vehicle is moving"
        if not self.engaged:
            self._last = (self._steering.value, 0.0)
        self.engaged, self._handing_over = True, False
        return ""

    def disengage(self) -> None:
        """Give up control once the controller has braked to rest: nobody may have the wheel yet."""
        self._handing_over = self.engaged

    def objection(self, now: float) -> Status | None:
        """Why the vehicle is not simply following commands, or None."""
        if self.gate.latched:
            return self.gate.objection(now)
        if not self.engaged:
            return Status(Reason.DISENGAGED, f"{self._why_disengaged}; call `engage` to drive")
        if self._handing_over:
            return Status(Reason.DISENGAGED, "braking to rest before handing over")
        if missing := self._missing(now):
            return Status(Reason.BASE_FAULT, missing)
        return self.gate.objection(now)

    def output(self, now: float) -> VehicleCommand | None:
        """What to tell the vehicle now. None while disengaged: then tell it nothing."""
        if self._handing_over and self.at_rest(now) and self._last[1] == 0:
            self._let_go("disengaged on request")
        if not self.engaged:
            return None
        if self._handing_over or self._missing(now):
            self._obeyed_until = min(self._obeyed_until, now + halting_time(self._robot))
        else:
            self._obeyed_until = math.inf
        command = self.gate.command(now) if now < self._obeyed_until else None
        steering, speed = command or (self._last[0], 0.0)
        if self.gear * speed < 0 and self._robot.limits.min_speed < 0 and self.at_rest(now):
            self.gear = -self.gear
        steering, speed = self._limited(steering, speed if self.gear * speed > 0 else 0.0, now)
        self._last = (steering, speed)
        # Without a speed to compare with, never restrict the brakes.
        gaining = now - self._speed.time <= SILENCE and self.gear * (speed - self._speed.value) > 0
        acceleration = self._model[drive.MAX_ACCELERATION if gaining else drive.MAX_DECELERATION]
        if (brake := self._robot.drive.brake) and abs(speed) < BRAKE_BELOW:
            # A plan's stop was checked at the brake's rate. The driver's own is the hardest.
            acceleration = brake if command else max(brake, self._model[drive.MAX_DECELERATION])
        return VehicleCommand(steering, speed, self._model[drive.MAX_STEERING_RATE], acceleration)

    def _limited(self, steering: float, speed: float, now: float) -> tuple[float, float]:
        """Keep set-points in range, and no further from the measurement than saturates the model.

        This limits a base that takes no rates, and changes nothing for the modelled one.
        """
        model, limits = self._model, self._robot.limits
        rate, gain = model[drive.MAX_STEERING_RATE], model[drive.STEERING_GAIN]
        steering = self._near(self._steering, steering, rate, rate, gain, now)
        up = model[drive.MAX_ACCELERATION] + model[drive.RESISTANCE]
        if speed > (BRAKE_BELOW if self._robot.drive.brake else 0.0):
            down, gain = model[drive.MAX_DECELERATION], model[drive.SPEED_GAIN]
            speed = max(self._near(self._speed, speed, down, up, gain, now), 0.0)
        return (
            max(-limits.max_turn, min(limits.max_turn, steering)),
            max(limits.min_speed, min(limits.max_speed, speed)),
        )

    def _near(
        self, measured: _Signal, target: float, down: float, up: float, gain: float, now: float
    ) -> float:
        bounds = self._robot.uncertainty
        # By the time this command is replaced, the measurement may be this much out of date.
        lag = now - measured.time + bounds.latency[1] + 2 * self._robot.timing.control_period
        lead = 1 / gain + lag * (1 + bounds.mismatch)
        return max(measured.value - down * lead, min(measured.value + up * lead, target))

    def _missing(self, now: float) -> str:
        signals = (
            ("speed feedback", self._speed, SILENCE),
            ("steering feedback", self._steering, SILENCE),
            ("word from the takeover sensor", self._override, OVERRIDE_SILENCE),
        )
        missing = [name for name, signal, patience in signals if now - signal.time > patience]
        return "no " + " and no ".join(missing) if missing else ""

    def _let_go(self, why: str) -> None:
        self.engaged, self._handing_over, self._why_disengaged = False, False, why
