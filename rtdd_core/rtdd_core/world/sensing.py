"""Lidar readings as plain data: ROS-free mirrors of LaserScan and PointCloud2.

Nothing is checked on construction, because a reading is run-time data: whoever uses one decides
what a bad one means. The `from_message` constructors take any object with the ROS field names, so
they serve rclpy and bag readers alike.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtdd_core.world.transforms import frame_name, stamp_seconds

MAX_BEAMS = 100_000
MAX_POINTS = 4_000_000
FLOAT32 = 7
_NUMPY_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}


class ReadingError(ValueError):
    """A reading contradicts itself or is too large to use."""


@dataclass(frozen=True, eq=False)
class Scan:
    """One sweep of a planar lidar, in its own frame.

    Beam i points at `angle_min + i * angle_increment` (rad; the step may be negative) and is taken
    at `stamp + i * time_increment` (s). `ranges` (m) follows REP-117: +inf is no echo within
    `range_max`, -inf is too close to measure, NaN or a value outside the limits is unknown.
    `angle_max` is only compared with the last bearing, to warn about a driver that disagrees.
    """

    stamp: float
    frame: str
    angle_min: float
    angle_increment: float
    ranges: NDArray[np.floating[Any]]
    range_min: float
    range_max: float
    time_increment: float = 0.0
    angle_max: float | None = None

    @classmethod
    def from_message(cls, message: Any) -> Scan:
        """Mirror a sensor_msgs/LaserScan."""
        return cls(
            stamp=stamp_seconds(message.header.stamp),
            frame=frame_name(message.header.frame_id),
            angle_min=float(message.angle_min),
            angle_increment=float(message.angle_increment),
            ranges=np.asarray(message.ranges, dtype=np.float32),
            range_min=float(message.range_min),
            range_max=float(message.range_max),
            time_increment=float(message.time_increment),
            angle_max=float(message.angle_max),
        )

    @property
    def bearings(self) -> NDArray[np.float64]:
        """Direction of every beam in the lidar's frame, rad."""
        return self.angle_min + self.angle_increment * np.arange(len(self.ranges), dtype=np.float64)


@dataclass(frozen=True)
class PointField:
    """One column of a cloud: its byte offset in a point and its sensor_msgs/PointField type."""

    name: str
    offset: int
    datatype: int


@dataclass(frozen=True, eq=False)
class Cloud:
    """One turn of a 3D lidar, in its own frame: `height` rows of `width` packed points."""

    stamp: float
    frame: str
    fields: tuple[PointField, ...]
    width: int
    height: int
    point_step: int
    row_step: int
    data: bytes | memoryview
    is_bigendian: bool = False

    @classmethod
    def from_message(cls, message: Any) -> Cloud:
        """Mirror a sensor_msgs/PointCloud2 without copying its data."""
        return cls(
            stamp=stamp_seconds(message.header.stamp),
            frame=frame_name(message.header.frame_id),
            fields=tuple(
                PointField(field.name, int(field.offset), int(field.datatype))
                for field in message.fields
            ),
            width=int(message.width),
            height=int(message.height),
            point_step=int(message.point_step),
            row_step=int(message.row_step),
            data=memoryview(message.data),
            is_bigendian=bool(message.is_bigendian),
        )

    @classmethod
    def from_points(cls, stamp: float, frame: str, points: ArrayLike) -> Cloud:
        """Pack (n, 3) coordinates in metres as one row of float32 x, y, z."""
        packed = np.asarray(points, dtype="<f4").reshape(-1, 3)
        fields = tuple(PointField(name, 4 * index, FLOAT32) for index, name in enumerate("xyz"))
        return cls(stamp, frame, fields, len(packed), 1, 12, packed.nbytes, packed.tobytes())

    def field(self, name: str) -> PointField | None:
        """The field of that name, if the cloud has one."""
        return next((field for field in self.fields if field.name == name), None)

    def column(self, name: str) -> NDArray[np.float64]:
        """One field of every point, row by row, whatever its type, alignment and byte order.

        Raises ReadingError when the field is missing or the sizes do not describe the data.
        """
        field = self.field(name)
        if field is None:
            names = ", ".join(field.name for field in self.fields[:20]) or "none"
            raise ReadingError(f"the cloud has no field '{name}' (its fields: {names})")
        if field.datatype not in _NUMPY_TYPES:
            raise ReadingError(f"field '{name}' has the unknown datatype {field.datatype}")
        count = self.width * self.height
        if min(self.width, self.height) < 0 or count > MAX_POINTS:
            raise ReadingError(f"the cloud has {count} points; at most {MAX_POINTS} are allowed")
        if count == 0:
            return np.empty(0)
        kind = np.dtype((">" if self.is_bigendian else "<") + _NUMPY_TYPES[field.datatype])
        if field.offset < 0 or field.offset + kind.itemsize > self.point_step:
            raise ReadingError(f"field '{name}' lies outside a point of {self.point_step} bytes")
        # Some drivers leave row_step at zero; rows cannot be shorter than their points.
        row_step = max(self.row_step, self.width * self.point_step)
        needed = (self.height - 1) * row_step + self.width * self.point_step
        present = memoryview(self.data).nbytes
        if present < needed:
            raise ReadingError(f"the cloud holds {present} bytes but describes {needed}")
        view: NDArray[Any] = np.ndarray(
            (self.height, self.width), kind, self.data, field.offset, (row_step, self.point_step)
        )
        with np.errstate(invalid="ignore"):  # signalling NaNs
            return view.astype(np.float64).reshape(-1)

    def points(self) -> NDArray[np.float64]:
        """(n, 3) coordinates of the real returns, without NaN, infinite and all-zero points."""
        points = np.column_stack([self.column(name) for name in "xyz"])
        real: NDArray[np.float64] = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
        return real


Reading = Scan | Cloud
