"""The guard: a second line of defence, from raw readings and the measured velocity.

It shares no code with perception, the planner or the reachable sets, so that their mistakes are
not its own. It knows only what is in view, and takes all of that to stand still.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rtdd_core.control.stopping import Base, stop_path
from rtdd_core.documents import Section
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_core.world.sensing import MAX_BEAMS, MAX_POINTS, Cloud, Reading, ReadingError, Scan
from rtdd_core.world.transforms import Transform, frame_name

MARGIN = 0.03  # m that the body must keep from a return
_SKIN = 0.02  # m outside the footprint within which a return may be the body's own
_APPROACH = 1e-4  # m; a stop that comes no nearer than this only leaves what is already close
_MAX_AGE = 1.0  # s
_MAX_SENSORS = 8
_LEAST_PERIOD = 0.06  # s; readings that come quicker are skipped
_STRIDES = (1, 3, 7, 13, 23, 47, 101, 199, 401)  # primes, so that no ring or column is left out
_CLOUD_POINTS = 12_000  # the most that are read
_SECTORS = 720  # of a flattened cloud
_FLOOR = 0.03  # m; a beam that points down and ends lower than this has met the floor
_DELAYS = np.arange(-0.1, 0.41, 0.02)  # s by which stamps may be late
_BASELINE = 0.5  # s between the readings that are compared to find the delay


class _Settings:
    """What the robot file says of one sensor. Raises InputError."""

    def __init__(self, robot: Robot, own: Section) -> None:
        def source(key: str) -> Section:
            return own if own.has(key) else robot.perception

        def number(key: str, default: float) -> float:
            return source(key).number(key, default)

        self.range = number("range", robot.lidar.range)
        self.noise = number("noise", robot.lidar.noise)
        self.base_height = number("base_height", 0.0)
        self.ground_slope = number("ground_slope", 0.08)
        self.band = source("height_band").numbers("height_band", 2, (0.1, 2.0))
        self.stamped_last = source("stamp_at").text("stamp_at", "first") == "last"
        self.sweep_time, self.stamp_delay = (
            number(key, 0.0) if source(key).has(key) else None
            for key in ("sweep_time", "stamp_delay")
        )
        codes = source("no_echo").raw("no_echo", [])
        codes = codes if isinstance(codes, list) else [codes]
        self.no_echo = [code for code in codes if isinstance(code, int | float)]


@dataclass
class _Sensor:
    """Points are complex numbers, x + iy."""

    settings: _Settings
    stamp: float = -math.inf
    points: Any = field(default_factory=lambda: np.zeros(0, complex))  # in odom
    lone: deque[Any] = field(default_factory=lambda: deque(maxlen=2))  # of the last readings
    views: deque[tuple[float, Array, Array]] = field(default_factory=deque)  # time, polar outline
    misfit: Array = field(default_factory=lambda: np.zeros(len(_DELAYS)))

    @property
    def delay(self) -> float:
        """The stated delay, or that at which readings have agreed best; at first, none."""
        if self.settings.stamp_delay is not None:
            return self.settings.stamp_delay
        return float(_DELAYS[np.argmin(self.misfit + 0.03 * np.abs(_DELAYS))])


class Guard:
    """Give it the motion at every tick and each reading, and ask it before a plan begins."""

    def __init__(self, robot: Robot) -> None:
        """Raises InputError for a bad sensor setting."""
        self._robot = robot
        own = robot.perception.section("sensors", optional=True)
        self._settings = {
            frame_name(str(frame)): _Settings(robot, own.section(frame, optional=True))
            for frame in own.values
        }
        self._shared = _Settings(robot, Section({}))
        self._motion: deque[tuple[float, float, float, float]] = deque(maxlen=120)
        self._velocity = 0.0, 0.0
        self._sensors: dict[str, _Sensor] = {}
        self._problem = "no scan or cloud has reached the controller"

    def move(self, now: float, state: Array) -> None:
        """Note the measured state: x, y, heading, turn and speed."""
        x, y, heading, turn, speed = state.tolist()
        if self._motion and not 0 <= now - self._motion[-1][0] < _MAX_AGE:
            self._motion.clear()
            self._sensors = {
                f: _Sensor(s.settings, misfit=s.misfit) for f, s in self._sensors.items()
            }
        if self._motion:
            heading = self._motion[-1][3] + math.remainder(heading - self._motion[-1][3], math.tau)
        self._motion.append((now, x, y, heading))
        self._velocity = turn, speed

    def observe(self, reading: Reading, mount: Transform, now: float) -> None:
        """Take a reading from a sensor at `mount` in the base frame. Bad data never raises."""
        frame = reading.frame
        sensor = self._sensors.get(frame) or _Sensor(self._settings.get(frame, self._shared))
        try:
            if not abs(age := now - reading.stamp) < _MAX_AGE:
                raise ReadingError(f"it was {age:.2f} s old on arrival")
            full = len(self._sensors) >= _MAX_SENSORS and frame not in self._sensors
            if self._motion and not full and reading.stamp >= sensor.stamp + _LEAST_PERIOD:
                with np.errstate(invalid="ignore", over="ignore"):
                    self._take(sensor, reading, mount)
                self._sensors[frame] = sensor
        except ReadingError as error:
            self._problem = f"the reading from '{frame}' is unusable: {error}"

    def blindness(self, now: float) -> str:
        """Return why there is no guard at present, or an empty string."""
        seeing = any(now - sensor.stamp < _MAX_AGE for sensor in self._sensors.values())
        return "" if seeing else self._problem

    def objection(self, k: tuple[float, float], base: Base) -> str:
        """Say which return the body would reach if plan `k` began now and ran to its stop."""
        now, x, y, heading = self._motion[-1]
        seen = [s.points for s in self._sensors.values() if now - s.stamp < _MAX_AGE]
        if not seen:
            return ""
        here, facing = complex(x, y), np.exp(1j * heading)
        places, headings = stop_path(self._robot, base, self._velocity, k)
        points = (np.concatenate(seen) - here) / facing
        points = points[np.abs(points) < np.abs(places).max() + self._robot.footprint.reach + 0.1]
        gaps = self._gap((points - places[:, None]) * np.exp(-1j * headings)[:, None])
        least = gaps.min(axis=0)
        reached = np.flatnonzero((least < MARGIN) & (least < gaps[0] - _APPROACH))
        if not len(reached):
            return ""
        first = reached[gaps[0, reached].argmin()]
        place = here + facing * points[first]
        return (
            f"the plan's stop would reach a return at ({place.real:.2f}, {place.imag:.2f}), "
            f"{max(gaps[0, first], 0):.2f} m from the body"
        )

    def _take(self, sensor: _Sensor, reading: Reading, mount: Transform) -> None:
        if not np.isfinite([*mount.translation, *mount.rotation]).all():
            raise ReadingError("its mount is not finite")
        settings, origin = sensor.settings, complex(*mount.translation[:2])
        if isinstance(reading, Scan):
            rays, times, step = self._scan_rays(reading, mount, settings)
        else:
            rays, times, step = self._cloud_rays(reading, mount, settings)
        if isinstance(reading, Scan) and np.isnan(reading.ranges).all():
            raise ReadingError("every range is NaN")
        used = (np.abs(rays) < settings.range) & (self._gap(origin + rays) > _SKIN)
        rays, times = rays[used], reading.stamp + times[used]
        rays, solid = _smooth(rays, 0.03 + 4 * settings.noise + 4 * step * np.abs(rays))

        place, facing = self._poses(times - sensor.delay)
        if settings.stamp_delay is None and solid.sum() > 20:
            self._compare(sensor, origin, (place + facing * (origin + rays))[solid], times[solid])
            place, facing = self._poses(times - sensor.delay)
        points = place + facing * (origin + rays)

        # A lone return is dust, unless it keeps coming back: then it is a thin post.
        lone = points[~solid][np.argsort(np.abs(rays[~solid]))[:100]]
        posts = lone if len(sensor.lone) == 2 else lone[:0]
        for earlier in sensor.lone:
            posts = posts[
                (np.abs(posts[:, None] - earlier) < 0.02 + 2 * settings.noise).any(axis=1)
            ]
        sensor.lone.append(lone)
        kept = self._too_near(sensor.points, reading, mount) if isinstance(reading, Scan) else []
        sensor.points, sensor.stamp = np.concatenate([points[solid], posts, kept]), reading.stamp
        self._problem = f"the readings from '{reading.frame}' have stopped"

    def _scan_rays(self, scan: Scan, mount: Transform, own: _Settings) -> tuple[Any, Array, float]:
        """Return the echoes seen from above the sensor, their times, and the angle between two."""
        count, step = len(scan.ranges), abs(scan.angle_increment)
        sweep = scan.time_increment * (count - 1)
        sweep = sweep if own.sweep_time is None else math.copysign(own.sweep_time, sweep)
        if not (2 <= count <= MAX_BEAMS and 0 < step * count < 10 and abs(scan.angle_min) < 100):
            raise ReadingError(f"it has {count} beams, {scan.angle_increment:g} rad apart")
        if not abs(sweep) <= 1:
            raise ReadingError(f"its sweep takes {sweep:g} s")
        times = np.linspace(0.0, sweep, count)[:: -1 if (own.sweep_time or 0) < 0 else 1]
        if own.stamped_last:
            times -= max(sweep, 0.0)
        ranges, bearings = scan.ranges.astype(np.float64), scan.bearings
        x, y, z = mount.matrix[:, :2] @ np.array([np.cos(bearings), np.sin(bearings)]) * ranges
        echo = (ranges > 0) & (ranges >= scan.range_min) & (ranges < scan.range_max)
        for code in own.no_echo:
            echo &= ~(np.abs(ranges - code) < 4e-4)
        height = mount.translation[2] + own.base_height
        if height > _FLOOR:
            echo &= height + z > _FLOOR
        return (x + 1j * y)[echo], times[echo], step

    def _cloud_rays(
        self, cloud: Cloud, mount: Transform, own: _Settings
    ) -> tuple[Any, Array, float]:
        """As `_scan_rays`, for the nearest point of the height band in each direction."""
        count = cloud.width * cloud.height
        stride = next((n for n in _STRIDES if count <= n * _CLOUD_POINTS), 1)
        row = max(cloud.row_step, cloud.width * cloud.point_step)
        if row == cloud.width * cloud.point_step and 0 < count <= MAX_POINTS:
            cloud = replace(cloud, width=count, height=1)
        step = cloud.point_step * stride
        cloud = replace(cloud, width=cloud.width // stride, point_step=step, row_step=row)
        raw = cloud.points()
        x, y, z = mount.matrix @ raw.T
        distance = np.hypot(x, y)
        used = self._gap(complex(*mount.translation[:2]) + x + 1j * y) > _SKIN
        if raw[:, 2].any() or np.abs(z).max(initial=0.0) > 1e-6:  # else a level planar lidar's
            height = z + mount.translation[2] + own.base_height
            ground = own.ground_slope * distance + _FLOOR
            used &= (height > np.maximum(own.band[0], ground)) & (height < own.band[1])
        rays = (x + 1j * y)[used][np.argsort(distance[used])]
        sectors = np.floor(np.angle(rays) * (_SECTORS / math.tau))
        rays = rays[np.unique(sectors, return_index=True)[1]]
        return rays, np.zeros(len(rays)), 2 * math.tau / _SECTORS

    def _compare(self, sensor: _Sensor, origin: complex, points: Any, times: Array) -> None:
        """Score each delay by how well it lays this reading over an earlier one."""
        time = float(times.mean())
        places, facings = self._poses(time - np.append(_DELAYS, sensor.delay))
        rays = (points - places[-1]) / facings[-1] - origin
        rays = rays[np.argsort(np.angle(rays))]
        while len(sensor.views) > 1 and sensor.views[0][0] < time - _BASELINE:
            sensor.views.popleft()
        sensor.views.append((time, np.angle(rays), np.abs(rays)))
        then, bearings, ranges = sensor.views[0]
        old_places, old_facings = self._poses(then - _DELAYS)
        turn, shift = facings[:-1] / old_facings, (places[:-1] - old_places) / old_facings
        if np.abs(shift - shift[0]).max() + np.abs(turn - turn[0]).max() < 0.02:
            return  # at a steady velocity every delay fits alike
        sample = origin + rays[:: len(rays) // 90 + 1]
        moved = shift[:, None] + turn[:, None] * sample - origin
        errors = np.abs(np.abs(moved) - np.interp(np.angle(moved), bearings, ranges))
        sensor.misfit = 0.98 * sensor.misfit + np.minimum(errors, 0.1).mean(axis=1)

    def _too_near(self, points: Any, scan: Scan, mount: Transform) -> Any:
        """Return the earlier points that have passed inside the minimum range, but not the body."""
        place, facing = self._poses(np.array([scan.stamp]))
        local = (points - place) / facing
        inside = np.abs(local - complex(*mount.translation[:2])) < scan.range_min
        points = points[inside & (self._gap(local) > 0)]
        return points[np.unique(np.round(points, 2), return_index=True)[1]]

    def _poses(self, times: Array) -> tuple[Any, Any]:
        """Return where the base was, and which way it faced as a unit number."""
        (now, x, y, heading), (turn, speed), lead = self._motion[-1], self._velocity, 0.05
        ahead = x + lead * speed * math.cos(heading), y + lead * speed * math.sin(heading)
        soon = now + lead, *ahead, heading + lead * self._robot.yaw_rate(turn, speed)
        stamps, *columns = np.array([*self._motion, soon]).T
        xs, ys, headings = (np.interp(times, stamps, column) for column in columns)
        return xs + 1j * ys, np.exp(1j * headings)

    def _gap(self, points: Any) -> Any:
        """Return how far points of the base frame are outside the body; 0 or less inside it."""
        body = self._robot.footprint
        along = np.maximum(np.abs(points.real - body.offset) - body.half_length, 0.0)
        across = np.maximum(np.abs(points.imag) - body.half_width, 0.0)
        return np.sqrt(along**2 + across**2) - body.radius


def _smooth(rays: Any, spacing: Array) -> tuple[Any, Any]:
    """Average each range with its neighbours' on the same surface, and say which have two such."""
    ranges = np.abs(rays)
    total, count = ranges.copy(), np.ones(len(rays))
    for shift in (-2, -1, 1, 2) if len(rays) > 4 else (-1, 1)[: max(len(rays) - 1, 0)]:
        near = np.abs(np.roll(rays, shift) - rays) < spacing
        total += near * np.roll(ranges, shift)
        count += near
    return rays * (total / count / np.maximum(ranges, 1e-9)), count >= 3
