"""A ROS-free TF buffer: a tree of static and time-stamped rigid transforms."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_FRAMES = 1000
MAX_SAMPLES = 4000  # for one link, however fast it is published


class TransformError(LookupError):
    """Two frames cannot be related at some time. The message names both."""


class TransformPendingError(TransformError):
    """The time asked for is later than the newest transform: asking again later may succeed."""


def stamp_seconds(stamp: Any) -> float:
    """A builtin_interfaces/Time as seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def frame_name(name: str) -> str:
    """A frame's name without the leading slash that ROS 1 allowed."""
    return name.lstrip("/")


@dataclass(frozen=True)
class Transform:
    """The pose of a child frame in its parent: metres, and a unit quaternion (x, y, z, w)."""

    translation: tuple[float, float, float] = (0.0, 0.0, 0.0)
    rotation: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def planar(cls, x: float, y: float, heading: float, z: float = 0.0) -> Transform:
        """A level pose."""
        return cls((x, y, z), (0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)))

    @classmethod
    def from_euler(
        cls, x: float, y: float, z: float, roll: float, pitch: float, yaw: float
    ) -> Transform:
        """Fixed-axis roll, pitch and yaw in radians, as in URDF."""
        pitched = cls(rotation=(0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2)))
        rolled = cls(rotation=(math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2)))
        return cls.planar(x, y, yaw, z) @ pitched @ rolled

    @classmethod
    def from_message(cls, message: Any) -> Transform:
        """Mirror a geometry_msgs/Transform or Pose."""
        is_pose = hasattr(message, "position")
        p = message.position if is_pose else message.translation
        q = message.orientation if is_pose else message.rotation
        return cls(
            (float(p.x), float(p.y), float(p.z)), (float(q.x), float(q.y), float(q.z), float(q.w))
        )

    @property
    def pose(self) -> tuple[float, float, float]:
        """(x, y, heading) of the child's origin and x axis, seen from above."""
        x, y, z, w = self.rotation
        heading = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        return self.translation[0], self.translation[1], heading

    @property
    def matrix(self) -> NDArray[np.float64]:
        """The 3 x 3 rotation matrix."""
        return np.array([self._rotate(axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]).T

    def apply(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Carry (n, 3) points from the child frame into the parent."""
        return points @ self.matrix.T + np.array(self.translation)

    def inverse(self) -> Transform:
        """The pose of the parent in the child."""
        x, y, z, w = self.rotation
        back = Transform(rotation=(-x, -y, -z, w))
        tx, ty, tz = back._rotate(self.translation)
        return Transform((-tx, -ty, -tz), back.rotation)

    def __matmul__(self, child: Transform) -> Transform:
        ax, ay, az, aw = self.rotation
        bx, by, bz, bw = child.rotation
        tx, ty, tz = self._rotate(child.translation)
        px, py, pz = self.translation
        return Transform(
            (px + tx, py + ty, pz + tz),
            (
                aw * bx + ax * bw + ay * bz - az * by,
                aw * by - ax * bz + ay * bw + az * bx,
                aw * bz + ax * by - ay * bx + az * bw,
                aw * bw - ax * bx - ay * by - az * bz,
            ),
        )

    def _rotate(self, vector: tuple[float, float, float]) -> tuple[float, float, float]:
        x, y, z, w = self.rotation
        vx, vy, vz = vector
        cx, cy, cz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
        return (
            vx + w * cx + y * cz - z * cy,
            vy + w * cy + z * cx - x * cz,
            vz + w * cz + x * cy - y * cx,
        )


def _blend(first: Transform, second: Transform, share: float) -> Transform:
    """Constant linear and angular velocity between two poses; `share` may leave [0, 1]."""
    dot = sum(a * b for a, b in zip(first.rotation, second.rotation, strict=True))
    angle = math.acos(min(1.0, abs(dot)))
    keep, take = 1 - share, share
    if angle > 1e-6:
        keep, take = (math.sin(part * angle) / math.sin(angle) for part in (keep, take))
    take = math.copysign(1.0, dot) * take
    x, y, z, w = (keep * a + take * b for a, b in zip(first.rotation, second.rotation, strict=True))
    px, py, pz = (
        a + share * (b - a) for a, b in zip(first.translation, second.translation, strict=True)
    )
    return Transform((px, py, pz), (x, y, z, w))


def _cleaned(transform: Transform) -> Transform | None:
    """The transform with a unit quaternion, or None if it is not a rigid motion."""
    norm = math.hypot(*transform.rotation)
    if not (abs(norm - 1) < 0.05 and math.hypot(*transform.translation) < 1e9):
        return None
    x, y, z, w = transform.rotation
    return Transform(transform.translation, (x / norm, y / norm, z / norm, w / norm))


@dataclass
class _Link:
    """A child's poses in its parent. A static link has one pose and no stamps."""

    parent: str
    stamps: list[float] = field(default_factory=list)
    poses: list[Transform] = field(default_factory=list)


class TransformBuffer:
    """Answers "where was this frame in that one?" from the last `history` seconds.

    It never assumes identity for a missing link, and never bridges a silence longer than
    `max_gap` seconds. A link whose stamps step back by more than `jump` seconds has had its clock
    reset (a looping bag): its history starts again. Static links outlive that and `clear`.
    """

    def __init__(self, history: float = 10.0, max_gap: float = 1.0, jump: float = 1.0) -> None:
        self._history = history
        self._max_gap = max_gap
        self._jump = jump
        self._links: dict[str, _Link] = {}

    def add(self, parent: str, child: str, stamp: float | None, transform: Transform) -> bool:
        """Record the pose of `child` in `parent` at `stamp`, or for all time if that is None.

        Returns False, and keeps nothing, for NaN, a quaternion far from unit length, a nameless
        frame, a frame that is its own parent, or a frame beyond MAX_FRAMES.
        """
        parent, child, pose = frame_name(parent), frame_name(child), _cleaned(transform)
        link = self._links.get(child)
        if pose is None or not parent or not child or parent == child:
            return False
        if link is None and len(self._links) >= MAX_FRAMES:
            return False
        if stamp is None:
            self._links[child] = _Link(parent, [], [pose])
            return True
        if not math.isfinite(stamp):
            return False
        if (
            link is None
            or link.parent != parent
            or not link.stamps
            or stamp < link.stamps[-1] - self._jump
        ):
            link = self._links[child] = _Link(parent)
        index = bisect_left(link.stamps, stamp)
        if index < len(link.stamps) and link.stamps[index] == stamp:
            link.poses[index] = pose
        else:
            link.stamps.insert(index, stamp)
            link.poses.insert(index, pose)
        expired = max(
            bisect_left(link.stamps, link.stamps[-1] - self._history),
            len(link.stamps) - MAX_SAMPLES,
        )
        del link.stamps[:expired], link.poses[:expired]
        return True

    def add_static(self, parent: str, child: str, transform: Transform) -> bool:
        """Record a pose that holds for all time."""
        return self.add(parent, child, None, transform)

    def add_message(self, message: Any, *, static: bool = False) -> None:
        """Record every transform of a tf2_msgs/TFMessage."""
        for item in message.transforms:
            stamp = None if static else stamp_seconds(item.header.stamp)
            pose = Transform.from_message(item.transform)
            self.add(item.header.frame_id, item.child_frame_id, stamp, pose)

    def clear(self) -> None:
        """Forget everything but the static links, as after a jump of the clock."""
        self._links = {child: link for child, link in self._links.items() if not link.stamps}

    @property
    def frames(self) -> list[str]:
        """Every frame named so far, sorted."""
        return sorted({*self._links, *(link.parent for link in self._links.values())})

    def root(self, frame: str) -> str:
        """The top of the tree that holds `frame`; the frame itself if it has no parent."""
        return self._ancestors(frame_name(frame))[-1]

    def lookup(
        self, target: str, source: str, time: float | None = None, *, extrapolate: float = 0.0
    ) -> Transform:
        """The pose of `source` in `target` at `time`, or from each link's newest pose if None.

        A link is carried on at its last velocity for up to `extrapolate` seconds past its newest
        pose. Raises TransformPendingError for a later time, and TransformError when the frames
        are not connected or the time is before, or in a gap of, a link's history.
        """
        target, source = frame_name(target), frame_name(source)
        above_source, above_target = self._ancestors(source), self._ancestors(target)
        common = next((frame for frame in above_source if frame in above_target), None)
        failure = f"no transform from '{source}' to '{target}'"
        if common is None:
            raise TransformError(failure)
        result = Transform()
        for child in above_source[: above_source.index(common)]:
            result = self._pose(child, time, extrapolate, failure) @ result
        for child in reversed(above_target[: above_target.index(common)]):
            result = self._pose(child, time, extrapolate, failure).inverse() @ result
        return result

    def _ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while (link := self._links.get(chain[-1])) and link.parent not in chain:
            chain.append(link.parent)
        return chain

    def _pose(self, child: str, time: float | None, extrapolate: float, failure: str) -> Transform:
        link = self._links[child]
        stamps = link.stamps
        if time is None or not stamps:
            return link.poses[-1]
        index = bisect_left(stamps, time - 1e-6)  # stamps are rounded to nanoseconds in transit
        if index < len(stamps) and stamps[index] <= time + 1e-6:
            return link.poses[index]
        failure = f"{failure} at {time:.3f} s: '{link.parent}' to '{child}'"
        if index == len(stamps):
            index -= 1
            # A velocity from two poses much closer together than the leap would be mostly noise.
            before = min(index - 1, bisect_left(stamps, stamps[-1] - (time - stamps[-1])))
            if time > stamps[-1] + extrapolate or before < 0:
                raise TransformPendingError(f"{failure} ends at {stamps[-1]:.3f} s")
        elif index == 0:
            raise TransformError(f"{failure} begins at {stamps[0]:.3f} s")
        else:
            before = index - 1
        gap = stamps[index] - stamps[before]
        if gap > self._max_gap:
            raise TransformError(f"{failure} was silent for {gap:.2f} s")
        return _blend(link.poses[before], link.poses[index], (time - stamps[before]) / gap)
