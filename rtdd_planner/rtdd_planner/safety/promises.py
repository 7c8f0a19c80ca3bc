"""The not-at-fault map: the plans that keep every promise that a prediction makes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from rtdd_core.errors import InputError
from rtdd_core.frs.enclosure import Enclosure, steady_report
from rtdd_core.frs.reachable import Cost, NotAtFault, ReachableSet, Window
from rtdd_core.frs.single_plan import SLOW, single_plan_of
from rtdd_core.frs.tube import Tube, load_tube
from rtdd_core.plan import ControllerReport, Plan, Start
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, Bounds
from rtdd_core.world.prediction import PackedRegions, Prediction, Region, pack
from rtdd_planner.safety.sensor_horizon import beyond_range

JUST_UNDER = 0.89  # share of a speed bound to ask for, so that tracking errors stay within it
_GRID = np.linspace(0, 1, 9)
_BATCH = 24  # candidates checked between looks at the deadline

Mask = NDArray[np.bool_]


class Promises:
    """For one prediction and one start.

    The whole set must miss `regions` (promises 1 and 3). Its slices in which the body can be faster
    than the contact speed must also miss `worst_case` (promise 2).

    With a proved tube, speeds and slow plans are enclosed from the `report` that `start` was
    predicted from, and the plans `sent` that it does not show. Without a report, the robot is taken
    to be in steady motion.
    """

    def __init__(
        self,
        frs: ReachableSet,
        prediction: Prediction,
        start: Start,
        fence: Bounds | None,
        speed_limit: float,
        report: ControllerReport | None = None,
        sent: Sequence[Plan] = (),
    ) -> None:
        self.frs, self.start = frs, start
        self._report, self._sent = report, sent
        self.speed_limit = min(speed_limit, prediction.speed_limit)  # m/s, either way
        self.contact_speed = prediction.contact_speed if prediction.worst_case else 0.0
        self.beyond = beyond_range(prediction)
        self.fence = [Region(fence.corners, prediction.stamp, inverted=True)] if fence else []
        self._single = single_plan_of(frs.robot)
        self.worst_case: Prediction | None = None
        if prediction.worst_case:
            self.worst_case = prediction.as_worst_case.with_regions(self.beyond)
        # What is out of range was not seen to move, so promise 2 answers for it where it is made.
        beyond = replace(self.beyond, growth=0.0) if self.worst_case else self.beyond
        self.prediction = prediction.with_regions(beyond, *self.fence)
        self._whole = frs.not_at_fault(self.prediction, start)

    def allows(self, ks: Array) -> Mask:
        """Return whether each k (n, 2) is admissible, and keeps every promise."""
        ks = np.ascontiguousarray(ks, dtype=np.float64).reshape(-1, 2)
        allowed = self.misses_regions(ks) & (np.abs(ks[:, 1]) <= self.speed_limit)
        if self.worst_case and allowed.any():
            allowed[allowed] = self._fast.allows(ks[allowed], self.fast_until(ks[allowed]))
        return allowed

    def misses_regions(self, ks: Array) -> Mask:
        """Return whether each k keeps promises 1 and 3."""
        allowed = self._whole.allows(ks)
        slow = ~allowed & self._single.is_slow(ks, self.start)
        if slow.any():
            slow[slow] = self.misses_movers(ks[slow])
        if slow.any():
            horizon = max(self.frs.rest_time(k, self.start.state) for k in ks[slow])
            allowed[slow] = self._single.misses(ks[slow], self.start, self._still, horizon)
            if self._enclosure:  # those runs keep a margin, but are only samples
                slow &= allowed
                allowed[slow] = self._enclosure.misses(ks[slow], self._still)
        return allowed

    def misses_movers(self, ks: Array) -> Mask:
        """Return whether each k is admissible, and misses the regions that move or grow."""
        return self._moving.allows(ks)

    def survives_worst_case(self, ks: Array) -> Mask:
        """Return whether each k misses the worst case all the way to rest. Nothing demands it."""
        return self._fast.allows(ks) if self.worst_case else np.ones(len(ks), dtype=np.bool_)

    def fast_until(self, ks: Array) -> Array:
        """Return how long after the start each k may exceed the contact speed, s."""
        if self._enclosure:
            return self._enclosure.fast_until(ks, self.contact_speed)
        return self._single.fast_until(ks, self.start, self.contact_speed, self.frs.horizon)

    def argmin(self, cost: Cost, window: Window, expired: Callable[[], bool]) -> Array | None:
        """Try the set's own answer, a grid and slow motions, in order of cost."""
        low = np.maximum(window[0], (-np.inf, max(cost.speeds[0], -self.speed_limit)))
        high = np.minimum(window[1], (np.inf, min(cost.speeds[1], self.speed_limit)))
        if low[1] > high[1]:
            return None
        own = self._whole.argmin(cost, (low, high), expired)
        if not (self.worst_case or self._single.is_slow(np.zeros((1, 2)), self.start)[0]):
            return own
        aim = self.start.state[3:] if cost.guess is None else cost.guess
        turns, speeds = np.vstack([low + _GRID[:, None] * (high - low), aim]).T
        grid = np.column_stack([turns.repeat(len(speeds)), np.tile(speeds, len(turns))])
        aims = np.column_stack([aim[0] + (_GRID - 0.5) * (high - low)[0] / 2, _GRID * 0 + aim[1]])
        slower = [slowed(self.frs.robot, aims, speed) for speed in self.slow_speeds]
        ks = np.clip(np.vstack([grid, *slower, *([] if own is None else [own])]), low, high)
        ks = ks[np.argsort(cost.function(ks), kind="stable")]
        for batch in np.split(ks, range(1, len(ks), _BATCH)):
            if expired():
                break
            if (allowed := self.allows(batch)).any():
                best: Array = batch[allowed.argmax()]
                return best
        return None

    @property
    def slow_speeds(self) -> list[float]:
        """Speeds of the body that are worth trying where there is little room, m/s."""
        bounds = sorted({self.contact_speed or SLOW, SLOW})
        return [
            SLOW / 2,
            *(share * bound for bound in bounds for share in (JUST_UNDER - 0.05, JUST_UNDER)),
        ]

    def stands_still(self, region: Region) -> bool:
        lasts = region.begin <= self.start.time and region.end >= self.prediction.valid_until
        return lasts and region.growth == 0 and not any(region.velocity)

    @cached_property
    def _enclosure(self) -> Enclosure | None:
        if (tube := _proved_tube(self.frs)) is None:
            return None
        report = self._report or steady_report(self.frs.robot, self.start)
        return Enclosure(tube, self.start, report, self._sent)

    @cached_property
    def _fast(self) -> NotAtFault:
        assert self.worst_case is not None
        return self.frs.not_at_fault(self.worst_case, self.start)

    @cached_property
    def _moving(self) -> NotAtFault:
        moving = tuple(r for r in self.prediction.regions if not self.stands_still(r))
        return self.frs.not_at_fault(replace(self.prediction, regions=moving), self.start)

    @cached_property
    def _still(self) -> PackedRegions:
        return pack([region for region in self.prediction.regions if self.stands_still(region)])


@lru_cache(maxsize=8)
def _proved_tube(frs: ReachableSet) -> Tube | None:
    """Return the set if it is a tube, or else the controller's; None unless that is proved."""
    try:
        tube = frs if isinstance(frs, Tube) else load_tube(frs.robot)
    except InputError:  # then no controller can run either
        return None
    return tube if tube.proved else None


def slowed(robot: Robot, ks: Array, body_speed: float) -> Array:
    """Return each k (n, 2) on its own arc, with no point of the body faster than `body_speed`."""
    shares = np.minimum(body_speed / np.maximum(robot.body_speeds(ks), 1e-9), 1.0)[:, None]
    slower: Array = ks * (np.where((False, True), shares, 1.0) if robot.drive.wheelbase else shares)
    return slower
