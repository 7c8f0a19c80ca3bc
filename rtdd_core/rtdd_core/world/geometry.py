"""Planar poses and shapes. A pose is (x, y, heading) in metres and radians, counter-clockwise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Pose = Sequence[float] | Array  # only the first three entries are read, so a state is a pose

_ANGLES = (np.arange(4)[:, None] + np.linspace(0, 1, 7)) * math.pi / 2
_QUARTER_CIRCLES = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=-1)


def wrap(angle: Any) -> Any:
    """Return an angle, or an array of them, in [-π, π)."""
    return (angle + math.pi) % math.tau - math.pi


def compose(frame: Pose, pose: Pose) -> tuple[float, float, float]:
    """Return `pose`, given in `frame`, in the frame's parent."""
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    return (
        float(frame[0] + cos * pose[0] - sin * pose[1]),
        float(frame[1] + sin * pose[0] + cos * pose[1]),
        float(wrap(frame[2] + pose[2])),
    )


def relative(frame: Pose, pose: Pose) -> tuple[float, float, float]:
    """Return `pose` as seen from `frame`: the inverse of `compose`."""
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    dx, dy = float(pose[0] - frame[0]), float(pose[1] - frame[1])
    return cos * dx + sin * dy, cos * dy - sin * dx, float(wrap(pose[2] - frame[2]))


def transform_points(frame: Pose, points: Array) -> Array:
    """Return points (n, 2), given in `frame`, in the frame's parent."""
    cos, sin = math.cos(frame[2]), math.sin(frame[2])
    moved: Array = points @ np.array([[cos, sin], [-sin, cos]]) + (frame[0], frame[1])
    return moved


def rounded_box(x_min: float, x_max: float, y_min: float, y_max: float, radius: float) -> Array:
    """Return the outline (n, 2) of a box grown by a disc, for drawing."""
    corners = np.array([[x_max, y_max], [x_min, y_max], [x_min, y_min], [x_max, y_min]])
    if radius == 0:
        return corners
    outline: Array = (corners[:, None] + radius * _QUARTER_CIRCLES).reshape(-1, 2)
    return outline


@dataclass(frozen=True)
class Footprint:
    """The body: a box grown by a disc. A circle has no box, and a rectangle no disc."""

    half_length: float = 0.0  # m
    half_width: float = 0.0  # m
    radius: float = 0.0  # m
    offset: float = 0.0  # m from base_link forward to the centre

    @property
    def corners(self) -> Array:
        """The box's distinct corners in base_link: (4, 2), or (1, 2) for a circle."""
        if self.half_length == self.half_width == 0:
            return np.array([[self.offset, 0.0]])
        return rounded_box(*self._box, 0.0)

    @property
    def reach(self) -> float:
        """The distance from base_link to the farthest point of the body."""
        return math.hypot(abs(self.offset) + self.half_length, self.half_width) + self.radius

    def centre(self, pose: Pose) -> tuple[float, float, float]:
        """Return the pose of the body's centre, given that of base_link."""
        return compose(pose, (self.offset, 0.0, 0.0))

    def outline(self, pose: Pose) -> Array:
        """Return the body's outline (n, 2) with base_link at `pose`, for drawing."""
        return transform_points(pose, rounded_box(*self._box, self.radius))

    @property
    def _box(self) -> tuple[float, float, float, float]:
        back, front = self.offset - self.half_length, self.offset + self.half_length
        return back, front, -self.half_width, self.half_width


@dataclass(frozen=True)
class Bounds:
    """An axis-aligned rectangle in odom, in metres."""

    x_min: float
    x_max: float
    y_min: float
    y_max: float

    @property
    def corners(self) -> Array:
        """The four corners (4, 2), counter-clockwise."""
        return rounded_box(self.x_min, self.x_max, self.y_min, self.y_max, 0.0)
