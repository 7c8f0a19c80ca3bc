"""How late a sensor's stamps are: the delay at which its readings agree best as the robot moves."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numba import njit

from rtdd_core.kernels import leaf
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

    @property
    def settled(self) -> bool:
        """Whether it is `tested` for good, so that a reading can change only what the next uses."""
        return self._structure.weight > _ENOUGH**2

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
        moments = np.array([[stamp], [then]]) - _DELAYS
        ends = np.array([np.interp(moments, times, column) for column in poses.T])
        x, y, heading = np.ptp(ends[:, 0] - ends[:, 1], axis=1).tolist()
        change = math.hypot(x, y) + _LEVER * heading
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
        costs = np.array([compare(None)] * 3)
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
    breaks = np.abs(places[1:] - places[:-1]) > _LINK + 4 * beams.step * ranges[1:]
    bounds = np.concatenate([[True], breaks, [True]]).nonzero()[0]
    starts, sizes = bounds[:-1], bounds[1:] - bounds[:-1]
    extents = np.maximum.reduceat(np.abs(places - places[starts].repeat(sizes)), starts)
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


@leaf
def _rank(values: Array, value: float, guess: int) -> int:
    """How many of the ascending values are less than this one. A near guess saves a search."""
    while guess > 0 and values[guess - 1] >= value:
        guess -= 1
    while guess < len(values) and values[guess] < value:
        guess += 1
    return guess


@leaf
def _pose_at(times: Array, poses: Array, time: float) -> tuple[float, float, float, float, float]:
    """The base's place and heading, and the cosine and sine of that."""
    j = min(_rank(times, time, len(times)), len(times) - 1)
    i = max(j - 1, 0)
    share = min(max((time - times[i]) / (times[j] - times[i] + 1e-12), 0.0), 1.0)
    x = poses[i, 0] + share * (poses[j, 0] - poses[i, 0])
    y = poses[i, 1] + share * (poses[j, 1] - poses[i, 1])
    heading = poses[i, 2] + share * (poses[j, 2] - poses[i, 2])
    return x, y, heading, math.cos(heading), math.sin(heading)


@leaf
def _carried(pose: tuple[float, ...], ahead: float, left: float) -> tuple[float, float]:
    """The place of a point that is fixed to the base."""
    x, y, _, cos, sin = pose
    return x + cos * ahead - sin * left, y + sin * ahead + cos * left


@njit("f8[::1](f8[:, :], f8[:, :], f8, f8, f8, f8[:], f8[:, :])", cache=True, error_model="numpy")
def _disagreement(
    earlier: Array, later: Array, ahead: float, left: float, gap: float, times: Array, poses: Array
) -> Array:
    """For each delay, from 0 to 1, how far the later returns lie from the earlier surfaces.

    Returns are rows of bearing (ascending), range and time.
    """
    costs, bearings, middle = np.zeros(len(_DELAYS)), earlier[:, 0], len(earlier) // 2
    offsets, ranks = np.empty((len(later), 2)), np.empty((len(later), 2), np.int64)
    for row in range(len(later)):
        offsets[row, 0] = ahead + later[row, 1] * math.cos(later[row, 0])
        offsets[row, 1] = left + later[row, 1] * math.sin(later[row, 0])
        ranks[row, 0] = ranks[row, 1] = row * len(earlier) // len(later)
    for n in range(len(_DELAYS)):
        base = midway = _pose_at(times, poses, earlier[middle, 2] - _DELAYS[n])
        for row in range(len(later)):
            if row == 0 or later[row, 2] != later[row - 1, 2]:
                base = _pose_at(times, poses, later[row, 2] - _DELAYS[n])
            x, y = _carried(base, offsets[row, 0], offsets[row, 1])
            pose, j, bearing, distance = midway, middle, 0.0, 0.0
            for attempt in range(2):  # the pose depends on the beam, and the beam on the pose
                if earlier[j, 2] != earlier[middle, 2]:
                    pose = _pose_at(times, poses, earlier[j, 2] - _DELAYS[n])
                elif attempt:
                    break
                sx, sy = _carried(pose, ahead, left)
                turned = math.atan2(y - sy, x - sx) - pose[2] + math.pi
                bearing = (turned if 0 <= turned < math.tau else turned % math.tau) - math.pi
                distance = math.sqrt((x - sx) ** 2 + (y - sy) ** 2)
                ranks[row, attempt] = _rank(bearings, bearing, ranks[row, attempt])
                j = min(max(ranks[row, attempt], 1), len(earlier) - 1)
            ax, ay = (bearings[j - 1] - bearing) * distance, earlier[j - 1, 1] - distance
            bx, by = (bearings[j] - bearing) * distance, earlier[j, 1] - distance
            off = min(ax * ax + ay * ay, bx * bx + by * by)
            if ax <= 0 <= bx and bearings[j] - bearings[j - 1] < gap and abs(by - ay) < 0.3:
                off = (ax * by - ay * bx) ** 2 / ((bx - ax) ** 2 + (by - ay) ** 2 + 1e-24)
            costs[n] += min(off / _OUTLIER**2, 1.0) / len(later)
    return costs
