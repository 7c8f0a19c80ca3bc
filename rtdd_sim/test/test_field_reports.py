"""Real sensors, maps and bases in closed loop, with no settings for them."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from rtdd_core.resources import config_directory
from rtdd_core.world.occupancy import load_map
from rtdd_sim.runner import Settings, Simulation, simulate
from rtdd_sim.scenario import load_scenario
from rtdd_sim.world import Obstacle

FIELD = Path(__file__).resolve().parents[2] / "test_data/cases/field"


def field(name):
    return load_scenario(FIELD / f"{name}.yaml")


def among(scenario, *obstacles):
    return replace(scenario, world=replace(scenario.world, obstacles=obstacles))


def time_to_goal(run):
    assert (run.outcome, run.verdict.overlaps) == ("goal", ()), (run.trace[-1], run.details)
    return run.result["time"]


@cache
def usual_time():
    return time_to_goal(simulate(field("room"), Settings()))


@pytest.mark.parametrize(
    "settings",
    [
        *(Settings(lidar=name) for name in ("dust", "near-dust", "mixed-pixels")),
        Settings(sensors="lidar+camera"),
        *(Settings(base=name) for name in ("averaged-twist", "zero-twist")),
    ],
    ids=lambda settings: f"{settings.lidar}-{settings.sensors}-{settings.base}",
)
def test_the_room_is_crossed_in_about_the_usual_time(settings):
    assert time_to_goal(simulate(field("room"), settings)) <= 1.25 * usual_time()


@pytest.mark.parametrize("lidar", ["dust", "cheap"])
def test_a_real_thin_post_is_not_taken_for_dust(lidar):
    post = Obstacle(np.array([[0.0, 5.0, 3.0]]), radius=0.015)
    scenario = replace(among(field("open_room"), post), goal=(7.0, 3.0, 0.4))
    time_to_goal(simulate(scenario, Settings(lidar=lidar)))


@pytest.mark.parametrize("name", ["map_probabilities", "map_half_explored"])
def test_a_map_that_is_uncertain_or_unfinished_does_not_hold_the_robot(name):
    simulation = Simulation(field("open_room"), Settings(use_map=False))
    known = load_map(FIELD / f"{name}.yaml")
    simulation.pilot.navigator.set_map(known)
    simulation._predictor.set_map(known)
    while simulation.outcome is None:
        simulation.step()
    assert time_to_goal(simulation.finish()) <= 1.25 * usual_time()


def test_a_forward_camera_alone_drives_with_one_setting(tmp_path):
    segway = (config_directory() / "robots/segway.yaml").read_text()
    (tmp_path / "segway.yaml").write_text(f"{segway}\nperception: {{blind_sector: clear}}\n")
    tube = "segway.default.tube.npz"
    (tmp_path / tube).symlink_to(config_directory() / "frs" / tube)
    scenario = replace(field("room"), robot=str(tmp_path / "segway.yaml"))
    time_to_goal(simulate(scenario, Settings(sensors="camera")))


@pytest.mark.parametrize(("seed", "height"), list(enumerate([0.15, 0.15, 0.15, 0.25])))
def test_a_low_box_that_leaves_the_cameras_view_is_not_run_over(seed, height):
    scenario = field("low_box")
    scenario = among(scenario, replace(scenario.world.obstacles[0], height=height))
    time_to_goal(simulate(scenario, Settings(sensors="lidar+camera"), seed))


@pytest.mark.parametrize("predictions", ["tracked", "worst-case"])
def test_a_post_inside_the_minimum_range_is_not_driven_into(predictions):
    scenario = replace(field("post_inside_range_min"), time_limit=4)
    run = simulate(scenario, Settings(predictions, lidar="long-minimum-range"))
    assert run.verdict.overlaps == ()


@pytest.mark.parametrize("base", ["slow-ramp", "ramp", "extra-delay", "weak-braking"])
def test_a_base_that_is_worse_than_its_file_says_stops_short_of_the_wall(base):
    driver = np.array([[0.0, 2.0, 0.0]])
    towards_the_wall = {"start": (12.5, 3.0, 0.0), "goal": None, "driver": driver, "time_limit": 14}
    run = simulate(replace(field("goal_by_wall"), **towards_the_wall), Settings(base=base))
    assert run.verdict.overlaps == ()
    assert run.result["distance"] > 1


def test_a_twist_in_the_wrong_frame_does_not_upset_a_robot_that_faces_west():
    time_to_goal(simulate(field("westwards"), Settings(base="twist-in-odom")))
