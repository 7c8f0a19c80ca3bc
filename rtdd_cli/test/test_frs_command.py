"""`rtdd frs`, as a user runs it."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from rtdd_cli.main import main
from rtdd_core.frs import set_file
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_core.robot.file import shipped_robots
from rtdd_frs_tools.proof.pieces import ProofSettings
from rtdd_frs_tools.proof.proved_tube import prove_tube


def frs(*arguments):
    return main(["frs", *map(str, arguments)])


def test_verify_passes_a_shipped_tube_and_fails_a_shrunk_one(tmp_path, capsys):
    assert frs("verify", "segway", "--runs", 1000) == 0
    tube = load_tube(load_robot("segway"))
    shrunk = replace(tube, boxes=tube.boxes + np.array([0, -0.05, 0, 0])).save(tmp_path / "s.npz")
    assert frs("verify", "segway", "--runs", 1000, "--file", shrunk) == 1
    assert "FAILED: the body leaves the set" in capsys.readouterr().out


def test_verify_passes_a_proof_and_fails_a_sampled_or_shrunk_set(tmp_path, capsys):
    robot = tmp_path / "slow.yaml"
    robot.write_text(shipped_robots()["ev"].read_text().replace("max_speed: 5.0", "max_speed: 0.5"))
    tube = prove_tube(load_robot(robot), ProofSettings(1, 1, 0.1, 0.02, 8))
    shrunk = replace(tube, boxes=tube.boxes + np.array([0.02, -0.02, 0.02, -0.02]))
    hasty = replace(tube, rest_lags=tube.rest_lags - 0.01)
    for changed, status, words in [
        (tube, 0, "the proof holds"),
        (shrunk, 1, "FAILED"),
        (hasty, 1, "FAILED proof: the body may move after its time of rest"),
        (replace(tube, details={}), 1, "FAILED proof: the set is sampled"),
    ]:
        changed.save()
        assert frs("verify", robot, "--proof", "--runs", 100) == status
        assert words in capsys.readouterr().out


def test_verify_fails_a_certificate_with_an_altered_coefficient(tmp_path, capsys):
    robot = load_robot("segway", "paper")
    arrays, details = set_file.read_set(robot, "sos")
    arrays["v"][0, 0, 0] += 1e-6
    path = set_file.write_set(robot, "sos", arrays, details, tmp_path / "altered.npz")
    assert frs("verify", "segway", "--profile", "paper", "--file", path) == 1
    assert "FAILED certificate: cell 1, move" in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["tube", "sos"])
def test_plot_shows_a_forbidden_part_of_k_only_for_an_obstacle_in_reach(kind, tmp_path):
    def forbidden_pixels(*obstacle):
        arguments = ("--profile", "paper", "--frs", kind, "--out", tmp_path, *obstacle)
        assert frs("plot", "segway", *arguments) == 0
        with Image.open(tmp_path / f"segway.paper.{kind}.png") as image:
            return (np.asarray(image)[..., :3] == (0xF2, 0xA9, 0xA0)).all(axis=-1).sum()

    assert forbidden_pixels() > 20 * forbidden_pixels("--obstacle", -9, 0, 0, 0, 0.3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("build", "segway", "--degree", 6), "add --frs sos"),
        (("build", "segway", "--file", "robot.yaml"), "ends in .npz"),
        (("verify", "segway", "--frs", "sos"), "rtdd frs build segway --profile default --frs sos"),
        (("plot", "segway", "--k", 9, 0), "--k: expected -1.5 to 1.5"),
        (("plot", "segway", "--obstacle", 1, 1, 0, 0, 0), "a size above 0"),
    ],
)
def test_bad_input_is_refused_with_what_is_allowed(arguments, message, capsys):
    assert frs(*arguments) == 2
    assert message in capsys.readouterr().err
