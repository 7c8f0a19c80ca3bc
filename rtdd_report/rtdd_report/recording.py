"""What a simulation or a replay keeps of a run, for the animation and the HTML report."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.frs.reachable import ReachableSet

if TYPE_CHECKING:
    from rtdd_core.plan import Plan, Start
    from rtdd_core.robot import Robot
    from rtdd_core.status import Status
    from rtdd_core.world.geometry import Bounds
    from rtdd_core.world.occupancy import OccupancyMap
    from rtdd_core.world.prediction import Prediction

Points = NDArray[np.float64]
MAX_CHANGES = 5000


@dataclass(frozen=True)
class Frame:
    """One planning step. Positions are metres in odom."""

    time: float
    """Seconds, on the clock of the plans and predictions."""
    state: NDArray[np.float64]
    """[x, y, heading, turn, speed] of base_link."""
    status: Status | None = None
    points: Points | None = None
    """Returns of the newest scan, shape (n, 2)."""
    prediction: Prediction | None = None
    """What the planner was given."""
    plan: Plan | None = None
    """The plan chosen in this step; None when there was none."""
    active: Plan | None = None
    """The plan being driven, which is drawn when the step chose none."""
    obstacles: tuple[Points, ...] = ()
    """True outlines, each (n, 2), where they are known."""
    plan_ms: float | None = None
    clearance: float | None = None
    """Metres from the body to the nearest obstacle; None to take it from `points`."""
    start: Start | None = None
    """Where a step that chose no plan would have begun one; None to estimate it from `active`."""


@dataclass
class Recording:
    """A run of any length in bounded memory: call `add` at every planning step.

    Past `capacity` frames every other one is dropped, so that those kept stay evenly spaced.
    """

    title: str
    robot: Robot
    frs: ReachableSet | str | None = None
    """The reachable set that was planned with, or its kind; None for the profile's own."""
    bounds: Bounds | None = None
    goal: tuple[float, float, float] | None = None
    """x, y and radius."""
    solid: OccupancyMap | None = None
    summary: dict[str, object] = field(default_factory=dict)
    """The run's result.json, shown at the top of the report."""
    capacity: int = 600
    frames: list[Frame] = field(default_factory=list)
    changes: list[tuple[float, Status]] = field(default_factory=list)
    """Each change of the reason, or of what is in the way, however brief, up to MAX_CHANGES."""
    _offered: int = 0
    _stride: int = 1

    def reachable_set(self) -> ReachableSet:
        """The set to draw. Raises InputError if it has to be loaded and cannot be."""
        if self.frs is None or isinstance(self.frs, str):
            return load_reachable_set(self.robot, self.frs)
        return self.frs

    def add(self, frame: Frame) -> None:
        """Offer the next frame."""
        status, changes = frame.status, self.changes
        changed = status and (not changes or _kind(changes[-1][1]) != _kind(status))
        if status and changed and len(changes) < MAX_CHANGES:
            changes.append((frame.time, status))
        if self._offered % self._stride == 0:
            self.frames.append(frame)
        self._offered += 1
        if len(self.frames) > self.capacity:
            del self.frames[1::2]
            self._stride *= 2


def _kind(status: Status) -> tuple[object, ...]:
    cause = status.obstruction
    return status.reason, cause and (cause.what, cause.promise, cause.setting)
