"""The trajectory-producing model (the paper's Definition 6), in closed form.

    f_move = (k2 - ω x2, ω x1),   f_brake = s(t, k) f_move,   f_stop = 0

The paper prints a plus in f_move, which does not give arcs. The compiled functions take the record
`Trajectories.phases`; t is the time since the plan's start and poses are in the plan's frame.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from rtdd_core.plan import Plan
from rtdd_core.robot.description import Robot
from rtdd_core.world.geometry import compose

PHASE_FIELDS = (
    *("tau_plan", "brake_time", "deceleration", "turn_deceleration", "wheelbase", "feedback"),
)


@njit(cache=True)
def desired_yaw_rate(phases: Any, k1: float, k2: float) -> float:
    """Return ω(k). Under the paper's open-loop inputs a car's is the paper's k1 k2 / ℓ."""
    if phases.wheelbase == 0:
        return k1
    return float((math.tan(k1) if phases.feedback else k1) * k2 / phases.wheelbase)


@njit(cache=True)
def braking_time(phases: Any, k1: float, k2: float) -> float:
    """Return τ_brake(k)."""
    time = phases.brake_time
    if phases.deceleration > 0:
        time = max(time, abs(k2) / phases.deceleration)
    if phases.turn_deceleration > 0:
        time = max(time, abs(desired_yaw_rate(phases, k1, k2)) / phases.turn_deceleration)
    return float(time)


@njit(cache=True)
def schedule(tau_plan: float, tau_brake: float, t: float) -> tuple[float, float, float]:
    """Return ∫s, s and s' at time t."""
    if t <= tau_plan:
        return t, 1.0, 0.0
    if t >= tau_plan + tau_brake:
        return tau_plan + tau_brake / 2, 0.0, 0.0
    s = 1 - (t - tau_plan) / tau_brake
    return tau_plan + tau_brake * (1 - s * s) / 2, s, -1 / tau_brake


@njit(cache=True)
def arc(yaw_rate: float, speed: float, duration: float) -> tuple[float, float, float]:
    """Return the pose reached from the origin at a constant yaw rate and speed."""
    half = yaw_rate * duration / 2
    chord = speed * duration * (math.sin(half) / half if abs(half) > 1e-9 else 1.0)
    return chord * math.cos(half), chord * math.sin(half), 2 * half


@njit(cache=True)
def desired_pose(phases: Any, k1: float, k2: float, t: float) -> tuple[float, float, float]:
    """Return the desired pose of base_link at time t."""
    progress = schedule(phases.tau_plan, braking_time(phases, k1, k2), t)[0]
    return arc(desired_yaw_rate(phases, k1, k2), k2, progress)


class Trajectories:
    """One robot's desired trajectories."""

    def __init__(self, robot: Robot) -> None:
        timing = robot.timing
        braking = (timing.brake_time, timing.deceleration, timing.turn_deceleration)
        values = (timing.tau_plan, *braking, robot.drive.wheelbase, robot.feedback)
        self.phases = np.array([values], [(name, "f8") for name in PHASE_FIELDS])[0]
        self._tau_plan = timing.tau_plan

    def yaw_rate(self, k: Any) -> float:
        return desired_yaw_rate(self.phases, float(k[0]), float(k[1]))

    def stop_time(self, k: Any) -> float:
        """Return when the desired trajectory ends: τ_plan + τ_brake(k). The robot rests later."""
        return self._tau_plan + braking_time(self.phases, float(k[0]), float(k[1]))

    def local_pose(self, k: Any, t: float) -> tuple[float, float, float]:
        """Return the desired pose, in the plan's frame, t seconds after its start."""
        return desired_pose(self.phases, float(k[0]), float(k[1]), float(t))

    def pose(self, plan: Plan, t: float) -> tuple[float, float, float]:
        """Return the desired pose, in odom, t seconds after the plan's start."""
        return compose(plan.start.state, self.local_pose(plan.k, t))
