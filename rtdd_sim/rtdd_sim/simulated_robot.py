"""A robot in a world: the plant, its odometry and sensors with their errors, and its true trace."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass

import numpy as np

from rtdd_core.documents import suggestion
from rtdd_core.errors import InputError
from rtdd_core.plan import Command, Odometry
from rtdd_core.robot import Robot, Uncertainty
from rtdd_core.world.geometry import Array, compose, wrap
from rtdd_core.world.sensing import Reading, Scan
from rtdd_core.world.transforms import Transform
from rtdd_sim.base_habits import PlantWithHabits, TwistReporter, base_habits
from rtdd_sim.depth_camera import CAMERA_FRAME, CAMERA_RATE, DepthCamera
from rtdd_sim.lidar_habits import LidarHabits, lidar_habits
from rtdd_sim.raycast import cast_beams, cast_rays
from rtdd_sim.scenario import Scenario
from rtdd_sim.simulated_lidar import LIDAR_FRAME, LIDAR_HEIGHT, SimulatedLidar

LIDAR_MIN_RANGE = LidarHabits.range_min  # m
SENSORS = ("lidar", "camera", "lidar+camera")
_EPSILON = 1e-9  # s
_EXTREME_SHARE = 0.5
_WANDER_PERIODS = (4.0, 20.0)  # s


@dataclass(frozen=True)
class Perturbation:
    """How one robot differs from its model. The default is the nominal robot."""

    latency: float | None = None  # s
    turn_mismatch: float = 0.0  # relative error of each acceleration
    speed_mismatch: float = 0.0
    # Estimated less true, at t = 0
    x: float = 0.0  # m
    y: float = 0.0  # m
    heading: float = 0.0  # rad
    turn: float = 0.0  # rad/s or rad
    speed: float = 0.0  # m/s
    turn_scale: float = 0.0  # relative
    speed_scale: float = 0.0  # relative
    wander: float = 0.0  # rad/s at which those errors swing between their extremes; 0 holds them

    @classmethod
    def draw(cls, bounds: Uncertainty, generator: np.random.Generator) -> Perturbation:
        """Errors up to the declared bounds. Each is at one of its extremes half of the time."""

        def within(bound: float) -> float:
            value = generator.uniform(-bound, bound)
            return math.copysign(bound, value) if generator.random() < _EXTREME_SHARE else value

        distance, direction = within(bounds.position), generator.uniform(0, math.pi)
        return cls(
            latency=bounds.nominal_latency + within((bounds.latency[1] - bounds.latency[0]) / 2),
            turn_mismatch=within(bounds.mismatch),
            speed_mismatch=within(bounds.mismatch),
            x=distance * math.cos(direction),
            y=distance * math.sin(direction),
            heading=within(bounds.heading),
            turn=within(bounds.turn),
            speed=within(bounds.speed),
            turn_scale=within(bounds.scale),
            speed_scale=within(bounds.scale),
            wander=int(generator.integers(2)) * math.tau / generator.uniform(*_WANDER_PERIODS),
        )


def start_state(scenario: Scenario, robot: Robot) -> Array:
    """The state of base_link at t = 0."""
    return np.array([*compose(scenario.start, (-robot.footprint.offset, 0.0, 0.0)), 0.0, 0.0])


class SimulatedRobot:
    """Starts at rest at t = 0. Send it commands, and call `advance` at 50 Hz or more.

    `seed` fixes the sensors' noise and, if `perturb` is set, the robot's errors. `lidar` and `base`
    name presets of habits, and `sensors` is one of SENSORS. Raises InputError for another name.
    """

    def __init__(
        self,
        scenario: Scenario,
        robot: Robot,
        seed: int = 0,
        perturb: bool = False,
        *,
        lidar: str = "ideal",
        base: str = "ideal",
        sensors: str = "lidar",
    ) -> None:
        if sensors not in SENSORS:
            raise InputError(f"sensors: {sensors!r} is unknown; {suggestion(sensors, SENSORS)}")
        self.scenario, self.robot = scenario, robot
        self._generator = np.random.default_rng(seed)
        self.errors = errors = (
            Perturbation.draw(robot.uncertainty, self._generator) if perturb else Perturbation()
        )
        self.plant = PlantWithHabits(
            base_habits(base),
            robot,
            start_state(scenario, robot),
            latency=errors.latency,
            turn_scale=1 + errors.turn_mismatch,
            speed_scale=1 + errors.speed_mismatch,
        )
        self.lidar = SimulatedLidar(robot.lidar, lidar_habits(lidar), self._generator)
        self._camera = DepthCamera(robot.footprint, self._generator)
        self.mounts: dict[str, Transform] = {}
        """The pose in base_link of each sensor's frame."""
        if "lidar" in sensors:
            self.mounts[LIDAR_FRAME] = Transform.planar(*robot.lidar.mount, LIDAR_HEIGHT)
        if "camera" in sensors:
            self.mounts[CAMERA_FRAME] = self._camera.mount
        self._twists = TwistReporter(base_habits(base))
        self._frames = 0
        self.arrived = False
        """Whether the centre has entered the goal."""
        self._trace = array("d")
        self.advance(0.0)

    @property
    def trace(self) -> Array:
        """(n, 6) rows of t, x, y, heading, speed and yaw rate of the footprint's centre."""
        return np.array(self._trace).reshape(-1, 6)

    @property
    def state(self) -> Array:
        """The true state of base_link."""
        return self.plant.state

    def command(self, time: float, command: Command) -> None:
        """Take a command (turn, speed) sent at `time`."""
        self.plant.command(time, command)

    def advance(self, time: float) -> None:
        """Move on to `time` and add a row to the trace."""
        self._before = self.plant.time, self.plant.state
        self.plant.advance(time)
        footprint, goal = self.robot.footprint, self.scenario.goal
        x, y, heading = footprint.centre(self.plant.state.tolist())
        forward, sideways, yaw_rate = self.plant.velocity()
        speed = math.copysign(math.hypot(forward, sideways + yaw_rate * footprint.offset), forward)
        self._trace.extend((time, x, y, heading, speed, yaw_rate))
        # The micrometre keeps the last row inside the goal once trace.csv has rounded it.
        if goal is not None and math.hypot(x - goal[0], y - goal[1]) <= goal[2] - 1e-6:
            self.arrived = True

    def forget(self) -> None:
        """Keep only the last row of the trace."""
        del self._trace[:-6]

    def odometry(self) -> Odometry:
        """The state as the base reports it."""
        return self._twists.report(self._measured())

    def sideways_speed(self) -> float:
        """What the base reports as `linear.y` of its twist, m/s."""
        return self._twists.sideways_speed(self._measured())

    def readings(self) -> list[Reading]:
        """The scans and clouds that arrive now. Call it after every `advance`."""
        time, readings = self.plant.time, list[Reading]()
        if LIDAR_FRAME in self.mounts:
            readings += self.lidar.poll(time, self._cast)
        if CAMERA_FRAME in self.mounts and time + _EPSILON >= self._frames / CAMERA_RATE:
            self._frames = math.floor(time * CAMERA_RATE + _EPSILON) + 1
            readings.append(self._camera.cloud(self.scenario.world, time, self.state))
        return readings

    def scan(self) -> Scan:
        """One more scan, all taken and stamped now, whatever the lidar's timing."""
        return self.lidar.scan(self.plant.time, self._cast_now())

    def _measured(self) -> Odometry:
        errors, time = self.errors, self.plant.time
        x, y, heading, turn, speed = self.plant.state.tolist()
        share = math.cos(errors.wander * time)
        turn_error = share * (errors.turn + errors.turn_scale * turn)
        steers = bool(self.robot.drive.wheelbase)
        return Odometry(
            time,
            x + share * errors.x,
            y + share * errors.y,
            wrap(heading + share * errors.heading),
            speed + share * (errors.speed + errors.speed_scale * speed),
            self._trace[-1] + (self.robot.yaw_rate(turn_error, speed) if steers else turn_error),
            turn + turn_error if steers else None,
        )

    def _cast_now(self) -> Array:
        lidar, bearings = self.robot.lidar, self.lidar.bearings
        x, y, heading = compose(self.plant.state, lidar.mount)
        fan = heading + float(bearings[0]), self.lidar.step, len(bearings)
        world, time = self.scenario.world, self.plant.time
        return cast_rays(world, time, np.array([x, y]), *fan, lidar.range, LIDAR_HEIGHT)

    def _cast(self, times: Array, bearings: Array) -> Array:
        """Each beam of a sweep leaves from where the lidar was at its time, in the last step."""
        if not self.lidar.habits.sweeps:
            return self._cast_now()
        lidar, (then, state) = self.robot.lidar, self._before
        first, last = np.array([compose(each, lidar.mount) for each in (state, self.state)])
        last[2] = first[2] + wrap(last[2] - first[2])
        shares = (times - then) / max(self.plant.time - then, _EPSILON)
        rays = first + shares[:, None] * (last - first)
        rays[:, 2] += bearings
        return cast_beams(self.scenario.world, times, rays, lidar.range, LIDAR_HEIGHT)
