"""An office of two rooms, 12 by 6 m in all. The robot starts at the origin, 10 m from its goal."""

import numpy as np

from rtdd_core.world.geometry import Bounds
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World

GOAL = (10.0, 0.0)
GOAL_TOLERANCE = 0.25  # m, in odom: the planner's default
ARRIVAL = 0.5  # m from the goal, in truth
DOOR = 1.1  # m
WALKING_SPEED = 0.9  # m/s; a swinging leg is half as fast again
TABLE = (2.9, 4.1, 1.0, 1.7)  # x and y of its legs
TABLE_HEIGHT = 0.72  # m


def box(x_min, x_max, y_min, y_max, height=2.5):
    centre = np.array([[0.0, (x_min + x_max) / 2, (y_min + y_max) / 2]])
    return Obstacle(centre, ((x_max - x_min) / 2, (y_max - y_min) / 2), height=height)


def office(robot, seed=0, time_limit=60.0):
    """The seed fixes where the person is in their pacing."""
    walls = [box(-1.1, 11.1, y, y + 0.1) for y in (-3.1, 3.0)]
    walls += [box(x, x + 0.1, -3.0, 3.0) for x in (-1.1, 11.0)]
    walls += [box(5.0, 5.1, -3.0, -DOOR / 2), box(5.0, 5.1, DOOR / 2, 3.0)]
    furniture = [box(1.7, 2.3, -0.5, 0.1, 0.6)] + [
        box(x - 0.025, x + 0.025, y - 0.025, y + 0.025, TABLE_HEIGHT)
        for x in TABLE[:2]
        for y in TABLE[2:]
    ]
    crossing = 4.0 / WALKING_SPEED
    lead = np.random.default_rng(seed).uniform(0, 2 * crossing)
    turns = range(int(time_limit / crossing) + 5)
    path = np.array([(turn * crossing - lead, 7.5, 2.0 * (-1) ** turn) for turn in turns])
    person = Obstacle(path, radius=0.25, height=0.85, two_legs=True)
    world = World(Bounds(-2, 12, -4, 4), False, None, (*walls, *furniture, person))
    return Scenario("office", str(robot), world, (0.0, 0.0, 0.0), (*GOAL, ARRIVAL), time_limit)
