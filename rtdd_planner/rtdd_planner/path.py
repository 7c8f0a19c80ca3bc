"""A polyline, measured along its length."""

import math

import numpy as np

from rtdd_core.world.geometry import Array, Pose


class Path:
    """The line through one or more points (n, 2). A place on it is the distance from its start."""

    def __init__(self, points: Array) -> None:
        self.points = points if len(points) > 1 else np.vstack([points, points])
        self._steps = np.diff(self.points, axis=0)
        self._lengths = np.hypot(*self._steps.T)
        self._along = np.concatenate([[0.0], np.cumsum(self._lengths)])
        self.length = float(self._along[-1])

    def at(self, along: float | Array) -> Array:
        """Return the point (..., 2) at each place. Those past an end give that end."""
        return np.stack([np.interp(along, self._along, axis) for axis in self.points.T], axis=-1)

    def after(self, along: float) -> Array:
        """Return the points (n, 2) from a place to the end."""
        return np.vstack([self.at(along), self.points[self._along > along]])

    def nearest(
        self, point: Pose, low: float = 0.0, high: float = math.inf, slack: float = 1e-6
    ) -> float:
        """Return the place between `low` and `high` that is nearest to a point.

        Where the path comes by more than once, the first pass wins unless another is nearer by
        more than `slack`.
        """
        first, last = np.searchsorted(self._along[1:-1], (low, high))
        part = slice(first, last + 1)
        offsets = np.asarray(point) - self.points[part]
        lengths, starts = self._lengths[part], self._along[part]
        reach = (offsets * self._steps[part]).sum(axis=1) / np.maximum(lengths, 1e-12)
        places = np.clip(starts + np.clip(reach, 0.0, lengths), low, high)
        gaps = np.hypot(*(self.at(places) - np.asarray(point)).T)
        near = gaps <= gaps.min() + slack
        begin = int(near.argmax())
        end = begin + int(np.append(near[begin:], False).argmin())
        return float(places[begin + gaps[begin:end].argmin()])
