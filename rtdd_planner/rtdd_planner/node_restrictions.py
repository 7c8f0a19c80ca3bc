"""The planner node's restrictions: Nav2's `speed_limit`, and the masks of its costmap filters."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from numpy.typing import NDArray

from rtdd_core.robot import Robot
from rtdd_core.robot.wiring import is_topic
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.transforms import TransformBuffer
from rtdd_planner.restrictions import Restrictions, SpeedMask
from rtdd_ros import conversions, qos
from rtdd_ros.map_listener import MapListener
from rtdd_ros.nav2.installed import Nav2Types
from rtdd_ros.nav2.stand_in import FILTER_INFO_TOPICS
from rtdd_ros.node import StackNode

_KEEPOUT, _PERCENT, _ABSOLUTE = range(3)  # the types in CostmapFilterInfo
_FORBIDDEN = 100


class RestrictionListener:
    """A mask that was announced and cannot be used holds the robot, as does a senseless limit."""

    def __init__(
        self, node: StackNode, robot: Robot, transforms: TransformBuffer, types: Nav2Types
    ) -> None:
        self._node, self._robot, self._transforms = node, robot, transforms
        self._speed_limit, self._problem = math.inf, ""
        self._filters: dict[tuple[str, bool], _Filter] = {}
        node.create_subscription(types.speed_limit, "speed_limit", self.on_speed_limit, qos.QUEUED)
        description = "Where keepout and speed masks are announced"
        for topic in set(node.setting("filter_info_topics", [*FILTER_INFO_TOPICS], description)):
            if topic and not is_topic(topic):
                raise node.refusal("filter_info_topics", f"{topic!r} is not a topic's name")
            if topic:
                heard = partial(self.on_filter_info, topic)
                node.create_subscription(types.filter_info, topic, heard, qos.STATIC_TRANSFORMS)

    def restrictions(self) -> Restrictions:
        """Those in force now."""
        filters = self._filters.values()
        masks = [each.mask for each in filters]
        return Restrictions(
            tuple(mask for mask in masks if isinstance(mask, OccupancyMap)),
            tuple(mask for mask in masks if isinstance(mask, SpeedMask)),
            self._speed_limit,
            next(filter(None, (self._problem, *(each.problem for each in filters))), ""),
        )

    def on_speed_limit(self, message: Any) -> None:
        """Take a SpeedLimit."""
        if not message.speed_limit >= 0:
            self._problem = f"speed_limit: expected 0 or more, got {message.speed_limit}"
            return
        unit = self._robot.limits.max_speed / 100 if message.percentage else 1.0
        self._speed_limit, self._problem = message.speed_limit * unit or math.inf, ""

    def on_filter_info(self, topic: str, info: Any) -> None:
        """Take a CostmapFilterInfo. It replaces the last of its kind on that topic."""
        if info.type not in (_KEEPOUT, _PERCENT, _ABSOLUTE):
            return
        key = topic, info.type == _KEEPOUT
        if (old := self._filters.get(key)) is not None:
            if old.announced == _announced(info):
                return
            old.destroy()
        self._filters[key] = _Filter(self._node, self._robot, self._transforms, info)


class _Filter:
    """One announced mask, kept placed in odom."""

    def __init__(
        self, node: StackNode, robot: Robot, transforms: TransformBuffer, info: Any
    ) -> None:
        self.announced = kind, topic, base, multiplier = _announced(info)
        self.mask: OccupancyMap | SpeedMask | None = None
        self._name = f"the {'keepout' if kind == _KEEPOUT else 'speed'} mask on {topic[:200]!r}"
        self._fault = ""
        self._listener: MapListener | None = None
        self._cells: NDArray[np.int8] = np.zeros((0, 0), np.int8)
        self._speeds = None
        if kind != _KEEPOUT:
            if not (math.isfinite(base) and math.isfinite(multiplier)):
                self._fault = "its base and multiplier must be finite"
                return
            unit = robot.limits.max_speed / 100 if kind == _PERCENT else 1.0
            speeds = (base + multiplier * np.arange(101)) * unit
            self._speeds = np.where(speeds > 0, speeds, math.inf)  # as in Nav2, zero lifts it
        try:
            if not is_topic(topic):
                raise ValueError("that is not a topic's name")
            self._listener = MapListener(node, robot, transforms, self._use, topic, self._read)
        except (ValueError, RuntimeError) as error:  # rcl's, if the topic has another type here
            self._fault = str(error).splitlines()[0]

    @property
    def problem(self) -> str:
        problem = self._fault or (self._listener.problem if self._listener else "")
        if problem or self.mask is None:
            return f"{self._name}: {problem or 'announced, but not yet received'}"
        return ""

    def destroy(self) -> None:
        if self._listener is not None:
            self._listener.destroy()

    def _read(self, message: OccupancyGrid) -> OccupancyMap:
        self.mask = None
        grid = conversions.map_from_message(message, _FORBIDDEN if self._speeds is None else 1)
        self._cells = np.asarray(message.data, dtype=np.int8).reshape(grid.solid.shape)
        return grid.walls()

    def _use(self, grid: OccupancyMap) -> None:
        self.mask = grid if self._speeds is None else SpeedMask(grid, self._cells, self._speeds)


def _announced(info: Any) -> tuple[int, str, float, float]:
    return info.type, info.filter_mask_topic, info.base, info.multiplier
