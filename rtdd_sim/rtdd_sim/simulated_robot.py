"""A robot in a world: the plant, its odometry and lidar with their errors, and its true trace."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass

import numpy as np

from rtdd_core.geometry import Array, compose, wrap
from rtdd_core.plan import Odometry
from rtdd_core.plant import Plant
from rtdd_core.robot import Robot, Uncertainty
from rtdd_core.sensing import Scan
from rtdd_sim.raycast import cast_rays
from rtdd_sim.scenario import Scenario

LIDAR_FRAME = "laser"
LIDAR_MIN_RANGE = 0.05  # m
_EXTREME_SHARE = 0.5
_WANDER_PERIODS = (4.0, 20.0)  # s


@dataclass(frozen=True)
class Perturbation:
    """How one robot differs from its model. The default is the nominal robot."""

    latency: float | None = None  # s
    turn_mismatch: float = 0.0  # relative error of each acceleration
    speed_mismatch: float = 0.0
    # Estimated less true, at t = 0
    x: float = 0.0  # m
    y: float = 0.0  # m
    heading: float = 0.0  # rad
    turn: float = 0.0  # rad/s or rad
    speed: float = 0.0  # m/s
    turn_scale: float = 0.0  # relative
    speed_scale: float = 0.0  # relative
    wander: float = 0.0  # rad/s at which those errors swing between their extremes; 0 holds them

    @classmethod
    def draw(cls, bounds: Uncertainty, generator: np.random.Generator) -> Perturbation:
        """Errors up to the declared bounds. Each is at one of its extremes half of the time."""

        def within(bound: float) -> float:
            value = generator.uniform(-bound, bound)
            return math.copysign(bound, value) if generator.random() < _EXTREME_SHARE else value

        distance, direction = within(bounds.position), generator.uniform(0, math.pi)
        return cls(
            latency=bounds.nominal_latency + within((bounds.latency[1] - bounds.latency[0]) / 2),
            turn_mismatch=within(bounds.mismatch),
            speed_mismatch=within(bounds.mismatch),
            x=distance * math.cos(direction),
            y=distance * math.sin(direction),
            heading=within(bounds.heading),
            turn=within(bounds.turn),
            speed=within(bounds.speed),
            turn_scale=within(bounds.scale),
            speed_scale=within(bounds.scale),
            wander=int(generator.integers(2)) * math.tau / generator.uniform(*_WANDER_PERIODS),
        )


def start_state(scenario: Scenario, robot: Robot) -> Array:
    """The state of base_link at t = 0."""
    return np.array([*compose(scenario.start, (-robot.footprint.offset, 0.0, 0.0)), 0.0, 0.0])


class SimulatedRobot:
    """Starts at rest at t = 0. Send commands to `plant`, and call `advance` at 50 Hz or more.

    `seed` fixes the lidar's noise and, if `perturb` is set, the robot's errors.
    """

    def __init__(
        self, scenario: Scenario, robot: Robot, seed: int = 0, perturb: bool = False
    ) -> None:
        self.scenario, self.robot = scenario, robot
        self._generator = np.random.default_rng(seed)
        self.errors = errors = (
            Perturbation.draw(robot.uncertainty, self._generator) if perturb else Perturbation()
        )
        self.plant = Plant(
            robot,
            start_state(scenario, robot),
            latency=errors.latency,
            turn_scale=1 + errors.turn_mismatch,
            speed_scale=1 + errors.speed_mismatch,
        )
        self.arrived = False
        """Whether the centre has entered the goal."""
        self._trace = array("d")
        self.advance(0.0)

    @property
    def trace(self) -> Array:
        """(n, 6) rows of t, x, y, heading, speed and yaw rate of the footprint's centre."""
        return np.array(self._trace).reshape(-1, 6)

    def advance(self, time: float) -> None:
        """Move on to `time` and add a row to the trace."""
        self.plant.advance(time)
        footprint, goal = self.robot.footprint, self.scenario.goal
        x, y, heading = footprint.centre(self.plant.state.tolist())
        forward, sideways, yaw_rate = self.plant.velocity()
        speed = math.copysign(math.hypot(forward, sideways + yaw_rate * footprint.offset), forward)
        self._trace.extend((time, x, y, heading, speed, yaw_rate))
        # The micrometre keeps the last row inside the goal once trace.csv has rounded it.
        if goal is not None and math.hypot(x - goal[0], y - goal[1]) <= goal[2] - 1e-6:
            self.arrived = True

    def forget(self) -> None:
        """Keep only the last row of the trace."""
        del self._trace[:-6]

    def odometry(self) -> Odometry:
        """The state as the robot measures it."""
        errors, time = self.errors, self.plant.time
        x, y, heading, turn, speed = self.plant.state.tolist()
        share = math.cos(errors.wander * time)
        turn_error = share * (errors.turn + errors.turn_scale * turn)
        steers = bool(self.robot.drive.wheelbase)
        return Odometry(
            time,
            x + share * errors.x,
            y + share * errors.y,
            wrap(heading + share * errors.heading),
            speed + share * (errors.speed + errors.speed_scale * speed),
            self._trace[-1] + (self.robot.yaw_rate(turn_error, speed) if steers else turn_error),
            turn + turn_error if steers else None,
        )

    def scan(self) -> Scan:
        """One sweep, all taken now, with Gaussian noise and REP-117's infinities."""
        lidar, time = self.robot.lidar, self.plant.time
        x, y, heading = compose(self.plant.state, lidar.mount)
        beams = min(
            round(lidar.field_of_view / lidar.resolution) + 1,
            math.ceil(math.tau / lidar.resolution - 1e-6),
        )
        first, step = -lidar.field_of_view / 2, lidar.resolution
        ranges = cast_rays(
            self.scenario.world, time, np.array([x, y]), heading + first, step, beams, lidar.range
        )
        too_close = ranges < LIDAR_MIN_RANGE
        ranges += lidar.noise * self._generator.standard_normal(beams)
        ranges[ranges > lidar.range] = math.inf
        ranges[too_close | (ranges < LIDAR_MIN_RANGE)] = -math.inf
        return Scan(
            time, LIDAR_FRAME, first, step, ranges.astype(np.float32), LIDAR_MIN_RANGE, lidar.range
        )
