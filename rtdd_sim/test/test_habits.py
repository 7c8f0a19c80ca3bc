"""The habits of sensors, bases and walkers, against independent geometry."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rtdd_core.errors import InputError
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds, Footprint
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.depth_camera import CAMERA_FRAME
from rtdd_sim.gait import LEG_RADIUS
from rtdd_sim.lidar_habits import LIDAR_PRESETS
from rtdd_sim.raycast import cast_beams, cast_rays
from rtdd_sim.referee import judge
from rtdd_sim.runner import Settings, scenario_robot
from rtdd_sim.scenario import Scenario, load_scenario
from rtdd_sim.simulated_robot import SimulatedRobot
from rtdd_sim.world import Obstacle, World

ROOM = Bounds(-6, 6, -4, 4)
SEGWAY = load_robot("segway")
SEGWAY = replace(SEGWAY, lidar=replace(SEGWAY.lidar, noise=0.0))


def body_in(*obstacles, heading=0.0, **habits):
    world = World(ROOM, obstacles=obstacles)
    return SimulatedRobot(Scenario("", "segway", world, (0, 0, heading), None, 9), SEGWAY, **habits)


def drive(body, command, seconds):
    """Each reading on the way, with the time at which it arrived."""
    arrived = []
    for _ in range(round(seconds / 0.02)):
        arrived += [(body.plant.time, reading) for reading in body.readings()]
        body.odometry()
        body.command(body.plant.time, command)
        body.advance(body.plant.time + 0.02)
    return arrived


def measure(preset, ranges, seed=0):
    return LIDAR_PRESETS[preset].measure(np.array(ranges), 10.0, 0.0, np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("preset", "expected"),
    [
        ("ideal", [-math.inf, 0.2, 2, math.inf]),
        ("no-echo-nan", [-math.inf, 0.2, 2, math.nan]),
        ("no-echo-zero", [-math.inf, 0.2, 2, 0]),
        ("no-echo-below-minimum", [-math.inf, 0.2, 2, 0.025]),
        ("no-echo-maximum", [-math.inf, 0.2, 2, 10]),
        ("no-echo-above-maximum", [-math.inf, 0.2, 2, 11]),
        ("minimum-range", [math.inf, math.inf, 2, math.inf]),
    ],
)
def test_special_ranges_are_spelt_as_the_preset_says(preset, expected):
    np.testing.assert_array_equal(measure(preset, [0.01, 0.2, 2.0, math.inf]), expected)


def test_lost_beams_are_spelt_as_no_echo():
    for preset, spelling in (("lost-beams", math.inf), ("lost-beams-zero", 0.0)):
        ranges = measure(preset, [4.0] * 10_000)
        assert set(ranges) == {4.0, spelling}
        assert np.mean(ranges == spelling) == pytest.approx(0.15, abs=0.01)


def test_dust_shortens_one_beam_and_never_lies_behind_a_surface():
    true = np.tile([0.4, 5.0], 50)
    for seed in range(20):
        ranges = measure("dust", true, seed)
        (beam,) = np.flatnonzero(ranges != true)
        assert 0.5 <= ranges[beam] <= 3 < true[beam]


def test_a_mixed_pixel_lies_between_an_edge_and_its_background():
    ranges = measure("mixed-pixels", [6, 6, 1, 1, 6, 6, 5.8, math.inf])
    assert (ranges[[1, 4]] >= 2).all() and (ranges[[1, 4]] <= 5).all()
    assert np.delete(ranges, [1, 4]).tolist() == [6, 1, 1, 6, 5.8, math.inf]


def test_beams_with_their_own_times_agree_with_whole_scans_at_those_times():
    generator = np.random.default_rng(0)
    paths = np.dstack([np.tile([0, 0.5, 1], (8, 1)), generator.uniform(-3, 3, (8, 3, 2))])
    obstacles = [Obstacle(path, half_size=(0.3, 0.5)) for path in paths[:4]]
    obstacles += [Obstacle(path, radius=0.4) for path in paths[4:]]
    grid = OccupancyMap(generator.random((12, 12)) < 0.1, 0.25, (1.5, -2.0, 0.4))
    world = World(ROOM, True, grid, tuple(obstacles))
    times, rays = generator.uniform(0, 1.2, 500), generator.uniform(-3.5, 3.5, (500, 3))
    fans = [
        cast_rays(world, time, ray[:2], ray[2], 0.1, 1, 6)[0]
        for time, ray in zip(times, rays, strict=True)
    ]
    np.testing.assert_allclose(cast_beams(world, times, rays, 6.0), fans, atol=1e-9)


@pytest.mark.parametrize(("preset", "late"), [("slow-sweep", 0.0), ("cheap", 0.1)])
def test_a_sweep_meets_the_walls_only_if_each_beam_is_placed_at_its_true_time(preset, late):
    body = body_in(lidar=preset)
    arrivals = drive(body, (1.5, 0.5), 2.0)
    assert np.diff([scan.stamp for _, scan in arrivals]) == pytest.approx(1 / 5.5)
    arrival, scan = arrivals[-1]
    stated = scan.stamp + scan.time_increment * np.arange(360)
    assert 0 <= arrival - stated[-1] < 0.02

    def off_the_walls(times):
        trace = body.trace
        trace[:, 3] = np.unwrap(trace[:, 3])
        x, y, heading = (np.interp(times, trace[:, 0], trace[:, column]) for column in (1, 2, 3))
        hit = np.isfinite(scan.ranges)
        points = (x + 1j * y)[hit] + scan.ranges[hit] * np.exp(1j * (heading + scan.bearings)[hit])
        return np.percentile(np.minimum(abs(abs(points.real) - 6), abs(abs(points.imag) - 4)), 95)

    assert off_the_walls(stated - late) < 0.001
    assert off_the_walls(stated + 0.1 - late) > 0.2
    assert off_the_walls(np.full(360, scan.stamp - late)) > 0.2


def test_a_late_scan_is_the_ideal_one_of_a_tenth_of_a_second_before():
    ideal, late = (drive(body_in(lidar=name), (1, 1), 1.0) for name in ("ideal", "late-stamps"))
    assert [time for time, _ in ideal] == pytest.approx(np.arange(10) / 10)
    for (time, old), (arrival, new) in zip(ideal[:-1], late, strict=True):
        assert (arrival, new.stamp) == pytest.approx((time + 0.1, time + 0.1))
        assert np.array_equal(old.ranges, new.ranges)


def test_the_stack_is_told_nothing_of_a_preset_and_of_a_blind_sector_only_in_the_worst_case():
    scenario = body_in().scenario
    plain = scenario_robot(scenario, Settings())
    messy = scenario_robot(scenario, Settings(lidar="cheap", base="ramp", sensors="camera"))
    assert (messy.lidar, messy.perception) == (plain.lidar, plain.perception)
    told = {
        mode: scenario_robot(scenario, Settings(mode, field_of_view_deg=270)).perception.values
        for mode in ("tracked", "crowd", "worst-case")
    }
    assert told == {"tracked": {}, "crowd": {}, "worst-case": {"blind_sector": "clear"}}
    assert len(body_in(lidar="270-degrees").scan().ranges) == 1081
    with pytest.raises(InputError, match="did you mean `cheap`"):
        body_in(lidar="cheep")


def test_the_camera_sees_the_floor_and_a_low_box_that_the_lidar_passes_over():
    box = Obstacle(np.array([[0.0, 0.3, 2.0]]), half_size=(0.4, 0.25), height=0.15)
    body = body_in(box, heading=math.pi / 2, sensors="lidar+camera")
    scan, cloud = body.readings()
    assert np.array_equal(scan.ranges, body_in(heading=math.pi / 2).scan().ranges)
    assert (cloud.width, cloud.height) == (320, 90)
    ahead, left, up = body.mounts[CAMERA_FRAME].apply(cloud.points()).T
    near = 0.03
    over_box = (abs(ahead - 2) < 0.25 + near) & (abs(left + 0.3) < 0.4 + near)
    surfaces = {
        "floor": abs(up) < near,
        "wall": abs(ahead - 4) < near,
        "front": over_box & (abs(ahead - 1.75) < near) & (up < 0.15 + near),
        "top": over_box & (abs(up - 0.15) < 0.005) & (ahead > 1.77),
    }
    assert min(points.sum() for points in surfaces.values()) > 50
    assert np.logical_or.reduce(list(surfaces.values())).all()
    assert not ((ahead > 1.8) & (ahead < 3.3) & (abs(left + 0.3) < 0.3) & surfaces["floor"]).any()
    assert np.degrees(np.arctan2(left, ahead - 0.3)).max() == pytest.approx(43.5, abs=0.01)
    assert len(drive(body_in(sensors="camera"), (0, 0), 1.0)) == 10


def test_odometry_has_the_true_pose_and_the_twist_of_its_habit():
    bodies = {
        name: body_in(heading=2.5, base=name)
        for name in ("ideal", "averaged-twist", "zero-twist", "twist-in-odom")
    }
    for body in bodies.values():
        drive(body, (0.0, 1.0), 0.5)
    true, averaged, zero, turned = (body.odometry() for body in bodies.values())
    assert all(replace(each, speed=true.speed) == true for each in (averaged, zero, turned))
    assert averaged.speed == pytest.approx(bodies["ideal"].trace[-10:, 4].mean())
    assert zero.speed == 0
    twist = complex(turned.speed, bodies["twist-in-odom"].sideways_speed())
    assert twist == pytest.approx(true.speed * np.exp(2.5j))


def test_a_base_ramps_delays_or_brakes_weakly():
    speeds = {}
    for name in ("ideal", "slow-ramp", "extra-delay", "weak-braking"):
        body = body_in(base=name)
        drive(body, (0.0, 2.0), 3.0)
        drive(body, (0.0, -2.0), 0.3)
        speeds[name] = body.trace[:, 4]
    assert np.diff(speeds["slow-ramp"]).max() / 0.02 == pytest.approx(0.5, rel=0.01)
    np.testing.assert_allclose(speeds["extra-delay"][10:], speeds["ideal"][:-10], atol=1e-6)
    assert np.array_equal(speeds["weak-braking"][:150], speeds["ideal"][:150])
    assert np.diff(speeds["weak-braking"]).min() / 0.02 == pytest.approx(-3.75 / 2)


@pytest.mark.parametrize("seed", range(5))
def test_legs_stay_in_their_disc_and_swing_at_under_twice_the_walkers_speed(seed):
    generator = np.random.default_rng(seed)
    places = generator.uniform(-3, 3, (6, 2))[[0, 0, 1, 0, 2, 2, 3, 4, 5]]
    times = np.append(0, np.cumsum(np.maximum(np.hypot(*np.diff(places, axis=0).T), 0.1)))
    person = Obstacle(np.column_stack([times, places]), radius=0.25, two_legs=True)
    moments = np.linspace(0, times[-1], 2000)
    left, right = (leg.centres(moments) - person.centres(moments) for leg in person.parts)
    assert np.hypot(*left.T).max() + LEG_RADIUS <= 0.25
    assert np.median(np.hypot(*(left - right).T)) > 2 * LEG_RADIUS
    assert 1.4 < person.top_speed < 1.7


def test_the_lidar_sees_and_the_referee_judges_only_the_legs():
    person = Obstacle(np.array([[0.0, 2, 0]]), radius=0.25, two_legs=True)
    ranges = body_in(person).scan().ranges
    assert np.count_nonzero(np.diff(ranges < 3)) == 4
    world, body = World(ROOM, obstacles=(person,)), Footprint(radius=0.3)

    def approach(end):
        rows = [(t, end - 0.4 * (1 - t), 0, 0, 0.4, 0) for t in np.linspace(0, 1, 51)]
        verdict = judge(world, body, np.array(rows))
        return verdict.contacts, verdict.impact

    assert approach(1.6) == (0, 0.0)
    assert approach(1.8) == (1, pytest.approx(0.4))


def test_scenario_files_give_heights_and_legs(tmp_path):
    def load(obstacle):
        (tmp_path / "s.yaml").write_text(
            "{format: 1, robot: segway, bounds: {x: [0, 9], y: [0, 9]}, start: {x: 1, y: 1}, "
            f"goal: {{x: 8, y: 8, radius: 1}}, time_limit: 9, obstacles: [{{{obstacle}}}]}}"
        )
        return load_scenario(tmp_path / "s.yaml").world

    assert len(load("radius: 0.25, two_legs: true, path: [[0, 4, 4]]").bodies(0)) == 2
    low = load("box: [1, 1], height: 0.15, path: [[0, 4, 4]]")
    assert (len(low.bodies(0, 0.1)), len(low.bodies(0, 0.2))) == (1, 0)
    for obstacle, message in (
        ("box: [1, 1], two_legs: true, path: [[0, 4, 4]]", "a person needs a `radius`"),
        ("radius: 1, height: 0, path: [[0, 4, 4]]", r"obstacles\[0\].height"),
        ("radius: 0.2, two_legs: true, path: [[0, 0, 0], [1, 1e6, 0]]", "longer than the limit"),
    ):
        with pytest.raises(InputError, match=message):
            load(obstacle)
