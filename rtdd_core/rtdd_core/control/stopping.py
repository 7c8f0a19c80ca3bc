"""Where a plan takes the base before it rests: the guard's own outline of the closed loop."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array

_STEP = 0.02  # s
_LONGEST = 15.0  # s
_STILL = 0.003  # m/s or rad/s


@dataclass(frozen=True)
class Base:
    """How a base answers its commands. Pairs are for (turn, speed)."""

    latency: float  # s
    ramp: tuple[float, float]  # most change of the setpoint per second
    saturation: tuple[float, float]  # most braking per second
    feedback: bool  # whether the tracking controller drives it, and not u = s k
    quickness: float = 1.0  # share of the model's `speed_gain` with which it brakes

    @classmethod
    def declared(cls, robot: Robot) -> Base:
        """Return the slowest base that the robot file allows."""
        drive, share = robot.drive, 1 - robot.uncertainty.mismatch
        saturation = share * drive.saturation[0], share * drive.saturation[1]
        return cls(robot.uncertainty.latency[1], drive.ramp, saturation, robot.feedback, share)


def stop_path(
    robot: Robot, base: Base, velocity: tuple[float, float], k: tuple[float, float]
) -> tuple[Any, Array]:
    """Return places (x + iy) and headings in the base frame, from now until plan `k` has stopped.

    `velocity` is the measured (turn, speed).
    """
    timing, wheelbase = robot.timing, robot.drive.wheelbase
    braking = max(
        timing.brake_time,
        abs(k[1]) / (timing.deceleration or math.inf),
        abs(robot.yaw_rate(*k)) / (timing.turn_deceleration or math.inf),
        _STEP,
    )
    turns, speeds = (
        _motion(robot, base, axis, velocity[axis], k[axis], braking) for axis in (0, 1)
    )
    count = max(len(turns), len(speeds))
    turn, speed = (np.array(run + run[-1:] * (count - len(run))) for run in (turns, speeds))
    headings = np.cumsum(np.tan(turn) * speed / wheelbase if wheelbase else turn) * _STEP
    places = np.cumsum(speed * np.exp(1j * headings)) * _STEP
    return np.append(0.0, places[::-2][::-1]), np.append(0.0, headings[::-2][::-1])


def _motion(
    robot: Robot, base: Base, axis: int, value: float, k: float, braking: float
) -> list[float]:
    """Return the mean turn (axis 0) or speed (axis 1) in each step."""
    drive, tau_plan = robot.drive, robot.timing.tau_plan
    lag = max(drive.lag[axis], _STEP)
    gain = max(lag / (drive.tracking_lag[axis] or lag) - 1, 0.0) * base.feedback
    steers = axis == 0 and drive.wheelbase and base.feedback  # a car holds its steering
    top = robot.limits.max_speed if axis else robot.limits.max_turn
    bottom = 0.0 if axis and not drive.reverses else -top
    ramp, end = base.ramp[axis] * _STEP, tau_plan + braking
    # The share of its error that a step removes, and the most: it gains briskly, and brakes weakly.
    brisk, weak = 1 + robot.uncertainty.mismatch, base.quickness if axis else 1.0
    acceleration = drive.acceleration if axis else drive.turn_acceleration
    gaining = 1 - math.exp(-_STEP / lag * brisk), brisk * acceleration * _STEP
    slowing = 1 - math.exp(-_STEP / lag * weak), base.saturation[axis] * _STEP
    # The commands under way are taken to be the faster of the plan and the present motion.
    lead = base.ramp[axis] * lag
    setpoint = min(max(k, value - lead), value + lead) if abs(k) > abs(value) else value
    setpoints, run = [setpoint] * math.ceil(base.latency / _STEP - 1e-6), []
    for step in range(int(_LONGEST / _STEP)):
        time = step * _STEP
        wanted = k if steers or time < tau_plan else k * max(end - time, 0.0) / braking
        command = wanted + gain * (wanted - value)
        if base.feedback and not steers and tau_plan <= time < end:
            command -= lag * k / braking
        setpoint += min(max(min(max(command, bottom), top) - setpoint, -ramp), ramp)
        setpoints.append(setpoint)
        share, most = slowing if (setpoints[step] - value) * value < 0 else gaining
        change = min(max(share * (setpoints[step] - value), -most), most)
        run.append(value + change / 2)
        value += change
        if time > end + base.latency and abs(value - wanted) < _STILL:
            break
    return run
