"""Each suite's worlds are what it says they are, and the statistics are right."""

import math

import numpy as np
import pytest
from PIL import Image

from rtdd_bench.statistics import markdown_table, mean, share, share_text
from rtdd_bench.suites.barn.worlds import BarnWorlds
from rtdd_bench.suites.crowds.worlds import CrowdWorlds, frame_rate, read_people
from rtdd_bench.suites.maps.worlds import MapWorlds
from rtdd_bench.suites.paper.worlds import PaperWorlds
from rtdd_bench.summary import summarise, table
from rtdd_core.errors import InputError
from rtdd_core.world.geometry import Footprint
from rtdd_sim.referee import judge
from rtdd_sim.world import World


def generator(seed=1):
    return np.random.default_rng(seed)


@pytest.mark.parametrize(
    ("robot", "length", "inset", "radius", "limit", "box", "speeds", "head_start"),
    [("segway", 20, 1, 0.5, 60, 0.3, (0.2, 1.0), 3), ("ev", 60, 2, 1.5, 120, 1, (0.3, 1.5), 6)],
)
def test_the_papers_worlds(robot, length, inset, radius, limit, box, speeds, head_start):
    drawn = []
    for index in range(50):
        scenario = PaperWorlds(robot)(index, generator(index))
        world, start, goal = scenario.world, scenario.start, scenario.goal
        assert (world.walls, world.bounds.x_max, world.bounds.y_max) == (True, length, 10)
        assert (start[0], start[2], goal[0], goal[2]) == (inset, 0, length - inset, radius)
        assert max(abs(start[1] - 5), abs(goal[1] - 5)) <= 5 - inset
        assert (scenario.time_limit, scenario.obstacle_max_speed) == (limit, speeds[1])
        assert len(world.obstacles) == 1 + index % 10
        for obstacle in world.obstacles:
            legs = np.diff(obstacle.path, axis=0)
            np.testing.assert_allclose(np.hypot(*legs[:, 1:].T) / legs[:, 0], obstacle.top_speed)
            assert obstacle.half_size == (box / 2, box / 2)
            assert obstacle.lifetime[0] == 0 < limit < obstacle.lifetime[1]
            assert math.dist(obstacle.path[0, 1:], start[:2]) >= head_start
            drawn.append(obstacle.top_speed)
    assert (min(drawn), max(drawn)) == pytest.approx(speeds, abs=0.03)


def test_nobody_in_a_crowd_appears_near_the_robot_or_passes_the_speed_bound(tmp_path):
    path = tmp_path / "square.txt"
    rows = (f"{p * 40 + 10 * s}.0\t{p}\t{0.5 * s}\t{p % 9}" for p in range(60) for s in range(20))
    path.write_text("\r\n".join(rows), encoding="utf-16")
    for index in range(4):
        scenario = CrowdWorlds(path, frame_rate(path))(index, generator(index))
        assert scenario.obstacle_max_speed == 1.3
        assert math.dist(scenario.start[:2], scenario.goal[:2]) >= 8
        assert np.hypot(*(scenario.world.bodies(0)[:, :2] - scenario.start[:2]).T).min() >= 1.5
        for person in scenario.world.obstacles:
            assert person.top_speed == pytest.approx(1.25)
            assert person.path[0, 0] <= 0 or person.path[0, 1] == pytest.approx(-25)


@pytest.mark.parametrize(
    "text",
    [
        *("1 1 2", "1 1 2,5 3", "1 1 nan 3", "1 1 2 3\n1 1 4 3", "", "1 1 2 3"),
        "#N/A 1 1 3\n1 1 2 3\n2 1 4 3",
    ],
)
def test_a_bad_pedestrian_file_is_refused(tmp_path, text):
    (tmp_path / "bad.txt").write_text(text)
    with pytest.raises(InputError, match=r"bad\.txt: (line \d|expected 1 to)"):
        read_people(tmp_path / "bad.txt", 25.0)


def test_eth_walks_at_its_annotated_speed(shared):
    path = shared / "data/pedestrians/eth.txt"
    legs = np.concatenate([np.diff(rows, axis=0) for rows in read_people(path, frame_rate(path))])
    assert np.median(np.hypot(*legs[:, 1:].T) / legs[:, 0]) == pytest.approx(1.47, abs=0.01)


def test_errands_avoid_a_sealed_room_and_walkers_avoid_the_walls(tmp_path):
    pixels = np.full((80, 160), 255, np.uint8)
    pixels[:60, 60:63] = pixels[:, 130:133] = 0
    pixels[:, :20] = 205  # unexplored, though the threshold reads it as free
    pixels[30:37, 130:133] = 255  # a door too narrow for the Segway
    Image.fromarray(pixels).save(tmp_path / "floor.png")
    keys = "resolution: 0.1\norigin: [0, 0, 0]\noccupied_thresh: 0.65\nfree_thresh: 0.25\n"
    (tmp_path / "floor.yaml").write_text(f"image: floor.png\n{keys}")
    for index in range(5):
        scenario = MapWorlds(tmp_path / "floor.yaml")(index, generator(index))
        assert all(2 < x < 13 for x in (scenario.start[0], scenario.goal[0]))
        building = World(scenario.world.bounds, True, scenario.world.solid)
        times = np.arange(0, 30, 0.1)
        for walker in scenario.world.obstacles:
            assert walker.top_speed <= scenario.obstacle_max_speed
            assert walker.lifetime[1] >= scenario.time_limit
            assert math.dist(walker.path[0, 1:], scenario.start[:2]) >= 3
            trace = np.column_stack([times, walker.centres(times), np.zeros((len(times), 3))])
            assert judge(building, Footprint(radius=walker.radius), trace).contacts == 0


def record(index, planner="rtdd", time=10.0, speed=1.0, outcome="goal", faults=0):
    return {
        **{"group": "g", "planner": planner, "index": index, "outcome": outcome, "time": time},
        **{"at_fault_collisions": faults, "contacts": faults, "step_ms": [1.0]},
        **{"mean_speed": speed, "peak_speed": 2 * speed},
    }


def test_barn_places_cylinders_and_scores_as_the_challenge_does(tmp_path):
    grid = np.zeros((64, 30), np.uint8)
    grid[40, 2] = 1
    np.save(tmp_path / "w.npy", grid)
    (tmp_path / "index.csv").write_text("File; reference_path_m\nw.npy;12\n", encoding="utf-8-sig")
    worlds = BarnWorlds((tmp_path / "w.npy",))
    np.testing.assert_allclose(
        worlds(0, generator()).world.bodies(0), [[-4.125, 6.075, 0, 0, 0.075]]
    )
    assert [worlds.score(record(0, time=time)) for time in (5, 24, 99)] == [0.5, 0.25, 0.125]
    assert worlds.score(record(0, faults=1)) == worlds.score(record(0, outcome="timeout")) == 0
    for content in (b"", b"not an array", (tmp_path / "w.npy").read_bytes()[:500]):
        (tmp_path / "w.npy").write_bytes(content)
        with pytest.raises(InputError, match=r"w\.npy: expected a \.npy array"):
            BarnWorlds((tmp_path / "w.npy",))


def test_intervals_match_the_textbook():
    none = share([False] * 1000)
    assert (none.low, none.high) == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    half = share([True, False] * 5)
    assert (half.low, half.high) == pytest.approx((0.1871, 0.8129), abs=1e-4)
    assert mean([1, 2, 3]).high == pytest.approx(2 + 4.3027 / 3**0.5, abs=1e-4)
    assert (share([]), mean([]), mean([4]).low) == (None, None, None)


def test_one_trial_in_thousands_is_not_rounded_away():
    assert share_text(share([True] + [False] * 2999)).startswith("0.03 ")
    assert share_text(share([False] + [True] * 2999)).startswith("99.97 ")
    assert share_text(share([False] * 3000)) == "0.0 (0.0-0.1)"


def test_joint_figures_use_only_trials_that_every_planner_won_cleanly():
    ours = [record(0), record(1, speed=3.0), record(2, speed=5.0)]
    theirs = [
        record(0, "mppi", 12.0),
        record(1, "mppi", faults=1),
        record(2, "mppi", outcome="timeout"),
    ]
    first, second = summarise(ours + theirs)
    assert (first.mean_speed.value, first.joint_mean_speed.value) == (3.0, 1.0)
    assert (second.goals.value, second.at_fault.value) == (1 / 3, 1 / 3)
    assert (second.time_over_first.value, second.failed_trials) == (2.0, [1, 2])


def test_a_table_gives_the_median_jerk_and_the_nearest_person_where_records_have_them():
    figures = ((2.0, 0.4), (3.0, 0.1), (40.0, 0.9), (3.5, None), (1.0, None))
    ours = [{**record(i), "jerk": j, "person_distance": d} for i, (j, d) in enumerate(figures)]
    header, _, first, released = table(summarise([*ours, record(0, "mppi")])).splitlines()
    cells = {
        name.strip(): (new.strip(), old.strip())
        for name, new, old in zip(*(s.split("|") for s in (header, first, released)), strict=True)
    }
    assert cells["Jerk, m/s³"] == ("3.00", "-")
    assert cells["To a person, least / median, m"] == ("0.10 / 0.40", "-")


def test_a_files_name_stays_text_in_a_table():
    assert markdown_table(["a"], [["x|<b>\ny"]]).splitlines()[2] == r"| x\|\<b> y |"
