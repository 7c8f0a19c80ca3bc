"""The paper profile's look-ahead, in closed loop."""

import numpy as np
import pytest
from planner_rig import Loop

from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import MOVER, Prediction, Region
from rtdd_planner.goal import Goal
from rtdd_planner.guidance.local.open_loop_threats import Lookout


@pytest.mark.parametrize(
    ("name", "goal"),
    [("segway", Goal(5, 2, 0.25)), ("segway", Goal(-2, 0.5, 0.25)), ("ev", Goal(20, 3, 1.0))],
)
def test_it_comes_to_rest_in_the_goal_without_feedback(name, goal):
    loop = Loop(name, paper=True)
    outcome, distance = loop.reach(goal)
    assert outcome == "arrived" and distance <= goal.radius
    assert loop.now < 25


def test_the_ev_waits_in_line_for_a_blocked_corridor_to_clear():
    gate = Region(Bounds(18, 19, -5, 5).corners, 0.0, end=14.0, velocity=(0.01, 0))
    loop = Loop("ev", regions=[gate], fence=Bounds(-3, 45, -5, 5), paper=True)
    assert loop.reach(Goal(38, 0, 1.5, stop=False))[0] == "arrived"
    assert max(abs(state[2]) for state in loop.states) < 0.8


@pytest.mark.parametrize(("promises", "sets_off"), [((3,), True), ((1, 3), False)])
def test_from_lidar_it_waits_until_a_leaving_mover_could_not_turn_back_on_it(promises, sets_off):
    leaving = Region(np.array([[2.0, 0.0]]), 0.0, velocity=(1.0, 0.0), radius=0.2)
    loop = Loop(regions=[leaving], paper=True)
    loop.sensing["promises"] = promises
    loop.navigator.set_goal(Goal(12, 0, 0.5), loop.plant.state)
    loop.run(1.4)
    assert loop.moving == sets_off
    loop.run(3.0)
    assert loop.moving


def test_the_berth_outlasts_the_dip_in_a_movers_speed_as_it_turns_back():
    lookout, prediction = Lookout(), Prediction(0, 9, (0, 0), 20, 1.0, promises=(1, 3))
    berths = [
        lookout.threats(np.array([(0, 9, x, 0, vx, 0, 0.2, 0)], MOVER), prediction).cones["berth"]
        for x, vx in ((3.0, 0.9), (3.2, 0.0), (9.0, 0.0))
    ]
    assert berths[1] > 0.9 * berths[0] > 0 and berths[2] == 0


@pytest.mark.parametrize(("growth", "hugs"), [(0.3, True), (0.0, False)])
def test_among_growing_predictions_the_route_keeps_to_a_wall(growth, hugs):
    crowd = [
        Region(np.array([[x, 5.0]]), 0.0, velocity=(0.0, 1.0), radius=0.2, growth=growth)
        for x in range(7, 15)
    ]
    loop = Loop(start=(1, 4, 0), regions=crowd, fence=Bounds(0, 20, 0, 10), paper=True)
    loop.navigator.set_goal(Goal(19, 4, 0.5))
    loop.run(0.6)
    route = loop.navigator.route(loop.now, loop.plant.state)
    assert (route[len(route) // 2, 1] < 2) == hugs
