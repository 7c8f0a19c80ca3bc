"""How late a sensor's stamps are: the delay at which its readings agree best as the robot moves."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numba import njit

from rtdd_core.world.geometry import Array
from rtdd_perception.lines import Indices
from rtdd_perception.readings.beams import Beams

_STEP = 0.025  # s
MAX_DELAY = 18 * _STEP
_DELAYS = np.arange(0, MAX_DELAY + _STEP / 2, _STEP)
_BASELINE = 0.3  # s between two readings that are compared
_SAMPLES = 60  # returns of the later one
_LEAST_SAMPLES = 15
_OUTLIER = 0.08  # m; a return that is further off has moved, or has just come into view
_LEVER = 2.0  # m of range at which a change of heading is weighed against one of place
_FAINT = 0.03  # m by which the delay must be able to change the comparison
_ENOUGH = 0.14  # m, as a root sum of squares of those changes
_PLENTY = 5.0  # likewise; after that only every fifth reading is compared
_STILL_SHARE = 0.3  # of the returns, that must agree for a comparison to count
_WIDE = 1.2  # m; a wider surface is no person
_LINK = 0.15  # m between returns of one surface, besides what the beam spacing adds
_STANDING = 0.5  # mean cost below which small things seem to stand
_LASTING = 20  # comparisons over which they must, before they show a delay
_QUICK = 0.06  # s; a sweep this short smears too little to be learnt
_FLOOR = 0.02  # added to each comparison, so that noise alone never seems much better
_BETTER = 0.8  # of the cost of no delay, below which a delay is believed


class StampDelay:
    """`delay` is 0, and `sweep` None, until the readings show otherwise.

    Steady motion shows nothing, since both readings shift alike. `tested` tells whether the robot
    has changed its speed or its turn by enough to have shown a delay.

    With `learns_sweep`, a scan's `time_increment` is doubted too. Some lidars turn against the
    order of their ranges, and some state no sweep at all.
    """

    def __init__(self, learns_sweep: bool) -> None:
        self.delay = 0.0  # s
        self.sweep: float | None = None  # s, as the setting `sweep_time` has it
        self._learns_sweep = learns_sweep
        self._earlier: deque[tuple[float, Beams]] = deque(maxlen=64)
        self._structure, self._small_things = _Evidence(), _Evidence()
        self._suspect = False  # small things suggest a delay, but have not for long
        self._excitation = 0.0  # m²
        self._count = 0

    @property
    def tested(self) -> bool:
        return self._excitation > _ENOUGH**2 and not self._suspect

    def forget_readings(self) -> None:
        self._earlier.clear()

    def observe(self, stamp: float, beams: Beams, times: Array, poses: Array) -> None:
        """Take a reading, and the base's poses (n, 3), with unwrapped headings, up to its end."""
        while len(self._earlier) > 1 and self._earlier[1][0] <= stamp - _BASELINE:
            self._earlier.popleft()
        self._earlier.append((stamp, beams))
        then, earlier = self._earlier[0]
        self._count += 1
        plenty = max(self._structure.weight, self._small_things.weight) > _PLENTY**2
        if not 0 < stamp - then < 1 or (plenty and self._count % 5):
            return
        x, y, heading = (
            np.interp(stamp - _DELAYS, times, column) - np.interp(then - _DELAYS, times, column)
            for column in poses.T
        )
        change = math.hypot(np.ptp(x), np.ptp(y)) + _LEVER * np.ptp(heading)
        if change < _FAINT and not self._suspect:  # steady motion still shows whether things stand
            return
        self._excitation += change**2
        before, samples = earlier.hit.nonzero()[0], beams.hit.nonzero()[0]
        if min(len(before), len(samples)) < _LEAST_SAMPLES:
            return
        samples = samples[:: len(samples) // _SAMPLES + 1]

        def compare(sweep: float | None) -> Array:
            pair = _returns(then, earlier, sweep, before), _returns(stamp, beams, sweep, samples)
            return _disagreement(*pair, *beams.origin, 3.5 * beams.step, times, poses)

        period, stated = (stamp - then) / (len(self._earlier) - 1), float(np.ptp(beams.times))
        sweep = stated if stated > period / 4 else period
        costs = np.tile(compare(None), (3, 1))
        if self._learns_sweep and beams.shares is not None and period > _QUICK:
            costs[1:] = costs[0] if sweep == stated else compare(sweep), compare(-sweep)
        if not _shows_structure(beams):
            self._small_things.add(costs, change)
        elif costs.min() <= 1 - _STILL_SHARE:
            self._structure.add(costs, change)
        self._conclude(sweep)

    def _conclude(self, sweep: float) -> None:
        """While the robot speeds up, some delay makes any walker seem to stand. Not for long."""
        small, self._suspect = self._small_things, False
        if self._structure.weight > _ENOUGH**2:
            row, column = self._structure.best()
        elif small.weight > _ENOUGH**2 and small.mean(*small.best()) < _STANDING:
            row, column = small.best()
            self._suspect = bool(row or column) and small.count < _LASTING
        else:
            row = column = 0
        if self._suspect:
            row = column = 0
        self.delay, self.sweep = float(_DELAYS[column]), (None, sweep, -sweep)[row]


class _Evidence:
    """The costs of comparisons, by sweep (as stated, forwards, backwards) and by delay."""

    def __init__(self) -> None:
        self.count, self.weight = 0, 0.0  # m²
        self._costs, self._least = np.zeros((3, len(_DELAYS))), 0.0

    def add(self, costs: Array, change: float) -> None:
        self._costs += costs
        self._least += float(costs.min())
        self.count, self.weight = self.count + 1, self.weight + change**2

    def best(self) -> tuple[int, int]:
        """The sweep and the delay to believe: the first, unless another is clearly better."""
        costs = self._costs - self._least + _FLOOR * self.count
        best = costs.min(axis=1)
        row = int(best.argmin()) * (best.min() < _BETTER * best[0])
        return int(row), int(costs[row].argmin() * (best[row] < _BETTER * costs[row, 0]))

    def mean(self, row: int, column: int) -> float:
        return float(self._costs[row, column] / self.count)


def _shows_structure(beams: Beams) -> bool:
    """Whether enough of the returns lie on surfaces that are too wide to be people."""
    ranges = beams.ranges[beams.hit]
    places = ranges * np.exp(1j * beams.bearings[beams.hit])
    breaks = np.abs(np.diff(places)) > _LINK + 4 * beams.step * ranges[1:]
    starts = np.flatnonzero(np.append(True, breaks))
    sizes = np.diff(starts, append=len(places))
    extents = np.maximum.reduceat(np.abs(places - np.repeat(places[starts], sizes)), starts)
    return bool(sizes[extents > _WIDE].sum() >= _STILL_SHARE * len(places))


def swept_in(beams: Beams, sweep: float | None) -> Array:
    """The beams' times after the stamp, were they swept in this time; None for as stated."""
    if sweep is None or beams.shares is None:
        return beams.times
    times: Array = beams.times.min() + sweep * (beams.shares - (sweep < 0))
    return times


def _returns(stamp: float, beams: Beams, sweep: float | None, which: Indices) -> Array:
    times = stamp + swept_in(beams, sweep)[which]
    return np.array([beams.bearings[which], beams.ranges[which], times]).T


@njit("UniTuple(f8, 3)(f8[:], f8[:, :], f8, f8, f8)", cache=True)
def _pose_of(
    times: Array, poses: Array, time: float, ahead: float, left: float
) -> tuple[float, float, float]:
    """The place of a point fixed to the base, and the base's heading."""
    j = min(int(np.searchsorted(times, time)), len(times) - 1)
    i = max(j - 1, 0)
    share = min(max((time - times[i]) / (times[j] - times[i] + 1e-12), 0.0), 1.0)
    heading = poses[i, 2] + share * (poses[j, 2] - poses[i, 2])
    cos, sin = math.cos(heading), math.sin(heading)
    return (
        poses[i, 0] + share * (poses[j, 0] - poses[i, 0]) + cos * ahead - sin * left,
        poses[i, 1] + share * (poses[j, 1] - poses[i, 1]) + sin * ahead + cos * left,
        heading,
    )


@njit("f8[::1](f8[:, :], f8[:, :], f8, f8, f8, f8[:], f8[:, :])", cache=True)
def _disagreement(
    earlier: Array, later: Array, ahead: float, left: float, gap: float, times: Array, poses: Array
) -> Array:
    """For each delay, from 0 to 1, how far the later returns lie from the earlier surfaces.

    Returns are rows of bearing (ascending), range and time.
    """
    costs, bearings = np.zeros(len(_DELAYS)), earlier[:, 0].copy()
    ahead_of, left_of = later[:, 1] * np.cos(later[:, 0]), later[:, 1] * np.sin(later[:, 0])
    for n in range(len(_DELAYS)):
        posed_at, sx, sy, heading = math.nan, 0.0, 0.0, 0.0
        for row in range(len(later)):
            offset = ahead + ahead_of[row], left + left_of[row]
            x, y, _ = _pose_of(times, poses, later[row, 2] - _DELAYS[n], *offset)
            j, bearing, distance = len(earlier) // 2, 0.0, 0.0
            for attempt in range(2):  # the pose depends on the beam, and the beam on the pose
                if earlier[j, 2] != posed_at:
                    posed_at = earlier[j, 2]
                    sx, sy, heading = _pose_of(times, poses, posed_at - _DELAYS[n], ahead, left)
                elif attempt:
                    break
                bearing = (math.atan2(y - sy, x - sx) - heading + math.pi) % math.tau - math.pi
                distance = math.sqrt((x - sx) ** 2 + (y - sy) ** 2)
                j = min(max(int(np.searchsorted(bearings, bearing)), 1), len(earlier) - 1)
            ax, ay = (bearings[j - 1] - bearing) * distance, earlier[j - 1, 1] - distance
            bx, by = (bearings[j] - bearing) * distance, earlier[j, 1] - distance
            off = min(ax * ax + ay * ay, bx * bx + by * by)
            if ax <= 0 <= bx and bearings[j] - bearings[j - 1] < gap and abs(by - ay) < 0.3:
                off = (ax * by - ay * bx) ** 2 / ((bx - ax) ** 2 + (by - ay) ** 2 + 1e-24)
            costs[n] += min(off / _OUTLIER**2, 1.0) / len(later)
    return costs
