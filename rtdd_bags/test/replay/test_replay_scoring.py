import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from rtdd_bags.reading.timeline import Sweep, Truth
from rtdd_bags.replay.recorded_robot import RecordedRobot
from rtdd_bags.replay.scoring import Scorer, contains
from rtdd_bags.replay.view import make_view
from rtdd_core.plan import Odometry
from rtdd_core.robot import load_robot
from rtdd_core.world.prediction import Prediction, Region
from rtdd_core.world.sensing import Cloud, Scan
from rtdd_core.world.transforms import Transform
from rtdd_perception.settings import Settings

AS_REP_117 = Settings()


def scan(stamp, ranges):
    return Scan(stamp, "laser", 0.0, math.tau / 360, np.asarray(ranges, np.float32), 0.05, 10.0)


def still_view(reading, settings=AS_REP_117):
    robot = RecordedRobot(load_robot("segway"), fixed=True)
    return make_view(Sweep(reading, Transform()), robot, settings)


def prediction(*regions, stamp=0.0):
    return Prediction(stamp, stamp + 5, (0.0, 0.0), 100.0, 1.0, regions)


def score(first, second, *regions, horizon=8.0, truth=None, settings=AS_REP_117):
    scorer = Scorer(horizon)
    scorer.add_view(still_view(scan(0.0, first), settings))
    scorer.add_prediction(prediction(*regions))
    if truth:
        scorer.add_truth(Truth(0.5, *truth))
    scorer.add_view(still_view(scan(0.5, second), settings))
    return scorer.result(with_truth=True)


def room_with(*things):
    """A round room of 4 m, with ten beams from each (first beam, range) replaced."""
    ranges = np.full(360, 4.0)
    for beam, distance in things:
        ranges[beam : beam + 10] = distance
    return ranges


def disc(x, y, radius, **motion):
    return Region(np.array([[x, y]], float), 0.0, radius=radius, **motion)


def test_containment_is_the_share_of_new_returns_inside_the_prediction_for_their_moment():
    later = room_with((0, 2.0), (180, 2.0))
    arrives = disc(3.0, 0.0, 0.4, velocity=(-2.0, 0.0))
    result = score(room_with(), later * 1.0001, arrives)
    assert (result["containment"], result["returns_counted"]) == (0.5, 20)
    assert score(room_with(), later * 1.0001, replace(arrives, velocity=(0, 0)))["containment"] == 0
    assert score(room_with(), later * 1.0001, replace(arrives, end=0.4))["containment"] == 0


@pytest.mark.parametrize(
    ("earlier", "counted"),
    [(1.0, 0), (math.nan, 0), (0.0, 0), (50.0, 0), (-math.inf, 0), (math.inf, 10)],
)
def test_only_returns_in_space_seen_free_count(earlier, counted):
    later = np.where(room_with((20, 2.0)) < 4, 2.0, math.inf)
    assert score(room_with((15, earlier), (25, earlier)), later)["returns_counted"] == counted


def test_a_drivers_declared_code_for_no_echo_is_free_space():
    earlier, later = np.full(360, math.nan), np.where(room_with((20, 2.0)) < 4, 2.0, math.nan)
    assert score(earlier, later, settings=Settings(no_echo=("nan",)))["returns_counted"] == 10


def test_returns_beyond_the_horizon_do_not_count_and_nothing_is_not_a_perfect_score():
    result = score(room_with(), room_with((20, 3.5)) * 1.0001, horizon=3.0)
    assert (result["containment"], result["returns_counted"]) == (None, 0)


def test_noise_on_a_predicted_wall_does_not_hide_a_missed_mover():
    walls = Region(3.9 * disc_outline(), 0.0, inverted=True)
    result = score(room_with(), room_with((20, 2.0)) - 0.01, walls)
    assert result["containment"] == pytest.approx(350 / 360, abs=1e-4)
    assert result["containment_of_moved"] == 0


def disc_outline():
    turns = np.linspace(0, math.tau, 200, endpoint=False)
    return np.column_stack([np.cos(turns), np.sin(turns)])


def test_free_share_is_by_area():
    grown = disc(0.0, 0.0, 1.0, growth=2.0)
    assert score(room_with(), room_with(), grown)["free_share"] == pytest.approx(0.75, abs=0.01)
    assert score(room_with(), room_with(), grown, horizon=2.0)["free_share"] == 0
    lopsided = np.where(np.arange(360) < 180, 4.0, 2.0)
    assert score(lopsided, lopsided, grown)["free_share"] == pytest.approx(0.6, abs=0.01)


def test_the_true_pose_is_scored_on_its_own():
    region = disc(2.0, 0.0, 0.3)
    assert score(room_with(), room_with(), region, truth=(2.2, 0))["truth"]["containment"] == 1
    assert score(room_with(), room_with(), region, truth=(2.4, 0))["truth"]["containment"] == 0


def test_a_prediction_that_only_repeats_its_scan_misses_what_moves():
    scorer = Scorer(8.0)
    for step in range(20):
        ranges = room_with((18 * step, 2.0))
        view = still_view(scan(step / 10, ranges))
        scorer.add_view(view)
        scorer.add_prediction(
            prediction(Region(view.returns, step / 10, radius=0.01, closed=False))
        )
    result = scorer.result(with_truth=False)
    assert result["containment_of_moved"] == 0
    assert result["mean_lead"] == pytest.approx(0.5, abs=0.02)


def test_contains_agrees_with_buffered_polygons():
    generator = np.random.default_rng(0)
    for count in (1, 2, 3, 7, 7, 7, 12, 12):
        vertices = disc_outline()[np.sort(generator.choice(200, count, replace=False))]
        vertices *= generator.uniform(0.5, 3, (count, 1))
        inverted, closed = count == 12, count != 7
        region = Region(vertices, 0.0, 9.0, (0.4, -0.2), 0.1, 0.2, inverted, closed)
        moved, radius = region.at(1.0)
        kind = shapely.Polygon if closed and count > 2 else shapely.LineString
        shape = kind(moved) if count > 1 else shapely.Point(moved[0])
        points = generator.uniform(-3.5, 3.5, (500, 2))
        expected = shapely.contains_xy(shape.buffer(-radius if inverted else radius, 64), *points.T)
        assert (contains(prediction(region), points, np.ones(500)) == (expected != inverted)).all()


def test_a_wall_stays_straight_while_the_robot_turns_through_a_sweep():
    robot = RecordedRobot(load_robot("segway"), fixed=False)
    for time in (0.0, 0.2):
        robot.observe(Odometry(time, time, 0.0, 1.5 * time, 1.0, 1.5))
    times, bearings = np.linspace(0, 0.12, 101), np.linspace(-0.5, 0.5, 101)
    ranges = (4.0 - times) / np.cos(bearings + 1.5 * times)
    reading = Scan(0.0, "laser", -0.5, 0.01, ranges, 0.05, 10.0, time_increment=0.0012)
    view = make_view(Sweep(reading, Transform()), robot, AS_REP_117)
    assert view.returns[:, 0] == pytest.approx(4.0, abs=1e-6)
    assert (view.free_depth(np.array([[3.0, 0.0], [5.0, 0.0], [-1.0, 0.0]])) > 0).tolist() == [
        True,
        False,
        False,
    ]


def test_a_cloud_counts_its_nearest_points_within_the_height_band():
    points = [(1.0, 0.0, 0.0), (3.0, 0.0, 0.5), (5.0, 0.0, 0.5), (2.0, 0.0, 2.5), (0.0, 2.0, 1.0)]
    view = still_view(Cloud.from_points(0.0, "lidar", points))
    assert sorted(view.returns.tolist()) == [[0.0, 2.0], [3.0, 0.0]]
