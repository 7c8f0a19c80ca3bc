"""What guidance reads from a prediction: its scene estimate, or one made from its regions."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array, Pose
from rtdd_core.world.prediction import CLOSED, GROWTH, MOVER, Prediction, Region, SceneEstimate
from rtdd_planner.guidance.compiling import Records, compiled, inlined

_MAX_POINTS = 400  # on one region's outline
_MAX_MOVERS = 300
_FRONTIER_SPACING = 0.2  # m
_BOUNDED = ("x", "y", "vx", "vy", "radius", "growth")
_RING = np.exp(2j * np.pi * np.arange(16) / 16).view(np.float64).reshape(-1, 2)

Indices = NDArray[np.int64]


def scene_of(prediction: Prediction, spacing: float) -> SceneEstimate:
    """Return the prediction's own estimate, less anything not finite, or else read its regions.

    A region that stands still throughout is structure, sampled every `spacing` metres. Any other
    is a mover the size of its bounding circle.
    """
    if (given := prediction.scene) is not None:
        return SceneEstimate(
            _nearest(_usable(given.named_movers), prediction),
            _finite(given.structure),
            _finite(given.visible),
            given.mapped,
        )
    rows, structure = [], [np.zeros((0, 2))]
    for region in prediction.regions:
        lasts = region.begin <= prediction.stamp and region.end >= prediction.valid_until
        if lasts and region.growth == 0 and not any(region.velocity):
            structure.append(_outline(region, spacing))
        elif not region.inverted:
            centre = (region.vertices.min(axis=0) + region.vertices.max(axis=0)) / 2
            radius = np.hypot(*(region.vertices - centre).T).max() + region.radius
            rows.append(
                (region.begin, region.end, *centre, *region.velocity, radius, region.growth)
            )
    visible = prediction.sensed_range * _RING + prediction.sensor
    return SceneEstimate(
        _nearest(np.array(rows, MOVER), prediction), np.concatenate(structure), visible
    )


def observed_at(prediction: Prediction) -> float:
    """Return the time of the oldest reading behind a prediction.

    Under promise 1 that is when the region outside the free space begins, often before the stamp.
    """
    outside = [r.begin for r in prediction.regions if r.inverted and 1 in prediction.promises]
    return min(max(outside, default=prediction.stamp), prediction.stamp)


def frontier_near(prediction: Prediction, reach: float, movers: Records) -> Array:
    """Return points (n, 2) within `reach` of the sensor from which promise 2 lets something come.

    A mover's outline and shadow go with the mover, so they are left out.
    """
    regions = prediction.as_worst_case if prediction.worst_case else prediction
    points: Array = _frontier(*regions.packed, complex(*prediction.sensor), reach, movers)
    return points


@compiled
def _frontier(
    vertices: Array, offsets: Indices, motion: Array, origin: complex, reach: float, movers: Records
) -> Array:
    points, count = np.empty((_MAX_POINTS, 2)), 0
    last = complex(math.inf, 0.0)
    for region in range(len(motion)):
        if motion[region, CLOSED] or not motion[region, GROWTH]:
            continue
        for index in range(offsets[region], offsets[region + 1] - 1):
            near = complex(vertices[index, 0], vertices[index, 1]) - origin
            far = complex(vertices[index + 1, 0], vertices[index + 1, 1]) - origin
            near, far = (near, far) if abs(near) < abs(far) else (far, near)
            length = abs(far - near)
            # The edge of a shadow swings away as the robot comes, so only its corner counts.
            radial = abs(far) - abs(near) > 0.9 * length
            parts = 0 if radial else min(int(length / _FRONTIER_SPACING) + 1, _MAX_POINTS)
            for part in range(parts + 1):
                point = near + (far - near) * part / max(parts, 1)
                new = abs(point - last) > _FRONTIER_SPACING / 3 and count < _MAX_POINTS
                if new and abs(point) < reach and not _behind_a_mover(point, origin, movers):
                    points[count] = point.real + origin.real, point.imag + origin.imag
                    last, count = point, count + 1
    return points[:count]


@inlined
def _behind_a_mover(point: complex, origin: complex, movers: Records) -> bool:
    """Return whether the line of sight to a point, given from the origin, passes close to one."""
    for index in range(len(movers)):
        centre = complex(movers[index].x, movers[index].y) - origin
        share = min(max((centre * point.conjugate()).real / (abs(point) ** 2 + 1e-9), 0.0), 1.0)
        if abs(centre - share * point) < movers[index].radius + _FRONTIER_SPACING:
            return True
    return False


def local_movers(movers: Records, frame: Pose, time: float) -> Records:
    """Return movers in a frame, with `time` as zero and their places given for then."""
    return _local(movers, *map(float, (*frame, time)))


@compiled
def _local(movers: Records, x: float, y: float, heading: float, time: float) -> Records:
    local, cos, sin = movers.copy(), math.cos(heading), math.sin(heading)
    for mover in local:
        mover.begin, mover.end = mover.begin - time, mover.end - time
        dx, dy = mover.x - mover.begin * mover.vx - x, mover.y - mover.begin * mover.vy - y
        mover.x, mover.y = cos * dx + sin * dy, cos * dy - sin * dx
        mover.vx, mover.vy = cos * mover.vx + sin * mover.vy, cos * mover.vy - sin * mover.vx
    return local


def _usable(movers: Records) -> Records:
    usable = np.isfinite(movers["begin"]) & (movers["end"] >= movers["begin"])
    usable &= (np.abs([movers[name] for name in _BOUNDED]) < 1e8).all(axis=0)
    return np.compress(usable, movers)


def _finite(points: Array) -> Array:
    return points if (np.abs(points) < 1e8).all() else np.zeros((0, 2))


def _nearest(movers: Records, prediction: Prediction) -> Array:
    """Return the movers nearest to the sensor, as rows."""
    if len(movers) > _MAX_MOVERS:
        x, y = prediction.sensor
        distances = np.hypot(movers["x"] - x, movers["y"] - y)
        movers = movers[np.argsort(distances, kind="stable")[:_MAX_MOVERS]]
    return np.asarray(movers.view(np.float64).reshape(-1, 8))


def _outline(region: Region, spacing: float) -> Array:
    ends = region.vertices[:1] if region.closed else region.vertices[-1:]
    line = shapely.linestrings(np.vstack([region.vertices, ends]))
    if region.radius > spacing / 2:
        line = line.buffer(region.radius, quad_segs=4).boundary
    if line.length == 0:
        return region.vertices
    return shapely.get_coordinates(line.segmentize(max(spacing, line.length / _MAX_POINTS)))
