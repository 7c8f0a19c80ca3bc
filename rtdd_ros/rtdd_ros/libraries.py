"""Rotations and clouds by ROS's own helpers where they are installed, and else by rtdd_core.

The ROS wheels have neither `tf_transformations` nor `sensor_msgs_py`. Both ways give the same.
"""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from types import ModuleType

import numpy as np
from sensor_msgs.msg import PointCloud2

from rtdd_core.world.sensing import Cloud, PointField
from rtdd_core.world.transforms import Transform

Quaternion = tuple[float, float, float, float]  # x, y, z, w

_DATATYPES = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 8}
_MOST_FIELDS = 100  # sensor_msgs_py takes a time that grows with the square of their number


def _if_installed(name: str) -> ModuleType | None:
    try:
        return import_module(name)
    except (ImportError, AttributeError):  # transforms3d raises the latter under a newer NumPy
        return None


tf_transformations = _if_installed("tf_transformations")
point_cloud2 = _if_installed("sensor_msgs_py.point_cloud2")


def heading_of(rotation: Quaternion) -> float:
    """The direction of the x axis seen from above, rad, given a unit quaternion."""
    if tf_transformations is None:
        return Transform(rotation=rotation).pose[2]
    return float(tf_transformations.euler_from_quaternion(rotation)[2])


def level_rotation(heading: float) -> Quaternion:
    """The rotation about z by `heading` rad."""
    if tf_transformations is None:
        return Transform.planar(0.0, 0.0, heading).rotation
    x, y, z, w = map(float, tf_transformations.quaternion_from_euler(0.0, 0.0, heading))
    return x, y, z, w


def read_cloud(message: PointCloud2) -> Cloud:
    """The cloud, without a copy of its data. A broken one raises only when its points are read."""
    cloud = Cloud.from_message(message)
    if point_cloud2 is None or not _suits_sensor_msgs_py(message):
        return cloud
    try:
        points = point_cloud2.read_points(message)
        layout = points.dtype.fields.items()
        fields = tuple(
            PointField(name, at, _DATATYPES[kind.str[1:]]) for name, (kind, at) in layout
        )
        return replace(cloud, fields=fields, data=points.view(np.uint8).data)
    except (AssertionError, KeyError, TypeError, ValueError):
        return cloud  # which names the fault, if it lies in a field that is used


def _suits_sensor_msgs_py(message: PointCloud2) -> bool:
    """It ignores padding between rows, swaps bytes in the message itself, and renames arrays."""
    return (
        not message.is_bigendian
        and message.row_step <= message.width * message.point_step
        and len(message.fields) <= _MOST_FIELDS
        and all(field.count == 1 and field.name for field in message.fields)
    )
