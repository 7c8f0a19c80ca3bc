"""`truth` predictions, the paper's setting: the true future within the sensor horizon."""

from __future__ import annotations

import math

import numpy as np
import shapely

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, Pose, compose, rounded_box
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate
from rtdd_sim.world import UNIT_BOX, World

_STRUCTURE_SPACING = 0.05  # m


class TruthPredictor:
    """Sees through everything, as far as the robot's lidar reaches and `horizon` seconds ahead."""

    def __init__(self, world: World, robot: Robot, horizon: float) -> None:
        self._world, self._robot, self._horizon = world, robot, horizon
        self._reach = np.array([obstacle.reach for obstacle in world.parts])
        self._shapes = [
            UNIT_BOX * obstacle.half_size if obstacle.half_size[0] else np.zeros((1, 2))
            for obstacle in world.parts
        ]
        self._structure = _standing_outlines(world)

    def predict(self, now: float, pose: Pose) -> Prediction:
        """The prediction for a robot whose base_link is at `pose`.

        It has one region for each leg of a path, and covers obstacles that will appear in range.
        """
        world, legs, lidar = self._world, self._world.legs, self._robot.lidar
        sensor, until = compose(pose, lidar.mount)[:2], now + self._horizon
        rows = np.flatnonzero((legs.end >= now) & (legs.begin <= until))
        owner, begin = legs.owner[rows], np.maximum(legs.begin[rows], now)
        centres, reach = legs.centres(rows, begin), self._reach[owner]
        in_range = np.hypot(*(centres - sensor).T) - reach <= lidar.range
        seen = in_range[np.searchsorted(owner, owner)]  # Its first leg decides for an obstacle.
        end, velocity = np.minimum(legs.end[rows], until), legs.velocity[rows]
        movers = np.column_stack([begin, end, centres, velocity, reach, np.zeros(len(rows))])[seen]
        regions = [
            Region(self._shapes[index] + (x, y), t0, t1, (vx, vy), world.parts[index].radius)
            for index, (t0, t1, x, y, vx, vy, _, _) in zip(
                owner[seen].tolist(), movers.tolist(), strict=True
            )
        ]
        if world.walls:
            regions.append(Region(world.bounds.corners, now, until, inverted=True))
        if world.solid is not None:
            regions += world.solid.regions_near(sensor, lidar.range, now, until)
        structure = self._structure[np.hypot(*(self._structure - sensor).T) <= lidar.range]
        scene = SceneEstimate(movers[np.isfinite(legs.end[rows][seen])], structure)
        speed = self._robot.obstacle_max_speed
        return Prediction(now, until, sensor, lidar.range, speed, tuple(regions), scene)


def _standing_outlines(world: World) -> Array:
    """Points (n, 2) along the outlines of the obstacles that stand for ever."""
    outlines = [np.zeros((0, 2))]
    for obstacle in world.parts:
        if len(obstacle.path) == 1:
            half_x, half_y = obstacle.half_size
            ring = shapely.linearrings(
                rounded_box(-half_x, half_x, -half_y, half_y, obstacle.radius)
            )
            shares = np.linspace(0, 1, math.ceil(ring.length / _STRUCTURE_SPACING) + 1)
            points = shapely.line_interpolate_point(ring, shares, normalized=True)
            outlines.append(shapely.get_coordinates(points) + obstacle.path[0, 1:])
    return np.concatenate(outlines)
