"""What the base, the controller and the planner tell one another.

A state is the array [x, y, heading, turn, speed] of base_link in odom. `turn` is the yaw rate of a
differential drive or the steering angle of an Ackermann one. Both k and commands are (turn, speed).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array

X, Y, HEADING, TURN, SPEED = range(5)

Command = tuple[float, float]


@dataclass(frozen=True)
class Odometry:
    """One measurement of base_link in odom."""

    stamp: float  # s
    x: float  # m
    y: float  # m
    heading: float  # rad
    speed: float  # m/s, forward
    yaw_rate: float  # rad/s
    steering: float | None = None  # rad, where the base reports it


@dataclass(frozen=True, eq=False)
class Start:
    """When a plan begins, and the state predicted for then. Its pose is the plan's origin."""

    time: float
    state: Array
    command: Command | None = None  # the last one sent before then, where it is known


@dataclass(frozen=True, eq=False)
class Plan:
    """One desired trajectory, which contains its own stop."""

    k: tuple[float, float]
    start: Start
    fingerprint: str  # Robot.fingerprint of the reachable set that it was checked with


@dataclass(frozen=True, eq=False)
class ControllerReport:
    """What the controller is doing, from which the planner predicts the robot's state."""

    stamp: float
    state: Array | None  # the estimate at `stamp`; None without odometry
    # Rows (time it takes effect, turn, speed): the command in effect and those under way.
    commands: Array = field(default_factory=lambda: np.zeros((0, 3)))
    active: Plan | None = None
    pending: tuple[Plan, ...] = ()  # accepted and not yet begun, earliest first
    status: Status = field(default_factory=lambda: Status(Reason.NO_PLAN))
    accepting: bool = True  # False while `status` makes the controller refuse every plan
    speed_limit: float = math.inf  # m/s; the controller refuses a faster plan
    notes: tuple[str, ...] = ()  # warnings that do not stop the robot


@dataclass(frozen=True)
class Decision:
    """The result of a planning step. Without a plan, the robot finishes the last one's stop."""

    plan: Plan | None
    status: Status
