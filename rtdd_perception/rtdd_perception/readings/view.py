"""One reading placed in odom: its returns, their error, and the space that it proves free."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numba import njit

from rtdd_core.world.geometry import Array
from rtdd_perception import polar
from rtdd_perception.lines import Indices, Mask, following, preceding, turns
from rtdd_perception.polar import OUTLINE_TOLERANCE, Error
from rtdd_perception.readings.beams import Beams, lengths

_LINK = 0.1  # m between neighbouring returns of one surface, besides what the beam spacing adds
_LONGEST_LINK = 3.0  # m, along a wall seen at a grazing angle
_TIME_SECTORS = 16
_INSTANT = 0.05  # s; a sweep this quick counts as all taken at its beginning
_MIXED = 0.05  # m from the ranges on both sides, for a return that may be a blend of them


class Rays(NamedTuple):
    """Each beam in odom. A coordinate has a row to itself, which NumPy works on far quicker."""

    origins: Array  # (2, n)
    headings: Array  # (n,)
    directions: Array  # (2, n)


@dataclass(frozen=True, eq=False)
class Path:
    """Where the base was during a sweep: poses (n, 3), with unwrapped headings, at `times`."""

    times: Array  # s
    poses: Array
    time_error: float  # s by which any beam may be earlier or later
    yaw_rate: float  # rad/s
    error: Error  # by which it may misplace a beam sideways

    def rays(self, beams: Beams, stamp: float) -> Rays:
        """Place each beam from the pose at its own time."""
        times = stamp + beams.times if len(self.times) > 1 else self.times
        x, y, heading = (np.interp(times, self.times, column) for column in self.poses.T)
        cos, sin = np.cos(heading), np.sin(heading)
        ahead, left = beams.origin
        origins, headings = np.empty((2, len(beams.times))), heading + beams.bearings
        origins[0], origins[1] = x + cos * ahead - sin * left, y + sin * ahead + cos * left
        return Rays(origins, headings, np.array([np.cos(headings), np.sin(headings)]))


@dataclass(frozen=True, eq=False)
class View:
    """Everything is in odom. Returns are in order of bearing, starting where a surface does."""

    begin: float  # s; no beam is earlier
    end: float  # s; no beam is later
    origin: Array  # the sensor in mid-sweep
    path: Path
    beams: Beams
    points: Array  # (n, 2) returns
    distances: Array  # of each from `origin`
    heights: Array  # (n, 2); see Beams
    linked: Mask  # whether a return and the next lie on one surface
    cut: Mask  # whether something nearer, or a gap in the beams, may hide more of that surface
    error: Error  # between a return and the surface that made it
    free: Array  # (BINS,) ranges from `origin` within which there was nothing
    bridged: Array  # likewise, if no obstacle was hidden by beams lost by chance
    ends: Array  # (BINS,) the range of the beam that went that way; NaN for none
    echoes: Mask  # (BINS,) whether that beam ended on something
    blind: Mask | None  # (BINS,) directions in which no beam leaves the robot, if there are any
    reach: float  # m out to which an unobstructed direction is proved free

    @property
    def step(self) -> float:
        """The angle between beams, rad."""
        return self.beams.step

    def looked_at(self, points: Array) -> Array:
        """A time no later than any at which the beams pointed at, or near, each point (n, 2)."""
        beams, offsets = self.beams, points - self.origin
        if self.end - self.begin < _INSTANT:
            return np.full(len(points), self.begin)
        headings = np.mean(self.path.poses[:, 2]) + beams.bearings
        earliest = np.full(_TIME_SECTORS, self.end - self.begin)
        np.minimum.at(earliest, _time_sector(headings), beams.times - beams.times.min())
        earliest[earliest == self.end - self.begin] = 0.0
        earliest = np.minimum(earliest, np.minimum(preceding(earliest), following(earliest)))
        times: Array = self.begin + earliest[_time_sector(np.arctan2(offsets[:, 1], offsets[:, 0]))]
        return times

    @cached_property
    def margins(self) -> Array:
        """How far each return may be from the surface that it stands for."""
        return (self.error + Error(0.0, self.step)).at(self.distances)


def keep_out(error: Error) -> Error:
    """The radius around a return that free ranges avoid, so that their outline stays clear."""
    return error + OUTLINE_TOLERANCE + Error(0.0, polar.BIN)


def place(beams: Beams, rays: Rays, path: Path, noise: float, smallest_width: float) -> View:
    """Carry two or more known beams into odom. `noise` bounds the error of a range, m."""
    known = np.flatnonzero(~np.isnan(beams.ranges))
    origins, headings, directions = (part.take(known, -1) for part in rays)
    ranges, hit = beams.ranges[known], beams.hit[known]
    origin = (origins.min(axis=1) + origins.max(axis=1)) / 2
    origins -= origin[:, None]
    offsets = origins + ranges * directions
    distances = lengths(offsets.T)

    order = np.flatnonzero(hit)
    apart = turns(headings[order])
    linked = _links(offsets.take(order, 1).T, distances[order], apart, beams.step, noise)
    # A lone return between a nearer and a further one may be a blend of the two. Free space ends
    # there all the same, so it is only part of the nearer one's shadow.
    before, after = preceding(ranges) - ranges, following(ranges) - ranges
    between = (before * after < 0) & (np.minimum(np.abs(before), np.abs(after)) > _MIXED)
    real = linked | preceding(linked) | ~between[order]
    hit[order[~real]] = False
    order, linked = order[real], linked[real]

    error, clear = path.error + Error(noise, 0.0), keep_out(path.error)
    shortest = np.maximum(ranges - noise, 0.0)
    gaps, nearest = turns(headings), (origins + shortest * directions).compress(hit, 1)

    def free_ranges(widths: Array) -> Array:
        free = polar.swept_ranges(origins.T, headings, shortest, widths, clear.fixed, clear.spread)
        polar.block(free, nearest.T, clear.at(distances[hit]))
        return free

    free = bridged = free_ranges(np.full(len(gaps), smallest_width))
    if beams.lost_run:
        steps, blind = gaps / beams.step, np.cumsum(beams.blind)[known]
        by_chance = (steps < beams.lost_run + 1.5) & (following(blind) <= blind)
        bridged = free_ranges(smallest_width * np.where(by_chance, np.maximum(steps, 1), 1))
    reach = min(beams.reach, smallest_width / beams.step) * (1 - beams.step - clear.spread)
    ends, echoes = polar.beam_ends(offsets.T, beams.hit[known], beams.step)

    hidden_after = (gaps > 10 * beams.step) | (after < 0)
    hidden_before = (preceding(gaps) > 10 * beams.step) | (before < 0)
    cut = (~linked & hidden_after[order]) | (~preceding(linked) & hidden_before[order])
    first = int(np.argmin(linked)) + 1 if len(order) else 0  # so that no surface wraps round
    order, linked, cut = (np.concatenate([v[first:], v[:first]]) for v in (order, linked, cut))
    return View(
        begin=float(path.times[0]) - path.time_error,
        end=float(path.times[-1]) + path.time_error,
        origin=origin,
        path=path,
        beams=beams,
        points=(offsets.take(order, 1) + origin[:, None]).T.copy(),
        distances=distances[order],
        heights=beams.heights.take(known[order], 0),
        linked=linked,
        cut=cut,
        error=error,
        free=free,
        bridged=bridged,
        ends=ends,
        echoes=echoes,
        blind=_blind_directions(beams, path, clear),
        reach=max(reach - clear.fixed - noise, polar.NEAREST),
    )


def _time_sector(headings: Array) -> Indices:
    return np.floor(headings / math.tau * _TIME_SECTORS).astype(np.int64) % _TIME_SECTORS


@njit("b1[::1](f8[:, :], f8[:], f8[:], f8, f8)", cache=True)
def _links(offsets: Array, distances: Array, gaps: Array, step: float, noise: float) -> Mask:
    """Which returns lie on the same surface as the next, though a beam between may be lost.

    `gaps` are the angles from each to the next.
    """
    count = len(distances)
    links, spans, both = np.empty((count, 2)), np.empty(count), np.empty(count, np.bool_)
    for i in range(count):
        x, y = offsets[i + 1 - count, 0] - offsets[i, 0], offsets[i + 1 - count, 1] - offsets[i, 1]
        links[i, 0], links[i, 1], spans[i] = x, y, math.sqrt(x * x + y * y)
        both[i] = abs(gaps[i]) * distances[i] < _LINK + 3 * step * distances[i]
    # At a grazing angle the returns of one wall are far apart, but in line and evenly spaced.
    straight, linked = np.empty(count, np.bool_), np.empty(count, np.bool_)
    for i in range(count):
        ax, ay, bx, by = links[i - 1, 0], links[i - 1, 1], links[i, 0], links[i, 1]
        longer, shorter = max(spans[i], spans[i - 1]), min(spans[i], spans[i - 1])
        in_line = ax * bx + ay * by > 0 and abs(ax * by - ay * bx) < (noise + 0.01) * longer
        even = longer < 2 * shorter and spans[i] < _LONGEST_LINK
        straight[i] = both[i] and both[i - 1] and in_line and even
    for i in range(count):
        before, here = straight[i - 1], straight[i]
        after, next_after = straight[(i + 1) % count], straight[(i + 2) % count]
        grazed = (here and (before or after)) or (after and next_after)  # a blend lines up with two
        linked[i] = both[i] and (grazed or spans[i] < _LINK + noise + 3 * step * distances[i])
    return linked


def _blind_directions(beams: Beams, path: Path, clear: Error) -> Mask | None:
    """The directions between beams that leave the robot, widened by all that blurs their edges."""
    bearings = beams.bearings[~beams.blind]
    gaps = turns(bearings)
    starts = np.flatnonzero(gaps > (1.5 if beams.blind.any() else 2.5) * beams.step + 1e-6)
    if not len(starts):
        return None
    first, last = path.poses[:, 2].min(), path.poses[:, 2].max()
    slack = clear.spread + 2 * clear.fixed + 2 * polar.BIN
    blind = np.zeros(polar.BINS, dtype=np.bool_)
    for start in starts:
        low, high = bearings[start] + first - slack, bearings[start] + gaps[start] + last + slack
        blind[np.arange(math.floor(low / polar.BIN), math.ceil(high / polar.BIN)) % polar.BINS] = (
            True
        )
    return blind
