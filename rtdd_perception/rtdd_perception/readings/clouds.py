"""A 3D cloud as level beams: the nearest thing in the height band, in each direction."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, wrap
from rtdd_core.world.sensing import Cloud
from rtdd_core.world.transforms import Transform
from rtdd_perception.lines import Indices, Mask
from rtdd_perception.readings.beams import MAX_SWEEP_TIME, Beams, body_distance
from rtdd_perception.settings import Settings

_SECTORS = 720
_STEP = math.tau / _SECTORS
_BEARINGS = (np.arange(_SECTORS) + 0.5) * _STEP - math.pi
_NARROWEST_BLIND = 21  # sectors; fewer without a point are lost beams
_RING = 0.5  # m; the ground is followed outwards in steps of this length
_GROUND_ROUGHNESS = 0.03  # m
_LONGEST_RAMP = 2.0  # m of unseen ground over which it may be taken to have risen
_SURFACE = 0.08  # m of range within which points lie on one upright surface
_TIME_FIELDS = ("t", "time", "timestamp", "offset_time")


class Flattener:
    """Flattens one sensor's clouds, and learns its field of view from where they have points."""

    def __init__(self, robot: Robot, settings: Settings) -> None:
        self._robot, self._settings = robot, settings
        self._ever_seen = np.zeros(_SECTORS, dtype=np.bool_)
        self._steepest = 0.0  # fall over run of the lowest ray so far

    @property
    def field_of_view_deg(self) -> float:
        return float(360 * self._in_view().mean())

    def beams(self, cloud: Cloud, mount: Transform, reach: float) -> Beams:
        """Flatten a cloud taken from `mount`, the sensor's pose over the ground under the base.

        A direction with nothing in the band is free as far as its last return from the ground,
        and unknown without one. Raises ReadingError when the cloud's layout makes no sense.
        """
        settings = self._settings
        x, y, z = (cloud.column(name) for name in "xyz")
        size = np.abs(x) + np.abs(y) + np.abs(z)
        real = np.flatnonzero((size > 0) & (size < 1e4))
        x, y, z = x[real], y[real], z[real]
        planar = not z.any() and abs(mount.matrix[2, 2]) > 1 - 1e-6
        points = np.column_stack([row[0] * x + row[1] * y + row[2] * z for row in mount.matrix])
        origin, height = mount.translation[:2], mount.translation[2]
        outside = body_distance(self._robot.footprint, points[:, :2] + origin) > 0
        if not outside.all():
            points, real = points[outside], real[outside]
        sectors = _sectors(np.arctan2(points[:, 1], points[:, 0]))
        distances = np.sqrt(points[:, 0] ** 2 + points[:, 1] ** 2)

        ground = 0.0 if planar else self._ground(points[::8, 2], height)
        band = (-math.inf, math.inf) if planar else settings.height_band
        nearest, furthest, spans = _flatten(
            points, sectors, distances, ground, *band, settings.ground_slope, reach
        )
        chosen = np.where(nearest >= 0, nearest, furthest)
        self._ever_seen |= chosen >= 0
        in_view = self._in_view()
        known = (chosen >= 0) & in_view
        bearings, ranges = _BEARINGS.copy(), np.full(_SECTORS, math.nan)
        bearings[known] = np.arctan2(points[chosen[known], 1], points[chosen[known], 0])
        ranges[known] = distances[chosen[known]]

        # A camera takes its whole frame at once, and cannot see the ground at its feet.
        camera, too_near = in_view.mean() < 0.5, 0.0
        if camera and not planar and len(points):
            falls = -points[::8, 2] / np.maximum(distances[::8], 1e-3)
            self._steepest = max(self._steepest, float(falls.max()))
            too_near = max(-ground - band[0], 0.0) / max(self._steepest, 1e-3)
        usual_sweep = 0.0 if camera else 1 / self._robot.lidar.rate
        point_times, time_error = _point_times(cloud, real, settings, usual_sweep)
        times = np.full(_SECTORS, point_times[0] if len(real) else 0.0)
        times[known] = point_times[chosen[known]]

        def crosses(bearings: Array, ranges: Array, heights: Array) -> Mask:
            asked = _sectors(wrap(bearings))
            return _crossed(sectors, distances, points[:, 2], asked, ranges, heights - height)

        return Beams(
            origin=origin,
            bearings=bearings,
            ranges=np.minimum(ranges, reach),
            hit=(nearest >= 0) & (ranges < reach),
            times=times,
            blind=~in_view,
            step=_STEP,
            reach=reach,
            nearest=min(too_near, reach),
            heights=spans + height,
            crosses=crosses,
            sees_over=True,
            time_error=time_error,
        )

    def _ground(self, z: Array, height: float) -> float:
        """The ground's z: under the base, unless the cloud shows that the base is not on it."""
        if self._settings.base_height is not None or not len(z):
            return -height
        lowest = float(np.quantile(z, 0.02))
        there, here = ((np.abs(z - level) < _GROUND_ROUGHNESS).sum() for level in (lowest, -height))
        sunk = there > 2 * here or height < self._settings.height_band[0]
        return min(lowest, -height) if sunk else -height

    def _in_view(self) -> Mask:
        if (stated := self._settings.field_of_view_deg) is not None:
            middle = np.angle(np.exp(1j * _BEARINGS[self._ever_seen]).sum())
            return np.asarray(np.abs(wrap(_BEARINGS - middle)) <= math.radians(stated) / 2)
        widened = maximum_filter1d(self._ever_seen, _NARROWEST_BLIND, mode="wrap")
        return np.asarray(minimum_filter1d(widened, _NARROWEST_BLIND, mode="wrap"))


def _sectors(bearings: Array) -> Indices:
    return ((bearings + math.pi) / _STEP).astype(np.int64) % _SECTORS


def _point_times(
    cloud: Cloud, real: Indices, settings: Settings, usual_sweep: float
) -> tuple[Array, float]:
    """Each real point's time after the stamp, and a bound on its error."""
    field = next(filter(None, map(cloud.field, _TIME_FIELDS)), None)
    if field is not None and len(real):
        times = cloud.column(field.name)[real]
        if field.datatype < 7 or times[0] > 1e15:  # integers, and Livox's floats, are nanoseconds
            times = times * 1e-9
        if times[0] > MAX_SWEEP_TIME:  # absolute, perhaps on the lidar's own clock
            times = times - times.min()
        if np.abs(times).max() <= MAX_SWEEP_TIME and np.ptp(times) > 0:
            return (times - times.max() if settings.stamp_at == "last" else times), 0.0
    sweep = usual_sweep if settings.sweep_time is None else abs(settings.sweep_time)
    return np.full(len(real), -sweep / 2 if settings.stamp_at == "last" else sweep / 2), sweep / 2


@njit(
    "Tuple((i8[::1], i8[::1], f8[:, ::1]))(f8[:, :], i8[:], f8[:], f8, f8, f8, f8, f8)", cache=True
)
def _flatten(
    points: Array,
    sectors: Indices,
    distances: Array,
    ground: float,
    lowest: float,
    highest: float,
    slope: float,
    reach: float,
) -> tuple[Indices, Indices, Array]:
    """Per sector, the nearest point in the band and the furthest below it; -1 for none.

    Also the least and the greatest z of the surface that the nearest lies on.
    """
    rings = int(reach / _RING) + 1
    floor = np.full((_SECTORS, rings), np.inf)
    for i in range(len(points)):
        ring = min(int(distances[i] / _RING), rings - 1)
        floor[sectors[i], ring] = min(floor[sectors[i], ring], points[i, 2])
    for sector in range(_SECTORS):
        level, last = ground, 0
        for ring in range(rings):
            run = min((ring - last) * _RING, _LONGEST_RAMP)
            if abs(floor[sector, ring] - level) <= slope * run + _GROUND_ROUGHNESS:
                level, last = floor[sector, ring], ring
            floor[sector, ring] = level
    nearest, furthest = np.full(_SECTORS, -1), np.full(_SECTORS, -1)
    for i in range(len(points)):
        sector = sectors[i]
        height = points[i, 2] - floor[sector, min(int(distances[i] / _RING), rings - 1)]
        if height < lowest:
            if furthest[sector] < 0 or distances[i] > distances[furthest[sector]]:
                furthest[sector] = i
        elif height <= highest and (
            nearest[sector] < 0 or distances[i] < distances[nearest[sector]]
        ):
            nearest[sector] = i
    spans = np.zeros((_SECTORS, 2))
    for sector in range(_SECTORS):
        if nearest[sector] >= 0:
            spans[sector] = points[nearest[sector], 2]
    for i in range(len(points)):
        sector = sectors[i]
        if nearest[sector] >= 0 and abs(distances[i] - distances[nearest[sector]]) < _SURFACE:
            spans[sector, 0] = min(spans[sector, 0], points[i, 2])
            spans[sector, 1] = max(spans[sector, 1], points[i, 2])
    return nearest, furthest, spans


@njit("b1[::1](i8[:], f8[:], f8[:], i8[:], f8[:], f8[:, :])", cache=True)
def _crossed(
    sectors: Indices, distances: Array, z: Array, asked: Indices, ranges: Array, spans: Array
) -> Mask:
    """Whether a ray of each asked sector gets to that range with its z within the span."""
    first, following = np.full(_SECTORS, -1), np.empty(len(asked), np.int64)
    for n in range(len(asked)):
        following[n], first[asked[n]] = first[asked[n]], n
    crossed = np.zeros(len(asked), np.bool_)
    for i in range(len(sectors)):
        n = first[sectors[i]]
        while n >= 0:
            if not crossed[n] and distances[i] > max(ranges[n] - _SURFACE, 0.0):
                there = z[i] * ranges[n] / distances[i]
                crossed[n] = spans[n, 0] - _GROUND_ROUGHNESS <= there <= spans[n, 1] + 0.005
            n = following[n]
    return crossed
