"""How the baselines read a prediction: signed distances from discs that cover the body."""

from __future__ import annotations

import math

import numpy as np
from numba import njit

from rtdd_core.world.geometry import Array, Bounds, Footprint
from rtdd_core.world.prediction import PackedRegions, Prediction, Region


def covering_discs(footprint: Footprint) -> tuple[Array, float]:
    """Distances ahead of base_link of equal discs that cover the body, and their radius."""
    if not footprint.half_width:
        return np.array([footprint.offset]), footprint.radius
    count = math.ceil(1.5 * footprint.half_length / footprint.half_width)
    half = footprint.half_length / count
    centres = footprint.offset + half * np.arange(1.0 - count, count, 2.0)
    return centres, math.hypot(half, footprint.half_width) + footprint.radius


def fenced(prediction: Prediction, fence: Bounds) -> PackedRegions:
    """The prediction's regions and the outside of the fence, unless that is one of them already."""
    corners = fence.corners
    if any(r.inverted and np.array_equal(r.vertices, corners) for r in prediction.regions):
        return prediction.packed
    return prediction.with_regions(Region(corners, prediction.stamp, inverted=True)).packed


@njit(cache=True, fastmath={"contract", "reassoc"})
def signed_distances(points: Array, time: float, regions: PackedRegions, limit: float) -> Array:
    """From each point (n, 2) to the regions at `time`: negative inside, at most `limit`."""
    distances = np.full(len(points), limit)
    x_low, x_high = points[:, 0].min(), points[:, 0].max()
    y_low, y_high = points[:, 1].min(), points[:, 1].max()
    for index in range(len(regions.motion)):
        begin, end, vx, vy, radius, growth, inverted, closed = regions.motion[index]
        if not begin <= time <= end:
            continue
        ring = regions.vertices[regions.offsets[index] : regions.offsets[index + 1]]
        dx, dy, grown = vx * (time - begin), vy * (time - begin), radius + growth * (time - begin)
        margin = 1e9 if inverted else grown + limit
        left, right = ring[:, 0].min() + dx - margin, ring[:, 0].max() + dx + margin
        bottom, top = ring[:, 1].min() + dy - margin, ring[:, 1].max() + dy + margin
        if left > x_high or right < x_low or bottom > y_high or top < y_low:
            continue
        for point in range(len(points)):
            x, y = points[point, 0], points[point, 1]
            if not (left <= x <= right and bottom <= y <= top):
                continue
            nearest, winding = 1e18, 0
            for vertex in range(len(ring)):
                before = vertex - 1 if closed or vertex else 0
                px, py = x - dx - ring[before, 0], y - dy - ring[before, 1]
                ex, ey = ring[vertex, 0] - ring[before, 0], ring[vertex, 1] - ring[before, 1]
                share = min(max((px * ex + py * ey) / (ex * ex + ey * ey + 1e-18), 0.0), 1.0)
                nearest = min(nearest, (px - share * ex) ** 2 + (py - share * ey) ** 2)
                if (py >= 0) != (py >= ey) and (ex * py > ey * px) == (ey > 0):
                    winding += 1 if ey > 0 else -1
            inside = (winding != 0 and closed != 0) != (inverted != 0)
            distance = -math.sqrt(nearest) if inside else math.sqrt(nearest)
            distances[point] = min(distances[point], distance - grown)
    return distances
