"""A robot's description. `file.py` reads it; docs/reference/robot-file.md explains each key."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rtdd_core.documents import Section
from rtdd_core.robot.drive import Drive
from rtdd_core.robot.polygon_footprint import Polygon
from rtdd_core.robot.wiring import Wiring
from rtdd_core.world.geometry import Array, Footprint

CONTROL_PERIOD = 0.02  # s
REST_SPEED = 0.01  # m/s; the robot is moving when any point of its body is faster


@dataclass(frozen=True)
class Limits:
    """The parameter space K, and how far k may be from the state in which its plan starts."""

    max_turn: float  # rad/s or rad
    min_speed: float  # m/s, at most 0
    max_speed: float  # m/s
    turn_change: float
    speed_change: float

    @property
    def low(self) -> Array:
        return np.array([-self.max_turn, self.min_speed])

    @property
    def high(self) -> Array:
        return np.array([self.max_turn, self.max_speed])

    @property
    def change(self) -> Array:
        return np.array([self.turn_change, self.speed_change])


@dataclass(frozen=True)
class Timing:
    """The phases of a plan. τ_brake(k) is the longest time that the three braking rules give."""

    tau_plan: float  # s
    brake_time: float  # s
    deceleration: float  # m/s²; 0 for no such rule
    turn_deceleration: float  # rad/s² of yaw; 0 for no such rule
    settle_time: float  # s of feedback towards rest after braking; then the command is zero
    control_period: float = CONTROL_PERIOD


@dataclass(frozen=True)
class Uncertainty:
    """What the reachable set assumes of the robot. Each is a bound, not a deviation."""

    latency: tuple[float, float]  # s from a control tick to the wheels: least and most
    position: float  # m of estimation error
    heading: float  # rad
    speed: float  # m/s, besides `scale`
    turn: float  # rad/s or rad, besides `scale`
    scale: float  # relative error of measured speed and turn
    mismatch: float  # relative error of the model's two accelerations

    @property
    def nominal_latency(self) -> float:
        return sum(self.latency) / 2


@dataclass(frozen=True)
class StartTolerance:
    """How far the estimated state may be from a plan's start before the controller refuses it."""

    position: float  # m
    heading: float  # rad
    turn: float  # rad/s or rad
    speed: float  # m/s


@dataclass(frozen=True)
class Lidar:
    """The lidar that the simulator models, and the range and noise that perception relies on."""

    range: float  # m
    noise: float  # m, one standard deviation
    field_of_view: float  # rad
    resolution: float  # rad between beams
    rate: float  # Hz
    mount: tuple[float, float, float]  # pose in base_link; on a real robot TF gives it


@dataclass(frozen=True, eq=False)
class Robot:
    """A robot under one profile."""

    name: str
    source: Path
    profile: str
    drive_kind: str
    drive: Drive
    footprint: Footprint
    limits: Limits
    timing: Timing
    feedback: bool  # False: the paper's inputs, u = s k
    uncertainty: Uncertainty
    start_tolerance: StartTolerance
    lidar: Lidar
    obstacle_max_speed: float  # m/s
    frs_kind: str  # the reachable set that it plans with unless told otherwise
    perception: Section  # read by rtdd_perception
    sos: Section  # read by the SOS builder
    polygon: Polygon = ()  # the corners that `footprint` encloses, where the file gives any
    wiring: Wiring = field(default_factory=Wiring)
    least_plan_delay: float = math.inf  # s; no reachable set depends on it

    @property
    def plan_delay(self) -> float:
        """The seconds from a planning step to its plan's start. The paper's are τ_plan."""
        return min(self.least_plan_delay, self.timing.tau_plan)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that a reachable set depends on."""
        parts: tuple[Any, ...]
        parts = (self.footprint, self.limits, self.timing, self.uncertainty, self.start_tolerance)
        drive = self.drive
        model = (self.drive_kind, drive.revision, drive.parameters, drive.wheelbase, drive.reverses)
        text = json.dumps([model, self.feedback, *(asdict(p) for p in parts)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def yaw_rate(self, turn: float, speed: float) -> float:
        """Return the kinematic yaw rate of a state or a command."""
        wheelbase = self.drive.wheelbase
        return math.tan(turn) * speed / wheelbase if wheelbase else turn

    def body_speed(self, turn: float, speed: float) -> float:
        """Return a bound on the speed of every point of the body."""
        return abs(speed) + abs(self.yaw_rate(turn, speed)) * self.footprint.reach

    def body_speeds(self, ks: Array) -> Array:
        """Return `body_speed` for each row (turn, speed)."""
        turns, speeds = ks.T
        wheelbase = self.drive.wheelbase
        yaw_rates = np.tan(turns) * speeds / wheelbase if wheelbase else turns
        return np.asarray(np.abs(speeds) + np.abs(yaw_rates) * self.footprint.reach)

    def window(self, state: Array) -> tuple[Array, Array] | None:
        """Return the lowest and highest k for a plan that starts in this state.

        None if the state itself lies outside those that reachable sets are computed for.
        """
        limits, tolerance, values = self.limits, self.start_tolerance, state.tolist()
        turn, speed = values[3:]
        low = (
            max(-limits.max_turn, turn - limits.turn_change),
            max(limits.min_speed, speed - limits.speed_change),
        )
        high = (
            min(limits.max_turn, turn + limits.turn_change),
            min(limits.max_speed, speed + limits.speed_change),
        )
        if not (
            all(map(math.isfinite, values))
            and abs(turn) <= limits.max_turn + tolerance.turn
            and limits.min_speed - tolerance.speed <= speed <= limits.max_speed + tolerance.speed
            and low[0] <= high[0]
            and low[1] <= high[1]
        ):
            return None
        return np.array(low), np.array(high)
