"""The footprint, speed limits and twist type in a Nav2 parameter file."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtdd_core.documents import Section, read_yaml
from rtdd_core.errors import InputError
from rtdd_core.robot.polygon_footprint import Polygon, read_polygon
from rtdd_core.world.transforms import frame_name

_PADDING = 0.01  # m, Nav2's default
# As DWB and TEB, MPPI, Regulated Pure Pursuit and Graceful name them.
_SPEED_KEYS = ("max_vel_x", "vx_max", "desired_linear_vel", "max_linear_vel", "v_linear_max")
_YAW_RATE_KEYS = ("max_vel_theta", "wz_max", "max_angular_vel", "v_angular_max")
_REVERSE_KEYS = ("min_vel_x", "vx_min", "min_linear_vel")


@dataclass(frozen=True)
class Nav2Robot:
    """None is what the file does not say. The radius and the polygon include the padding."""

    source: str
    radius: float | None
    polygon: Polygon
    padding: float
    base_frame: str | None
    max_speed: float | None
    max_yaw_rate: float | None
    min_speed: float | None
    stamped: bool | None
    goal_tolerance: float | None = None  # m, of the strictest goal checker
    filter_info_topics: tuple[str, ...] = ()  # of the costmaps' keepout and speed filters
    min_recovery_speed: float | None = None  # BackUp reverses even if the controller does not


def read_nav2(path: Path) -> Nav2Robot:
    """The local costmap's footprint, else the global one's. Raises InputError."""
    nodes = dict(_nodes(read_yaml(path, repeats=True).values, ""))
    if not nodes:
        raise InputError(f"{path}: expected Nav2's parameters, under NODE: ros__parameters:")

    def node(name: str) -> Section:
        own = {key: values for key, values in nodes.items() if key.rpartition("/")[2] == name}
        if len(own) > 1:
            raise InputError(f"{path}: {' and '.join(list(own)[:2])}: expected one robot's nodes")
        shared = [values for key, values in nodes.items() if key.endswith("*")]
        merged = {k: v for values in (*shared, *own.values()) for k, v in values.items()}
        return Section(merged, str(path), f"{name}.")

    costmaps = node("local_costmap"), node("global_costmap")
    costmap = next((c for c in costmaps if _has_polygon(c) or c.has("robot_radius")), costmaps[0])
    padding = costmap.number("footprint_padding", _PADDING, low=0, high=1)
    polygon, radius = _padded(costmap, padding) if _has_polygon(costmap) else (), None
    if not polygon and costmap.has("robot_radius"):
        radius = round(costmap.number("robot_radius", low=0.025, high=9) + padding, 4)

    controller, smoother = node("controller_server"), node("velocity_smoother")
    highest, lowest = (
        _velocity(smoother, key) if smoother.has(key) else (None, None)
        for key in ("max_velocity", "min_velocity")
    )
    stamps = next((n for n in (controller, smoother) if n.has("enable_stamped_cmd_vel")), None)
    min_speed = _either(max, _extreme(min, controller, _REVERSE_KEYS), lowest[0])
    return Nav2Robot(
        source=path.name,
        radius=radius,
        polygon=polygon,
        padding=padding,
        base_frame=frame_name(costmap.text("robot_base_frame", "")) or None,
        max_speed=_either(min, _extreme(max, controller, _SPEED_KEYS), highest[0]),
        max_yaw_rate=_either(min, _extreme(max, controller, _YAW_RATE_KEYS), highest[1]),
        min_speed=min_speed,
        min_recovery_speed=min_speed if lowest[0] is None else lowest[0],
        stamped=None if stamps is None else stamps.flag("enable_stamped_cmd_vel"),
        goal_tolerance=_goal_tolerance(controller),
        filter_info_topics=tuple(
            each.text(key)
            for each in costmaps
            for key in each.values
            if key.endswith(".filter_info_topic")
        ),
    )


def _nodes(values: Mapping[Any, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    for key, value in values.items():
        if isinstance(value, dict) and key == "ros__parameters":
            yield name, dict(_flat(value, ""))
        elif isinstance(value, dict):
            yield from _nodes(value, f"{name}/{str(key).strip('/')}")


def _flat(values: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _has_polygon(costmap: Section) -> bool:
    return "".join(str(costmap.values.get("footprint") or "").split()) not in ("", "[]")


def _padded(costmap: Section, padding: float) -> Polygon:
    """As Nav2 does it, each corner moves away from both axes."""
    corners = np.array(read_polygon(costmap, "footprint"))
    low, high = corners.min(axis=0), corners.max(axis=0)
    middle = np.where((low < 0) & (high > 0), 0.0, (low + high) / 2)
    padded = np.round(corners + np.sign(corners - middle) * padding, 6)
    return tuple((x, y) for x, y in padded.tolist())


def _velocity(smoother: Section, key: str) -> tuple[float, float]:
    """Speed and yaw rate, from three values or six."""
    written = smoother.raw(key)
    values = smoother.numbers(key, 6 if isinstance(written, list) and len(written) == 6 else 3)
    return values[0], values[-1]


def _extreme(pick: Callable[..., float], node: Section, names: tuple[str, ...]) -> float | None:
    """Over every controller plug-in of the node."""
    keys = [key for key in node.values if key.rpartition(".")[2] in names]
    low = -math.inf if pick is min else 0
    return _either(pick, *(node.number(key, low=low) for key in keys))


def _goal_tolerance(controller: Section) -> float | None:
    keys = [key for key in controller.values if key.endswith(".xy_goal_tolerance")]
    return _either(min, *(controller.number(key, low=0) or None for key in keys))


def _either(pick: Callable[..., float], *values: float | None) -> float | None:
    given = [value for value in values if value is not None]
    return pick(given) if given else None
