"""Goals, and deciding that one is reached or out of reach."""

import math
from dataclasses import dataclass

from rtdd_core.errors import InputError
from rtdd_core.world.geometry import Pose

MAX_DISTANCE = 1e7  # m from odom's origin


@dataclass(frozen=True)
class Goal:
    """A circle in odom for the footprint's centre. Raises InputError if it is not finite."""

    x: float
    y: float
    radius: float = 0.25
    heading: float | None = None  # to turn to on arrival, if the robot can turn on the spot
    stop: bool = True  # False: entering the circle at any speed is arrival
    for_base: bool = False  # the circle is for base_link, as Nav2's goals are

    def __post_init__(self) -> None:
        values = (self.x, self.y, self.radius, self.heading or 0.0)
        if not (all(abs(value) < MAX_DISTANCE for value in values) and self.radius > 0):
            raise InputError(f"a goal needs finite coordinates and a positive radius, not {self}")

    def distance(self, centre: Pose) -> float:
        return math.hypot(centre[0] - self.x, centre[1] - self.y)


class Progress:
    """Gives up on a goal in bounded time: when there is no route, or the robot gets no nearer."""

    NO_ROUTE = "no route to the goal is wide enough for the robot"
    NO_ROUTE_PATIENCE = 10.0  # s
    PATIENCE = 60.0  # s
    _STEP = 0.3  # s of cost-to-go that count as progress

    def __init__(self) -> None:
        self._best = math.inf
        self._stuck = self._routeless = 0.0
        self._last: float | None = None

    def rebase(self, change: float) -> None:
        """Allow for a new route that changed the cost-to-go without the robot moving."""
        if math.isfinite(change):
            self._best += change

    def give_up(self, now: float, cost_to_go: float) -> str:
        """Return why to give up, or an empty string. Time without calls hardly counts."""
        elapsed = 0.0 if self._last is None else min(max(now - self._last, 0.0), 2.0)
        self._last = now
        self._stuck += elapsed
        self._routeless = self._routeless + elapsed if cost_to_go == math.inf else 0.0
        if cost_to_go < self._best - self._STEP:
            self._best, self._stuck = cost_to_go, 0.0
        if self._routeless > self.NO_ROUTE_PATIENCE:
            return self.NO_ROUTE
        if self._stuck > self.PATIENCE:
            return f"the robot got no nearer to the goal in {self.PATIENCE:g} s"
        return ""
