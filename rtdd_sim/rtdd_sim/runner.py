"""The closed loop in one process, on simulated time. A scenario and a seed fix every result."""

from __future__ import annotations

import math
import time
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from importlib.metadata import entry_points

import numpy as np

from rtdd_core.errors import InputError
from rtdd_core.plan import Decision, Odometry
from rtdd_core.robot import CONTROL_PERIOD, Robot, load_robot
from rtdd_core.world.geometry import Array, compose, transform_points
from rtdd_core.world.prediction import Prediction
from rtdd_core.world.sensing import Reading, Scan
from rtdd_core.world.transforms import Transform, TransformBuffer
from rtdd_perception.predictor import Predictor
from rtdd_planner.cadence import Cadence
from rtdd_report.recording import Frame, Recording
from rtdd_sim.pilots import Pilot, RtddPilot
from rtdd_sim.pursuer import Unshielded, driver_request
from rtdd_sim.reacting_people import ReactingPeople
from rtdd_sim.results import Run
from rtdd_sim.scenario import Scenario
from rtdd_sim.simulated_robot import SimulatedRobot
from rtdd_sim.truth import TruthPredictor

_EPSILON = 1e-9  # s
_MOST_NOTES = 10
_load_robot = lru_cache(maxsize=8)(load_robot)


@dataclass(frozen=True)
class Settings:
    """How a scenario is run."""

    predictions: str = "tracked"  # or worst-case, crowd, truth
    profile: str = "default"
    frs: str | None = None  # tube or sos; None for the profile's
    planner: str = "rtdd"  # or lattice, mppi; `none` sends a driver's requests straight to the base
    perturb: bool = False  # estimation error, latency and mismatch up to the robot's bounds
    use_map: bool = True  # False: neither predictor nor route planner is told of walls or map
    field_of_view_deg: float | None = None  # None for the robot's own lidar
    buffer: float | None = None  # m that a baseline keeps clear; None for its tuned value
    lidar: str = "ideal"  # one of lidar_habits.LIDAR_PRESETS
    base: str = "ideal"  # one of base_habits.BASE_PRESETS
    sensors: str = "lidar"  # or camera, lidar+camera
    two_legs: bool = False  # every disc the size of a person walks on two legs
    contact_speed: float | None = None  # m/s; None for the robot's own setting
    people: str = "ignoring"  # or reacting: discs the size of a person make way for the robot


def scenario_robot(scenario: Scenario, settings: Settings) -> Robot:
    """The scenario's robot, with the scenario's obstacle speed bound. Raises InputError."""
    # Sets are loaded once for each Robot, so runs that differ only in their habits share one.
    told = Settings(
        settings.predictions,
        settings.profile,
        field_of_view_deg=settings.field_of_view_deg,
        contact_speed=settings.contact_speed,
    )
    return _robot(scenario.robot, scenario.obstacle_max_speed, told)


@lru_cache(maxsize=8)
def _robot(name: str, speed: float | None, settings: Settings) -> Robot:
    robot = _load_robot(name, settings.profile)
    assumptions = dict(robot.perception.values)
    if speed is not None:
        robot = replace(robot, obstacle_max_speed=speed)
    if settings.field_of_view_deg is not None:
        lidar = replace(robot.lidar, field_of_view=math.radians(settings.field_of_view_deg))
        robot = replace(robot, lidar=lidar)
        if settings.predictions == "worst-case":  # in which a blind sector forbids all motion
            assumptions["blind_sector"] = "clear"
    if settings.contact_speed is not None:
        assumptions["contact_speed"] = settings.contact_speed
    return replace(robot, perception=replace(robot.perception, values=assumptions))


def simulate(scenario: Scenario, settings: Settings, seed: int = 0, record: bool = False) -> Run:
    """Run until the goal, the time limit, or the planner giving up. A collision ends nothing."""
    simulation = Simulation(scenario, settings, seed, record)
    while simulation.outcome is None:
        simulation.step()
    return simulation.finish()


class Simulation:
    """One run, a control period at a time.

    Simulated time stands still while the planner thinks, so no deadline is ever missed; each
    step's processor time is recorded instead. In a scenario without a goal, a driver steers and the
    planner acts as a shield. A subclass may replace `make_body`, `predict` and `show_guard`.
    """

    def __init__(
        self, scenario: Scenario, settings: Settings, seed: int = 0, record: bool = False
    ) -> None:
        if settings.two_legs:
            scenario = replace(scenario, world=scenario.world.with_two_legged_people())
        self.scenario, self.settings, self.seed = scenario, settings, seed
        self.robot = robot = scenario_robot(scenario, settings)
        self._people = _reacting_people(scenario, robot, settings, seed)
        self.body = self.make_body()
        self.pilot = _make_pilot(scenario, robot, settings, seed)
        self.plan_ms: list[float] = []
        self.plan_wall_ms: list[float] = []
        self._ticks = 0
        self._plan_due, self._cadence = 0.0, Cadence(self.pilot.period)
        # A reading starts a step only if the robot has a `plan_delay`.
        self._prompt = isinstance(self.pilot, RtddPilot) and robot.plan_delay < self.pilot.period
        self._reasons: Counter[str] = Counter()
        self._notes: dict[str, None] = {}
        self._points: Array | None = None
        self._recording = new_recording(scenario, robot, settings.frs) if record else None

        world, self._transforms = scenario.world, TransformBuffer()
        for frame, mount in self.body.mounts.items():
            self._transforms.add_static("base_link", frame, mount)
        self._predictor = (
            TruthPredictor(world, robot, self.pilot.horizon)
            if settings.predictions == "truth"
            else Predictor(
                robot,
                settings.predictions,
                self._transforms,
                horizon=self.pilot.horizon,
                known_map=world.known_map if settings.use_map else None,
            )
        )

    @property
    def now(self) -> float:
        """Simulated seconds since the start."""
        return self._ticks * CONTROL_PERIOD

    @property
    def outcome(self) -> str | None:
        """`goal`, `unreachable` or `timeout`; None while the run goes on."""
        if self.body.arrived:
            return "goal"
        if isinstance(self.pilot, RtddPilot) and self.pilot.gave_up:
            return "unreachable"
        return "timeout" if self.now >= self.scenario.time_limit - _EPSILON else None

    def step(self) -> None:
        """Sense, command and perhaps plan; then let one control period pass."""
        now, odometry = self.now, self.body.odometry()
        if self._people is not None:
            world = self._people.world_at(now, self.body.state)
            self.scenario = self.body.scenario = replace(self.scenario, world=world)
        stamps = self._sense(odometry)
        self.body.command(now, self.pilot.tick(odometry))
        if stamps and self._prompt and self._cadence.starts_step(now, max(stamps)):
            self._plan_due = now
        if now + _EPSILON >= self._plan_due:
            self._plan_due += self.pilot.period
            self._cadence.step(now)
            self._plan(odometry)
        self._ticks += 1
        self.body.advance(self.now)

    def forget(self) -> None:
        """Drop the trace and the timings so far, which would grow without end in a long run."""
        self.plan_ms, self.plan_wall_ms = [], []
        self.body.forget()

    def finish(self) -> Run:
        """What has happened so far."""
        details = {"seed": self.seed, "reasons": dict(self._reasons), "notes": list(self._notes)}
        if isinstance(self.pilot, RtddPilot) and not isinstance(self._predictor, TruthPredictor):
            details["guard_firings"] = self.pilot.controller.guard_firings
        scenario = self.scenario
        if self._people is not None:
            scenario = replace(scenario, world=self._people.world_so_far())
        return Run(
            scenario,
            self.robot,
            self.outcome or "timeout",
            self.body.trace,
            self.plan_ms,
            self.pilot.period,
            {**vars(self.settings), **details},
            self._recording,
        )

    def make_body(self) -> SimulatedRobot:
        """The robot that is driven."""
        settings = self.settings
        habits = {"lidar": settings.lidar, "base": settings.base, "sensors": settings.sensors}
        return SimulatedRobot(self.scenario, self.robot, self.seed, settings.perturb, **habits)

    def predict(self, now: float) -> Prediction:
        """What the planner is told."""
        if isinstance(self._predictor, TruthPredictor):
            return self._predictor.predict(now, self.body.state.tolist())
        return self._predictor.predict(now)

    def show_guard(self, reading: Reading) -> None:
        """Hand a raw reading to the controller."""
        if isinstance(self.pilot, RtddPilot):
            mount = self.body.mounts[reading.frame]
            self.pilot.controller.observe_reading(reading, mount, self.now)

    def _sense(self, odometry: Odometry) -> list[float]:
        """Returns the stamps of the readings that arrived."""
        if not isinstance(predictor := self._predictor, Predictor):
            return []
        pose = (odometry.x, odometry.y, odometry.heading)
        self._transforms.add("odom", "base_link", odometry.stamp, Transform.planar(*pose))
        for reading in (readings := self.body.readings()):
            predictor.observe(reading)
            self.show_guard(reading)
            if self._recording is not None and isinstance(reading, Scan):
                self._points = scan_points(reading, compose(pose, self.robot.lidar.mount))
        return [reading.stamp for reading in readings]

    def _plan(self, odometry: Odometry) -> None:
        now, pilot = odometry.stamp, self.pilot
        prediction = self.predict(now)
        if self.scenario.goal is None and isinstance(pilot, RtddPilot):
            pilot.navigator.request(now, *driver_request(self.scenario, self.robot, odometry))

        began, wall_began = time.thread_time(), time.perf_counter()
        decision = pilot.plan(now, prediction)
        self.plan_wall_ms.append((time.perf_counter() - wall_began) * 1e3)
        self.plan_ms.append((time.thread_time() - began) * 1e3)

        self._reasons[decision.status.reason.value] += 1
        if isinstance(pilot, RtddPilot):
            self._reasons[f"controller.{pilot.controller_reason.value}"] += 1
        if len(self._notes) < _MOST_NOTES:
            self._notes.update(dict.fromkeys(prediction.notes))
        if self._recording is not None:
            self._recording.add(self._frame(prediction, decision))

    def _frame(self, prediction: Prediction, decision: Decision) -> Frame:
        return Frame(
            self.now,
            self.body.state.copy(),
            decision.status,
            self._points,
            prediction,
            decision.plan,
            self.pilot.active if isinstance(self.pilot, RtddPilot) else None,
            self.scenario.world.outlines(self.now),
            self.plan_ms[-1],
        )


def new_recording(scenario: Scenario, robot: Robot, frs: str | None) -> Recording:
    """An empty recording of this scenario."""
    world = scenario.world
    return Recording(scenario.name, robot, frs, world.bounds, scenario.goal, world.solid)


def scan_points(scan: Scan, lidar_pose: tuple[float, float, float]) -> Array:
    """A simulated scan's returns (n, 2) in odom."""
    hit = (scan.range_min <= scan.ranges) & (scan.ranges < scan.range_max)
    ranges, bearings = scan.ranges[hit], scan.bearings[hit]
    points = np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings)])
    return transform_points(lidar_pose, points)


def _reacting_people(
    scenario: Scenario, robot: Robot, settings: Settings, seed: int
) -> ReactingPeople | None:
    if settings.people == "ignoring":
        return None
    if settings.people != "reacting":
        raise InputError(f"people {settings.people!r}: expected ignoring or reacting")
    if settings.predictions == "truth":
        raise InputError("--people reacting: they have no true future for --predictions truth")
    return ReactingPeople(scenario.world, robot, seed)


def _make_pilot(scenario: Scenario, robot: Robot, settings: Settings, seed: int) -> Pilot:
    if settings.planner == "none":
        return Unshielded(scenario.world, robot)
    if settings.planner == "rtdd":
        return RtddPilot(scenario, robot, settings.frs, settings.use_map)
    for baseline in entry_points(group="rtdd.baselines", name=settings.planner):
        pilot: Pilot = baseline.load()(scenario, robot, settings.buffer, seed)
        return pilot
    raise InputError(f"planner {settings.planner!r}: no such baseline; rtdd_bench installs them")
