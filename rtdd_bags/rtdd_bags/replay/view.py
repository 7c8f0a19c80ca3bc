"""What one sweep saw, worked out from the raw reading with none of the predictor's code."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtdd_bags.reading.timeline import Sweep
from rtdd_bags.replay.recorded_robot import RecordedRobot
from rtdd_core.world.geometry import Array, wrap
from rtdd_core.world.sensing import MAX_BEAMS, Cloud, ReadingError, Scan
from rtdd_core.world.transforms import Transform
from rtdd_perception.settings import Settings

_CLOUD_STEP = math.radians(0.5)
_MAX_WEDGE_STEPS = 2.5  # a wider angle between two beams was not looked at
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class View:
    """Returns and free space in odom.

    Space is free in the wedge between two neighbouring beams, out to the shorter of them. A beam
    with no echo is free to the lidar's range; any other invalid beam shows nothing.
    """

    stamp: float
    frame: str
    origin: Array
    """The lidar's position in the middle of the sweep."""
    returns: Array
    """Shape (n, 2)."""
    times: Array
    """When each return was measured."""
    bearings: Array
    """Ascending edges of the wedges, which cover at least [-π, π]."""
    depths: Array
    """How far each wedge is free; one fewer than `bearings`."""

    def free_depth(self, points: Array) -> Array:
        """How far in front of the end of its wedge each point lies; above zero means seen free."""
        offsets = points - self.origin
        wedges = self.bearings.searchsorted(np.arctan2(offsets[:, 1], offsets[:, 0]), "right") - 1
        depth: Array = self.depths.take(wedges, mode="clip") - np.hypot(*offsets.T)
        return depth

    def free_samples(self, horizon: float, count: int) -> Array:
        """Points spread evenly by area over the free space within `horizon`, if any."""
        depths = np.minimum(self.depths[1:], horizon)  # the first wedge repeats the last
        bearings = self.bearings[1:]
        areas = np.concatenate([[0.0], np.cumsum(np.diff(bearings) * depths**2)])
        if areas[-1] <= 0:
            return np.zeros((0, 2))
        shares = (np.arange(count) + 0.5) / count * areas[-1]
        angles = np.interp(shares, areas, bearings)
        radii = depths[areas.searchsorted(shares) - 1] * np.sqrt(
            (np.arange(count) + 0.5) * _GOLDEN % 1
        )
        samples: Array = self.origin + radii[:, None] * np.column_stack(
            [np.cos(angles), np.sin(angles)]
        )
        return samples


def make_view(sweep: Sweep, robot: RecordedRobot, settings: Settings) -> View | None:
    """None when the reading is malformed or cannot be placed.

    `settings` says how, and how late, the driver stamps a sweep and writes "no echo", and which
    heights of a cloud count; of those, the nearest point in each half degree does.
    """
    reading = sweep.reading
    duration = (
        sweep.duration
        if isinstance(reading, Cloud) or settings.sweep_time is None
        else abs(settings.sweep_time)
    )
    stamp = reading.stamp - (settings.stamp_delay or 0.0)
    begin = stamp - duration * (settings.stamp_at == "last")
    first, last = robot.odometry(begin), robot.odometry(begin + duration)
    if sweep.mount is None or first is None or last is None:
        return None
    if isinstance(reading, Scan):
        beams = _scan_beams(reading, sweep.mount, settings.no_echo)
    else:
        heights = tuple(height - (settings.base_height or 0.0) for height in settings.height_band)
        beams = _cloud_beams(reading, sweep.mount, heights)
    if beams is None:
        return None
    share = np.linspace(0, 1, len(beams.ends))[:: -1 if (settings.sweep_time or 0) < 0 else 1]
    turns = np.exp(1j * (first.heading + share * wrap(last.heading - first.heading)))
    bodies = complex(first.x, first.y) + share * complex(last.x - first.x, last.y - first.y)
    middle = len(share) // 2
    origin = bodies[middle] + turns[middle] * complex(*sweep.mount.translation[:2])
    ends = bodies + turns * (beams.ends[:, 0] + 1j * beams.ends[:, 1])

    order = np.argsort(np.angle(ends - origin), kind="stable")
    bearings = np.angle(ends - origin)[order]
    bearings = np.concatenate([[bearings[-1] - math.tau], bearings, [bearings[0] + math.tau]])
    lengths = (np.abs(ends - origin) * beams.valid)[np.concatenate([order[-1:], order, order[:1]])]
    looked = np.diff(bearings) <= _MAX_WEDGE_STEPS * beams.step
    return View(
        stamp=stamp,
        frame=reading.frame,
        origin=np.array([origin.real, origin.imag]),
        returns=np.column_stack([ends.real, ends.imag])[beams.hit],
        times=(begin + share * duration)[beams.hit],
        bearings=bearings,
        depths=np.minimum(lengths[:-1], lengths[1:]) * looked,
    )


@dataclass(frozen=True, eq=False)
class _Beams:
    ends: Array  # (n, 2 or 3) in base_link; an invalid beam only gives a direction
    valid: NDArray[np.bool_]
    hit: NDArray[np.bool_]
    step: float  # rad


def _scan_beams(scan: Scan, mount: Transform, no_echo: tuple[str | float, ...]) -> _Beams | None:
    numbers = (scan.angle_min, scan.angle_increment, scan.range_min)
    if not (
        2 <= len(scan.ranges) <= MAX_BEAMS and math.isfinite(sum(numbers)) and scan.range_max > 0
    ):
        return None
    reach = min(scan.range_max, 1e3)
    hit = (scan.ranges >= scan.range_min) & (scan.ranges <= reach) & (scan.ranges > 0)
    codes = {
        "nan": np.isnan(scan.ranges),
        "zero": scan.ranges == 0,
        "below_minimum": (scan.ranges >= 0) & (scan.ranges < scan.range_min),
        "above_maximum": scan.ranges > reach,
    }
    silent = scan.ranges == math.inf
    for code in no_echo:
        silent |= codes[code] if isinstance(code, str) else np.abs(scan.ranges - code) < 5e-4
    hit &= ~silent
    lengths = np.where(hit, scan.ranges, reach)
    bearings = scan.bearings
    local = np.column_stack([np.cos(bearings), np.sin(bearings), 0 * bearings]) * lengths[:, None]
    return _Beams(mount.apply(local), hit | silent, hit, abs(scan.angle_increment))


def _cloud_beams(cloud: Cloud, mount: Transform, heights: tuple[float, ...]) -> _Beams | None:
    try:
        points = mount.apply(cloud.points())
    except ReadingError:
        return None
    points = points[(points[:, 2] >= heights[0]) & (points[:, 2] <= heights[1])]
    offsets = points[:, :2] - mount.translation[:2]
    order = np.argsort(np.hypot(*offsets.T), kind="stable")
    sectors = np.floor(np.arctan2(offsets[order, 1], offsets[order, 0]) / _CLOUD_STEP)
    nearest = order[np.unique(sectors, return_index=True)[1]]
    everywhere = np.ones(len(nearest), dtype=np.bool_)
    return _Beams(points[nearest], everywhere, everywhere, _CLOUD_STEP) if len(nearest) else None
