"""Scenario files: what is read, and what is refused."""

import json

import pytest

from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_sim.scenario import MAX_OBSTACLES, load_scenario

POST = {"radius": 0.5, "path": [[0, 12, 5]]}
SCENARIO = {
    "format": 1,
    "robot": "segway",
    "bounds": {"x": [0, 20], "y": [0, 10]},
    "walls": False,
    "start": {"x": 1, "y": 5, "heading": 0.5},
    "goal": {"x": 19, "y": 4, "radius": 0.5},
    "time_limit": 60,
    "obstacle_max_speed": 1.0,
    "obstacles": [{"box": [0.3, 0.6], "path": [[-2, 9, 2], [8, 4, 7]]}, POST],
}


def load(folder, encoding="utf-8", **changes):
    path = folder / "room.yaml"
    path.write_text(json.dumps(SCENARIO | changes), encoding=encoding)
    return load_scenario(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_key_is_read(tmp_path, encoding):
    scenario = load(tmp_path, encoding)
    assert (scenario.name, scenario.robot, scenario.world.walls) == ("room", "segway", False)
    assert (scenario.start, scenario.goal) == ((1, 5, 0.5), (19, 4, 0.5))
    assert (scenario.time_limit, scenario.obstacle_max_speed) == (60, 1)
    post = [12, 5, 0, 0, 0.5]
    assert scenario.world.bodies(2.0).tolist() == [[7, 4, 0.15, 0.3, 0], post]
    assert len(scenario.world.bodies(8.0)) == 2
    assert scenario.world.bodies(8.01).tolist() == [post]


def test_files_are_relative_to_the_scenario(tmp_path):
    (tmp_path / "floor.pgm").write_text("P2 2 1 255 0 255\n")
    keys = "resolution: 1\norigin: [0, 0, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.2\n"
    (tmp_path / "floor.yaml").write_text(f"image: floor.pgm\n{keys}")
    scenario = load(tmp_path, map="floor.yaml", robot="mine.yaml")
    assert scenario.world.solid.solid.tolist() == [[True, False]]
    assert scenario.robot == str(tmp_path / "mine.yaml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "format: this version reads only format 1"),
        ({"time_limt": 3}, "time_limt: unknown key; did you mean `time_limit`"),
        ({"time_limit": 1e9}, "time_limit: expected a number above 0 and at most 7200"),
        ({"walls": "some"}, "walls: expected true or false"),
        ({"bounds": {"x": [5, 0], "y": [0, 9]}}, r"bounds.x: expected \[low, high\]"),
        ({"bounds": {"x": [0, 9], "y": [0, 1e6]}}, "bounds.y: .* at most 1000 m apart"),
        ({"start": {"x": 30, "y": 5}}, "start.x: expected a number at least 0 and at most 20"),
        ({"goal": {"x": 3, "y": 5, "radius": 0}}, "goal.radius: expected a number above 0"),
        ({"obstacles": [POST | {"box": [1, 1]}]}, r"obstacles\[0\].box: expected either"),
        ({"obstacles": [POST | {"path": []}]}, r"obstacles\[0\].path: expected a list"),
        ({"obstacles": [POST | {"path": [[0, 1]]}]}, r"obstacles\[0\].path\[0\]: expected a list"),
        ({"obstacles": [POST | {"path": [[1, 0, 0]] * 2}]}, r".*path\[1\]: expected a later t"),
        ({"obstacles": [{}] * (MAX_OBSTACLES + 1)}, "obstacles: more than the limit"),
    ],
)
def test_a_bad_scenario_is_refused_by_file_and_key(tmp_path, changes, message):
    with pytest.raises(InputError, match=rf"room\.yaml: {message}"):
        load(tmp_path, **changes)


@pytest.mark.parametrize(
    "path", sorted(config_directory().glob("scenarios/*.yaml")), ids=lambda p: p.stem
)
def test_shipped_scenarios_keep_their_own_speed_bound(path):
    scenario = load_scenario(path)
    assert 0 < max(o.top_speed for o in scenario.world.obstacles) <= scenario.obstacle_max_speed
