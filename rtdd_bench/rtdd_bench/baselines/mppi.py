"""Model predictive path integral control by the `pytorch-mppi` library, on the robot's own model.

The library samples, weighs and updates. The model and the cost are compiled here, so that its
step is not slowed by ours. 2000 samples of 56 steps is the size that Nav2's controller ships with.
From lidar it plans on the tracker's expected paths, and otherwise on the prediction's regions.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numba import njit

from rtdd_bench.baselines.clearance import covering_discs, fenced, signed_distances
from rtdd_bench.baselines.expected_scene import ExpectedScene
from rtdd_bench.baselines.mpc import measured_state
from rtdd_core.errors import InputError
from rtdd_core.kernels import call_dynamics
from rtdd_core.plan import HEADING, SPEED, TURN, Command, Decision, Odometry, X, Y
from rtdd_core.robot import Robot
from rtdd_core.robot.model import Model, speed_range
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Prediction
from rtdd_sim.scenario import Scenario

SAMPLES = 2000
STEPS = 56
_ARRIVED = 5  # A sixth state. A run ends at the goal, so a sample pays nothing after it.
_DODGE_TURNS, _DODGE_SLOWING = (-1.0, -0.5, 0.0, 0.5, 1.0), (0.0, 0.5, 1.0)  # shares of the limits
_GLOBAL_GENERATOR = threading.Lock()  # The library samples from it; Dask workers have threads.


@dataclass(frozen=True)
class Tuning:
    """Costs are in seconds of travel at top speed, summed over time."""

    step: float = 0.1  # s, of the model and between two calls
    turn_noise: float = 0.6  # standard deviation, as a share of the limit
    speed_noise: float = 0.3
    temperature: float = 0.03
    buffer: float = 0.15  # m; nearer than this counts as a collision
    collision_cost: float = 100.0
    comfort: float = 0.4  # m past the buffer over which `nearness_cost` fades
    nearness_cost: float = 2.0
    heading_cost: float = 0.3  # for each radian away from the goal
    impact_cost: float = 0.0  # for each metre inside the buffer and each m/s of speed there
    dodges: tuple[int, ...] = ()  # lengths, in steps, of the swerves and stops among the samples


TUNING = Tuning()
"""With true futures. Its step, noise and temperature also hold from lidar."""
LIDAR_TUNING = Tuning(
    buffer=0.2, comfort=0.6, nearness_cost=4.0, impact_cost=1000.0, dodges=(3, 6, 12)
)
"""Expected paths change suddenly, and noise round the last sequence seldom finds the way out."""


class MppiPilot:
    """Sends the first input of the optimised sequence at once, with no delay for planning."""

    def __init__(self, scenario: Scenario, robot: Robot, buffer: float | None, seed: int) -> None:
        try:
            import torch
            from pytorch_mppi import MPPI
            from pytorch_mppi.mppi import SpecificActionSampler
        except ImportError as error:
            raise InputError(
                '--planner mppi needs PyTorch: run `pip install ".[mppi]"` in the checkout'
            ) from error
        assert scenario.goal is not None
        tuning = TUNING
        self.period, self.horizon = tuning.step, tuning.step * (STEPS + 1)
        self._torch, self._model, self._fence = torch, Model(robot), scenario.world.bounds
        self._goal, self._robot = scenario.goal, robot
        self._discs, self._radius = covering_discs(robot.footprint)
        self._buffer = buffer
        self._state, self._command = np.zeros(5), (0.0, 0.0)

        torch.set_num_threads(1)
        self._random_state = torch.Generator().manual_seed(seed).get_state()
        limits = robot.limits
        noise = torch.tensor(
            [tuning.turn_noise * limits.max_turn, tuning.speed_noise * limits.max_speed]
        )
        # The library pulls its inputs towards zero, so zero stands for straight on at top speed.
        # Samples may pass that speed and are clipped later; clipping here would bias them low.
        self._optimiser = MPPI(
            self._dynamics,
            self._cost,
            nx=6,
            noise_sigma=torch.diag(noise**2),
            num_samples=SAMPLES,
            horizon=STEPS,
            lambda_=tuning.temperature,
            u_min=torch.tensor([-limits.max_turn, limits.min_speed - 1.2 * limits.max_speed]),
            u_max=torch.tensor([limits.max_turn, 0.5 * limits.max_speed]),
            U_init=torch.zeros(STEPS, 2),
            step_dependent_dynamics=True,
            sample_null_action=True,
        )
        self._dodger = SpecificActionSampler()
        self._dodger.sample_trajectories = self._dodges

    def tick(self, odometry: Odometry) -> Command:
        self._state = measured_state(odometry)
        return self._command

    def plan(self, now: float, prediction: Prediction) -> Decision:
        if problem := prediction.problem():
            self._command = (0.0, 0.0)
            return Decision(None, Status(Reason.BAD_PREDICTION, problem))
        self._now, self._until = now, prediction.valid_until
        self._distances = self._read(prediction)
        with _GLOBAL_GENERATOR:
            self._torch.set_rng_state(self._random_state)
            turn, speed = self._optimiser.command(np.append(self._state, 0.0)).tolist()
            self._random_state = self._torch.get_rng_state()
        limits = self._robot.limits
        self._command = (turn, max(limits.max_speed + min(speed, 0.0), limits.min_speed))
        return Decision(None, Status(Reason.DRIVING))

    def _read(self, prediction: Prediction) -> Callable[[Array, float], Array]:
        """Choose the tuning, and return the distances from points to the obstacles at a time."""
        scene = prediction.scene if 1 in prediction.promises else None  # 1 comes only from lidar
        self._tuning = tuning = TUNING if scene is None else LIDAR_TUNING
        self._keep_clear = self._radius + (tuning.buffer if self._buffer is None else self._buffer)
        dodging = tuning.dodges and not self._robot.drive.wheelbase  # A car does worse with them.
        self._optimiser.specific_action_sampler = self._dodger if dodging else None
        limit = self._keep_clear + tuning.comfort
        if scene is None:
            regions = fenced(prediction, self._fence)
            return lambda points, time: signed_distances(points, time, regions, limit)
        reach = self.horizon * self._robot.limits.max_speed + np.abs(self._discs).max()
        return ExpectedScene(scene, self._fence, self._state[:2], reach, limit).distances

    def _dodges(self, *_: Any) -> Any:
        """The last sequence, begun with a turn or a lane change at top speed, half or none."""
        limits, last = self._robot.limits, self._optimiser.get_action_sequence().numpy()
        kinds = list(product(self._tuning.dodges, _DODGE_TURNS, _DODGE_SLOWING, (0, 1)))
        dodges = np.tile(last, (len(kinds), 1, 1))
        for dodge, (steps, turn, slowing, back) in zip(dodges, kinds, strict=True):
            dodge[: steps + back * steps] = turn * limits.max_turn, -slowing * limits.max_speed
            dodge[steps : steps + back * steps, 0] *= -1
        return self._torch.from_numpy(dodges)

    def _dynamics(self, states: Any, inputs: Any, _: int) -> Any:
        moved = states.numpy().copy()
        _advance(
            self._model.system,
            moved,
            inputs.numpy(),
            self._robot.limits.min_speed,
            TUNING.step,
        )
        return self._torch.from_numpy(moved)

    def _cost(self, states: Any, _: Any, step: int) -> Any:
        tuning, robot = self._tuning, self._robot
        time = min(self._now + (step + 1) * tuning.step, self._until)
        points, seconds, turning = _survey(
            states.numpy(), self._discs, robot.footprint.offset, self._goal, robot.limits.max_speed
        )
        gaps = self._distances(points, time).reshape(len(self._discs), -1).min(axis=0)
        gaps -= self._keep_clear
        cost = (
            seconds
            + tuning.heading_cost * turning
            + tuning.nearness_cost * (1 - gaps / tuning.comfort) ** 2
            + tuning.collision_cost * (gaps < 0)
        )
        if tuning.impact_cost:
            cost -= tuning.impact_cost * np.minimum(gaps, 0) * np.abs(states.numpy()[:, SPEED])
        return self._torch.from_numpy((cost * (seconds > 0) * tuning.step).astype(np.float32))


@njit(cache=True)
def _advance(system: Any, states: Array, inputs: Array, min_speed: float, step: float) -> None:
    """One step of the high-fidelity model for every sample, in place."""
    for i in range(len(states)):
        turn, speed = float(states[i, TURN]), float(states[i, SPEED])
        wanted = max(system.max_speed + min(inputs[i, 1], 0.0), min_speed)
        arguments = (turn, speed, float(inputs[i, 0]), wanted)
        rates = call_dynamics(system.dynamics, system.parameters, arguments)
        states[i, TURN] = turn + rates[0] * step
        low, high = speed_range(system, speed, wanted)
        states[i, SPEED] = min(max(speed + rates[1] * step, low), high)
        distance = (speed + states[i, SPEED]) / 2 * step
        heading = np.float32(states[i, HEADING] + rates[2] * step / 2)
        states[i, X] += distance * math.cos(heading)
        states[i, Y] += distance * math.sin(heading)
        states[i, HEADING] += rates[2] * step


@njit(cache=True)
def _survey(
    states: Array, discs: Array, offset: float, goal: tuple[float, float, float], top_speed: float
) -> tuple[Array, Array, Array]:
    """Disc centres, seconds to the goal (0 after it) and misalignment. Marks arrivals."""
    count = len(states)
    points, seconds, turning = np.empty((len(discs) * count, 2)), np.zeros(count), np.zeros(count)
    for i in range(count):
        cosine, sine = math.cos(states[i, HEADING]), math.sin(states[i, HEADING])
        for disc in range(len(discs)):
            points[disc * count + i, 0] = states[i, X] + discs[disc] * cosine
            points[disc * count + i, 1] = states[i, Y] + discs[disc] * sine
        dx, dy = goal[0] - states[i, X] - offset * cosine, goal[1] - states[i, Y] - offset * sine
        distance = math.sqrt(dx * dx + dy * dy) + 1e-9
        if not states[i, _ARRIVED]:
            seconds[i] = distance / top_speed
            turning[i] = math.sqrt(max(2 - 2 * (dx * cosine + dy * sine) / distance, 0.0))
            states[i, _ARRIVED] = distance < 0.8 * goal[2]
    return points, seconds, turning
