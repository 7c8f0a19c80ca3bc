"""The guard, under a planner that checks nothing."""

import ast
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from control_rig import Drive, room, tube_of

from rtdd_core.control import guard
from rtdd_core.control.controller import Controller
from rtdd_core.documents import Section
from rtdd_core.errors import InputError
from rtdd_core.world.geometry import relative
from rtdd_core.world.sensing import Cloud, Scan
from rtdd_core.world.transforms import Transform
from rtdd_sim.lidar_habits import LidarHabits, lidar_habits

WAIT = 0.4, (0, 0)  # as a planner waits for its first prediction
SLOWEST = {"latency": 0.04, "speed_scale": 0.9, "turn_scale": 0.9}


def with_settings(name="segway", **settings):
    tube = tube_of(name)
    perception = Section(settings, "robot.yaml", "perception.")
    return replace(tube, robot=replace(tube.robot, perception=perception))


@pytest.mark.parametrize("lidar", ["ideal", "cheap"])
@pytest.mark.parametrize(
    ("robot", "wall", "wanted"),
    [
        ("segway", 0.7, (0, 9)),
        ("segway", 5.0, (0, 9)),
        ("segway", 1.5, (0.6, 9)),
        ("jackal", 4.0, (0.1, 9)),
        ("jackal", 3.0, (0, -9)),
        ("jackal", 3.0, (0.2, -9)),
        ("turtlebot3", 0.5, (0, 9)),
        ("ev", 13.7, (0, 9)),
        ("ev", 6.0, (0.2, 9)),
    ],
)
def test_the_robot_stops_short_of_every_wall_and_says_why(robot, wall, wanted, lidar):
    drive = Drive(robot, walls=room(-1.2, wall, -4, 4), lidar=lidar, **SLOWEST)
    drive.run(*WAIT).run(5, wanted)
    assert 0.02 < drive.clearance < 0.6
    assert "guard: the plan's stop would reach a return at (" in drive.words
    assert 0 < drive.controller.guard_firings <= drive.reasons["guard"]


@pytest.mark.parametrize("robot", ["segway", "jackal", "turtlebot3", "ev"])
def test_its_stop_is_as_long_as_that_of_the_slowest_base(robot):
    drive = Drive(robot, **SLOWEST).run(5.02)  # the last plan has just been queued
    drive.run(drive.robot.plan_delay - 0.02, (0, 0))
    x, _, _, turn, speed = drive.plant.state
    base, k = guard.Base.declared(drive.robot), drive.report.pending[0].k
    places, _ = guard.stop_path(drive.robot, base, (turn, speed), k)
    assert -0.01 < places[-1].real - (drive.run(3, (0, 0)).plant.state[0] - x) < 0.1


@pytest.mark.parametrize(("speed", "k"), [(-0.3, -0.3), (-0.1, -0.3), (0.2, -0.3), (-0.2, 0.3)])
def test_a_stop_in_reverse_mirrors_one_forwards(speed, k):
    robot = tube_of("jackal").robot
    base = guard.Base.declared(robot)
    places, facings = guard.stop_path(robot, base, (0.5, speed), (0.5, k))
    mirrored, same = guard.stop_path(robot, base, (0.5, -speed), (0.5, -k))
    assert places == pytest.approx(-mirrored) and facings == pytest.approx(same)


@pytest.mark.parametrize("way", [1, -1])
def test_a_late_base_that_is_turned_back_may_first_run_on(way):
    robot = tube_of("jackal").robot
    late = replace(guard.Base.declared(robot), latency=0.3, feedback=False)
    ahead = way * guard.stop_path(robot, late, (0, 0.2 * way), (0, -0.3 * way))[0].real
    assert ahead.max() > 0.2 * 0.3 and ahead[-1] < ahead.max() - 0.3 * 0.3


def test_the_papers_open_loop_stop_is_guarded_too():
    drive = Drive(tube_of("segway", "paper"), walls=room(-1, 6, -3, 3), lidar="cheap")
    assert drive.run(0.5, (0, 0)).run(9).clearance > 0.03 and drive.speeds.max() > 1.5


def test_a_corner_is_not_swung_into_a_wall():
    drive = Drive("jackal", walls=room(-2, 2, -2, 0.24)).run(*WAIT).run(2, (9, 0))
    assert drive.clearance > 0.01 and drive.reasons["guard"]


@pytest.mark.parametrize("delay", [0.1, 0.3])
def test_late_stamps_are_learnt_or_stated(delay):
    late = replace(lidar_habits("cheap"), delay=delay)
    for tube in (with_settings(), with_settings(sensors={"laser": {"stamp_delay": delay}})):
        drive = Drive(tube, walls=room(-1, 5.1, -3, 3), lidar=late).run(0.6, (0, 0)).run(4)
        assert drive.clearance > 0.02 and drive.speeds.max() > 1.8
    pinned = Drive(with_settings(stamp_delay=0), walls=room(-1, 5.1, -3, 3), lidar=late)
    assert pinned.run(0.6, (0, 0)).run(4).clearance == 0


@pytest.mark.parametrize(("wall", "speed"), [(0.8, 0.2), (2, 9)])
def test_a_wall_that_passes_inside_the_minimum_range_is_still_there(wall, speed):
    drive = Drive(walls=room(-2, wall, -2, 2), lidar="long-minimum-range").run(*WAIT)
    assert drive.run(5, (0, speed)).clearance > 0.02


def test_a_post_that_one_beam_sees_is_not_dust():
    post = [(1.0 - 0.004j, 1.0 + 0.004j)]
    drive = Drive(walls=room(-2, 4, -2, 2) + post, lidar=LidarHabits(beams=360))
    assert drive.run(*WAIT).run(4, (0, 0.5)).clearance > 0.02 and drive.reasons["guard"]


@pytest.mark.parametrize("lidar", ["ideal", "cheap", "near-dust"])
@pytest.mark.parametrize("seed", range(3))
def test_it_lets_the_robot_through_a_tight_door_and_along_a_wall(lidar, seed):
    jambs = [(1 + 0.53j, 1 + 3j), (1 - 0.53j, 1 - 3j), (1 + 0.53j, 1.2 + 0.53j)]
    door = Drive(walls=room(-2, 4, -3, 3) + jambs, lidar=lidar, seed=seed)
    door.run(*WAIT).run(6, (0, 0.3))
    assert door.distance > 1.6 and "guard" not in door.reasons

    parked = Drive(walls=room(-3, 0.46, -6, 6), lidar=lidar, seed=seed).run(*WAIT)
    parked.run(4, lambda _: (3 * (math.pi / 2 - parked.plant.state[2]), 0)).run(3, (0, 0.5))
    assert parked.distance > 1.2 and parked.clearance < 0.085 and "guard" not in parked.reasons


def test_a_robot_that_is_too_close_may_leave():
    drive = Drive(start=(0, 0, math.pi), walls=room(-4, 0.405, -3, 3)).run(*WAIT).run(1)
    assert drive.distance > 0.5 and "guard" not in drive.reasons


def test_returns_from_the_body_are_no_obstacle():
    class WithBumper(Drive):
        def readings(self):
            for scan, mount in super().readings():
                yield replace(scan, ranges=np.where(abs(scan.bearings) < 0.3, 0.385, 9.0)), mount

    assert WithBumper(walls=room(-9, 9, -9, 9)).run(*WAIT).run(2).distance > 2


class WithCamera(Drive):
    """300,000 points in an optical frame: a ramp of 5 %, a beam overhead, and perhaps a box."""

    mount = Transform.from_euler(0.2, 0, 0.4, -math.pi / 2, 0, -math.pi / 2)
    height = 0.0  # of base_link
    box = None

    def readings(self):
        if len(self.states) % 10:
            return []
        x, y = np.meshgrid(np.linspace(0.4, 4, 250), np.linspace(-1, 1, 600))
        ground = np.column_stack([x.ravel(), y.ravel(), 0.05 * x.ravel()])
        points = np.vstack([ground, ground * (1, 1, 0) + (0, 0, 2.2)]) - (0, 0, self.height)
        if self.box:
            face = np.random.default_rng(0).uniform((0, -0.2, 0), (0, 0.2, 0.25), (5000, 3))
            ahead = relative(self.plant.state, (self.box, 0, 0))[0]
            points[::60] = face + np.array([ahead, 0, -self.height])
        cloud = Cloud.from_points(self.now, "camera", self.mount.inverse().apply(points))
        return [(replace(cloud, width=500, height=600, row_step=6000), self.mount)]


@pytest.mark.parametrize("height", [0.0, 0.2])
def test_a_cloud_stops_it_for_a_low_box_but_not_for_the_ground_or_the_ceiling(height):
    free, blocked = (WithCamera(with_settings(base_height=height)) for _ in range(2))
    free.height, blocked.height, blocked.box = height, height, 2.0
    assert free.run(2).distance > 2.5 and "guard" not in free.reasons
    assert 1.4 < blocked.run(3).distance < 2 - 0.38 and blocked.reasons["guard"]


def test_without_readings_it_drives_and_says_that_it_has_no_guard():
    drive = Drive().run(2)
    assert drive.distance > 2 and drive.report.notes[-1].startswith("there is no guard: no scan")
    drive.walls = np.array(room(-9, 30, -9, 9))
    assert not drive.run(0.5).report.notes
    drive.walls = np.array([])
    assert drive.run(1.2).report.notes == (
        "there is no guard: the readings from 'laser' have stopped",
    )


SCAN = Scan(0.0, "laser", -1.0, 0.01, np.ones(200, np.float32), 0.05, 10.0)
CLOUD = Cloud.from_points(0.0, "laser", np.ones((50, 3)))


@pytest.mark.parametrize(
    "reading",
    [
        replace(SCAN, stamp=-30.0),
        replace(SCAN, stamp=math.nan),
        replace(SCAN, ranges=SCAN.ranges[:0]),
        replace(SCAN, ranges=SCAN.ranges * math.nan),
        replace(SCAN, angle_increment=math.nan),
        replace(SCAN, time_increment=5.0),
        replace(CLOUD, fields=()),
        replace(CLOUD, data=b"short"),
        replace(CLOUD, width=2**31),
    ],
)
def test_an_unusable_reading_is_named_and_never_raises(reading):
    controller = Drive().run(0.02).controller
    controller.observe_reading(reading, Transform(), 0.0)
    assert "no guard: the reading from 'laser' is unusable: " in controller.report().notes[-1]


def test_a_bad_setting_is_refused_by_its_key():
    tube = with_settings(sensors={"laser": {"stamp_delay": "late"}})
    with pytest.raises(InputError, match=r"perception\.sensors\.laser\.stamp_delay: expected"):
        Controller(tube.robot, tube)


def test_it_is_short_and_plain_numpy():
    """`lint-imports` keeps it apart from perception, the planner and the reachable sets."""
    text = Path(guard.__file__).read_text()
    assert len(text.splitlines()) < 300
    inputs = {"documents", "robot.description", "world.sensing", "world.transforms"}
    allowed = {"collections", "dataclasses", "math", "numpy", "typing"}
    allowed |= {f"rtdd_core.{name}" for name in inputs}
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert getattr(node, "module", node.names[0].name) in allowed
