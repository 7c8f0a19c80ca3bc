"""What a robot's YAML file, and so its reachable set, takes for granted of the RMP."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from rtdd_core.control.command_gate import halting_time
from rtdd_core.errors import InputError
from rtdd_core.robot import Robot
from rtdd_segway import drive
from rtdd_segway.rmp.feedback import Feedback, StoredLimits

_FLOAT32_SLACK = 1e-5
_STOP_RATE = 6.0  # 1/s at which the last of the speed decays; stable with 0.1 s of delay
_MOST_FEEDBACK = 1.9  # times the base's own rate, so that a quicker base is stable too
_CRAWL = 0.02  # m/s and rad/s, below which zero finishes the stop


@dataclass(frozen=True)
class Demands:
    """The least limits that leave the model true, and its gains in 1/s."""

    least: StoredLimits
    speed_gain: float
    yaw_gain: float
    halting_time: float  # s

    @classmethod
    def of(cls, robot: Robot) -> Demands:
        """Raises InputError unless the robot is a differential drive."""
        if not isinstance(robot.drive, drive.DifferentialDrive):
            raise InputError(
                f"{robot.source}: drive: an RMP needs `differential`, not `{robot.drive_kind}`"
            )
        model, limits = robot.drive.parameters, robot.limits
        acceleration = model[drive.MAX_ACCELERATION]
        least = StoredLimits(
            speed=limits.max_speed,  # the tracking controller clips its commands to these two
            yaw_rate=limits.max_turn,
            acceleration=acceleration,
            deceleration=acceleration,
            stop_deceleration=acceleration,
            yaw_acceleration=model[drive.MAX_YAW_ACCELERATION],
            lateral_acceleration=limits.max_speed * limits.max_turn,
        )
        return cls(least, model[drive.SPEED_GAIN], model[drive.YAW_GAIN], halting_time(robot))

    def shortfall(self, feedback: Feedback) -> str:
        """Why this robot cannot do what the reachable set assumes, or ""."""
        if lacking := self._lacking(feedback.limits):
            listed = ", ".join(
                f"{name} {getattr(feedback.limits, name):.4g} < {least:.4g}"
                for name, least in lacking.items()
            )
            return (
                f"the RMP's stored limits are below the robot file's ({listed}); set write_limits "
                "to store higher ones, or lower the robot file's and rebuild its reachable set"
            )
        for axis, cut_off, gain in (
            ("speed", feedback.speed_filter, self.speed_gain),
            ("yaw", feedback.yaw_filter, self.yaw_gain),
        ):
            if math.tau * cut_off < gain:  # the base cannot respond faster than its filter
                return (
                    f"the RMP filters {axis} commands at {cut_off:g} Hz, and the robot file's "
                    f"{axis}_gain needs {gain / math.tau:.2f} Hz or more; store a faster filter "
                    "with its maker's software, or measure the robot and rebuild its reachable set"
                )
        if not feedback.speed_limit_now >= self.least.speed - _FLOAT32_SLACK:
            return f"the RMP is holding its speed below {self.least.speed:g} m/s; check its battery"
        return ""

    def raised(self, limits: StoredLimits) -> StoredLimits:
        """`limits` with those that fall short raised, and no others touched."""
        return replace(limits, **self._lacking(limits))

    def brake(self, speed: float, yaw_rate: float) -> tuple[float, float]:
        """The (speed, yaw rate) command that stops a robot hard without leaving its arc.

        For when the controller cannot be obeyed. No reachable set has checked this manoeuvre.
        """
        if max(abs(speed), abs(yaw_rate)) < _CRAWL:
            return 0.0, 0.0
        rate = min(
            _STOP_RATE,
            _MOST_FEEDBACK * min(self.speed_gain, self.yaw_gain),
            self.least.deceleration / abs(speed) if speed else math.inf,
            self.least.yaw_acceleration / abs(yaw_rate) if yaw_rate else math.inf,
        )
        return speed * (1 - rate / self.speed_gain), yaw_rate * (1 - rate / self.yaw_gain)

    def _lacking(self, limits: StoredLimits) -> dict[str, float]:
        return {
            name: least
            for name, least in vars(self.least).items()
            if not getattr(limits, name) >= least - _FLOAT32_SLACK
        }
