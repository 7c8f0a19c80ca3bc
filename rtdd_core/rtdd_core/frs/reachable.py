"""What the planner asks of a reachable set, whichever kind it is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rtdd_core.plan import Plan, Start
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Prediction

Window = tuple[Array, Array]  # the lowest and the highest k


@dataclass(frozen=True, eq=False)
class Cost:
    """The paper's J. It may be anything: safety comes from the constraint alone."""

    function: Callable[[Array], Array]  # k (n, 2) -> costs (n,)
    guess: Array | None = None  # a k worth trying first
    speeds: tuple[float, float] = (-math.inf, math.inf)  # of k2; outside them, braking is better


class NotAtFault(Protocol):
    """The not-at-fault part of K, for one prediction and one start."""

    def allows(self, ks: Array, until: Array | None = None) -> NDArray[np.bool_]:
        """Return, for each k (n, 2), whether it is admissible from this start, comes to rest
        while the prediction is valid, and misses every region until then.

        With `until` (n,), each need only miss them for that many seconds after the start.
        """
        ...

    def argmin(self, cost: Cost, window: Window, expired: Callable[[], bool]) -> Array | None:
        """Return the cheapest allowed k found before `expired()` turns true, or None."""
        ...


class ReachableSet(Protocol):
    """Everywhere the body can be while the robot tracks each k, braking included."""

    @property
    def kind(self) -> str: ...

    @property
    def robot(self) -> Robot: ...

    @property
    def proved(self) -> bool:
        """Whether it rests on enclosures of the closed loop, and not on sampled runs."""
        ...

    def __hash__(self) -> int: ...

    @property
    def horizon(self) -> float:
        """The longest `rest_time`: the paper's t_f."""
        ...

    @property
    def buffer(self) -> float:
        """How far (m) from `outline` the check may keep predictions."""
        ...

    def not_at_fault(self, prediction: Prediction, start: Start) -> NotAtFault:
        """Return the not-at-fault map of a prediction that has no `problem()`."""
        ...

    def rest_time(self, k: Any, state: Array) -> float:
        """Return how long after its start a plan that begins in `state` is surely at rest."""
        ...

    def outline(self, plan: Plan, t: float) -> Array:
        """Return the set's outline (n, 2) in odom, t seconds after the start, for drawing."""
        ...
