"""People who make way: round a robot that stands, and in closed loop."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from rtdd_core.errors import InputError
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds, Footprint
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.reacting_people import PERIOD, ReactingPeople
from rtdd_sim.referee import judge, person_distance
from rtdd_sim.runner import Settings, Simulation, simulate
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World

ROBOT = replace(load_robot("segway"), obstacle_max_speed=1.0)
ROOM = Bounds(-8, 8, -4, 4)
REACTING = Settings(people="reacting")


def person(*path):
    return Obstacle(np.array(path, float), radius=0.25)


def trace_of(path):
    return np.column_stack([path, np.zeros((len(path), 3))])


def walk(world, seconds, robot=lambda _: (0.0, 0.0), seed=0):
    """The world as it turned out, and the robot's trace."""
    people = ReactingPeople(world, ROBOT, seed)
    trace = trace_of([(t, *robot(t)) for t in np.arange(0, seconds, PERIOD)])
    for row in trace:
        people.world_at(row[0], row[1:])
    return people.world_so_far(), trace


def touches_walls(world):
    building = replace(world, obstacles=())
    body = Footprint(radius=0.25)
    return any(judge(building, body, trace_of(each.path)).contacts for each in world.obstacles)


def test_someone_left_alone_keeps_to_the_script_and_exists_only_during_it():
    script = person((1, -4, 2), (4, -2, 3), (6, -2, 2))
    unborn = person((30, 0, 0), (31, 1, 0))
    world, trace = walk(World(ROOM, obstacles=(unborn, script)), 8)
    path = world.obstacles[1].path
    assert world.obstacles[1].lifetime == pytest.approx((1, 6))
    np.testing.assert_allclose(path[:, 1:], script.centres(path[:, 0]), atol=1e-4)
    assert judge(world, ROBOT.footprint, trace).contacts == 0


def test_someone_walks_round_a_robot_a_box_and_a_cart_that_the_script_goes_through():
    box = Obstacle(np.array([[0.0, 3, 0]]), half_size=(0.3, 0.3))
    cart = Obstacle(np.array([[0.0, -2, 0], [20, -4, 0]]), half_size=(0.2, 0.2))
    scripted = World(ROOM, obstacles=(person((0, -6, 0), (12, 6, 0)), box, cart))
    world, trace = walk(scripted, 20)
    assert judge(scripted, ROBOT.footprint, trace).contacts == 1
    assert person_distance(world, ROBOT.footprint, trace) > 0.1
    walker, *things = world.obstacles
    assert things == [box, cart]
    others = replace(world, obstacles=tuple(things))
    assert judge(others, Footprint(radius=0.25), trace_of(walker.path)).contacts == 0
    assert walker.path[-1, 1:] == pytest.approx((6, 0), abs=0.6)


def test_a_doorway_that_the_robot_fills_makes_someone_turn_back_and_try_again():
    solid = np.zeros((80, 10), bool)
    solid[:34] = solid[46:] = True
    wall = OccupancyMap(solid, 0.1, (-0.5, -4.0, 0.0))
    script = World(ROOM, True, wall, (person((0, -6, 0), (12, 6, 0)),))
    world, trace = walk(script, 40, lambda t: (0.0, 0.0) if t < 14 else (6.0, 3.0))
    times, xs, _ = world.obstacles[0].path.T
    assert np.max(np.maximum.accumulate(xs) - xs) > 1.5
    assert xs[times < 14].max() < 0 and xs[-1] > 5
    assert judge(world, ROBOT.footprint, trace[trace[:, 0] < 14]).contacts == 0
    assert not touches_walls(world)


def test_people_whom_the_robot_drives_into_a_corner_keep_out_of_walls_and_to_the_speed_bound():
    scripts = tuple(person((0, x, 0), (1, x + 3, 0), (20, x + 3, 0)) for x in (1, 1.6, 2.2))
    alley = World(Bounds(-1, 4, -0.5, 0.5), obstacles=scripts)
    world, _ = walk(alley, 6, lambda t: (min(1.5 * t, 3.6), 0.0))
    assert max(each.top_speed for each in world.obstacles) == pytest.approx(1.0, abs=1e-9)
    assert not touches_walls(world)


def test_nobody_reacts_to_a_robot_behind_their_back_or_behind_a_wall():
    def swerve(world, robot):
        return np.abs(walk(world, 1.5, robot)[0].obstacles[0].path[:, 2]).max()

    def oncoming(t):
        return 4.5 - 1.5 * t, 0.1

    room = World(ROOM, obstacles=(person((0, 0, 0), (8, 4, 0)),))
    wall = OccupancyMap(np.ones((40, 1), bool), 0.1, (1.7, -2.0, 0.0))
    assert swerve(room, oncoming) > 0.1
    assert swerve(replace(room, solid=wall), oncoming) == 0
    assert swerve(room, lambda t: (1.5 * t - 3, 0.1)) == 0


@pytest.mark.parametrize("lidar", ["ideal", "slow-sweep"])
def test_the_lidar_and_the_referee_get_the_path_that_was_really_taken(lidar):
    world = World(ROOM, False, obstacles=(person((0, 2.5, 0), (5, -2.5, 0)),))
    parked = Scenario("parked", "segway", world, (0, 0, 0), None, 3.0, 1.0, np.zeros((1, 3)))
    scans = []

    class Watched(Simulation):
        def show_guard(self, reading):
            scans.append(reading)

    simulation = Watched(parked, replace(REACTING, lidar=lidar))
    while simulation.outcome is None:
        simulation.step()
    run = simulation.finish()
    walker = run.scenario.world.obstacles[0]
    assert np.abs(walker.path[:, 2]).max() > 0.5
    assert judge(world, ROBOT.footprint, run.trace).contacts == 1
    assert (run.result["contacts"], run.result["people"]) == (0, "reacting")
    for scan in scans:
        hits = np.flatnonzero(scan.ranges < scan.range_max)
        points = scan.ranges[hits] * np.exp(1j * scan.bearings[hits])
        centres = walker.centres(scan.stamp + hits * scan.time_increment) @ (1, 1j)
        assert len(hits) > 5
        np.testing.assert_allclose(np.abs(points - centres), 0.25, atol=0.05)


def test_the_seed_fixes_the_paths():
    world = World(ROOM, obstacles=tuple(person((0, -x, 0), (9, x, 0)) for x in (-3, 2, 3, 4)))
    first, again, other = (
        np.vstack([each.path for each in walk(world, 5, seed=seed)[0].obstacles])
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_what_cannot_be_simulated_is_refused(monkeypatch):
    world = World(ROOM, obstacles=(person((0, 3, 0), (5, -2, 0)),))
    scenario = Scenario("refused", "segway", world, (0, 0, 0), (5, 0, 0.5), 1.0)
    for changes, message in (
        ({"predictions": "truth"}, "no true future"),
        ({"two_legs": True}, "not two legs"),
        ({"people": "polite"}, "expected ignoring or reacting"),
    ):
        with pytest.raises(InputError, match=message):
            simulate(scenario, replace(REACTING, **changes))
    monkeypatch.setitem(sys.modules, "pyrvo", None)
    with pytest.raises(InputError, match=r"pip install .*people"):
        simulate(scenario, REACTING)
