"""The tube's not-at-fault map, against dense geometry from Shapely, and its file."""

import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely

from rtdd_core.errors import InputError
from rtdd_core.frs.reachable import Cost
from rtdd_core.frs.rollout import ClosedLoop, random_cases
from rtdd_core.frs.set_file import set_path, write_set
from rtdd_core.frs.sweep import localise, sweep_is_clear
from rtdd_core.frs.tube import load_tube
from rtdd_core.plan import Plan, Start
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds, compose, transform_points
from rtdd_core.world.prediction import Prediction, Region

SEGWAY, EV = load_tube(load_robot("segway")), load_tube(load_robot("ev"))


def allows(tube, k, *regions, start=0.0, valid_until=99.0):
    prediction = Prediction(0.0, valid_until, (0.0, 0.0), 100.0, 0.0, regions)
    check = tube.not_at_fault(prediction, Start(start, np.array([0, 0, 0, *k], float)))
    return check.allows(np.array([k], float))[0]


def point(x, y, **motion):
    return Region(np.array([[x, y]], float), **{"begin": 0.0, **motion})


def random_region(generator, place, time):
    """A point, a line or a star-shaped polygon, up to 12 m/s, that is near `place` at `time`."""
    count = generator.choice([1, 2, 3, 9])
    angles = np.sort(generator.uniform(0, 2 * np.pi, count))
    vertices = generator.uniform(0.01, 1.5, (count, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    velocity = generator.normal(size=2) * generator.choice([0, 1, 5])
    begin = time - generator.uniform(0, 1.5)
    vertices = vertices * generator.choice([0.05, 1]) + place - velocity * (time - begin)
    end = time + generator.choice([0.005, 5])
    radius, growth = generator.choice([0, 0.1]), generator.choice([0, 0.5])
    return Region(vertices, begin, end, tuple(velocity), radius, growth)


def true_gap(robot, times, poses, region):
    """The least distance from the body to a region, over the times at which it exists."""
    live = (region.begin <= times) & (times <= region.end)
    ages, corners = times[live] - region.begin, robot.footprint.corners
    bodies = np.array([transform_points(pose, corners) for pose in poses[live]])
    if not len(bodies):
        return np.inf
    bodies = shapely.convex_hull(
        shapely.multipoints(bodies - ages[:, None, None] * region.velocity)
    )
    vertices = region.vertices
    shape = shapely.MultiPoint(vertices).convex_hull
    if len(vertices) > 2:
        shape = shapely.make_valid(shapely.Polygon(vertices))
    grown = robot.footprint.radius + region.radius + region.growth * ages
    return (shapely.distance(bodies, shape) - grown).min()


@pytest.mark.parametrize("name", ["segway", "ev", "jackal"])
def test_an_allowed_plan_never_overlaps_while_moving(name):
    robot, generator = load_robot(name), np.random.default_rng(3)
    tube = load_tube(robot)
    gaps = []
    for plan, run in zip(
        *ClosedLoop(robot).run(random_cases(generator, 60), tube.horizon + 0.2), strict=True
    ):
        origin = generator.uniform(-50, 50, 3)
        start = Start(7.0, np.array([*origin, *plan[2:]]))
        times = np.arange(0, 0.02 * np.flatnonzero(np.append(1, run[1:, 5] > 0.01))[-1], 0.005)
        if not len(times):
            continue
        local = np.column_stack(
            [np.interp(times, 0.02 * np.arange(len(run)), c) for c in run.T[:3]]
        )
        poses = np.array([compose(origin, pose) for pose in local])
        for _ in range(8):
            index = generator.integers(len(times))
            place = poses[index, :2] + generator.normal(size=2) * (robot.footprint.reach + 0.3)
            region = random_region(generator, place, 7.0 + times[index])
            prediction = Prediction(5.0, 99.0, (0.0, 0.0), 1e3, 0.0, (region,))
            if tube.not_at_fault(prediction, start).allows(plan[None, :2])[0]:
                gaps.append(true_gap(robot, 7.0 + times, poses, region))
    assert len(gaps) > 60
    assert 0 < min(gaps) < 0.2  # safe, and some were close calls


def test_a_robot_wholly_inside_a_region_is_not_clear():
    room = Bounds(-9, 9, -9, 9).corners
    assert not allows(SEGWAY, (0, 0.1), Region(room, 0.0))
    assert not allows(SEGWAY, (0, 0.1), Region(room, 0.3, 0.31))
    assert not allows(SEGWAY, (0, 0.1), Region(np.vstack([room, room]), 0.0))  # wound twice
    assert not allows(SEGWAY, (0, 0.1), Region(room + 30, 0.0, inverted=True))
    assert allows(SEGWAY, (0, 0.1), Region(room, 0.0, inverted=True))
    assert allows(SEGWAY, (0, 0.1), Region(room, 0.0, closed=False))


def test_the_robot_may_drive_in_the_notch_of_a_concave_region():
    u = [(-1, 1), (3, 1), (3, -1), (-1, -1), (-1, -2), (4, -2), (4, 2), (-1, 2)]
    assert allows(SEGWAY, (0, 2), Region(np.array(u, float), 0.0))
    assert not allows(SEGWAY, (0, 2), Region(np.array(u, float) - (1.7, 0), 0.0))


@pytest.mark.parametrize("crossing", np.linspace(0.1, 0.14, 5))
def test_a_fast_obstacle_cannot_slip_between_slices(crossing):
    assert not allows(SEGWAY, (0, 1), point(0.1, -60 * crossing, velocity=(0, 60)))


def test_growth_counts_to_the_end_of_each_slice():
    sweep, pose = np.array([[0.0, 0, 1, 0, 0, 0]]), np.zeros(5)
    for distance, clear in ((0.039, False), (0.041, True)):
        packed = Prediction(0, 1, (0, 0), 9, 0, (point(distance, 0, growth=1.0),)).packed
        assert sweep_is_clear(sweep, 0.0, 0.04, localise(*packed, pose, 0.0)) == clear


def test_a_prediction_must_cover_the_plans_later_window():
    rest = SEGWAY.rest_time((0, 1), np.array([0, 0, 0, 0, 1.0]))
    assert allows(SEGWAY, (0, 1), start=0.5, valid_until=0.5 + rest + 0.001)
    assert not allows(SEGWAY, (0, 1), start=0.5, valid_until=0.5 + rest - 0.001)
    walker = point(0, 0.6 + rest, growth=1.0)
    assert allows(SEGWAY, (0, 1), walker, start=0.0)
    assert not allows(SEGWAY, (0, 1), walker, start=0.5)


def test_the_check_lasts_until_true_rest_not_the_desired_stop():
    k, state = (0, 3), np.array([0, 0, 0, 0, 3.0])
    coasts = load_tube(load_robot(Path(__file__).parents[2] / "test_data/release-0.1.0/ev.yaml"))
    stop, rest = coasts.trajectories.stop_time(k), coasts.rest_time(k, state)
    assert rest > stop + 0.8
    assert not allows(coasts, k, point(2, 0, begin=stop + 0.7))
    assert allows(coasts, k, point(2, 0, begin=rest + 0.05))


def test_a_check_may_end_early_but_covers_the_whole_of_its_last_slice():
    late = Prediction(0.0, 9.0, (0.0, 0.0), 100.0, 0.0, (point(0.3, 0, begin=0.205),))
    check = SEGWAY.not_at_fault(late, Start(0.0, np.array([0, 0, 0, 0, 1.0])))
    ks, until = np.array([[0, 1.0]] * 4 + [[0, 2.0]]), np.array([0, 0.19, 0.21, np.nan, 0])
    assert check.allows(ks, until).tolist() == [True, True, False, False, False]


def test_a_post_that_only_the_outer_front_corner_sweeps_is_seen():
    k = (0.5, 3.0)
    x, y, _ = compose(EV.trajectories.local_pose(k, 0.4), (1.98, -0.63, 0))
    turning_radius = 1.6 / np.tan(0.5)
    assert np.hypot(x, y - turning_radius) > turning_radius + 0.65 + 0.4  # well off the axle's lane
    assert not allows(EV, k, point(x, y))
    assert allows(EV, k, point(x + 0.6, y - 1.0))


def test_only_admissible_k_are_allowed_or_returned():
    start = Start(0.0, np.array([0, 0, 0, 0, 1.0]))
    check = SEGWAY.not_at_fault(Prediction(0, 9, (0, 0), 9, 0), start)
    ks = np.array([[0, 1.4], [0, 1.6], [1.0, 1], [np.nan, 1]])
    assert check.allows(ks).tolist() == [True, False, False, False]
    fastest, window = Cost(lambda k: k[:, 0] ** 2 - k[:, 1]), SEGWAY.robot.window(start.state)
    assert check.argmin(fastest, window, lambda: False) == pytest.approx([0, 1.5])
    assert check.argmin(fastest, window, lambda: True) is None


def test_excess_measures_how_far_the_body_is_outside():
    plan = Plan((0.0, 1.0), Start(0.0, np.array([0, 0, 0, 0, 1.0])), "")
    left = EV.outline(plan, 0.1)[:, 1].max()
    assert EV.excess(plan, 0.1, (0.1, 0, 0)) < 0
    assert EV.excess(plan, 0.1, (0.1, 1, 0)) == pytest.approx(1.65 - left)
    assert EV.excess(plan, 0.1, (0.1, 0, 0.2)) > 0.2


@pytest.fixture
def copy(tmp_path):
    shutil.copy(SEGWAY.robot.source, tmp_path / "my robot.yaml")
    robot = load_robot(tmp_path / "my robot.yaml")
    shutil.copy(set_path(SEGWAY.robot, "tube"), set_path(robot, "tube"))
    assert np.array_equal(load_tube(robot).boxes, SEGWAY.boxes)
    return robot


def test_a_damaged_set_is_refused_with_the_command_that_rebuilds_it(copy):
    path, generator = set_path(copy, "tube"), np.random.default_rng(0)
    whole = path.read_bytes()
    damaged = [b"", whole[: len(whole) // 2], whole[:-1]]
    for place in generator.integers(len(whole) // 10, len(whole) * 8 // 10, 10):
        damaged.append(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
    for data in damaged:
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"damaged.*rtdd frs build '.*my robot.yaml'"):
            load_tube(copy)
    write_set(copy, "tube", {"boxes_mm": np.zeros(3)}, {})
    with pytest.raises(InputError, match="damaged"):
        load_tube(copy)


def test_an_edited_set_fails_its_checksum(copy):
    path = set_path(copy, "tube")
    with np.load(path) as contents:
        arrays = dict(contents)
    np.savez(path, **{**arrays, "boxes_mm": arrays["boxes_mm"] // 2})
    assert zipfile.ZipFile(path).testzip() is None
    with pytest.raises(InputError, match="checksum"):
        load_tube(copy)


def test_a_set_for_another_footprint_is_refused(copy):
    copy.source.write_text(copy.source.read_text().replace("radius: 0.38", "radius: 0.46"))
    with pytest.raises(InputError, match=r"other settings.*rtdd frs build"):
        load_tube(load_robot(copy.source))


@pytest.mark.parametrize("name", ["segway", "turtlebot3"])
@pytest.mark.parametrize("beside", ["nothing", "a link to the shipped set"])
def test_a_copy_of_a_released_robot_file_finds_its_set_with_no_build(tmp_path, name, beside):
    released = Path(__file__).parents[2] / f"test_data/release-0.1.0/{name}.yaml"
    (tmp_path / "mine.yaml").write_text(f"{released.read_text()}perception: {{contact_speed: 0.2}}")
    robot = load_robot(tmp_path / "mine.yaml")
    if beside != "nothing":
        set_path(robot, "tube").symlink_to(set_path(load_robot(name), "tube"))
    assert load_tube(robot).speed_edges[0] == 0 > load_tube(load_robot(name)).speed_edges[0]


def test_a_robots_own_set_and_a_named_file_are_never_swapped_for_a_shipped_one(copy):
    replace(SEGWAY, robot=copy, rest_lags=SEGWAY.rest_lags * 0).save()
    assert not load_tube(copy).rest_lags.any()
    with pytest.raises(InputError, match="no such reachable set"):
        load_tube(copy, copy.source.with_name("missing.npz"))
