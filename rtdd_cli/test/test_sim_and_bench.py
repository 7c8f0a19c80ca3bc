"""`rtdd sim` and `rtdd bench` as an outside program sees them."""

import json

import numpy as np
import pytest

from rtdd_cli.main import main
from rtdd_sim import run_options

SCENARIO = """
format: 1
robot: segway
bounds: {x: [0, 8], y: [0, 4]}
walls: true
start: {x: 1, y: 2, heading: 0}
goal: {x: 4, y: 2, radius: 0.5}
time_limit: 20
obstacle_max_speed: 1
"""
PAPER = ["bench", "paper", "--robot", "segway", "--predictions", "truth", "--seed", "1"]


@pytest.fixture(autouse=True)
def scenario_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.yaml").write_text(SCENARIO)


def read(path):
    return json.loads(path.read_text())


def test_sim_writes_a_trace_that_agrees_with_its_result_whatever_the_outcome(tmp_path):
    (tmp_path / "brief.yaml").write_text(SCENARIO.replace("time_limit: 20", "time_limit: 0.5"))
    assert main(["sim", "room.yaml", "brief.yaml", "--predictions", "truth", "--out", "o"]) == 0
    assert read(tmp_path / "o/brief/result.json")["outcome"] == "timeout"
    result, lines = (
        read(tmp_path / "o/room/result.json"),
        (tmp_path / "o/room/trace.csv").read_text().split(),
    )
    assert lines[0] == "t,x,y,heading,speed,yaw_rate"
    trace = np.loadtxt(lines[1:], delimiter=",")
    assert trace[0].tolist() == [0, 1, 2, 0, 0, 0]
    np.testing.assert_allclose(np.diff(trace[:, 0]), 0.02)
    assert (result["outcome"], result["at_fault_collisions"], result["contacts"]) == ("goal", 0, 0)
    assert (result["time"], result["peak_speed"]) == pytest.approx(
        (trace[-1, 0], trace[:, 4].max())
    )
    assert result["mean_speed"] == pytest.approx(trace[:, 4].mean(), rel=0.02)
    assert 0 < result["plan_ms"]["p50"] <= result["plan_ms"]["p99"] <= result["plan_ms"]["max"]


def test_habits_reach_the_run_and_the_table_gives_the_impact(tmp_path, capsys):
    assert main([*PAPER, "--trials", "1", "--out", "a"]) == 0
    assert main([*PAPER, "--trials", "1", "--base", "slow-ramp", "--two-legs", "--out", "b"]) == 0
    assert "seed 1, base slow-ramp, two legs" in capsys.readouterr().out
    assert "Highest impact, m/s" in (tmp_path / "b/table.md").read_text()
    plain, ramped = (read(tmp_path / f"{name}/summary.json")["rows"][0] for name in "ab")
    assert plain["impact"] == 0 and plain["mean_speed"] != ramped["mean_speed"]
    assert main([*PAPER, "--trials", "1", "--beside", "b", "--out", "c"]) == 2
    assert "base: --beside needs 'ideal', found 'slow-ramp'" in capsys.readouterr().err


def test_a_suite_written_before_there_were_habits_or_impacts_still_joins(tmp_path):
    assert main([*PAPER, "--trials", "1", "--planner", "lattice", "--out", "a"]) == 0
    for path in (tmp_path / "a/summary.json", tmp_path / "a/trials.jsonl"):
        added = {"impact", "jerk", "person_distance", *run_options.CONDITIONS}
        path.write_text(json.dumps({k: v for k, v in read(path).items() if k not in added}))
    assert main([*PAPER, "--trials", "1", "--beside", "a", "--out", "b"]) == 0
    assert [row["impact"] for row in read(tmp_path / "b/summary.json")["rows"]] == [0, None]


def test_people_who_react_get_a_row_beside_those_who_do_not_and_their_paths_are_kept(tmp_path):
    lines = (f"{25 * step} 1 {step} 0\n{25 * step} 2 {step} 0.3\n" for step in range(5))
    (tmp_path / "pair.txt").write_text("".join(lines))
    crowds = ["bench", "crowds", "--data", ".", "--seed", "1", "--trials", "1"]
    assert main([*crowds, "--out", "a"]) == 0
    assert main([*crowds, "--people", "reacting", "--beside", "a", "--out", "b"]) == 0
    reacting, ignoring = read(tmp_path / "b/summary.json")["rows"]
    assert [ignoring] == read(tmp_path / "a/summary.json")["rows"]
    assert (reacting["group"], ignoring["group"]) == ("pair, reacting", "pair")
    assert main([*crowds, "--people", "reacting", "--trial", "0", "--out", "c"]) == 0
    folder = tmp_path / "c/pair_reacting_rtdd_0"
    paths = np.loadtxt(folder / "paths.csv", delimiter=",", skiprows=1)
    first, second = (paths[paths[:, 0] == index][-1] for index in (0, 1))
    assert np.hypot(*(first - second)[2:]) > 0.5  # They were recorded 0.3 m apart.
    assert read(folder / "result.json")["person_distance"] == reacting["least_person_distance"]


def test_a_scenarios_driver_steers_through_the_shield(tmp_path, capsys):
    driver = "driver: [[0.5, 0.25, 0], [2.5, 0, 0]]"
    (tmp_path / "both.yaml").write_text(f"{SCENARIO}{driver}")
    driven = SCENARIO.replace("goal: {x: 4, y: 2, radius: 0.5}", driver)
    (tmp_path / "room.yaml").write_text(driven.replace("time_limit: 20", "time_limit: 4"))
    assert main(["sim", "room.yaml", "--predictions", "truth", "--out", "o"]) == 0
    assert read(tmp_path / "o/room/result.json")["distance"] == pytest.approx(0.5, abs=0.05)
    for arguments, message in (
        (["both.yaml"], "either `goal` or `driver`"),
        (["room.yaml", "--ros"], "driver: allowed only without --ros"),
        (["room.yaml", "--planner", "lattice"], "needs a `goal` instead"),
    ):
        assert main(["sim", *arguments, "--out", "o"]) == 2
        assert message in capsys.readouterr().err


def test_sim_draws_a_run_from_lidar(tmp_path):
    (tmp_path / "room.yaml").write_text(SCENARIO.replace("time_limit: 20", "time_limit: 0.6"))
    assert main(["sim", "room.yaml", "--animate", "--report", "--out", "o"]) == 0
    assert (tmp_path / "o/room/animation.gif").read_bytes().startswith(b"GIF89a")
    assert "at_fault_collisions" in (tmp_path / "o/room/report.html").read_text()


def test_a_trial_run_alone_repeats_its_row_of_the_campaign(tmp_path, capsys):
    assert main([*PAPER, "--trials", "2", "--out", "o"]) == 0
    assert "RTD-D, as published" in capsys.readouterr().out
    assert (tmp_path / "o/summary.png").read_bytes().startswith(b"\x89PNG")
    for index in "01":
        assert main([*PAPER, "--trial", index, "--out", "o"]) == 0
    speeds = [read(tmp_path / f"o/segway_rtdd_{i}/result.json")["mean_speed"] for i in range(2)]
    assert read(tmp_path / "o/summary.json")["rows"][0]["mean_speed"]["value"] == np.mean(speeds)


def test_rows_join_only_those_of_the_same_worlds(tmp_path, capsys):
    assert main([*PAPER, "--trials", "1", "--planner", "lattice", "--out", "a"]) == 0
    assert main([*PAPER, "--trials", "2", "--beside", "a", "--out", "b"]) == 0
    rows = read(tmp_path / "b/summary.json")["rows"]
    assert [(row["planner"], row["trials"]) for row in rows] == [("rtdd", 2), ("lattice", 1)]
    assert main([*PAPER, "--seed", "2", "--beside", "a", "--out", "c"]) == 2
    assert "seed: --beside needs 2, found 1" in capsys.readouterr().err


def test_the_speed_suite_drives_while_it_measures(tmp_path, monkeypatch):
    monkeypatch.setattr("rtdd_bench.suites.speed.command.find_spec", lambda _: None)
    options = ["--robot", "segway", "--steps", "5", "--minutes", "0.3", "--seed", "1"]
    assert main(["bench", "speed", *options, "--out", "o"]) == 0
    summary = read(tmp_path / "o/summary.json")
    assert [row["obstacles"] for row in summary["steps"]] == [10, 100]
    assert summary["memory"][0]["goals"] >= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sim", "room.yaml", "absent.yaml"], "absent.yaml: cannot be read"),
        (["sim", "dmeo"], "one of blind_corner, demo"),
        (["sim", "room.yaml", "./room.yaml"], "two scenarios would write to"),
        (["sim", "room.yaml", "--robot", "segwya"], "--robot: "),
        (["sim", "room.yaml", "--ros", "--planner", "mppi"], "--planner: allowed only without"),
        (["sim", "room.yaml", "--ros", "--people", "reacting"], "--people: allowed only without"),
        (["bench", "crowds", "--data", "."], "must be a folder with .txt files"),
        (["bench", "maps", "--data", ".", "--only", "rom"], "did you mean `room`"),
        (["bench", "paper", "--animate"], "choose it with --trial"),
        (["bench", "paper", "--beside", "."], "needs the folder of a finished suite"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(tmp_path, capsys, arguments, message):
    assert main([*arguments, "--out", "o"]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("o/*"))
