"""One lidar's readings, checked and placed in odom."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from rtdd_core.robot import Robot
from rtdd_core.sensing import Reading, ReadingError, Scan
from rtdd_core.transforms import Transform, TransformBuffer, TransformPendingError
from rtdd_perception.beams import OwnBody, scan_beams
from rtdd_perception.clouds import cloud_beams
from rtdd_perception.frontier import HIDER_WIDTH
from rtdd_perception.settings import Settings
from rtdd_perception.view import Error, Path, View, place

_POSE_PERIOD = 0.04  # s between the poses looked up along a sweep
_EXTRAPOLATION = 0.03  # s past the newest odometry, so that a scan need not wait for the next
_EXTRAPOLATION_ERROR = Error(0.006, 0.006)  # 8 m/s² and 8 rad/s², from poses 20 ms apart

_NOISY = 1e-3  # m of scatter between beams, which no two real scans share


class Intake:
    """Decodes readings, removes the robot's body, and corrects for its motion."""

    def __init__(
        self, robot: Robot, settings: Settings, worst_case: bool, odom_frame: str, base_frame: str
    ) -> None:
        self._robot = robot
        self._settings = settings
        # `tracked` leaves thinner things to be found once the beams are closer together.
        self._far_width = max(settings.smallest_width, 0.0 if worst_case else HIDER_WIDTH)
        self._odom = odom_frame
        self._base = base_frame
        self._body = OwnBody(robot.footprint)
        self._previous: Path | None = None
        self._previous_ranges = b""

    def view(self, reading: Reading, transforms: TransformBuffer) -> View:
        """Raises ReadingError for nonsense, and TransformError when the lidar cannot be placed."""
        stamp = reading.stamp
        mount = transforms.lookup(self._base, reading.frame, stamp, extrapolate=_EXTRAPOLATION)
        base = transforms.lookup(self._odom, self._base, stamp, extrapolate=_EXTRAPOLATION)
        mount = Transform.planar(*base.pose, base.translation[2]).inverse() @ base @ mount
        if isinstance(reading, Scan):
            beams = scan_beams(reading, mount, self._settings, self._robot.lidar.range)
        else:
            beams = cloud_beams(reading, mount, self._settings, self._robot)
        first, last = beams.times.min() - beams.time_error, beams.times.max() + beams.time_error
        path = self._path(transforms, stamp + first, stamp + last)
        if isinstance(reading, Scan):
            self._refuse_frozen(reading, path)
            beams = self._body.remove(beams)
        self._previous = path
        return place(beams, stamp, path, self._robot, self._settings, self._far_width)

    def _path(self, transforms: TransformBuffer, first: float, last: float) -> Path:
        times = np.linspace(first, last, math.ceil((last - first) / _POSE_PERIOD) + 1)
        error = Error(0.0, 0.0)
        try:
            transforms.lookup(self._odom, self._base, last)
        except TransformPendingError:
            error = _EXTRAPOLATION_ERROR
        poses = np.array(
            [
                transforms.lookup(self._odom, self._base, time, extrapolate=_EXTRAPOLATION).pose
                for time in times.tolist()
            ]
        )
        if len(poses) > 1:
            poses[:, 2] = np.unwrap(poses[:, 2])
        path = Path(times, poses, 0.0, 0.0, error)
        before = self._previous if self._previous and self._previous.times[0] < first else path
        elapsed = last - before.times[0]
        if elapsed <= 0:
            return path
        dx, dy, turned = (poses[-1] - before.poses[0]).tolist()
        yaw_rate = abs(math.remainder(turned, math.tau)) / elapsed
        return replace(path, speed=math.hypot(dx, dy) / elapsed, yaw_rate=yaw_rate)

    def _refuse_frozen(self, scan: Scan, path: Path) -> None:
        """A stuck driver may stamp its last scan afresh, and the world would ride along."""
        ranges, previous = scan.ranges.tobytes(), self._previous_ranges
        self._previous_ranges = ranges
        if ranges != previous or not self._previous:
            return
        measured = scan.ranges[np.isfinite(scan.ranges)]
        noisy = len(measured) > 10 and np.median(np.abs(np.diff(measured, 3))) > _NOISY
        moved = np.abs(path.poses[0] - self._previous.poses[0]).max() > 0.03
        if noisy and moved:
            raise ReadingError("it repeats the last one, noise and all, though the robot has moved")
