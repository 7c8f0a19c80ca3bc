"""Keepout zones and speed limits, in closed loop."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from planner_rig import Loop

from rtdd_core.status import Reason
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_planner.goal import Goal
from rtdd_planner.restrictions import Restrictions, SpeedMask
from rtdd_planner.routing_map import RoutingMap

CELLS = np.zeros((100, 200), np.int8)
CELLS[10:70, 90:100] = 50
MASK = OccupancyMap(CELLS > 0, 0.05, (0.0, -2.0, 0.0))
ZONE = shapely.box(4.5, -1.5, 5.0, 1.5)
EMPTY_MAP = OccupancyMap(np.zeros((300, 400), bool), 0.04, (-3.0, -6.0, 0.1))


def restricted(known_map=None, **restrictions):
    loop = Loop(known_map=known_map)
    loop.navigator.restrict(Restrictions(**restrictions))
    return loop


def gap(loop):
    return shapely.distance(shapely.points(np.array(loop.states)[:, :2]), ZONE).min() - 0.38


@pytest.mark.parametrize(
    "mask", [OccupancyMap(np.ones((60, 10), bool), 0.05, (4.5, -1.5, 0)), MASK]
)
def test_a_robot_driven_at_a_keepout_zone_stops_short_of_it_and_says_why(mask):
    loop = restricted(keepouts=(mask,))
    status = loop.run(5, twist=(2.0, 0.0))
    assert max(state[4] for state in loop.states) > 1.9 and 0 < gap(loop) < 0.2
    assert status.obstruction.what == "a keepout zone"


@pytest.mark.parametrize("known_map", [None, EMPTY_MAP])
def test_the_route_goes_round_a_keepout_zone_from_the_start(known_map):
    loop = restricted(known_map, keepouts=(MASK,))
    loop.navigator.set_goal(Goal(8, 0))
    loop.run(0.3)
    assert shapely.LineString(loop.navigator.route(loop.now, loop.plant.state)).distance(ZONE) > 0.3
    loop.run(15)
    assert loop.navigator.outcome == "arrived" and gap(loop) > 0


@pytest.mark.parametrize("resolution", [0.02, 0.05, 0.3])
def test_a_zone_is_drawn_where_it_is_on_any_grid(resolution):
    mask = OccupancyMap(np.ones((round(3 / resolution),) * 2, bool), resolution, (12, 1, 0.5))
    routing = RoutingMap(EMPTY_MAP)
    routing.set_keepouts((mask,))
    shares = np.random.default_rng(0).uniform(-0.5, 1.5, (2000, 2))
    shares = shares[(np.abs(np.abs(shares - 0.5) - 0.5) > 0.03).all(axis=1)]
    points = mask.from_grid(shares * len(mask.solid))
    assert (routing.merged.is_solid(points) == mask.is_solid(points)).all()


def test_a_zone_is_redrawn_only_if_it_stays_moved_on_the_map():
    def moved(grid):
        return replace(grid, origin=(grid.origin[0] + 1, *grid.origin[1:]))

    routing, here = RoutingMap(EMPTY_MAP), np.zeros(2)
    routing.set_keepouts((MASK,))
    assert routing.has_changed(0, here) and routing.merged.is_solid((4.7, 0))
    routing.set_keepouts((moved(MASK),))
    assert not routing.has_changed(1, here)
    routing.set_walls(moved(EMPTY_MAP))
    assert routing.merged.is_solid((5.7, 0)) and not routing.has_changed(9, here)
    routing.set_keepouts((MASK,))
    assert routing.has_changed(12, here) and routing.merged.is_solid((4.7, 0))


def test_a_speed_limit_slows_a_robot_under_way_until_it_is_lifted():
    loop = Loop()
    loop.navigator.set_goal(Goal(12, 0))
    loop.run(1.5)
    fast, limited_from = loop.plant.state[4], len(loop.decisions)
    loop.navigator.restrict(Restrictions(speed_limit=0.4))
    loop.run(2)
    assert max(each.plan.k[1] for each in loop.decisions[limited_from:] if each.plan) <= 0.4
    assert fast > 1.5 and loop.plant.state[4] == pytest.approx(0.4, abs=0.02)
    loop.navigator.restrict(Restrictions())
    loop.run(1.5)
    assert loop.plant.state[4] > 1.5


def test_a_speed_zone_is_entered_at_its_limit():
    loop = restricted(speed_masks=(SpeedMask(MASK, CELLS, np.arange(101) * 0.006),))
    assert loop.reach(Goal(7, 0))[0] == "arrived"
    states = np.array(loop.states)
    assert (
        0.25 < states[MASK.is_solid(states[:, :2]), 4].max() < 0.3005 and states[:, 4].max() > 1.5
    )


def test_restrictions_that_are_not_known_hold_the_robot():
    loop = restricted(problem="the mask is missing")
    status = loop.run(1, twist=(1.0, 0.0))
    assert (status.reason, status.detail) == (Reason.BAD_PREDICTION, "the mask is missing")
    assert loop.centre == (0, 0)
