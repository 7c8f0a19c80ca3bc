"""The frames fixed to the robot, and odometry carried from any of them to the base frame."""

import math
from typing import Any

import numpy as np

from rtdd_core.plan import Odometry
from rtdd_core.world.transforms import (
    Transform,
    TransformBuffer,
    TransformError,
    frame_name,
    stamp_seconds,
)


class BodyFrames:
    """TF without the links from odom, so that no two frames are related by way of the world.

    Messages are any objects with the ROS field names.
    """

    def __init__(self, odom_frame: str, base_frame: str) -> None:
        self._odom, self._base = odom_frame, base_frame
        self._links, self._static = TransformBuffer(), TransformBuffer()

    def add_message(self, message: Any, *, static: bool) -> None:
        """Record the links of a tf2_msgs/TFMessage."""
        for link in message.transforms:
            parent, child = link.header.frame_id, link.child_frame_id
            if self._odom not in (frame_name(parent), frame_name(child)):
                pose = Transform.from_message(link.transform)
                self._links.add_static(parent, child, pose)  # only the newest is of use
                if static:
                    self._static.add_static(parent, child, pose)

    def mount(self, frame: str) -> Transform:
        """Return the pose of `frame` in the base frame. Raises TransformError."""
        return self._links.lookup(self._base, frame)

    def pose(self, message: Any) -> tuple[str, Transform]:
        """Return the frame at which to join the robot to odom, and its pose by a nav_msgs/Odometry.

        That is the top of the robot's own tree, so that joining it there cuts no link. Raises
        TransformError, naming both frames, if the odometry's frame has no link to the base frame.
        """
        child = self._child(message)
        top = child if self._links.root(self._base) == child else self._static.root(self._base)
        self._base_in(child)
        return top, Transform.from_message(message.pose.pose) @ self._links.lookup(child, top)

    def odometry(self, message: Any, steering: float | None = None) -> tuple[Odometry, Transform]:
        """Return a nav_msgs/Odometry as that of the base frame, and that frame's roll and pitch.

        The heading is NaN unless the orientation is near a unit quaternion. Raises as `pose` does.
        """
        pose, twist = Transform.from_message(message.pose.pose), message.twist.twist
        norm = math.hypot(*pose.rotation)
        x, y, z, w = (part / norm if abs(norm - 1) < 0.05 else math.nan for part in pose.rotation)
        pose = Transform(pose.translation, (x, y, z, w))
        if (child := self._child(message)) == self._base:
            speed, yaw_rate = twist.linear.x, twist.angular.z
        else:
            base = self._base_in(child)
            linear, angular = (np.array([v.x, v.y, v.z]) for v in (twist.linear, twist.angular))
            forward, _, up = base.matrix.T
            with np.errstate(invalid="ignore", over="ignore"):
                speed = float(forward @ (linear + np.cross(angular, base.translation)))
                pose, yaw_rate = pose @ base, float(up @ angular)
        x, y, heading = pose.pose
        stamp = stamp_seconds(message.header.stamp)
        tilt = Transform.planar(0.0, 0.0, -heading) @ Transform(rotation=pose.rotation)
        return Odometry(stamp, x, y, heading, speed, yaw_rate, steering), tilt

    def _child(self, message: Any) -> str:
        return frame_name(message.child_frame_id) or self._base

    def _base_in(self, child: str) -> Transform:
        try:
            return self._links.lookup(child, self._base)
        except TransformError:
            raise TransformError(
                f"odometry is of the frame '{child}', which TF does not link to the parameter "
                f"base_frame, '{self._base}'"
            ) from None
