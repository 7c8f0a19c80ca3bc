"""Whether a footprint covers another shape, and the one that covers both."""

import math

import numpy as np

from rtdd_core.robot.polygon_footprint import enclose
from rtdd_core.world.geometry import Array, Footprint

_ROUNDING = 1e-4  # m, to which footprints are written
_SIDES = 128  # of the polygon that is drawn round a disc


def covers(footprint: Footprint, corners: Array, radius: float) -> bool:
    """Return whether it holds the hull of discs of `radius` round corners (n, 2) in base_link."""
    past = np.abs(corners - (footprint.offset, 0.0)) - (footprint.half_length, footprint.half_width)
    outside = np.hypot(*np.maximum(past, 0.0).T) + np.minimum(past.max(axis=1), 0.0)
    return bool((outside + radius <= footprint.radius + _ROUNDING).all())


def enclose_both(footprint: Footprint, corners: Array, radius: float) -> Footprint:
    """Return a circle or rectangle that covers a footprint, and a shape as `covers` takes it."""
    points = np.vstack([_around(footprint.corners, footprint.radius), _around(corners, radius)])
    return enclose(tuple((x, y) for x, y in points.tolist()))


def _around(corners: Array, radius: float) -> Array:
    angles = np.arange(_SIDES if radius else 1) * math.tau / _SIDES
    ring = radius / math.cos(math.pi / _SIDES) * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.asarray((corners[:, None] + ring).reshape(-1, 2))
