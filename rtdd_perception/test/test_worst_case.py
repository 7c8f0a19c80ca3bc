"""Promise 2: the worst case contains every obstacle that keeps to the speed bound."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from perception_rig import (
    Rig,
    box,
    clearance,
    covers,
    disc,
    exposed,
    is_free,
    map_of,
    robot_with,
    room,
    worst,
)

from rtdd_perception.readings import intake
from rtdd_perception.settings import MODES

PILLAR = box(2.0, 1.5, 1.0)
WALL = box(-2.0, -2.5, 0.2, 3.0)
WALLS = [room(), PILLAR, WALL]
KNOWN = map_of(WALLS)
SPEED = 1.0


def wander(random, robot_pose, size):
    """A path at the speed bound that turns at once, every other leg straight at the robot."""
    allowed = box(0, 0, 10, 8) - shapely.union_all(WALLS).buffer(size * 0.71 + 0.01)
    shapely.prepare(allowed)
    place = random.uniform((-5, -4), (5, 4))
    while not allowed.contains(shapely.Point(place)):
        place = random.uniform((-5, -4), (5, 4))
    path, heading = [place], 0.0
    for tick in range(90):
        towards = np.array(robot_pose(tick * 0.05)[:2]) - place
        if tick % 12 == 0:
            heading = math.atan2(*towards[::-1]) if tick % 24 else random.uniform(0, math.tau)
        for _ in range(50):
            moved = place + 0.05 * SPEED * np.array([math.cos(heading), math.sin(heading)])
            if allowed.contains(shapely.Point(moved)):
                place = moved
                break
            heading = random.uniform(0, math.tau)
        path.append(place)
    times, path = np.arange(len(path)) * 0.05, np.array(path)
    return lambda t: (np.interp(t, times, path[:, 0]), np.interp(t, times, path[:, 1]))


def escapes(seed, sizes=(0.2, 0.2, 0.3, 0.3, 0.6, 1.0), lost=0.03, **options):
    """How many (prediction, obstacle, later time) triples of a random world break containment."""
    random = np.random.default_rng(seed)
    yaw_rate, phase = random.uniform(-1.5, 1.5), random.uniform(0, math.tau)

    def pose(t):
        return (
            0.3 + 1.2 * math.cos(1.4 * t + phase),
            -0.8 + 1.2 * math.sin(1.4 * t + phase),
            yaw_rate * t,
        )

    def pose_error(t):
        return 0.01 * math.cos(9 * t), 0.01 * math.sin(9 * t), 0.005 * math.cos(5 * t)

    movers = [(wander(random, pose, size), size, random.uniform(0, 2)) for size in sizes]

    def bodies(t):
        return [box(*path(t), size, yaw=yaw) for path, size, yaw in movers]

    def spoil(scan):
        ranges = scan.ranges.copy()
        ranges[random.random(len(ranges)) < lost] = math.nan
        first = random.integers(len(ranges))
        ranges[first : first + random.integers(len(ranges) // 20)] = 0.0
        return replace(scan, ranges=ranges)

    options = {"known_map": KNOWN, "mode": "worst-case", **options}
    rig = Rig(lambda t: WALLS + bodies(t), pose, pose_error=pose_error, seed=seed, **options)
    count = 0
    while rig.time < 2.5:
        if any(body.distance(shapely.Point(pose(rig.time)[:2])) < 0.3 for body in bodies(rig.time)):
            break  # these rays are not stopped from inside a body; touching has its own tests
        prediction = worst(rig.step(spoil))
        for time in prediction.stamp + rig.sweep + np.array([0.0, 0.3, 1.2]):
            corners = shapely.get_coordinates(bodies(time))
            count += int(exposed(prediction, corners, time).sum())
    return count


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "options",
    [{}, {"known_map": None}, {"sweep": 0.1}, {"beams": 180}, {"field_of_view": 4.7}],
    ids=["mapped", "unmapped", "slow sweep", "sparse beams", "blind sector"],
)
def test_any_motion_within_the_bound_is_contained(seed, options):
    assert escapes(seed, **options) == 0


@pytest.mark.parametrize(("mode", "seed"), [("tracked", 3), ("crowd", 4)])
@pytest.mark.parametrize(
    "options",
    [
        {"robot": robot_with(stamp_delay=None)},
        {"known_map": None},
        {"lost": 0.3},
        {"sweep": 0.18, "beams": 360},
        {"sweep": 0.18, "beams": 360, "lost": 0.15},
    ],
    ids=["no settings", "unmapped", "lost beams", "slow sweep", "cheap"],
)
def test_the_other_modes_contain_it_in_their_worst_case(mode, seed, options):
    assert escapes(seed, mode=mode, **options) == 0


@pytest.mark.parametrize("mode", MODES)
def test_containment_fails_if_obstacles_outrun_the_bound(mode):
    assert escapes(0, speed=0.7, mode=mode) > 0


def test_someone_stepping_from_behind_a_corner_is_contained():
    def walker(t):
        return disc(2.8, 2.0 - SPEED * max(t - 1.0, 0), 0.2)

    rig = Rig(lambda t: [*WALLS, walker(t)], mode="worst-case", known_map=KNOWN)
    prediction = rig.run(1.0)
    assert len(prediction.scene.movers) == 0
    assert is_free(prediction, 2.8, 0.5)
    assert all(covers(prediction, walker(time), time) for time in (1.0, 1.5, 2.0, 2.5))


def test_mapped_walls_stay_put_and_unmapped_ones_may_move():
    def gap(known_map):
        rig = Rig(lambda t: [room(5, 1)], mode="worst-case", known_map=known_map)
        prediction = rig.run(1.0)
        return clearance(prediction, (0, 0), prediction.stamp + 0.8)[0]

    assert 0.88 < gap(map_of([room(5, 1)])) < 1.0
    assert gap(None) < 0.2


def test_someone_standing_in_unexplored_cells_is_not_taken_for_the_map():
    person = disc(3.0, 0.0, 0.25)
    known = map_of([room(), box(3.5, 0, 3.0, 8.0)])
    prediction = Rig(lambda t: [room(), person], mode="worst-case", known_map=known).run(0.5)
    assert covers(prediction, disc(2.0, 0.0, 0.25), prediction.stamp + 1.0)


def test_space_recently_seen_free_is_remembered_and_then_forgotten():
    def blank_the_front(scan):
        return replace(scan, ranges=np.where(np.abs(scan.bearings) < 0.8, np.nan, scan.ranges))

    rig = Rig(mode="worst-case", known_map=map_of([room()]))
    rig.run(0.5)
    assert is_free(rig.run(1.0, blank_the_front), 3.0, 0.0)
    assert not is_free(rig.run(3.0, blank_the_front), 3.0, 0.0)


def test_space_between_sparse_beams_is_free_only_while_too_narrow_to_hide_in():
    prediction = Rig(lambda t: [], mode="worst-case", beams=180).step()
    assert 2.3 < prediction.sensed_range < 0.1 / math.radians(2)
    wider = Rig(lambda t: [], mode="worst-case", beams=180, robot=robot_with(smallest_width=0.2))
    assert wider.step().sensed_range > 4.8


def test_a_short_range_is_passed_on_to_the_planner():
    prediction = Rig(lambda t: []).step(lambda scan: replace(scan, range_max=2.0))
    assert 1.7 < prediction.sensed_range < 2.0


def overshoot(rig):
    """How far the open space reaches into the room's walls."""
    prediction = rig.run(2.0 if rig.noise > 0.1 else 0.2)
    walls = shapely.get_coordinates(shapely.segmentize(room(3, 2).interiors[0], 0.05))
    return clearance(prediction, walls, prediction.stamp + rig.sweep).max()


def test_range_noise_is_covered(monkeypatch):
    options = {"world": lambda t: [room(3, 2)], "speed": 0.0, "beams": 200, "noise": 0.15}
    assert overshoot(Rig(robot=robot_with(noise=0.15), **options)) <= 0
    monkeypatch.setattr(intake, "NOISE_DEVIATIONS", 0.0)
    assert overshoot(Rig(robot=robot_with(noise=0.15), **options)) > 0


@pytest.mark.parametrize(("name", "error"), [("position", (0.15, 0, 0)), ("heading", (0, 0, 0.08))])
def test_pose_error_is_covered(name, error):
    options = {"world": lambda t: [room(3, 2)], "speed": 0.0, "pose_error": lambda t: error}
    robot = robot_with()
    declared = replace(robot, uncertainty=replace(robot.uncertainty, **{name: max(error)}))
    assert overshoot(Rig(robot=declared, **options)) <= 0
    assert overshoot(Rig(robot=robot, **options)) > 0


def test_systematic_range_error_is_covered():
    def gap(**settings):
        rig = Rig(lambda t: [room(3, 2)], speed=0.0, robot=robot_with(**settings))
        prediction = rig.step(lambda scan: replace(scan, ranges=scan.ranges + 0.15))
        return clearance(prediction, (0, 2), 0.0)[0]

    assert gap(range_error=0.15) <= 0 < gap()


def test_memory_is_dropped_when_something_appears_inside_it():
    rig = Rig(lambda t: [room(), *([box(1.5, 0, 0.4)] if t > 0.55 else [])], mode="worst-case")
    assert not rig.run(0.5).notes
    prediction = rig.step()
    assert prediction.notes[0].startswith("broken assumption: something at (1.3, ")
    assert covers(prediction, box(1.5, 0, 0.4), prediction.stamp)
    assert not is_free(prediction, 3.0, 0.0)


def test_a_mapped_wall_stays_put_where_it_passes_into_a_blind_sector():
    corridor = [room(5, 0.8)]
    options = {"field_of_view": math.radians(270), "known_map": map_of(corridor)}
    prediction = Rig(lambda t: corridor, lambda t: (0.5 * t, 0.0, 0.0), **options).run(1.0)
    assert clearance(prediction.as_worst_case, (0.7, 0.0), prediction.stamp + 1.0)[0] > 0.3
