"""One reading placed in odom: its returns, their error, and the space that it proves free."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtdd_core.geometry import Array
from rtdd_core.robot import Robot
from rtdd_core.sensing import ReadingError
from rtdd_perception import lines, polar
from rtdd_perception.beams import Beams, Mask, lengths
from rtdd_perception.settings import Settings

NOISE_DEVIATIONS = 3.0
_LINK = 0.1  # m between neighbouring returns of one surface, besides what the beam spacing adds
_LONGEST_LINK = 3.0  # m, along a wall seen at a grazing angle
_MOST_UNKNOWN = 0.98  # share of the beams


@dataclass(frozen=True)
class Error:
    """A distance that grows with range: `fixed + spread * range`."""

    fixed: float  # m
    spread: float  # m per m

    def at(self, distances: Array) -> Array:
        return self.fixed + self.spread * distances

    def __add__(self, other: Error) -> Error:
        return Error(self.fixed + other.fixed, self.spread + other.spread)


OUTLINE_TOLERANCE = Error(0.012, 0.004)  # how far an outline may cut a corner; added beforehand


@dataclass(frozen=True, eq=False)
class Path:
    """Where the base was during a sweep: poses (n, 3), with unwrapped headings, at `times`."""

    times: Array  # s
    poses: Array
    speed: float  # m/s
    yaw_rate: float  # rad/s
    error: Error  # of poses that had to be extrapolated


@dataclass(frozen=True, eq=False)
class View:
    """Everything is in odom. Returns are in order of bearing, starting where a surface does."""

    begin: float  # s; no beam is earlier
    end: float  # s; no beam is later
    origin: Array  # the lidar in mid-sweep
    path: Path
    points: Array  # (n, 2) returns
    distances: Array  # of each from `origin`
    linked: Mask  # whether a return and the next lie on one surface
    cut: Mask  # whether something nearer, or a gap in the beams, may hide more of that surface
    error: Error  # between a return and the surface that made it
    free: Array  # (BINS,) ranges from `origin` within which there was nothing
    blind: Mask | None  # (BINS,) directions in which no beam leaves the robot, if there are any
    reach: float  # m out to which an unobstructed direction is proved free
    step: float  # rad between beams

    @cached_property
    def margins(self) -> Array:
        """How far each return may be from the surface that it stands for."""
        return (self.error + Error(0.0, self.step)).at(self.distances)

    def outline(self, free: Array, limit: float = math.inf) -> Array:
        """A polygon (n, 2) with few vertices for these ranges, cut off beyond `limit`."""
        ranges = np.minimum(np.append(free, free[0]), limit)
        ring = ranges[:, None] * _CLOSED_DIRECTIONS
        keep = np.zeros(polar.BINS + 1, dtype=np.bool_)
        keep[:: polar.BINS // 4] = True
        lines.simplify(ring, OUTLINE_TOLERANCE.at(ranges), keep)
        outline: Array = ring[keep][:-1] + self.origin
        return outline


_CLOSED_DIRECTIONS = np.vstack([polar.DIRECTIONS, polar.DIRECTIONS[:1]])


def keep_out(error: Error) -> Error:
    """The radius around a return that free ranges avoid, so that their outline stays clear."""
    return error + OUTLINE_TOLERANCE + Error(0.0, polar.BIN)


def place(
    beams: Beams, stamp: float, path: Path, robot: Robot, settings: Settings, far_width: float
) -> View:
    """Carry each beam into odom from the pose at its own time.

    `far_width` stands in for the smallest width between beams that are neighbours or nearly so,
    which only spread that far apart at long range.

    Raises ReadingError when next to none of them holds a measurement.
    """
    known = ~np.isnan(beams.ranges)
    if known.sum() < max(2, (1 - _MOST_UNKNOWN) * len(known)):
        raise ReadingError(f"only {known.sum()} of its {len(known)} beams hold a measurement")
    ranges, hit, times = beams.ranges[known], beams.hit[known], stamp + beams.times[known]
    x, y, heading = (np.interp(times, path.times, column) for column in path.poses.T)
    cos, sin = np.cos(heading), np.sin(heading)
    ahead, left = beams.origin
    origins = np.column_stack([x + cos * ahead - sin * left, y + sin * ahead + cos * left])
    origin = (origins.min(axis=0) + origins.max(axis=0)) / 2
    origins -= origin
    headings = heading + beams.bearings[known]
    directions = np.column_stack([np.cos(headings), np.sin(headings)])
    offsets = origins + ranges[:, None] * directions
    distances = lengths(offsets)

    time_error = settings.stamp_error + beams.time_error
    spread = robot.uncertainty.heading + path.error.spread + path.yaw_rate * time_error
    misplacement = robot.uncertainty.position + path.error.fixed + path.speed * time_error
    noise = NOISE_DEVIATIONS * robot.lidar.noise + settings.range_error
    sideways = Error(misplacement + spread * math.hypot(ahead, left), spread)
    error, clear = sideways + Error(noise, 0.0), keep_out(sideways)
    shortest = np.maximum(ranges - noise, 0.0)
    gaps = np.diff(headings, append=headings[0] + math.tau)
    widths = np.where(gaps < 3.5 * beams.step, far_width, settings.smallest_width)
    free = polar.swept_ranges(origins, headings, shortest, widths, clear.fixed, clear.spread)
    polar.block(free, (origins + shortest[:, None] * directions)[hit], clear.at(distances[hit]))
    reach = (
        min(beams.reach, far_width / beams.step) * (1 - beams.step - clear.spread)
        - clear.fixed
        - noise
    )

    order = np.flatnonzero(hit)
    linked = _links(offsets[order], distances[order], headings[order], beams.step, noise)
    hidden_after = (gaps > 10 * beams.step) | (_following(distances) < distances)
    hidden_before = (_preceding(gaps) > 10 * beams.step) | (_preceding(distances) < distances)
    cut = (~linked & hidden_after[order]) | (~_preceding(linked) & hidden_before[order])
    first = int(np.argmin(linked)) + 1 if len(order) else 0  # so that no surface wraps round
    turned = (np.arange(len(order)) + first) % max(len(order), 1)
    order, linked, cut = order[turned], linked[turned], cut[turned]
    return View(
        begin=float(times.min()) - time_error,
        end=float(times.max()) + time_error,
        origin=origin,
        path=path,
        points=offsets[order] + origin,
        distances=distances[order],
        linked=linked,
        cut=cut,
        error=error,
        free=free,
        blind=_blind_directions(beams, path, clear),
        reach=max(reach, polar.NEAREST),
        step=beams.step,
    )


def _following(values: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([values[1:], values[:1]])


def _preceding(values: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([values[-1:], values[:-1]])


def _links(offsets: Array, distances: Array, headings: Array, step: float, noise: float) -> Mask:
    """Which returns lie on the same surface as the next, though a beam between may be lost."""
    links = _following(offsets) - offsets
    spans = lengths(links)
    gaps = np.abs(np.diff(headings, append=headings[:1] + math.tau))
    both = gaps * distances < _LINK + 3 * step * distances
    close = spans < _LINK + noise + 3 * step * distances
    # At a grazing angle the returns of one wall are far apart, but in line and evenly spaced.
    before, span_before = _preceding(links), _preceding(spans)
    bend = np.abs(before[:, 0] * links[:, 1] - before[:, 1] * links[:, 0])
    straight = (
        both
        & _preceding(both)
        & (before[:, 0] * links[:, 0] + before[:, 1] * links[:, 1] > 0)
        & (bend < (noise + 0.01) * np.maximum(spans, span_before))
        & (np.maximum(spans, span_before) < 2 * np.minimum(spans, span_before))
        & (spans < _LONGEST_LINK)
    )
    linked: Mask = both & (close | straight | _following(straight))
    return linked


def _blind_directions(beams: Beams, path: Path, clear: Error) -> Mask | None:
    """The directions between beams that leave the robot, widened by all that blurs their edges."""
    bearings = beams.bearings[~beams.blind]
    gaps = np.diff(bearings, append=bearings[0] + math.tau)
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
