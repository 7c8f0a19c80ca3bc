"""A level, forward-facing depth camera, which sees the floor and the tops of low obstacles."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from rtdd_core.world.geometry import Array, Footprint, Pose, compose
from rtdd_core.world.sensing import FLOAT32, Cloud, PointField
from rtdd_core.world.transforms import Transform
from rtdd_sim.raycast import cast_beams
from rtdd_sim.world import Obstacle, World

CAMERA_FRAME = "camera_depth_optical_frame"
CAMERA_RATE = 10.0  # Hz
_AHEAD, _HEIGHT = 0.3, 0.4  # m from the axle, unless the body ends sooner, and from the floor
_COLUMNS, _ROWS = 320, 90
_FIELD_OF_VIEW = (math.radians(87), math.radians(58))
_DEPTHS = (0.3, 6.0)  # m along the optical axis
_NOISE = 0.005  # m of depth, one standard deviation
_FIELDS = tuple(PointField(name, 4 * index, FLOAT32) for index, name in enumerate("xyz"))


class DepthCamera:
    """A pinhole camera. Its clouds are organised, with NaN where there is no depth."""

    def __init__(self, footprint: Footprint, generator: np.random.Generator) -> None:
        self._generator = generator
        self._ahead = min(_AHEAD, footprint.offset + footprint.half_length + footprint.radius)
        self.mount = Transform.from_euler(self._ahead, 0, _HEIGHT, -math.pi / 2, 0, -math.pi / 2)
        """The optical frame in base_link: x to the right, y down and z forward."""
        self._right = np.linspace(-1, 1, _COLUMNS) * math.tan(_FIELD_OF_VIEW[0] / 2)
        self._down = np.linspace(-1, 1, _ROWS)[:, None] * math.tan(_FIELD_OF_VIEW[1] / 2)

    def cloud(self, world: World, time: float, pose: Pose) -> Cloud:
        """One frame, all taken at `time` with base_link at `pose`."""
        depths = self._true_depths(world, time, compose(pose, (self._ahead, 0.0, 0.0)))
        depths += _NOISE * self._generator.standard_normal(depths.shape)
        depths[(depths < _DEPTHS[0]) | (depths > _DEPTHS[1])] = math.nan
        points = np.stack([self._right * depths, self._down * depths, depths], axis=-1)
        data = points.astype("<f4").tobytes()
        return Cloud(time, CAMERA_FRAME, _FIELDS, _COLUMNS, _ROWS, 12, 12 * _COLUMNS, data)

    def _true_depths(self, world: World, time: float, camera: Pose) -> Array:
        """(rows, columns). The pixels of a column share one ray, seen from above."""
        rays = np.tile(camera, (_COLUMNS, 1))
        rays[:, 2] -= np.arctan(self._right)
        stretch = np.hypot(1.0, self._right)  # distance over the floor for each metre of depth
        times, reach = np.full(_COLUMNS, time), 2 * _DEPTHS[1]
        floor = np.where(self._down > 0, _HEIGHT / self._down, math.inf)
        depths = np.minimum(floor, cast_beams(world, times, rays, reach, math.inf) / stretch)
        for obstacle in world.parts:
            born, gone = obstacle.lifetime
            if obstacle.height == math.inf or not born <= time <= gone:
                continue
            alone = World(world.bounds, False, None, (obstacle,))
            side = cast_beams(alone, times, rays, reach) / stretch
            top = (_HEIGHT - obstacle.height) / self._down
            places = camera[0] + 1j * camera[1] + top * stretch * np.exp(1j * rays[:, 2])
            on_top = (top > 0) & _covers(obstacle, time, places)
            on_side = _HEIGHT - self._down * side <= obstacle.height
            depths = np.minimum(depths, np.where(on_side, side, np.where(on_top, top, math.inf)))
        return np.asarray(depths)


def _covers(obstacle: Obstacle, time: float, places: Array) -> NDArray[np.bool_]:
    """Whether each place, written as x + iy, lies under the obstacle."""
    (x, y), (half_x, half_y) = obstacle.centres(np.array([time]))[0], obstacle.half_size
    beyond_x = np.maximum(np.abs(places.real - x) - half_x, 0.0)
    beyond_y = np.maximum(np.abs(places.imag - y) - half_y, 0.0)
    return np.asarray(np.hypot(beyond_x, beyond_y) <= obstacle.radius)
