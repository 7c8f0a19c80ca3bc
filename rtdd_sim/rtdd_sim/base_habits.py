"""What real bases do to commands and odometry, and named presets of it. The stack knows none."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtdd_core.documents import suggestion
from rtdd_core.errors import InputError
from rtdd_core.plan import SPEED, Command, Odometry
from rtdd_core.robot.drive import BRAKE_BELOW
from rtdd_core.robot.plant import Plant

_EPSILON = 1e-9  # s


@dataclass(frozen=True)
class BaseHabits:
    """The default is the base that the robot file describes."""

    twist: str = "measured"  # or averaged, zero, in_odom: what odometry gives as the velocity
    averaging_time: float = 0.2  # s of samples in an averaged twist
    ramp: tuple[float, float] | None = None  # fastest change of the command (turn, speed), per s
    delay: float = 0.0  # s from a command to the wheels, besides the latency
    braking: float = 1.0  # share of the model's deceleration that it achieves
    ignores_brake: bool = False  # a car takes its brake command for one more speed to ease towards


BASE_PRESETS = {
    "ideal": BaseHabits(),
    "averaged-twist": BaseHabits(twist="averaged"),
    "zero-twist": BaseHabits(twist="zero"),
    "twist-in-odom": BaseHabits(twist="in_odom"),
    "slow-ramp": BaseHabits(ramp=(3.2, 0.5)),
    "ramp": BaseHabits(ramp=(3.2, 1.0)),
    "quick-ramp": BaseHabits(ramp=(3.2, 2.5)),
    "extra-delay": BaseHabits(delay=0.2),
    "weak-braking": BaseHabits(braking=0.5),
    "ignored-brake": BaseHabits(ignores_brake=True),
}


def base_habits(preset: str) -> BaseHabits:
    """The habits of one of BASE_PRESETS. Raises InputError."""
    if preset not in BASE_PRESETS:
        raise InputError(f"base: {preset!r} is unknown; {suggestion(preset, BASE_PRESETS)}")
    return BASE_PRESETS[preset]


class PlantWithHabits(Plant):
    """A plant that may ramp or delay its commands, or brake weakly. The rest is as for Plant."""

    def __init__(self, habits: BaseHabits, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._habits = habits
        self._wanted: Command = (0.0, 0.0)
        self._ramped = np.zeros(2)

    def command(self, time: float, command: Command) -> None:
        eases = self._habits.ignores_brake and self._model.robot.drive.brake
        if eases and abs(command[1]) < BRAKE_BELOW < abs(self.state[SPEED]) / 1.5:
            command = command[0], math.copysign(BRAKE_BELOW, self.state[SPEED])
        self._wanted = command
        if self._habits.ramp is None:
            super().command(time + self._habits.delay, command)

    def advance(self, time: float) -> None:
        habits, began, before = self._habits, self.time, self.state
        if habits.ramp is not None and time > began:
            most = np.multiply(habits.ramp, time - began)
            self._ramped += np.clip(self._wanted - self._ramped, -most, most)
            super().command(began + habits.delay, (self._ramped[0], self._ramped[1]))
        super().advance(time)
        if habits.braking != 1 and (self.state[SPEED] - before[SPEED]) * before[SPEED] < 0:
            self.state, self.time, scales = before, began, self._scales
            self._scales = scales[0], scales[1] * habits.braking
            super().advance(time)
            self._scales = scales


class TwistReporter:
    """Rewrites the twist of successive measurements as a base with these habits gives it."""

    def __init__(self, habits: BaseHabits) -> None:
        self._habits = habits
        self._recent: deque[Odometry] = deque()

    def report(self, measured: Odometry) -> Odometry:
        """The odometry to publish. `speed` stands for the message's `linear.x`."""
        if self._habits.twist == "zero":
            return replace(measured, speed=0.0, yaw_rate=0.0)
        if self._habits.twist == "in_odom":
            return replace(measured, speed=measured.speed * math.cos(measured.heading))
        if self._habits.twist != "averaged":
            return measured
        recent = self._recent
        if not recent or measured.stamp > recent[-1].stamp:
            recent.append(measured)
        while recent[0].stamp <= measured.stamp - self._habits.averaging_time + _EPSILON:
            recent.popleft()
        speed, yaw_rate = np.mean([(each.speed, each.yaw_rate) for each in recent], axis=0).tolist()
        return replace(measured, speed=speed, yaw_rate=yaw_rate)

    def sideways_speed(self, measured: Odometry) -> float:
        """The message's `linear.y`."""
        in_odom = self._habits.twist == "in_odom"
        return measured.speed * math.sin(measured.heading) if in_odom else 0.0
