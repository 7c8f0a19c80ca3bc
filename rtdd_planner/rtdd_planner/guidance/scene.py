"""A scene estimate for predictions that come without one, such as another predictor's."""

import numpy as np
import shapely

from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate

_MAX_POINTS = 400  # on one region's outline
_MAX_MOVERS = 300
_RING = np.exp(2j * np.pi * np.arange(16) / 16).view(np.float64).reshape(-1, 2)


def scene_of(prediction: Prediction, spacing: float) -> SceneEstimate:
    """Return the prediction's own estimate, less anything not finite, or else read its regions.

    A region that stands still throughout is structure, sampled every `spacing` metres. Any other
    is a mover the size of its bounding circle.
    """
    if (given := prediction.scene) is not None:
        movers = given.movers[(np.abs(given.movers[:, 2:]) < 1e8).all(axis=1)]
        movers = movers[np.isfinite(movers[:, 0]) & (movers[:, 1] >= movers[:, 0])]
        return SceneEstimate(
            _nearest(movers, prediction),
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
    movers = _nearest(np.array(rows, dtype=np.float64).reshape(-1, 8), prediction)
    visible = prediction.sensed_range * _RING + prediction.sensor
    return SceneEstimate(movers, np.concatenate(structure), visible)


def _finite(points: Array) -> Array:
    return points if (np.abs(points) < 1e8).all() else np.zeros((0, 2))


def _nearest(movers: Array, prediction: Prediction) -> Array:
    if len(movers) <= _MAX_MOVERS:
        return movers
    distances = np.hypot(*(movers[:, 2:4] - prediction.sensor).T)
    return np.asarray(movers[np.argsort(distances, kind="stable")[:_MAX_MOVERS]])


def _outline(region: Region, spacing: float) -> Array:
    ends = region.vertices[:1] if region.closed else region.vertices[-1:]
    line = shapely.linestrings(np.vstack([region.vertices, ends]))
    if region.radius > spacing / 2:
        line = line.buffer(region.radius, quad_segs=4).boundary
    if line.length == 0:
        return region.vertices
    return shapely.get_coordinates(line.segmentize(max(spacing, line.length / _MAX_POINTS)))
