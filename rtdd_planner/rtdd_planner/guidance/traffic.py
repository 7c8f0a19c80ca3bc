"""Where movers gather. Among them the robot mostly waits, so the route may be quicker round."""

import math

import numpy as np

from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.costmap import Costmap
from rtdd_planner.guidance.costs import WorstCase
from rtdd_planner.guidance.distance_field import Grid
from rtdd_planner.guidance.robot_model import Body

COARSE = 6  # cells of the costmap along each side of a cell of traffic
_PERIOD = 0.5  # s between updates
_RISE, _FALL = 1.5, 30.0  # s; the fall is slow because the near side of a crowd hides the rest
_HARMLESS = 0.5  # load that costs nothing; one mover alone makes 0.5
_STEEPNESS = 2.0
_WARINESS = 0.5  # share of the speed bound at which any mover is taken to grow, under promise 2
_MOST_DELAY = 7.0


class Traffic:
    """`delay` is the extra time that a way costs, as a share, on a coarse copy of the costmap.

    The load is how many predictions are expected to cover a place. The chance that none does falls
    exponentially with it, and the wait rises likewise.
    """

    def __init__(self, body: Body, costmap: Costmap) -> None:
        rows, columns = (count // COARSE + 2 for count in costmap.shape)
        self.delay: Grid = np.zeros((rows, columns), dtype=np.float32)
        self.version = 0  # rises whenever `delay` changes
        self._body = body
        self._load = np.zeros((rows, columns))
        self._x, self._y = (np.arange(count) * COARSE * costmap.cell for count in (columns, rows))
        self._time: float | None = None

    def observe(self, movers: Records, time: float, worst_case: WorstCase) -> None:
        """Take records of MOVER, placed for `time` in the costmap's frame."""
        elapsed = _PERIOD if self._time is None else abs(time - self._time)
        if elapsed < _PERIOD - 1e-6:
            return
        self._time = time
        # A prediction that does not grow is easy to pass, and the beam search finds the way.
        least = _WARINESS * worst_case.obstacle_speed * bool(worst_case.contact_speed)
        growing = movers[np.maximum(movers["growth"], least) > 0]
        x, y, radius = (growing[name] for name in ("x", "y", "radius"))
        growth = np.maximum(growing["growth"], least)
        reach = self._body.inradius + radius + growth * self._body.stops[1]["rest_time"]
        across = np.exp(-0.5 * ((self._y[:, None] - y) / reach) ** 2)
        along = np.exp(-0.5 * ((self._x[:, None] - x) / reach) ** 2)
        change = 0.5 * across @ along.T - self._load
        rise, fall = (1 - math.exp(-elapsed / lag) for lag in (_RISE, _FALL))
        self._load += change * np.where(change > 0, rise, fall)
        excess = np.clip(_STEEPNESS * (self._load - _HARMLESS), 0.0, math.log1p(_MOST_DELAY))
        if excess.any() or self.delay.any():
            self.delay = np.expm1(excess).astype(np.float32)
            self.version += 1
