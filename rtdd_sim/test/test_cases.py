"""Encounters that once ended in an impact or a standstill, with their timings swept."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from rtdd_core.robot import load_robot
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.breaches import CONTACT_SPEED, breaches, in_view
from rtdd_sim.referee import body_speed
from rtdd_sim.runner import Settings, Simulation, simulate
from rtdd_sim.scenario import load_scenario

CASES = Path(__file__).resolve().parents[2] / "test_data/cases"
NARROW = Settings(field_of_view_deg=270)
REACTION = 0.35  # s from entering the view to the wheels: a scan, a plan and the latency
AMBUSHES = {  # when, and at which x of the robot, the attacker gets into its way
    "queue": (3.7, 6.4),
    "gap": (3.7, 6.7),
    "long_vehicle": (2.3, 6.0),
    "swerve": (3.4, 6.9),
}


def case(name):
    return load_scenario(CASES / f"{name}.yaml")


def delayed(scenario, seconds, only=None):
    """The movers, or one of them, wait that long at their first point; under 0, they are early."""
    obstacles = list(scenario.world.obstacles)
    for index, obstacle in enumerate(obstacles):
        if len(obstacle.path) > 1 and only in (None, index):
            path = obstacle.path + np.array([seconds, 0, 0])
            path = np.vstack([(-1e3, *path[0, 1:]), path, (1e3, *path[-1, 1:])])
            obstacles[index] = replace(obstacle, path=path)
    return replace(scenario, world=replace(scenario.world, obstacles=tuple(obstacles)))


@cache
def passing_time(name):
    """When the robot gets to the place of the ambush if nobody stirs."""
    simulation = Simulation(delayed(case(name), 100), Settings())
    while simulation.body.state[0] < AMBUSHES[name][1]:
        assert simulation.outcome is None, "the robot never got there"
        simulation.step()
    return simulation.now


@pytest.mark.parametrize("name", AMBUSHES)
def test_an_ambush_as_written_breaks_no_promise_and_the_robot_arrives(name):
    run = simulate(case(name), Settings())
    assert breaches(run) == []
    assert run.outcome == "goal"


@pytest.mark.parametrize(
    ("lead", "settings"),
    [
        (0.5, Settings()),
        (0.0, Settings()),
        (-0.3, Settings()),
        (0.2, Settings("crowd", perturb=True)),
    ],
)
@pytest.mark.parametrize("name", AMBUSHES)
def test_an_ambush_timed_to_meet_the_robot_breaks_no_promise(name, lead, settings):
    meeting = passing_time(name) - lead
    scenario = delayed(case(name), meeting - AMBUSHES[name][0])
    assert breaches(simulate(replace(scenario, time_limit=meeting + 1.5), settings)) == []


@pytest.mark.parametrize("delay", [0.0, 0.4, 0.8, 1.5])
def test_the_robot_does_not_speed_up_once_it_sees_who_caught_it_up(delay):
    run = simulate(replace(delayed(case("behind"), delay, only=0), time_limit=9), NARROW)
    assert breaches(run) == []
    walker, times = run.scenario.world.obstacles[0], run.trace[:, 0]
    speeds, seen = body_speed(run.robot.footprint, run.trace), in_view(run, walker, run.trace)
    for contact in run.verdict.overlaps:
        if contact.what == "obstacles[0]" and seen.any():
            since = max(times[seen][0] + REACTION, contact.begin)
            during = speeds[(since <= times) & (times <= contact.end)]
            assert (during <= np.maximum(during[:1], CONTACT_SPEED) + 0.01).all()


@pytest.mark.parametrize("predictions", ["tracked", "worst-case"])
@pytest.mark.parametrize(("seed", "delay"), list(enumerate([0.0, -1.5, 1.5])))
def test_the_robot_does_not_back_into_a_crate_that_it_saw_set_down(seed, delay, predictions):
    scenario = delayed(case("behind_reverse"), delay, only=1)
    run = simulate(scenario, replace(NARROW, predictions=predictions), seed)
    assert breaches(run) == []
    assert not [c for c in run.verdict.overlaps if c.what == "obstacles[0]" and c.at_fault]


def arrives_untouched(scenario, settings):
    run = simulate(scenario, settings)
    assert (run.outcome, run.verdict.overlaps) == ("goal", ()), (run.trace[-1], run.details)


@pytest.mark.parametrize("settings", [Settings(), Settings("crowd"), Settings(lidar="cheap")])
def test_the_door_is_passed(settings):
    arrives_untouched(case("door"), settings)


@pytest.mark.parametrize(
    ("robot", "offset", "use_map"),
    [
        ("segway", 0.0, True),
        ("segway", 0.73, False),
        ("segway", -1.21, True),
        ("jackal", 0.37, True),
        ("jackal", -0.52, False),
        ("turtlebot3", 0.24, False),
    ],
)
def test_a_door_with_15_cm_to_spare_on_each_side_is_passed(robot, offset, use_map):
    body, cell = load_robot(robot).footprint, 0.01
    rows = math.ceil(2 * (body.half_width + body.radius + 0.15) / cell - 1e-6)
    solid = np.ones((600, 10), bool)
    solid[(first := round((3 + offset) / cell) - rows // 2) : first + rows] = False
    scenario = case("door")
    world = replace(scenario.world, solid=OccupancyMap(solid, cell, (5.0, 0.0, 0.0)))
    errand = {"start": (3.8, 3.0, 0.0), "goal": (6.3, 3.0, 0.3), "time_limit": 40}
    arrives_untouched(
        replace(scenario, robot=robot, world=world, **errand), Settings(use_map=use_map)
    )


@pytest.mark.parametrize("heading", [math.pi, math.pi / 2, 0.0], ids=["facing", "along", "away"])
@pytest.mark.parametrize("robot", ["segway", "jackal", "turtlebot3"])
def test_a_robot_parked_10_cm_from_a_wall_leaves(robot, heading):
    body = load_robot(robot).footprint
    reach = body.radius + (body.half_width if heading == math.pi / 2 else body.half_length)
    errand = {"start": (reach + 0.1, 3.0, heading), "goal": (1.8, 3.0, 0.5)}
    arrives_untouched(replace(case("parked"), robot=robot, **errand), Settings())


@pytest.mark.parametrize("settings", [Settings(), Settings(use_map=False, lidar="cheap")])
def test_the_parked_segway_arrives(settings):
    arrives_untouched(case("parked"), settings)
