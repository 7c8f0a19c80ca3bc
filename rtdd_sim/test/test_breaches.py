"""Which promise a contact breaks, on traces made by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Bounds
from rtdd_sim.breaches import breaches
from rtdd_sim.results import Run
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World

SEGWAY = load_robot("segway")


def broken(speed, *paths, robot=SEGWAY, **details):
    """The robot drives along y = 0, and reaches x = 0 at t = 10."""
    times = np.arange(0, 10.01, 0.02)
    trace = np.zeros((len(times), 6))
    trace[:, 0], trace[:, 1], trace[:, 4] = times, speed * (times - 10), speed
    obstacles = tuple(Obstacle(np.array(path, float), radius=0.2) for path in paths)
    world = World(Bounds(-20, 20, -20, 20), obstacles=obstacles)
    scenario = Scenario("", "segway", world, (0, 0, 0), None, 10)
    return [each.promise for each in breaches(Run(scenario, robot, "", trace, [], 0.1, details))]


POST = [(0, 0.55, 0)]
SET_DOWN = [(0, 0.55, 1), (1, 0.55, 0), (20, 0.55, 0)]
STEPS_IN = [(0, 0.55, 1), (8.5, 0.55, 1), (9.5, 0.55, 0), (20, 0.55, 0)]
FROM_BEHIND = [(0, -12, 0), (20, 11, 0)]


@pytest.mark.parametrize(
    ("speed", "path", "promises"),
    [
        (0.2, POST, [1]),
        (0.005, POST, []),
        (0.2, SET_DOWN, [1]),
        (0.2, STEPS_IN, []),
        (0.4, STEPS_IN, [2]),
        (0.4, FROM_BEHIND, [2]),
    ],
)
def test_a_still_thing_may_not_be_touched_and_a_mover_only_slowly(speed, path, promises):
    assert broken(speed, path) == promises


def test_what_was_set_down_out_of_sight_is_not_a_still_thing():
    screen = [(0, 0.1, 0), (7, 0.3, 0), (8.4, 0.45, 0), (8.5, 0.45, 5)]
    assert broken(0.1, SET_DOWN) == [1]
    assert broken(0.1, SET_DOWN, screen) == []


def test_only_what_came_from_a_blind_sector_is_excused():
    narrow = replace(SEGWAY, lidar=replace(SEGWAY.lidar, field_of_view=math.radians(270)))
    assert broken(0.4, FROM_BEHIND, robot=narrow) == []
    assert broken(0.4, FROM_BEHIND, lidar="270-degrees") == []
    assert broken(0.4, STEPS_IN, robot=narrow) == [2]


def test_the_allowed_impact_follows_the_setting_and_the_mode():
    bold = replace(SEGWAY, perception=replace(SEGWAY.perception, values={"contact_speed": 0.6}))
    assert broken(0.4, STEPS_IN, robot=bold) == []
    assert broken(0.2, STEPS_IN, robot=bold, predictions="worst-case") == [2]
