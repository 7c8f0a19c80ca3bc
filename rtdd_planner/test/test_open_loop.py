"""The paper profile's look-ahead, in closed loop."""

import pytest
from planner_rig import Loop

from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Region
from rtdd_planner.goal import Goal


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
