"""Lidar, odometry and `truth` predictions against independent geometry."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from rtdd_bench.suites.paper.worlds import room_scenario
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds, wrap
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.raycast import cast_rays
from rtdd_sim.scenario import Scenario
from rtdd_sim.simulated_robot import Perturbation, SimulatedRobot
from rtdd_sim.truth import TruthPredictor
from rtdd_sim.world import Obstacle, World

ROOM = Bounds(-6, 6, -4, 4)


def standing(*obstacles, robot="segway", walls=True, seed=0, perturb=False, **lidar):
    model = load_robot(robot)
    model = replace(model, lidar=replace(model.lidar, **lidar))
    scenario = Scenario("test", robot, World(ROOM, walls, None, obstacles), (0, 0, 0), None, 9)
    return SimulatedRobot(scenario, model, seed, perturb)


@pytest.mark.parametrize("seed", range(4))
def test_rays_stop_at_the_first_surface(seed):
    generator = np.random.default_rng(seed)
    places = generator.uniform(1, 4, (8, 2)) * generator.choice([-1, 1], (8, 2))
    obstacles = [Obstacle(np.array([[0, *p]]), half_size=(0.3, 0.5)) for p in places[:4]]
    obstacles += [Obstacle(np.array([[0, *p]]), radius=0.4) for p in places[4:]]
    grid = OccupancyMap(generator.random((12, 12)) < 0.1, 0.25, (1.5, -2.0, 0.4))
    first, step = generator.uniform(-9, 9), math.tau / 360
    ranges = cast_rays(
        World(ROOM, True, grid, tuple(obstacles)), 0, np.zeros(2), first, step, 360, 6.5
    )

    solids = [
        shapely.LinearRing(ROOM.corners),
        *map(shapely.Polygon, grid.outlines_near((0, 0), 9)),
    ]
    solids += [shapely.box(x - 0.3, y - 0.5, x + 0.3, y + 0.5) for x, y in places[:4]]
    solids += [shapely.Point(p).buffer(0.4, 256) for p in places[4:]]
    angles = first + step * np.arange(360)
    rays = shapely.linestrings([[(0, 0), (6.5 * math.cos(a), 6.5 * math.sin(a))] for a in angles])
    hits = shapely.intersection(rays[:, None], np.array(solids))
    expected = np.nan_to_num(shapely.distance(shapely.Point(0, 0), hits), nan=math.inf).min(axis=1)
    np.testing.assert_allclose(ranges, np.where(expected > 6.5, math.inf, expected), atol=1e-3)


def test_scans_have_the_stated_beams_noise_and_special_values():
    scan, exact = standing().scan(), standing(noise=0.0).scan()
    assert len(scan.ranges) == 1440
    assert np.std(scan.ranges - exact.ranges) == pytest.approx(0.01, rel=0.1)
    assert len(standing(field_of_view=math.radians(270)).scan().ranges) == 1081
    assert standing(noise=0.0, mount=(1.0, 0.0, math.pi)).scan().ranges[720] == pytest.approx(7)
    assert np.isposinf(standing(walls=False).scan().ranges).all()
    assert np.isneginf(standing(Obstacle(np.zeros((1, 3)), radius=0.3)).scan().ranges).all()


def test_the_trace_follows_the_centre_of_the_footprint():
    body = standing(robot="ev")
    body.plant.command(0, (0.5, 3.0))
    for tick in range(1, 150):
        body.advance(tick * 0.02)
    trace = body.trace
    np.testing.assert_allclose(trace[0], 0, atol=1e-12)
    steps = np.diff(trace, axis=0)
    speeds = np.hypot(steps[:, 1], steps[:, 2]) / 0.02
    np.testing.assert_allclose(speeds, (trace[1:, 4] + trace[:-1, 4]) / 2, atol=0.01)
    assert trace[-1, 4] > body.plant.state[4] * 1.03


def test_perturbations_reach_their_bounds_and_never_pass_them():
    bounds, generator = load_robot("segway").uncertainty, np.random.default_rng(0)
    draws = [Perturbation.draw(bounds, generator) for _ in range(100)]
    limits = {"heading": bounds.heading, "turn": bounds.turn, "speed": bounds.speed}
    limits |= dict.fromkeys(("turn_scale", "speed_scale"), bounds.scale)
    limits |= dict.fromkeys(("turn_mismatch", "speed_mismatch"), bounds.mismatch)
    for name, limit in limits.items():
        values = [getattr(draw, name) for draw in draws]
        assert (min(values), max(values)) == (-limit, limit)
    assert max(math.hypot(draw.x, draw.y) for draw in draws) == pytest.approx(bounds.position)
    latencies = [draw.latency for draw in draws]
    assert (min(latencies), max(latencies)) == pytest.approx(bounds.latency)


def test_perturbations_reach_the_plant_and_the_odometry():
    body = standing(perturb=True)
    errors, measured = body.errors, body.odometry()
    assert body.plant.latency == errors.latency
    assert (measured.x, measured.y, measured.speed) == (errors.x, errors.y, errors.speed)
    assert measured.heading == pytest.approx(wrap(errors.heading))
    assert errors != standing(perturb=True, seed=1).errors != Perturbation()


def test_truth_is_the_future_of_what_is_in_range_and_nothing_else():
    world = room_scenario("segway", 10, np.random.default_rng(3)).world
    robot, corners_passed = load_robot("segway"), 0
    for now in (0.0, 7.3, 21.0):
        prediction = TruthPredictor(world, robot, 6.0).predict(now, (2, 5, 0))
        assert prediction.problem() == ""
        seen = np.hypot(*(world.bodies(now)[:, :2] - (2, 5)).T) <= robot.lidar.range + 0.15 * 2**0.5
        assert 0 < seen.sum() < 10
        corners_passed += len(prediction.scene.movers) - seen.sum()
        for time in now + np.linspace(0, 6, 13):
            placed = [r.at(time) for r in prediction.regions if not r.inverted]
            lowest = [shape[0].min(axis=0) for shape in placed if shape]
            np.testing.assert_allclose(lowest, world.bodies(time)[seen, :2] - 0.15)
    assert corners_passed


def test_truth_holds_walls_cells_and_an_obstacle_yet_to_appear():
    late = Obstacle(np.array([[2.0, 1, 1], [3.0, 2, 1]]), radius=0.2)
    post = Obstacle(np.array([[0.0, -2, 0]]), radius=0.3)
    world = World(ROOM, True, OccupancyMap(np.ones((1, 1), bool), 1.0, (3, 0, 0)), (late, post))
    prediction = TruthPredictor(world, load_robot("segway"), 4.0).predict(0.0, (0, 0, 0))
    appearing, standing_still, walls, cell = prediction.regions
    assert (appearing.begin, appearing.end, appearing.velocity) == (2, 3, (1, 0))
    assert (standing_still.end, standing_still.radius, walls.inverted) == (4, 0.3, True)
    assert shapely.Polygon(cell.vertices).equals(shapely.box(3, 0, 4, 1))
    np.testing.assert_allclose(np.hypot(*(prediction.scene.structure - (-2, 0)).T), 0.3, atol=0.01)


def test_the_known_map_joins_walls_and_cells():
    grid = OccupancyMap(np.ones((2, 2), bool), 0.1, (1, 1, 0.5))
    points = [(5.9, 0), (6.1, 0), (0, -3.9), (0, -4.1), grid.from_grid((1, 1))]
    assert World(ROOM, True, grid).known_map.is_solid(points).tolist() == [0, 1, 0, 1, 1]
    assert World(ROOM).known_map.is_solid(points).tolist() == [0, 1, 0, 1, 0]
    assert World(ROOM, False).known_map is None
