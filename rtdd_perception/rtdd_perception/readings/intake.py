"""One sensor's readings: checked, cleaned and placed in odom."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, wrap
from rtdd_core.world.sensing import Reading, ReadingError, Scan
from rtdd_core.world.transforms import (
    Transform,
    TransformBuffer,
    TransformError,
    TransformPendingError,
)
from rtdd_perception.polar import DIRECTIONS, Error
from rtdd_perception.readings.beams import Beams, OwnBody, body_distance, scan_beams
from rtdd_perception.readings.clouds import Flattener
from rtdd_perception.readings.echoes import Echoes
from rtdd_perception.readings.specks import Specks
from rtdd_perception.readings.stamps import MAX_DELAY, StampDelay, swept_in
from rtdd_perception.readings.view import Path, View, place
from rtdd_perception.settings import Settings

NOISE_DEVIATIONS = 3.0
GROUND_FRAME = "base_footprint"  # REP 120
_POSE_PERIOD = 0.04  # s between the poses looked up along a sweep
_HISTORY = 64  # of those, that are kept
_EXTRAPOLATION = 0.03  # s past the newest odometry, so that a scan need not wait for the next
_EXTRAPOLATION_ERROR = Error(0.006, 0.006)  # 8 m/s² and 8 rad/s², from poses 20 ms apart
_LEARNT_ERROR = 0.015  # s, of a delay that was learnt
_UNTESTED_DELAY = 0.35  # s by which stamps may be late until motion has tested them
_MOST_UNKNOWN = 0.98  # share of the beams
_NOISY = 1e-3  # m of scatter between beams, which no two real scans share


class Intake:
    """Decodes readings, removes the robot's body and dust, and corrects for motion and delay."""

    def __init__(self, robot: Robot, settings: Settings, odom_frame: str, base_frame: str) -> None:
        self.settings = settings
        self.delay = settings.stamp_delay or 0.0  # s, as applied to the last reading
        self._robot = robot
        self._odom, self._base = odom_frame, base_frame
        noise = robot.lidar.noise if settings.noise is None else settings.noise
        self._noise = NOISE_DEVIATIONS * noise + settings.range_error
        self._echoes, self._flattener = Echoes(settings), Flattener(robot, settings)
        self._body, self._stamps = OwnBody(robot.footprint), StampDelay(settings.sweep_time is None)
        self._decoded: tuple[Reading, Beams] | None = None
        self._last_scan = (b"", np.zeros(3))
        self._uncompared: tuple[float, Beams, Array, Array] | None = None
        self.reset()

    def catch_up(self) -> None:
        """Learn what the last reading shows of the stamps, if that could wait."""
        if self._uncompared is not None:
            self._stamps.observe(*self._uncompared)
            self._uncompared = None

    def reset(self) -> None:
        """Forget the past, but not what was learnt of the sensor."""
        self.catch_up()
        self._specks = Specks(self.settings.smallest_width)
        self._history = np.zeros((0, 4))  # rows of time, x, y and unwrapped heading
        self._stamps.forget_readings()

    @property
    def lossy(self) -> bool:
        """Whether this sensor is seen to lose beams and to spell them as "no echo"."""
        return self._echoes.lossy

    @property
    def doubt(self) -> float:
        """How much older than it seems a view may be, s."""
        known = self.settings.stamp_delay is not None or self._stamps.tested
        return 0.0 if known else max(_UNTESTED_DELAY - self.delay, 0.0)

    def learnt(self) -> dict[str, object]:
        """The settings that would pin what has been learnt so far."""
        self.catch_up()
        echoes, learnt = self._echoes, dict[str, object]()
        if self.settings.learns_no_echo and echoes.no_echo:
            learnt["no_echo"] = list(echoes.no_echo)
        if self.settings.no_echo_range is None and echoes.no_echo_range < math.inf:
            learnt["no_echo_range"] = echoes.no_echo_range
        if self.settings.stamp_delay is None and self._stamps.tested:
            learnt["stamp_delay"] = round(self._stamps.delay, 3)
        if self._stamps.sweep is not None:
            learnt["sweep_time"] = round(self._stamps.sweep, 3)
        if self.settings.field_of_view_deg is None and 10 < self._flattener.field_of_view_deg < 360:
            learnt["field_of_view_deg"] = round(self._flattener.field_of_view_deg)
        return learnt

    def view(self, reading: Reading, transforms: TransformBuffer) -> View:
        """Raises ReadingError for nonsense, and TransformError when the sensor cannot be placed."""
        self.catch_up()
        settings = self.settings
        if self._decoded is None or self._decoded[0] is not reading:  # else it waited for odometry
            self._decoded = reading, self._beams(reading, transforms)
        stated = self._decoded[1]
        beams = replace(stated, times=swept_in(stated, self._stamps.sweep))
        time_error = settings.stamp_error + beams.time_error
        if settings.stamp_delay is None:
            self.delay = self._stamps.delay
            time_error += _LEARNT_ERROR * bool(self._stamps.delay)
        stamp = reading.stamp - self.delay
        path = self._path(transforms, stamp + beams.times, time_error, math.hypot(*beams.origin))
        if isinstance(reading, Scan):
            self._refuse_frozen(reading, path)
        if settings.stamp_delay is None:
            history = self._poses_until(transforms, reading.stamp + beams.times.max())
            if len(history):
                self._uncompared = reading.stamp, stated, history[:, 0], history[:, 1:]
            if not self._stamps.settled:  # `doubt` may change
                self.catch_up()
        rays = path.rays(beams, stamp)
        beams = _measured(self._specks.remove(beams, rays, path, self._noise))
        return place(beams, rays, path, self._noise, settings.smallest_width)

    def _beams(self, reading: Reading, transforms: TransformBuffer) -> Beams:
        mount, reach = (
            self._mount(reading, transforms),
            self.settings.range or self._robot.lidar.range,
        )
        if isinstance(reading, Scan):
            beams = self._body.remove(
                scan_beams(reading, mount, self.settings, reach, self._echoes)
            )
        else:
            beams = self._flattener.beams(reading, mount, reach)
        # No obstacle fits wholly between the body and a minimum range that is this near to it.
        ring = beams.origin + beams.nearest * DIRECTIONS[::40]
        if body_distance(self._robot.footprint, ring).max() < self.settings.smallest_width:
            beams = replace(beams, nearest=0.0)
        return _measured(beams)

    def _mount(self, reading: Reading, transforms: TransformBuffer) -> Transform:
        """The sensor's pose over the ground under the base."""
        stamp = reading.stamp - self.delay
        mount = transforms.lookup(self._base, reading.frame, stamp, extrapolate=_EXTRAPOLATION)
        base = transforms.lookup(self._odom, self._base, stamp, extrapolate=_EXTRAPOLATION)
        height = self.settings.base_height
        if height is None:
            with suppress(TransformError):
                height = transforms.lookup(GROUND_FRAME, self._base).translation[2]
        ground = Transform.planar(*base.pose, base.translation[2] - (height or 0.0))
        return ground.inverse() @ base @ mount

    def _path(
        self, transforms: TransformBuffer, times: Array, time_error: float, lever: float
    ) -> Path:
        first, last = float(times.min()), float(times.max())
        bound = self._robot.uncertainty
        error = Error(bound.position, bound.heading)
        try:
            transforms.lookup(self._odom, self._base, last)
        except TransformPendingError:
            error += _EXTRAPOLATION_ERROR
        times = np.linspace(first, last, math.ceil((last - first) / _POSE_PERIOD) + 1)
        poses = np.array([self._pose(transforms, time) for time in times.tolist()])
        if poses[:, 2].max() - poses[:, 2].min() >= math.pi:
            poses[:, 2] = np.unwrap(poses[:, 2])
        speed = yaw_rate = 0.0
        for before in (first - 0.1, first - _POSE_PERIOD, first):
            with suppress(TransformError, ZeroDivisionError):
                dx, dy, turned = (poses[-1] - self._pose(transforms, before)).tolist()
                speed, yaw_rate = (abs(d) / (last - before) for d in (dx + 1j * dy, wrap(turned)))
                break
        error += Error(speed * time_error, yaw_rate * time_error)
        error += Error(error.spread * lever, 0.0)
        return Path(times, poses, time_error, yaw_rate, error)

    def _pose(self, transforms: TransformBuffer, time: float) -> tuple[float, float, float]:
        return transforms.lookup(self._odom, self._base, time, extrapolate=_EXTRAPOLATION).pose

    def _poses_until(self, transforms: TransformBuffer, last: float) -> Array:
        """Extend the history of poses as far towards `last` as odometry goes."""
        rows = self._history[-1:].tolist()
        time = max(rows[-1][0] if rows else -math.inf, last - 3 * MAX_DELAY)
        while time < last - 1e-6:
            time = min(time + _POSE_PERIOD, last)
            with suppress(TransformError):
                x, y, heading = self._pose(transforms, time)
                turned = rows[-1][3] if rows else 0.0
                rows.append([time, x, y, turned + wrap(heading - turned)])
        self._history = np.concatenate([self._history[-_HISTORY:-1], np.array(rows).reshape(-1, 4)])
        return self._history

    def _refuse_frozen(self, scan: Scan, path: Path) -> None:
        """A stuck driver may stamp its last scan afresh, and the world would ride along."""
        ranges, (previous, pose) = scan.ranges.tobytes(), self._last_scan
        if ranges != previous:
            self._last_scan = ranges, path.poses[0]
            return
        measured = scan.ranges[np.isfinite(scan.ranges)]
        noisy = len(measured) > 10 and np.median(np.abs(np.diff(measured, 3))) > _NOISY
        if noisy and np.abs(path.poses[0] - pose).max() > 0.03:
            raise ReadingError("it repeats the last one, noise and all, though the robot has moved")


def _measured(beams: Beams) -> Beams:
    """Raises ReadingError when next to none of the beams holds a measurement."""
    known, count = np.count_nonzero(~np.isnan(beams.ranges)), len(beams.ranges)
    if known < max(2, (1 - _MOST_UNKNOWN) * count):
        raise ReadingError(f"only {known} of its {count} beams hold a measurement")
    return beams
