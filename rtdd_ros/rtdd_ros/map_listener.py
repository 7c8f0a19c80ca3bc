"""Follows the optional `map` topic, and keeps the map placed in odom."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from nav_msgs.msg import OccupancyGrid

from rtdd_core.errors import InputError
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import compose, transform_points
from rtdd_core.world.occupancy import OCCUPIED, OccupancyMap
from rtdd_core.world.transforms import TransformBuffer, TransformError
from rtdd_ros import conversions, qos
from rtdd_ros.node import StackNode

_CHECK_PERIOD = 1.0  # s; a placed map is outlined and routed afresh, so not more often


class MapListener:
    """Calls `use` with each new map, and again when localisation has moved it by a cell or more.

    `problem` says why the last map received is not in use. Another `topic` of grids can be
    followed in the same way; `read` then converts each, or raises InputError.
    """

    def __init__(
        self,
        node: StackNode,
        robot: Robot,
        transforms: TransformBuffer,
        use: Callable[[OccupancyMap], None],
        topic: str = "map",
        read: Callable[[OccupancyGrid], OccupancyMap] | None = None,
    ) -> None:
        self.problem = ""
        self._transforms, self._use = transforms, use
        self._odom_frame = node.frames()[0]
        threshold = robot.perception.number("map_threshold", OCCUPIED, low=1, high=100)
        self._read = read or (lambda message: conversions.map_from_message(message, threshold))
        self._frame = ""
        self._received: OccupancyMap | None = None
        self._placed: OccupancyMap | None = None
        self._node = node
        self._grids = node.create_subscription(OccupancyGrid, topic, self._on_map, qos.LATCHED)
        self._timer = node.create_wall_timer(_CHECK_PERIOD, self._place)

    def destroy(self) -> None:
        """Stop following the topic."""
        self._node.destroy_subscription(self._grids)
        self._node.destroy_timer(self._timer)

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            self._received = self._read(message)
        except InputError as error:
            self._received, self.problem = None, f"map ignored: {error}"
            return
        self._frame, self._placed = message.header.frame_id, None
        self._place()

    def _place(self) -> None:
        if (grid := self._received) is None:
            return
        try:
            frame = self._transforms.lookup(self._odom_frame, self._frame).pose
        except TransformError as error:
            self.problem = f"map not used yet: {error}"
            return
        self.problem = ""
        if self._placed is not None:
            corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) * grid.solid.shape[::-1]
            moves = transform_points(frame, grid.from_grid(corners)) - self._placed.from_grid(
                corners
            )
            if np.hypot(*moves.T).max() < grid.resolution:
                return
        self._placed = replace(grid, origin=compose(frame, grid.origin))
        self._use(self._placed)
