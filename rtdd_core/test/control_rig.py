"""The controller and a base, under a planner that follows requests and checks nothing."""

import math
from collections import Counter
from functools import cache

import numpy as np
import shapely

from rtdd_core.control.controller import Controller
from rtdd_core.frs.tube import load_tube
from rtdd_core.plan import Plan
from rtdd_core.robot import load_robot
from rtdd_core.robot.model import Model
from rtdd_core.world.geometry import compose
from rtdd_core.world.transforms import Transform
from rtdd_planner.safety.future_state import estimate_future_state
from rtdd_sim.base_habits import BaseHabits, PlantWithHabits
from rtdd_sim.lidar_habits import lidar_habits
from rtdd_sim.simulated_lidar import SimulatedLidar


@cache
def tube_of(name, profile="default"):
    return load_tube(load_robot(name, profile))


def room(x_min, x_max, y_min, y_max):
    """Four walls, as pairs of ends x + iy."""
    corners = [x_min + 1j * y_min, x_max + 1j * y_min, x_max + 1j * y_max, x_min + 1j * y_max]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def winding(time):
    """A request (turn, speed) that speeds up, slows, stops and turns both ways."""
    legs = [(0, 9), (0, 9), (0.8, 9), (0, 0), (-9, 0.2), (0, 9), (-0.5, 0.6), (0, 9)]
    return legs[int(time) % len(legs)]


class Drive:
    """`sense` turns true odometry into what is published, or None."""

    def __init__(
        self,
        robot="segway",
        start=(0, 0, 0),
        habits=None,
        sense=lambda odometry: odometry,
        walls=(),
        lidar="ideal",
        seed=0,
        **plant,
    ):
        self.tube = tube_of(robot) if isinstance(robot, str) else robot
        self.robot = robot = self.tube.robot
        self.controller, self.model = Controller(robot, self.tube), Model(robot)
        self.plant = PlantWithHabits(habits or BaseHabits(), robot, start, **plant)
        self.sense, self.walls = sense, np.array(walls)
        lidar = lidar_habits(lidar) if isinstance(lidar, str) else lidar
        self.lidar = SimulatedLidar(robot.lidar, lidar, np.random.default_rng(seed))
        self.states, self.reasons, self.said, self.excess = [], Counter(), {}, -math.inf
        self.obeys_limit = True

    @property
    def now(self):
        return 0.02 * len(self.states)

    @property
    def speeds(self):
        return np.array(self.states)[:, 4]

    @property
    def distance(self):
        return 0.02 * self.speeds.sum()

    @property
    def words(self):
        """Every status and note so far."""
        return "\n".join(self.said)

    @property
    def clearance(self):
        """The least distance so far from the body to a wall."""
        walls = shapely.MultiLineString([[(z.real, z.imag) for z in wall] for wall in self.walls])
        bodies = shapely.polygons([self.robot.footprint.outline(state) for state in self.states])
        return shapely.distance(bodies, walls).min()

    def run(self, seconds, request=(0, 9)):
        for _ in range(round(seconds / 0.02)):
            now = self.now
            if odometry := self.sense(self.plant.odometry()):
                self.controller.observe(odometry, now)
            for reading, mount in self.readings():
                self.controller.observe_reading(reading, mount, now)
            self.plant.command(now, self.controller.tick(now))
            self.report = report = self.controller.report()
            if report.active:
                age = now - report.active.start.time
                excess = self.tube.excess(report.active, age, self.plant.state)
                self.excess = max(self.excess, excess)
            if len(self.states) % round(self.robot.timing.tau_plan / 0.02) == 0:
                self.reasons[report.status.reason.value] += 1
                self.said.update(dict.fromkeys([str(report.status), *report.notes]))
                self._plan(request(now) if callable(request) else request)
            self.states.append(self.plant.state)
            self.plant.advance(self.now)
        return self

    def readings(self):
        scans = self.lidar.poll(self.now, self._cast) if len(self.walls) else []
        return [(scan, Transform.planar(*self.robot.lidar.mount, 0.3)) for scan in scans]

    def _plan(self, request):
        robot, report = self.robot, self.report
        if not (report.accepting and any(request)):
            return
        start = estimate_future_state(self.model, report, self.now + robot.plan_delay)
        limit = report.speed_limit if self.obeys_limit else math.inf
        if window := robot.window(start.state):
            turn, speed = np.clip((request[0], np.clip(request[1], -limit, limit)), *window)
            self.controller.offer(Plan((turn, speed), start, robot.fingerprint), self.now)

    def _cast(self, times, bearings):
        """Each beam leaves from where the lidar was at its own time."""
        before = self.states[-1] if self.states else self.plant.state
        ends = np.array(
            [compose(s, self.robot.lidar.mount)[:2] for s in (before, self.plant.state)]
        )
        clock = self.now - 0.02, self.now
        origins = np.interp(times, clock, ends[:, 0] + 1j * ends[:, 1])[:, None]
        headings = np.interp(times, clock, (before[2], self.plant.state[2]))
        facing = np.exp(-1j * (headings + bearings))[:, None]
        first, last = (self.walls[:, 0] - origins) * facing, (self.walls[:, 1] - origins) * facing
        crosses = first.imag * last.imag < 0
        share = first.imag / np.where(crosses, first.imag - last.imag, 1.0)
        ranges = first.real + share * (last.real - first.real)
        return np.where(crosses & (ranges > 0), ranges, math.inf).min(axis=1)
