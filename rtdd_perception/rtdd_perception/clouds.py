"""A 3D cloud as level beams: the nearest thing in the height band, in each direction."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rtdd_core.geometry import Array
from rtdd_core.robot import Robot
from rtdd_core.sensing import Cloud
from rtdd_core.transforms import Transform
from rtdd_perception.beams import MAX_SWEEP_TIME, Beams, Indices, body_distance
from rtdd_perception.settings import Settings

_SECTORS = 720
_RING = 0.5  # m; the ground is followed outwards in steps of this length
_GROUND_ROUGHNESS = 0.03  # m
_LONGEST_RAMP = 2.0  # m of unseen ground over which it may be taken to have risen
_TIME_FIELDS = ("t", "time", "timestamp", "offset_time")


def cloud_beams(cloud: Cloud, mount: Transform, settings: Settings, robot: Robot) -> Beams:
    """Flatten a cloud taken from `mount`, the lidar's pose over the ground under the base.

    A direction with nothing in the band is free as far as its last return from the ground, and
    unknown without one. Raises ReadingError when the cloud's layout makes no sense.
    """
    x, y, z = (cloud.column(name) for name in "xyz")
    size = np.abs(x) + np.abs(y) + np.abs(z)
    real = np.flatnonzero((size > 0) & (size < 1e4))
    x, y, z = x[real], y[real], z[real]
    planar = not z.any()
    points = np.column_stack([row[0] * x + row[1] * y + row[2] * z for row in mount.matrix])
    origin, height = mount.translation[:2], mount.translation[2]
    own = body_distance(robot.footprint, points[:, :2] + origin) <= 0

    lowest, highest = settings.height_band
    if planar and abs(mount.matrix[2, 2]) > 1 - 1e-6:
        ground, lowest, highest = 0.0, -math.inf, math.inf
    elif height < lowest and len(points):  # the base frame is not on the ground, so look for it
        ground = min(float(np.quantile(points[::8, 2], 0.02)), -height)
    else:
        ground = -height
    reach = robot.lidar.range
    nearest, furthest = _flatten(
        points, np.flatnonzero(~own), ground, lowest, highest, settings.ground_slope, reach
    )

    hit = nearest >= 0
    chosen = np.where(hit, nearest, furthest)
    known = chosen >= 0
    step = math.tau / _SECTORS
    bearings = (np.arange(_SECTORS) + 0.5) * step - math.pi
    ranges = np.full(_SECTORS, math.nan)
    ends = points[chosen[known]]
    bearings[known] = np.arctan2(ends[:, 1], ends[:, 0])
    ranges[known] = np.hypot(ends[:, 0], ends[:, 1])
    blind = np.zeros(_SECTORS, dtype=np.bool_)
    on_body = np.arctan2(points[own, 1], points[own, 0])
    blind[((on_body + math.pi) / step).astype(np.int64) % _SECTORS] = True

    point_times, time_error = _point_times(cloud, real, settings, robot)
    times = np.full(_SECTORS, point_times[0] if len(real) else 0.0)
    times[known] = point_times[chosen[known]]
    hit &= ranges < reach
    ranges = np.minimum(ranges, reach)
    return Beams(origin, bearings, ranges, hit, times, blind & ~known, step, reach, time_error)


def _point_times(
    cloud: Cloud, real: Indices, settings: Settings, robot: Robot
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
    sweep = 1 / robot.lidar.rate if settings.sweep_time is None else settings.sweep_time
    return np.full(len(real), -sweep / 2 if settings.stamp_at == "last" else sweep / 2), sweep / 2


@njit("UniTuple(i8[::1], 2)(f8[:, :], i8[:], f8, f8, f8, f8, f8)", cache=True)
def _flatten(
    points: Array,
    usable: Indices,
    ground: float,
    lowest: float,
    highest: float,
    slope: float,
    reach: float,
) -> tuple[Indices, Indices]:
    """Per sector, the nearest point in the band and the furthest below it; -1 for none."""
    rings = int(reach / _RING) + 1
    floor = np.full((_SECTORS, rings), np.inf)
    sectors, distances = np.empty(len(points), np.int64), np.empty(len(points))
    for i in usable:
        angle = math.atan2(points[i, 1], points[i, 0]) + math.pi
        sectors[i] = int(angle / math.tau * _SECTORS) % _SECTORS
        distances[i] = math.sqrt(points[i, 0] ** 2 + points[i, 1] ** 2)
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
    for i in usable:
        sector = sectors[i]
        height = points[i, 2] - floor[sector, min(int(distances[i] / _RING), rings - 1)]
        if height < lowest:
            if furthest[sector] < 0 or distances[i] > distances[furthest[sector]]:
                furthest[sector] = i
        elif height <= highest and (
            nearest[sector] < 0 or distances[i] < distances[nearest[sector]]
        ):
            nearest[sector] = i
    return nearest, furthest
