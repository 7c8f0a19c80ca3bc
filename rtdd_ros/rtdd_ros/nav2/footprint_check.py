"""Holds the robot unless its reachable set covers the footprint in Nav2's parameters."""

from __future__ import annotations

import numpy as np

from rtdd_core.robot import Robot
from rtdd_core.robot.covering import covers
from rtdd_core.world.geometry import transform_points
from rtdd_core.world.transforms import TransformBuffer, TransformError
from rtdd_ros.node import StackNode


class FootprintCheck:
    """Nav2 gives its footprint in a base frame of its own, which only TF can place on the body."""

    def __init__(self, node: StackNode, robot: Robot, transforms: TransformBuffer) -> None:
        self._robot, self._transforms, self._base_frame = robot, transforms, node.frames()[1]
        corners: list[float] = node.setting(
            "nav2_corners", [], "x, y, x, y, ... of Nav2's footprint", minimum=-100, maximum=100
        )
        if len(corners) % 2:
            raise node.refusal("nav2_corners", f"expected pairs of x and y, got {corners}")
        self._corners = np.reshape(corners, (-1, 2))
        self._radius = node.setting("nav2_radius", 0.0, "Round each corner, m", minimum=0)
        self._frame = node.setting(
            "nav2_base_frame", self._base_frame, "The frame of Nav2's footprint"
        )

    def problem(self) -> str:
        """Why the robot must not move, or an empty string."""
        if not len(self._corners):
            return ""
        try:
            frame = self._transforms.lookup(self._base_frame, self._frame).pose
        except TransformError as error:
            return f"Nav2's footprint cannot be placed on the body: {error}"
        if covers(self._robot.footprint, transform_points(frame, self._corners), self._radius):
            return ""
        return (
            f"Nav2's footprint, in '{self._frame}', reaches outside that of {self._robot.source}; "
            "enlarge `footprint` there"
        )
