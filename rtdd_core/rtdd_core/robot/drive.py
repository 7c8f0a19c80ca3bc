"""The interface through which a kind of dynamics plugs in."""

import math
from abc import ABC, abstractmethod
from functools import cache
from importlib.metadata import entry_points
from typing import Any, ClassVar

from rtdd_core.documents import Section

ENTRY_POINT_GROUP = "rtdd.drives"

# For a drive with a `brake`:
BRAKE_BELOW = 0.01  # m/s; a slower command applies the brake, and its sign, if any, asks for a gear
LEAST_DRIVE = 0.02  # m/s; the controller sends nothing between the two, and a slower plan brakes


class Drive(ABC):
    """A high-fidelity model and its tracking controller.

    Register a subclass under the entry point group `rtdd.drives`; its name is then a value for
    `drive:` in a robot file. The two kernels receive `parameters`.
    """

    dynamics: Any  # made by kernels.dynamics_kernel
    tracking: Any  # made by kernels.tracking_kernel
    revision: ClassVar[int] = 1  # raise it when a kernel changes, so that old sets are refused

    parameters: tuple[float, ...]
    acceleration: float  # m/s² that it can gain; for guidance
    turn_acceleration: float  # how fast `turn` can change, per second; for guidance
    wheelbase: float = 0.0  # m, if `turn` is a steering angle; 0 if it is a yaw rate
    reverses: bool = True  # False: neither speed nor its command is ever negative
    # With a brake (m/s²), a command to stand still or to go the other way slows the base at that
    # rate, to rest. It goes the other way only after `shift_time` (s) there. Both are `parameters`.
    brake: float = 0.0
    shift_time: float = 0.0
    # How fast the base lets its (turn, speed) setpoint change, per second: see control/ramp.py.
    # A drive that states one must also put it among its `parameters`.
    ramp: tuple[float, float] = (math.inf, math.inf)
    # The model in outline, for (turn, speed): the most by which each can fall per second, and the
    # seconds by which it trails its setpoint, and its desired value under the tracking controller.
    saturation: tuple[float, float] = (math.inf, math.inf)
    lag: tuple[float, float] = (0.0, 0.0)
    tracking_lag: tuple[float, float] = (0.0, 0.0)

    @abstractmethod
    def __init__(self, model: Section, gains: Section) -> None:
        """Read the robot file's `model` and `tracking.gains`. Raises InputError."""


@cache
def drive_kinds() -> dict[str, Any]:
    """Return the entry point of each installed drive, by name."""
    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
