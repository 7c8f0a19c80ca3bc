"""Promise 2 in a blind sector: whether something that touched the body may still be there."""

from __future__ import annotations

import math

from rtdd_core.world.geometry import Array, Footprint
from rtdd_core.world.prediction import Region
from rtdd_perception.space.minimum_range import LONGEST_WAIT


class BlindContact:
    """It is in doubt from when something inside the footprint reaches into a blind sector, until
    the body has moved its own length. No sensor can see that thing leave.
    """

    def __init__(self, footprint: Footprint, speed: float, may_touch: bool) -> None:
        self._length = 2 * (max(footprint.half_length, footprint.half_width) + footprint.radius)
        self._speed, self._wait = speed, math.inf if may_touch else LONGEST_WAIT
        self._raised: tuple[Array, float] | None = None  # the body's centre then, and the time

    def regions(self, touched: bool, centre: Array, time: float) -> list[Region]:
        """Take whether such a thing is seen at `time`, and return the worst case of what is not."""
        if touched:
            self._raised = centre, time
        if self._raised is None:
            return []
        if math.dist(self._raised[0], centre) > self._length or time - self._raised[1] > self._wait:
            self._raised = None
            return []
        return [Region(centre[None], time, growth=self._speed)]
