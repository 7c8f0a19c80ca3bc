"""Reversing under the shield, as Nav2's BackUp asks for it."""

import numpy as np
import pytest

from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds
from rtdd_sim.runner import Settings, simulate
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import World


def drive(requests, seconds):
    room = World(Bounds(-3, 4, -3, 3))
    scenario = Scenario("back", "segway", room, (0, 0, 0), None, seconds, None, np.array(requests))
    return simulate(scenario, Settings(field_of_view_deg=270), record=True)


def test_it_does_not_back_into_a_blind_sector_that_it_never_saw_and_says_so():
    run = drive([[0, -0.15, 0]], 2.0)
    assert run.trace[:, 1].min() > -0.1
    assert "not seen free" in (status := run.recording.frames[-1].status.detail)
    assert "blind sector" in status


def test_it_backs_up_over_the_ground_that_it_came_by():
    x = drive([[0, 0.3, 0], [2, -0.15, 0]], 4.8).trace[:, 1]
    assert x.max() - x[-1] > 0.3


@pytest.mark.parametrize("robot", ["segway", "jackal", "turtlebot3"])
def test_it_leaves_a_wall_at_the_crawl_of_humbles_recovery(robot):
    """BackUp allows 10 s for 0.3 m, and asks for 0.05 m/s."""
    start = -load_robot(robot).footprint.reach - 0.35, 0, 0
    requests = np.array([[0, 0.2, 0], [2.5, -0.05, 0]])
    scenario = Scenario("back", robot, World(Bounds(-3, 0, -2, 2)), start, None, 5, None, requests)
    x = simulate(scenario, Settings()).trace[:, 1]
    assert 0.1 < x.max() - x[0] < 0.35 and x.max() - x[-1] > 0.04 * 2.5
