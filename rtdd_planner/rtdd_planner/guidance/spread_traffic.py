"""Where movers hold up a robot under the paper's inputs, whose long plans need metres of room.

In a crowd it mostly waits, so its crossing outlasts any forecast, and a mover may turn up anywhere.
The wait is shortest beside a wall, which has movers on one side only.
"""

import math

import numpy as np
from scipy import ndimage

from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.costmap import Costmap
from rtdd_planner.guidance.costs import WorstCase
from rtdd_planner.guidance.robot_model import Body
from rtdd_planner.guidance.traffic import COARSE, Traffic

# A mover's reach is how far the speed bound takes it before a slow plan is over.
_AREA = 4.0  # squared reaches that one mover closes
_SPREAD = 0.6  # reaches over which a wall shelters, and a slow mover is in the way
_SHELTER = 4  # power of the share of open floor round a place
_LINGERING = 1.4  # delay beside a mover that stands, over that of open floor
_AHEAD = 8.0  # s after which the robot typically meets a mover
_MOST_DELAY = 10.0
_MEMORY = 10.0  # s over which movers that are no longer seen fade from the count
_PERIOD = 2.0  # s between updates
_CHANGE = 20  # points of the costmap that an update counts as, so that the route soon follows


class SpreadTraffic(Traffic):
    """The load is that of the movers in view, spread over the whole floor."""

    def __init__(self, body: Body, costmap: Costmap) -> None:
        super().__init__(body, costmap)
        self._costmap, self._count = costmap, 0.0

    def observe(self, movers: Records, time: float, worst_case: WorstCase) -> None:
        elapsed = _PERIOD if self._time is None else abs(time - self._time)
        # A prediction that does not grow is easy to pass, and the beam search finds the way.
        growing = movers[movers["growth"] > 0]
        count = max(self._count * math.exp(-elapsed / _MEMORY), len(growing))
        if elapsed < _PERIOD - 1e-6 or (count < 0.5 and not self.delay.any()):
            return
        self._time, self._count = time, count * (count >= 0.5)
        bound, cell = worst_case.obstacle_speed, COARSE * self._costmap.cell
        reach = max(bound * (self._body.stops[1]["rest_time"] + worst_case.age), cell)
        clear = self._costmap.obstacles.distances[::COARSE, ::COARSE] > cell / 4
        missing = np.subtract(self.delay.shape, clear.shape)
        floor = np.pad(clear, [(0, count) for count in missing], mode="edge").astype(np.float64)
        load = self._count * _AREA * (reach / cell) ** 2 / max(floor.sum(), 1.0)
        exposure = (
            ndimage.gaussian_filter(floor, _SPREAD * reach / cell, mode="nearest") ** _SHELTER
        )
        exposure += _LINGERING * self._lingering(growing, bound, _SPREAD * reach)
        delay = math.expm1(min(load, math.log1p(_MOST_DELAY)))
        self.delay = (delay * exposure).astype(np.float32)
        self.version += _CHANGE

    def _lingering(self, movers: Records, bound: float, spread: float) -> Array:
        """Return how many movers will be near each place, with the slow ones counting most."""
        slowness = np.maximum(1 - np.hypot(movers["vx"], movers["vy"]) / bound, 0.0)
        along, across = (
            np.exp(-0.5 * ((axis[:, None] - movers[at] - _AHEAD * movers[speed]) / spread) ** 2)
            for axis, at, speed in ((self._x, "x", "vx"), (self._y, "y", "vy"))
        )
        return np.asarray(across * slowness @ along.T)
