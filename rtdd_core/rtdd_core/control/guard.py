"""The guard: a second line of defence, from raw readings and the measured velocity.

It shares no code with perception, the planner or the reachable sets, so that their mistakes are
not its own. It knows only what is in view, and takes all of that to stand still. A place is a
complex number x + iy, and a facing is one of length 1.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtdd_core.documents import Section
from rtdd_core.robot.description import Robot
from rtdd_core.world.sensing import MAX_BEAMS, MAX_POINTS, Cloud, Reading, ReadingError, Scan
from rtdd_core.world.transforms import Transform, frame_name

MARGIN = 0.03  # m that the body must keep from a return
_SKIN = 0.02  # m outside the footprint within which a return may be the body's own
_APPROACH = 1e-4  # m; a stop that comes no nearer than this only leaves what is already close
_MAX_AGE = 1.0  # s
_MAX_SENSORS = 16
_LEAST_PERIOD = 0.06  # s; readings that come quicker are skipped
_STRIDES = (1, 3, 7, 13, 23, 47, 101, 199, 401)  # primes, so that no ring or column is left out
_CLOUD_POINTS = 12_000  # the most that are read
_SECTOR = math.radians(0.5)  # of a flattened cloud
_FLOOR = 0.03  # m; a beam that points down and ends lower than this has met the floor
_DELAYS = np.arange(-0.1, 0.41, 0.02)  # s by which stamps may be late
_BASELINE = 0.5  # s between the readings that are compared to find the delay
_STEP = 0.02  # s of a simulated stop
_TIMES = np.arange(0.0, 15.0, _STEP).tolist()  # s
_STILL = 0.003  # m/s or rad/s


@dataclass(frozen=True)
class Base:
    """How a base answers its commands. Pairs are for (turn, speed)."""

    latency: float  # s
    ramp: tuple[float, float]  # most change of the setpoint per second
    saturation: tuple[float, float]  # most braking per second
    feedback: bool  # whether the tracking controller drives it, and not u = s k
    quickness: float = 1.0  # share of the model's `speed_gain` with which it brakes
    brakes: bool = True  # whether the drive's brake, if it has one, can be counted on

    @classmethod
    def declared(cls, robot: Robot) -> "Base":
        """Return the slowest base that the robot file allows."""
        drive, share = robot.drive, 1 - robot.uncertainty.mismatch
        saturation = share * drive.saturation[0], share * drive.saturation[1]
        return cls(robot.uncertainty.latency[1], drive.ramp, saturation, robot.feedback, share)


class _Sensor:
    """What the robot file says of one sensor, and what it has seen."""

    def __init__(self, robot: Robot, own: Section) -> None:
        own = replace(own, values={**robot.perception.values, **own.values})
        self.range = own.number("range", robot.lidar.range)
        self.noise = own.number("noise", robot.lidar.noise)
        self.base_height = own.number("base_height", 0.0)
        self.ground_slope = own.number("ground_slope", 0.08)
        self.band = own.numbers("height_band", 2, (0.1, 2.0))
        self.stamped_last = own.text("stamp_at", "first") == "last"
        self.sweep_time = own.number("sweep_time") if own.has("sweep_time") else None
        codes = np.array(own.raw("no_echo", []), object).flat
        self.no_echo = [code for code in codes if isinstance(code, int | float)]
        self.delays = np.array([own.number("stamp_delay")]) if own.has("stamp_delay") else _DELAYS
        self.misfit = np.zeros(len(self.delays))  # of successive readings, under each delay
        self.forget()

    def forget(self) -> None:
        self.stamp, self.points = -math.inf, np.zeros(0, complex)  # in odom
        self.lone = [self.points] * 2  # of the last two readings
        self.views: list[tuple[float, Any, Any]] = []  # times, ascending bearings, and ranges

    @property
    def delay(self) -> float:
        """The delay at which readings have agreed best; at first, the least."""
        return float(self.delays[np.argmin(self.misfit + 0.03 * np.abs(self.delays))])


class Guard:
    """Give it the motion at every tick and each reading, and ask it before a plan begins."""

    def __init__(self, robot: Robot) -> None:
        """Raises InputError for a bad sensor setting."""
        self._robot, self._velocity = robot, (0.0, 0.0)
        self._motion: deque[tuple[float, complex, float]] = deque(maxlen=120)
        self._problem = "no scan or cloud has reached the controller"
        _Sensor(robot, robot.perception)  # refuses a bad shared setting now, by its own key
        listed = robot.perception.section("sensors", optional=True)
        own = {frame_name(str(key)): listed.section(key, optional=True) for key in listed.values}
        self._sensors = {frame: _Sensor(robot, section) for frame, section in own.items()}

    def move(self, now: float, state: Any) -> None:
        """Note the measured state: x, y, heading, turn and speed."""
        (x, y, heading), self._velocity = state[:3].tolist(), tuple(state[3:].tolist())
        if self._motion and not 0 <= now - self._motion[-1][0] < _MAX_AGE:
            self._motion.clear()
            for sensor in self._sensors.values():
                sensor.forget()
        last = self._motion[-1][2] if self._motion else heading
        self._motion.append((now, complex(x, y), last + math.remainder(heading - last, math.tau)))

    def observe(self, reading: Reading, mount: Transform, now: float) -> None:
        """Take a reading from a sensor at `mount` in the base frame. Bad data never raises."""
        sensor = self._sensors.get(reading.frame) or _Sensor(self._robot, self._robot.perception)
        room = reading.frame in self._sensors or len(self._sensors) < _MAX_SENSORS
        try:
            if not abs(age := now - reading.stamp) < _MAX_AGE:
                raise ReadingError(f"it was {age:.2f} s old on arrival")
            if not np.isfinite([*mount.translation, *mount.rotation]).all():
                raise ReadingError("its mount is not finite")
            if self._motion and room and reading.stamp >= sensor.stamp + _LEAST_PERIOD:
                self._take(sensor, reading, mount)
                self._sensors[reading.frame] = sensor
                self._problem = f"the readings from '{reading.frame}' have stopped"
        except ReadingError as error:
            self._problem = f"the reading from '{reading.frame}' is unusable: {error}"

    def blindness(self, now: float) -> str:
        """Return why there is no guard at present, or an empty string."""
        seeing = any(now - sensor.stamp < _MAX_AGE for sensor in self._sensors.values())
        return "" if seeing else self._problem

    def objection(self, k: tuple[float, float], base: Base) -> str:
        """Say which return the body would reach if plan `k` began now and ran to its stop."""
        now, here, facing = *self._motion[-1][:2], np.exp(1j * self._motion[-1][2])
        places, facings = stop_path(self._robot, base, self._velocity, k)
        seen = [s.points for s in self._sensors.values() if now - s.stamp < _MAX_AGE]
        points = (np.concatenate([[], *seen]) - here) / facing
        points = points[np.abs(points) < np.abs(places).max() + self._robot.footprint.reach + 0.1]
        gaps = self._gap((points - places[:, None]) / facings[:, None])
        reached = gaps.min(axis=0) < np.minimum(MARGIN, gaps[0] - _APPROACH)
        if not reached.any():
            return ""
        first = np.where(reached, gaps[0], math.inf).argmin()
        place, gap = here + facing * points[first], max(gaps[0, first], 0)
        where = f"({place.real:.2f}, {place.imag:.2f}), {gap:.2f} m from the body"
        return f"the plan's stop would reach a return at {where}"

    @np.errstate(invalid="ignore", over="ignore")
    def _take(self, sensor: _Sensor, reading: Reading, mount: Transform) -> None:
        origin = complex(*mount.translation[:2])
        if isinstance(reading, Scan):
            rays, times = _scan_rays(reading, mount, sensor)
            step, least_range = abs(reading.angle_increment), reading.range_min
        else:
            rays = _cloud_rays(reading, mount, sensor)
            times, step, least_range = np.zeros(len(rays)), 2 * _SECTOR, 0.0
        used = np.flatnonzero((np.abs(rays) < sensor.range) & (self._gap(origin + rays) > _SKIN))
        if isinstance(reading, Cloud):  # the nearest in each direction
            used = used[np.argsort(np.abs(rays[used]))]
            used = used[np.unique(np.angle(rays[used]) // _SECTOR, return_index=True)[1]]
        rays, times, poses = rays[used], reading.stamp + times[used], self._poses()
        rays, solid = _smooth(rays, 0.03 + 4 * sensor.noise + 4 * step * np.abs(rays))
        if solid.sum() > 20:
            self._compare(sensor, origin, rays[solid], times[solid], poses)
        places, facings = poses(times - sensor.delay)
        points = places + facings * (origin + rays)

        # A lone return is dust, unless it keeps coming back: then it is a thin post.
        posts = lone = points[~solid][np.argsort(np.abs(rays[~solid]))[:100]]
        for earlier in sensor.lone:
            posts = posts[(np.abs(posts[:, None] - earlier) < 0.02 + 2 * sensor.noise).any(axis=1)]
        sensor.lone = [sensor.lone[1], lone]

        # A return that has passed inside the minimum range is there until the body covers it.
        place, facing = poses(reading.stamp)
        local = (sensor.points - place) / facing
        kept = sensor.points[(np.abs(local - origin) < least_range) & (self._gap(local) > 0)]
        kept = kept[np.unique(kept.round(2), return_index=True)[1]] if len(kept) else kept
        sensor.points, sensor.stamp = np.concatenate([points[solid], posts, kept]), reading.stamp

    def _compare(self, sensor: _Sensor, origin: complex, rays: Any, times: Any, poses: Any) -> None:
        """Score each delay by how well it lays this reading over an earlier one."""
        places, facings = poses(np.append(times, time := times.mean()) - sensor.delay)
        rays = (places[:-1] + facings[:-1] * (origin + rays) - places[-1]) / facings[-1] - origin
        rays = rays[order := np.argsort(bearings := np.angle(rays), kind="stable")]
        sensor.views = [v for v in sensor.views if v[0] >= time - _BASELINE] or sensor.views[-1:]
        sensor.views.append((time, bearings[order], np.abs(rays)))
        then, *earlier = sensor.views[0]
        places, facings = poses(np.array([[then], [time]]) - sensor.delays)
        turn, shift = facings[1] / facings[0], (places[1] - places[0]) / facings[0]
        if np.abs(shift - shift[0]).max() + np.abs(turn - turn[0]).max() < 0.02:
            return  # at a steady velocity every delay fits alike
        moved = shift[:, None] + turn[:, None] * (origin + rays[:: len(rays) // 90 + 1]) - origin
        errors = np.abs(moved) - np.interp(np.angle(moved), *earlier)
        sensor.misfit = 0.98 * sensor.misfit + np.minimum(np.abs(errors), 0.1).mean(axis=1)

    def _poses(self) -> Any:
        """Return a function from times, up to just after the last tick, to places and facings."""
        (now, place, heading), lead = self._motion[-1], 0.05
        place += lead * self._velocity[1] * np.exp(1j * heading)
        soon = now + lead, place, heading + lead * self._robot.yaw_rate(*self._velocity)
        stamps, places, headings = map(np.array, zip(*self._motion, soon, strict=True))
        return lambda t: (np.interp(t, stamps, places), np.exp(1j * np.interp(t, stamps, headings)))

    def _gap(self, points: Any) -> Any:
        """Return how far points of the base frame are outside the body; 0 or less inside it."""
        body = self._robot.footprint
        along = np.maximum(np.abs(points.real - body.offset) - body.half_length, 0.0)
        across = np.maximum(np.abs(points.imag) - body.half_width, 0.0)
        return np.sqrt(along**2 + across**2) - body.radius


def _scan_rays(scan: Scan, mount: Transform, own: _Sensor) -> tuple[Any, Any]:
    """Return the echoes as seen from above the sensor, and their times from the stamp."""
    count, step, ranges = len(scan.ranges), scan.angle_increment, scan.ranges.astype(np.float64)
    sweep, bearings = scan.time_increment * (count - 1), scan.bearings
    sweep = sweep if own.sweep_time is None else math.copysign(own.sweep_time, sweep)
    if not (2 <= count <= MAX_BEAMS and 0 < abs(step) * count < 10 and abs(scan.angle_min) < 100):
        raise ReadingError(f"it has {count} beams, {step:g} rad apart")
    if not abs(sweep) <= 1:
        raise ReadingError(f"its sweep takes {sweep:g} s")
    if np.isnan(ranges).all():
        raise ReadingError("every range is NaN")
    times = np.linspace(0.0, sweep, count)[:: -1 if (own.sweep_time or 0) < 0 else 1]
    x, y, z = mount.matrix[:, :2] @ [np.cos(bearings), np.sin(bearings)] * ranges
    echo = (ranges > 0) & (ranges >= scan.range_min) & (ranges < scan.range_max)
    echo &= ~(np.abs(ranges - np.array(own.no_echo)[:, None]) < 4e-4).any(axis=0)
    if (height := mount.translation[2] + own.base_height) > _FLOOR:
        echo &= height + z > _FLOOR
    return (x + 1j * y)[echo], times[echo] - own.stamped_last * max(sweep, 0.0)


def _cloud_rays(cloud: Cloud, mount: Transform, own: _Sensor) -> Any:
    """Return the points of the height band, as seen from above the sensor."""
    count, row = cloud.width * cloud.height, max(cloud.row_step, cloud.width * cloud.point_step)
    stride = next((n for n in _STRIDES if count <= n * _CLOUD_POINTS), 1)
    if row == cloud.width * cloud.point_step and 0 < count <= MAX_POINTS:
        cloud = replace(cloud, width=count, height=1)
    step = cloud.point_step * stride
    raw = replace(cloud, width=cloud.width // stride, point_step=step, row_step=row).points()
    x, y, z = mount.matrix @ raw.T
    rays, height = x + 1j * y, z + mount.translation[2] + own.base_height
    lowest = np.maximum(own.band[0], own.ground_slope * np.abs(rays) + _FLOOR)
    planar = not raw[:, 2].any() and np.abs(z).max(initial=0.0) <= 1e-6  # as from a level 2D lidar
    return rays if planar else rays[(height > lowest) & (height < own.band[1])]


def _smooth(rays: Any, spacing: Any) -> tuple[Any, Any]:
    """Average each range with its neighbours' on the same surface, and say which have two such."""
    beside = np.arange(len(rays)) - np.array([[0], [1], [-1], [2], [-2]])[: max(len(rays), 1)]
    near, ranges = np.abs(rays.take(beside, mode="wrap") - rays) < spacing, np.abs(rays) + 1e-12
    total, count = (ranges.take(beside, mode="wrap") * near).sum(0), near.sum(0)
    return rays * (total / count / ranges), count >= 3


def stop_path(robot: Robot, base: Base, velocity: Any, k: Any) -> tuple[Any, Any]:
    """Return places and facings in the base frame, from the measured (turn, speed) to k's stop."""
    timing, wheelbase = robot.timing, robot.drive.wheelbase
    turning = abs(robot.yaw_rate(*k)) / (timing.turn_deceleration or math.inf)
    braking = max(timing.brake_time, abs(k[1]) / (timing.deceleration or math.inf), turning, _STEP)
    runs = [_motion(robot, base, axis, velocity[axis], k[axis], braking) for axis in (0, 1)]
    turn, speed = np.array([run + run[-1:] * (max(map(len, runs)) - len(run)) for run in runs])
    headings = np.cumsum(np.tan(turn) * speed / wheelbase if wheelbase else turn)
    places = np.cumsum(speed * (facings := np.exp(1j * headings * _STEP))) * _STEP
    return np.append(0.0, places[::-2][::-1]), np.append(1.0, facings[::-2][::-1])


def _motion(robot: Robot, base: Base, axis: int, value: float, k: float, braking: float) -> Any:
    """Return the mean turn (axis 0) or speed (axis 1) in each step."""
    drive, turns_back = robot.drive, axis == 1 and k * value < 0
    tau_plan = robot.timing.tau_plan + base.latency * turns_back
    end, lag = tau_plan + braking, max(drive.lag[axis], _STEP)
    gain = max(lag / (drive.tracking_lag[axis] or lag) - 1, 0.0) * base.feedback
    steers = axis == 0 and drive.wheelbase and base.feedback  # a car holds its steering
    top, brake = robot.limits.high.tolist()[axis], drive.brake * axis
    bottom, ramp = 0.0 if axis and not drive.reverses else -top, base.ramp[axis] * _STEP
    # The share of its error that a step removes, and the most: it gains briskly, and brakes weakly.
    brisk, weak = 1 + robot.uncertainty.mismatch, base.quickness if axis else 1.0
    acceleration = drive.acceleration if axis else drive.turn_acceleration
    gaining = 1 - math.exp(-_STEP / lag * brisk), brisk * acceleration * _STEP
    slowing = 1 - math.exp(-_STEP / lag * weak), base.saturation[axis] * _STEP
    # The commands under way count as the faster of plan and motion; if those are opposed, as both.
    lead = base.ramp[axis] * lag if abs(k) > abs(value) and not turns_back else 0.0
    setpoint = min(max(k, value - lead), value + lead)
    setpoints, run = [setpoint] * math.ceil(base.latency / _STEP - 1e-6), []
    for step, time in enumerate(_TIMES):
        wanted = k if steers or time < tau_plan else k * max(end - time, 0.0) / braking
        command = wanted + gain * (wanted - value)
        if brake and robot.feedback:  # it drives one way, and then zero applies the brake
            command = k * max(command / k, _STILL) if k and time < tau_plan else 0.0
        elif base.feedback and not steers and tau_plan + _STEP / 2 < time < end:
            command -= lag * k / braking
        setpoint += min(max(min(max(command, bottom), top) - setpoint, -ramp), ramp)
        setpoints.append(setpoint)
        share, most = slowing if (setpoints[step] - value) * value < 0 else gaining
        share = 1.0 if brake and base.brakes and setpoints[step] == 0 else share
        change = min(max(share * (setpoints[step] - value), -most), most)
        run.append(value + change / 2)
        value += change
        if time > end + base.latency and abs(value - wanted) < _STILL:
            break
    return run
