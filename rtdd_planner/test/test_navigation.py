"""Goals, routes and shield mode, in closed loop."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from planner_rig import Loop, tube_of

from rtdd_core.errors import InputError
from rtdd_core.plan import Start
from rtdd_core.status import Reason
from rtdd_core.world.geometry import Bounds, wrap
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate
from rtdd_planner.goal import Goal, Progress
from rtdd_planner.guidance.guide import Guide

ROOM = Bounds(-2, 10, -4, 4)


def box(*sides, **motion):
    return Region(Bounds(*sides).corners, 0.0, **motion)


def clearance(loop, region):
    bodies = shapely.polygons([loop.robot.footprint.outline(state) for state in loop.states])
    return shapely.distance(bodies, shapely.Polygon(region.vertices)).min()


@pytest.mark.parametrize("name", ["segway", "jackal", "turtlebot3"])
@pytest.mark.parametrize("goal", [Goal(0, 0.3, 0.1), Goal(-2, 0.2, 0.1), Goal(3, 1, 0.25, 2.0)])
def test_it_stops_in_the_goal_at_its_heading_and_stays(name, goal):
    loop = Loop(name)
    outcome, distance = loop.reach(goal)
    assert outcome == "arrived" and distance <= goal.radius and not loop.moving
    assert goal.heading is None or abs(wrap(loop.plant.state[2] - goal.heading)) < 0.1
    arrived = loop.centre
    assert loop.run(1).reason is Reason.ARRIVED and math.dist(loop.centre, arrived) < 0.01


@pytest.mark.parametrize("goal", [Goal(0.5, 2.0, 0.8), Goal(-8, 0, 1.0), Goal(15, 3, 0.4)])
def test_the_ev_goes_round_to_goals_inside_its_turning_circle_or_behind_it(goal):
    loop = Loop("ev")
    outcome, distance = loop.reach(goal)
    assert outcome == "arrived" and distance <= goal.radius


def test_the_ev_swings_wide_for_a_turn_that_it_could_not_cut():
    wall = box(-10, 12, 3, 3.5)
    loop = Loop("ev", regions=[wall], fence=Bounds(-5, 22, -2.5, 9))
    assert loop.reach(Goal(2, 6, 1.0))[0] == "arrived"
    assert clearance(loop, wall) > 0


def test_without_a_map_it_finds_its_way_out_of_a_dead_end():
    walls = [box(4, 4.2, -2, 2), box(1, 4, 2, 2.2), box(1, 4, -2.2, -2)]
    loop = Loop(start=(2.5, 0, 0), regions=walls)
    assert loop.reach(Goal(8, 0))[0] == "arrived"
    assert min(clearance(loop, wall) for wall in walls) > 0


def two_doors():
    solid = np.zeros((80, 120), bool)
    solid[:, 60:62] = True
    solid[33:47] = solid[62:77] = False
    return OccupancyMap(solid, 0.1, (-2.0, -4.0, 0.0))


def test_it_takes_the_near_door_of_a_map_and_the_far_one_when_that_closes():
    known = two_doors()
    walls = known.regions_near((4, 0), 20, 0.0, math.inf)
    for closes, door in ((False, 0.0), (True, 2.95)):
        loop = Loop(regions=walls, fence=ROOM, known_map=known)
        loop.navigator.set_goal(Goal(8, 0))
        loop.run(0.6)
        loop.regions += (box(4, 4.2, -0.8, 0.8),) * closes
        loop.run(30)
        assert loop.navigator.outcome == "arrived"
        assert next(state[1] for state in loop.states if state[0] > 4.1) == pytest.approx(
            door, abs=0.4
        )


def test_the_route_moves_with_the_map():
    known = two_doors()
    moved = replace(known, origin=(-1.0, -6.0, 0.2))
    loop = Loop(regions=moved.regions_near((4, 0), 20, 0.0, math.inf), known_map=known)
    loop.navigator.set_goal(Goal(8, 0), loop.plant.state)
    loop.navigator.set_map(moved)
    loop.navigator.move_goal(Goal(8, 1))
    loop.run(20)
    assert loop.navigator.outcome == "arrived" and math.dist(loop.centre, (8, 1)) <= 0.25


@pytest.mark.parametrize(("goal", "regions"), [(Goal(8, 0), [box(4, 5, -4, 4)]), (Goal(50, 0), [])])
def test_an_unreachable_goal_fails_with_a_reason_in_bounded_time(goal, regions):
    loop = Loop(regions=regions, fence=ROOM)
    assert loop.reach(goal, 15)[0] == "unreachable"
    assert "no route" in loop.decisions[-1].status.detail


def test_no_progress_ends_a_goal_even_as_routes_change():
    progress, cost = Progress(), 10.0
    for second in range(62):
        change = (-1) ** second * 2.0
        progress.rebase(change)
        why = progress.give_up(second, cost := cost + change)
        assert bool(why) == (second > 60)


def test_it_steps_out_of_the_way_of_an_oncoming_obstacle():
    walker = box(7, 7.4, -0.2, 0.2, velocity=(-1.0, 0.0))
    loop = Loop(regions=[walker], fence=ROOM)
    assert loop.reach(Goal(9, 0, 0.5, stop=False), 7)[0] == "arrived"
    gaps = [math.dist(state[:2], (7.2 - 0.02 * i, 0)) for i, state in enumerate(loop.states)]
    assert min(gaps) > 0.38 + 0.29


@pytest.mark.parametrize("heading", [0.0, 0.5])
def test_the_ev_backs_out_of_a_dead_end(heading):
    loop = Loop("ev", start=(0, 0, heading), fence=Bounds(-14, 2.9, -7, 7))
    loop.navigator.set_goal(Goal(-9, 0, 1.5, stop=False), loop.plant.state)
    loop.run(40)
    speeds = np.array(loop.states)[:, 4]
    assert loop.navigator.outcome == "arrived" and -0.31 < speeds.min() < -0.2
    assert np.count_nonzero(np.diff(np.sign(speeds[np.abs(speeds) > 0.05]))) <= 4


def test_cancelling_is_reported_once_the_ev_has_stopped():
    loop = Loop("ev")
    loop.navigator.set_goal(Goal(30, 20, 1.0))
    loop.run(3.5)  # the route takes 1.4 s to solve, and the brakes are tried
    assert loop.plant.state[4] > 3
    loop.navigator.cancel()
    assert loop.run(0.5).reason is Reason.CANCELLED and loop.navigator.outcome is None
    loop.run(5)
    assert loop.navigator.outcome == "cancelled" and not loop.moving


@pytest.mark.parametrize("values", [(math.nan, 0), (0, math.inf), (0, 0, 0), (0, 0, 1, math.nan)])
def test_a_goal_must_be_finite(values):
    with pytest.raises(InputError, match="finite"):
        Goal(*values)


@pytest.mark.parametrize(("name", "twist"), [("segway", (1.2, -0.5)), ("ev", (3.0, 0.36))])
def test_the_shield_follows_requests_and_stops_when_they_do(name, twist):
    loop = Loop(name)
    loop.run(3, twist)
    assert loop.plant.velocity()[::2] == pytest.approx(twist, abs=0.03)
    assert loop.run(3).reason is Reason.NO_REQUEST and not loop.moving


@pytest.mark.parametrize(("name", "twist"), [("ev", (0.0, 1.0)), ("segway", (math.nan, 0.0))])
def test_the_shield_stays_still_for_a_twist_that_cannot_be_driven(name, twist):
    loop = Loop(name)
    assert loop.run(1, twist).detail and loop.plant.state.tolist() == [0] * 5


@pytest.mark.parametrize("name", ["segway", "ev"])
def test_the_shield_stops_short_of_a_wall(name):
    wall = box(8, 9, -30, 30)
    loop = Loop(name, regions=[wall])
    loop.run(9, (9.0, 0.0))
    assert 0 < clearance(loop, wall) < 0.6


def test_the_ev_runs_along_the_wall_to_pass_a_growing_prediction():
    class Growing(Loop):
        def prediction(self):
            self.regions = (Region(Bounds(19.5, 20.5, 4.4, 5.4).corners, self.now, growth=1.5),)
            return super().prediction()

    loop = Growing("ev", (2, 5, 0), fence=Bounds(0, 40, 0, 10))
    assert loop.reach(Goal(36, 5, 1.5, stop=False), 30)[0] == "arrived"


def test_the_route_goes_round_a_crowd_but_straight_past_one_walker():
    def seconds_to_go(places, growth):
        guide = Guide(tube_of("segway"), Bounds(-2, 16, -9, 9), None)
        start = np.zeros(5)
        guide.set_goal(Goal(14, 0), start)
        movers = np.array([(0, math.inf, x, y, 0, 0, 0.3, growth) for x, y in places])
        for now in np.arange(0, 6, 0.1):
            prediction = Prediction(now, now + 6, (0, 0), 30, 1.5, scene=SceneEstimate(movers))
            guide.update(Start(now, start), prediction)
        return guide.cost_to_go(start)

    crowd = [(x, y) for x in (5, 7, 9) for y in (-2, -1, 0, 1, 2)]
    direct = seconds_to_go([(7, 0)], 1.0)
    assert direct == pytest.approx(6.9, abs=0.2)
    assert seconds_to_go(crowd, 0.0) == direct
    assert direct + 1 < seconds_to_go(crowd, 1.0) < direct + 4
