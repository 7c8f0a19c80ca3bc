"""A reading as level beams in the robot's frame, whatever its driver and mounting."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numba import njit, types

from rtdd_core.world.geometry import Array, Footprint, wrap
from rtdd_core.world.sensing import MAX_BEAMS, ReadingError, Scan
from rtdd_core.world.transforms import Transform
from rtdd_perception.lines import Mask
from rtdd_perception.readings.echoes import Echoes
from rtdd_perception.settings import Settings

MAX_SWEEP_TIME = 1.0  # s
_FLOOR_CLEARANCE = 0.03  # m; a tilted beam that ends lower than this has met the floor
_PLANE = 0.05  # m below something's lowest echo at which a scan is still sure to meet it
_BODY_SECTORS = 360
_OPEN_AFTER = 3  # more readings past the footprint than inside it, before a sector counts as open
_POINTS = types.Array(types.float64, 2, "A", readonly=True)


# Whether some ray passed each bearing (n,) and range (n,) between two heights (n, 2)
Crossing = Callable[[Array, Array, Array], Mask]


@dataclass(frozen=True, eq=False)
class Beams:
    """Beams sorted by bearing, seen from above in the base frame at each beam's own time."""

    origin: tuple[float, float]  # m
    bearings: Array  # rad, ascending
    ranges: Array  # m for which the beam met nothing; NaN if unknown
    hit: Mask  # whether the beam ends on something
    times: Array  # s after the reading's stamp
    blind: Mask  # whether the sensor never sees that way, as where the body stops the beam
    step: float  # rad between beams
    reach: float  # m; the longest range that is trusted
    nearest: float  # m; no beam shows that anything nearer is free
    heights: Array  # (n, 2) m over the ground: the lowest and highest echo of each hit
    crosses: Crossing
    shares: Array | None = None  # of the way through a scan's ranges
    lost_run: int = 0  # the most unknown beams in a row that may be so by chance
    silent_within: float = 0.0  # m; something nearer may read as no echo
    sees_over: bool = False  # whether `nearest` hides only what is low
    time_error: float = 0.0  # s by which any of `times` may be wrong


def scan_beams(
    scan: Scan, mount: Transform, settings: Settings, reach: float, echoes: Echoes
) -> Beams:
    """Decode a scan taken from `mount`, the lidar's pose over the ground under the base.

    Raises ReadingError when the scan's geometry makes no sense.
    """
    count = len(scan.ranges)
    if not 2 <= count <= MAX_BEAMS:
        raise ReadingError(f"it has {count} beams; 2 to {MAX_BEAMS} are allowed")
    span = abs(scan.angle_increment) * (count - 1)
    if not (abs(scan.angle_min) < 100 and 0 < span < 1.5 * math.tau):
        raise ReadingError(f"its beams start at {scan.angle_min:g} rad and span {span:g} rad")
    if not 0 <= scan.range_min < scan.range_max:
        raise ReadingError(f"its range limits are {scan.range_min:g} and {scan.range_max:g} m")
    reach = min(reach, scan.range_max)
    times = _beam_times(scan, settings)
    ranges, hit = echoes.decode(scan, reach)

    # Rounding errors in the mount would make every scan's fan a new one.
    x, y, z, w = (round(part, 12) + 0.0 for part in mount.rotation)
    fan = _fan(
        scan.angle_min, scan.angle_increment, count, (x, y, z, w), settings.field_of_view_deg
    )
    ranges, hit = ranges[fan.order], hit[fan.order] & ~fan.blind
    ranges[fan.blind] = math.nan
    height = round(mount.translation[2], 2)
    if fan.tilted:
        floor = height - _FLOOR_CLEARANCE if height > _FLOOR_CLEARANCE else math.inf
        room = np.where(fan.rise < 0, floor, max(settings.height_band[1] - height, 0.0))
        in_band = room / np.maximum(np.abs(fan.rise), 1e-9)
        hit &= ranges <= in_band
        ranges = np.minimum(ranges, in_band) * fan.run
    return Beams(
        origin=mount.translation[:2],
        bearings=fan.bearings,
        ranges=ranges,
        hit=hit,
        times=times[fan.order],
        blind=fan.blind,
        step=abs(scan.angle_increment),
        reach=reach,
        nearest=scan.range_min,
        silent_within=0.0 if echoes.reports_too_close else scan.range_min,
        shares=fan.shares,
        lost_run=echoes.lost_run,
        heights=np.full((count, 2), height),
        crosses=lambda _, __, spans: (spans[:, 0] <= height + _PLANE) & (height <= spans[:, 1]),
    )


class _Fan:
    """A scan's directions over the ground, by bearing. Scans share it, so it is never changed."""

    def __init__(
        self,
        first: float,
        step: float,
        count: int,
        rotation: tuple[float, float, float, float],
        field_of_view_deg: float | None,
    ) -> None:
        angles = first + step * np.arange(count, dtype=np.float64)
        x, y, z = Transform(rotation=rotation).matrix[:, :2] @ [np.cos(angles), np.sin(angles)]
        bearings = np.arctan2(y, x)
        self.order = order = np.argsort(bearings, kind="stable")
        self.bearings, self.shares = bearings[order], order / (count - 1)
        self.blind = np.abs(wrap(angles[order])) > math.radians(field_of_view_deg or 360) / 2 + 1e-6
        self.rise, self.run = z[order], np.hypot(x, y)[order]  # for each metre of range
        self.tilted = np.abs(z).max() > 1e-6


_fan = lru_cache(maxsize=8)(_Fan)


def end_angle_disagrees(scan: Scan) -> bool:
    """Whether `angle_max` is not where the start and the step put the last beam."""
    if scan.angle_max is None:
        return False
    last = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
    return not abs(last - scan.angle_max) <= 2.5 * abs(scan.angle_increment)


def _beam_times(scan: Scan, settings: Settings) -> Array:
    last = len(scan.ranges) - 1
    sweep = scan.time_increment * last
    if settings.sweep_time is not None:
        sweep = math.copysign(settings.sweep_time, sweep)
    if not abs(sweep) <= MAX_SWEEP_TIME:
        raise ReadingError(f"its time_increment makes a sweep of {sweep:g} s; set `sweep_time`")
    times: Array = np.arange(last + 1.0) * (sweep / last)
    if (settings.sweep_time or 0.0) < 0:
        times = times[::-1]
    return times - max(sweep, 0.0) if settings.stamp_at == "last" else times


@njit(types.float64[::1](_POINTS), cache=True)
def lengths(vectors: Array) -> Array:
    """The length of each row of (n, 2); several times quicker than hypot."""
    found = np.empty(len(vectors))
    for i in range(len(vectors)):
        found[i] = math.sqrt(vectors[i, 0] ** 2 + vectors[i, 1] ** 2)
    return found


def body_distance(footprint: Footprint, points: Array) -> Array:
    """How far each point (n, 2) of the base frame is outside the body; 0 or less inside it."""
    box = footprint.offset, footprint.half_length, footprint.half_width
    distances: Array = _outside_box(points, *box) - footprint.radius
    return distances


@njit(types.float64[::1](_POINTS, types.float64, types.float64, types.float64), cache=True)
def _outside_box(points: Array, offset: float, half_length: float, half_width: float) -> Array:
    found = np.empty(len(points))
    for i in range(len(points)):
        along = max(abs(points[i, 0] - offset) - half_length, 0.0)
        across = max(abs(points[i, 1]) - half_width, 0.0)
        found[i] = math.sqrt(along**2 + across**2)
    return found


class OwnBody:
    """Tells one lidar's returns from the robot itself from those of something touching it.

    A return inside the footprint is the robot's only in a direction in which this lidar has not
    been seeing past the footprint. Anywhere else it is an obstacle, and the robot stays still.
    """

    def __init__(self, footprint: Footprint) -> None:
        self._footprint = footprint
        self._evidence = np.zeros(_BODY_SECTORS, dtype=np.int64)

    def remove(self, beams: Beams) -> Beams:
        """Return the beams with those that end on the robot made unknown and blind."""
        undecided = self._evidence < _OPEN_AFTER
        if not undecided.any():
            return beams
        near = self._footprint.reach + math.hypot(*beams.origin)
        inside = beams.hit & (beams.ranges < near)
        bearings, ranges = beams.bearings[inside], beams.ranges[inside]
        ends = beams.origin + ranges[:, None] * np.column_stack(
            [np.cos(bearings), np.sin(bearings)]
        )
        inside[inside] = body_distance(self._footprint, ends) <= 0
        share = (wrap(beams.bearings) + math.pi) / math.tau
        sectors = (share * _BODY_SECTORS).astype(np.int64) % _BODY_SECTORS
        vote = np.zeros(_BODY_SECTORS, dtype=np.int64)
        # A beam speaks for its neighbours too: a post's edge flickers between them.
        width = math.ceil(beams.step * _BODY_SECTORS / math.tau)
        for voters, opinion in ((~np.isnan(beams.ranges), 1), (inside, -1)):
            vote[(sectors[voters, None] + np.arange(-width, width + 1)) % _BODY_SECTORS] = opinion
        self._evidence[undecided] = np.maximum(self._evidence + vote, -2 * _OPEN_AFTER)[undecided]
        own = inside & undecided[sectors]
        if not own.any():
            return beams
        ranges = np.where(own, math.nan, beams.ranges)
        return replace(beams, ranges=ranges, hit=beams.hit & ~own, blind=beams.blind | own)
