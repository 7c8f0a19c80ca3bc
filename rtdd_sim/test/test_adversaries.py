"""From lidar to wheels against obstacles that try to be hit."""

import math
from dataclasses import replace

import numpy as np
import pytest

from rtdd_core.world.geometry import Bounds
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.runner import Settings, Simulation, simulate
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World

BOUND = 1.0  # m/s
HALL = World(Bounds(0.0, 12.0, 0.0, 6.0))


def errand(world, time_limit=6.0):
    return Scenario(
        "adversary", "segway", world, (1.0, 2.0, 0.0), (11.0, 2.0, 0.5), time_limit, BOUND
    )


def chased(place, speed, seed):
    """A disc stands until the robot is near, then heads for where the robot is about to be."""
    rows = [(0.0, *place)]
    simulation = Simulation(errand(HALL), Settings("worst-case", perturb=True), seed)
    while simulation.outcome is None:
        x, y, heading, _, robot_speed = simulation.body.plant.state
        here = np.array(rows[-1][1:])
        aim = np.array([x, y]) + 0.4 * robot_speed * np.array(
            [math.cos(heading), math.sin(heading)]
        )
        distance = np.linalg.norm(aim - here)
        step = (aim - here) * min(1.0, 0.02 * speed / distance) * (distance < 3.0)
        rows.append((simulation.now + 0.02, *(here + step)))
        world = replace(HALL, obstacles=(Obstacle(np.array(rows), radius=0.25),))
        simulation.scenario = simulation.body.scenario = errand(world)
        simulation.step()
    return simulation.finish().result


@pytest.mark.parametrize(("seed", "place"), list(enumerate([(6.0, 2.1), (6.0, 3.5), (5.0, 0.7)])))
def test_a_pursuer_at_the_speed_bound_never_catches_the_robot_moving(seed, place):
    result = chased(place, BOUND, seed)
    assert result["at_fault_collisions"] == 0 and result["peak_speed"] > 1.0


def test_a_pursuer_far_over_the_bound_does_and_is_reported():
    result = chased((6.0, 2.1), 5 * BOUND, 0)
    assert result["at_fault_collisions"] > 0
    assert any(note.startswith("broken assumption") for note in result["notes"])


def corner(*obstacles):
    """A block that ends at x = 6, half a metre beside the straight way to the goal."""
    solid = np.zeros((60, 120), dtype=bool)
    solid[29:, 20:60] = True
    return errand(replace(HALL, solid=OccupancyMap(solid, 0.1), obstacles=obstacles), 7.0)


@pytest.mark.parametrize("predictions", ["worst-case", "tracked"])
def test_nobody_stepping_from_behind_a_corner_is_hit(predictions):
    alone = simulate(corner(), Settings(predictions)).trace
    passing = alone[np.argmin(np.abs(alone[:, 1] - 6.3))]
    assert passing[1] > 5.5
    for lead in (-0.2, 0.2, 0.6):
        meeting, y = passing[0] - lead, passing[2] + 0.6
        path = np.array([(0.0, 6.3, y + meeting * BOUND), (7.0, 6.3, y + (meeting - 7.0) * BOUND)])
        result = simulate(corner(Obstacle(path, radius=0.25)), Settings(predictions)).result
        assert result["at_fault_collisions"] == 0


def test_a_box_put_down_inside_the_stopping_distance_brakes_the_robot_and_is_reported():
    alone = simulate(errand(HALL, 3.0), Settings("tracked")).trace
    _, x, y, _, speed, _ = alone[-1]
    box = Obstacle(np.array([(3.0, x + 0.8, y), (9.0, x + 0.8, y)]), half_size=(0.2, 0.2))
    run = simulate(errand(replace(HALL, obstacles=(box,)), 4.5), Settings("tracked"))
    assert speed > 1.5 and abs(run.trace[-1, 4]) < 0.01
    assert any(note.startswith("broken assumption") for note in run.result["notes"])
