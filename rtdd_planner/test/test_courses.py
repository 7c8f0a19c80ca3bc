"""Waypoints and paths, in closed loop."""

import math

import numpy as np
import pytest
import shapely
from planner_rig import Loop

from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Region
from rtdd_planner.goal import Goal, Progress
from rtdd_planner.path import Path

X = np.arange(0, 6, 0.05)
WAVE = np.column_stack([X, 1 - np.cos(X)])
SQUARE = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (0, 0)], float)
STRAIGHT = np.array([(0, 0), (12, 0)], float)


def box(*sides, **motion):
    return Region(Bounds(*sides).corners, 0.0, **motion)


def follow(loop, points, radius=0.25):
    """Returns the states, and how far each is from the path."""
    loop.navigator.follow_path(points, Goal(*points[-1], radius, for_base=True))
    loop.run(40)
    states = np.array(loop.states)
    return states, shapely.distance(shapely.points(states[:, :2]), shapely.LineString(points))


def test_a_place_on_a_path_is_found_on_the_pass_that_is_asked_for():
    there_and_back = Path(np.array([(0, 0), (4, 0), (4, 0), (0, 0.1)], float))
    assert there_and_back.nearest((1, 0.07)) == pytest.approx(7, abs=0.01)
    assert there_and_back.nearest((1, 0.07), slack=0.5) == pytest.approx(1)
    assert there_and_back.nearest((1, 0.07), 2, 3) == pytest.approx(2)
    assert Path(np.array([(1.0, 2.0)])).after(0).tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("name", "points", "radius", "within"),
    [("segway", WAVE, 0.25, 0.02), ("jackal", SQUARE, 0.25, 0.08), ("ev", 5 * WAVE, 1.0, 0.15)],
)
def test_a_path_is_followed_closely_all_the_way(name, points, radius, within):
    loop = Loop(name)
    states, off = follow(loop, points, radius)
    assert loop.navigator.outcome == "arrived" and not loop.moving
    assert off.max() < within and math.dist(states[-1, :2], points[-1]) < radius
    assert Path(states[:, :2]).length > 0.9 * Path(points).length


def test_the_robot_does_not_weave_after_a_corner():
    states, off = follow(Loop(), np.array([(0, 0), (1.5, 0), (2.2, 0.7), (2.2, 4.5)]))
    assert off.max() < 0.04 and off[states[:, 1] > 1.4].max() < 0.01


@pytest.mark.parametrize(
    "obstacle", [box(6, 7, -0.4, 0.5), box(10, 10.4, -0.2, 0.2, velocity=(-0.7, 0))]
)
def test_a_path_is_left_to_get_round_something_and_rejoined(obstacle):
    loop = Loop(regions=[obstacle])
    states, off = follow(loop, STRAIGHT)
    assert loop.navigator.outcome == "arrived" and off.max() > 0.55
    assert off[states[:, 0] < 2].max() < 0.01 and off[states[:, 0] > 11].max() < 0.05


def test_someone_who_crosses_the_path_is_waited_for():
    loop = Loop(regions=[box(4, 4.4, -3, -2.6, velocity=(0, 1))])
    states, off = follow(loop, STRAIGHT / 1.5)
    assert loop.navigator.outcome == "arrived" and off.max() < 0.02
    assert states[(states[:, 0] > 2) & (states[:, 0] < 4), 4].min() < 1


def test_a_path_that_ends_in_a_wall_is_given_up():
    loop = Loop("jackal", regions=[box(2, 4, -1, 1)], fence=Bounds(-1, 5, -2, 2))
    follow(loop, STRAIGHT / 4)
    assert (loop.navigator.outcome, loop.navigator.ending.detail) == (
        "unreachable",
        Progress.NO_ROUTE,
    )


@pytest.mark.parametrize(
    ("waypoints", "goal"),
    [(2 * SQUARE[1:-1], (0, 0)), ([(2, 0), (2, 2), (4, 2)], (4, 0)), (WAVE[10:-16:6], WAVE[-1])],
    ids=["a round trip", "tight corners", "close together"],
)
def test_waypoints_are_passed_in_order_without_stopping(waypoints, goal):
    loop, waypoints = Loop(), np.array(waypoints, float)
    loop.navigator.go_through(waypoints, 0.4, Goal(*goal))
    loop.run(40)
    assert (loop.navigator.outcome, loop.navigator.waypoints_passed) == ("arrived", len(waypoints))
    states = np.array(loop.states)
    gaps = np.linalg.norm(states[:, None, :2] - waypoints, axis=-1)
    nearest = gaps.argmin(axis=0)
    assert gaps.min(axis=0).max() <= 0.4 and (np.diff(nearest) > 0).all()
    assert states[nearest[0] : nearest[-1] + 25, 4].min() > 0.15


def test_a_goal_for_the_base_frame_is_reached_by_the_rear_axle():
    loop, goal = Loop("ev", fence=Bounds(-3, 18, -4, 6)), Goal(12, 2, 0.5, for_base=True)
    assert loop.reach(goal)[0] == "arrived" and goal.distance(loop.plant.state) <= 0.5


def test_the_route_goes_round_what_is_in_the_way_and_on_through_the_waypoints():
    wall = box(2, 2.2, -2, 2)
    loop = Loop(regions=[wall], fence=Bounds(-2, 8, -4, 4))
    loop.navigator.go_through(np.array([(5.0, 0.0)]), 0.4, Goal(5, 3))
    loop.run(0.6)
    route = loop.navigator.route(loop.now, loop.plant.state)
    assert math.dist(route[0], loop.centre) < 0.05 and route[-2:].tolist() == [[5, 0], [5, 3]]
    assert shapely.LineString(route).distance(shapely.Polygon(wall.vertices)) > 0.38
    assert 9.5 < loop.navigator.route_length(loop.now, loop.plant.state) < 12
