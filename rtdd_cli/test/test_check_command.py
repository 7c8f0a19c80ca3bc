"""`rtdd check`."""

import shutil

import pytest

from rtdd_cli.main import main
from rtdd_core.frs.set_file import set_path
from rtdd_core.robot import load_robot


@pytest.mark.parametrize("arguments", [["ev"], ["segway", "--profile", "paper"]])
def test_it_prints_the_assumptions_and_margins(arguments, capsys):
    assert main(["check", *arguments]) == 0
    printed = capsys.readouterr().out
    for text in ("0 to 0.04 s from a command", "at most 1.5 m/s", "m is enough", "at rest in"):
        assert text in printed


def test_a_short_lidar_is_pointed_out(tmp_path, capsys):
    (tmp_path / "lidar.yaml").write_text("lidar: {range: 2}")
    assert main(["check", "segway", "--sensor", str(tmp_path / "lidar.yaml")]) == 0
    assert "2 m is too short" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("tau_plan: 0.2", "rtdd frs build"),
        ("perception: {blind_sectr: clear}", "did you mean `blind_sector`"),
    ],
)
def test_a_missing_set_or_a_bad_key_exits_2(tmp_path, capsys, extra, message):
    (tmp_path / "mine.yaml").write_text(load_robot("jackal").source.read_text() + extra)
    assert main(["check", str(tmp_path / "mine.yaml")]) == 2
    assert message in capsys.readouterr().err


def test_it_prints_the_shape_that_encloses_a_polygon(tmp_path, capsys):
    jackal = load_robot("jackal")
    corners = '"[[0.21, 0], [0.1, 0.165], [-0.21, 0.165], [-0.21, -0.165], [0.2, -0.165]]"'
    text = jackal.source.read_text().replace("{length: 0.42, width: 0.33}", corners)
    (tmp_path / "mine.yaml").write_text(text)
    shutil.copy(set_path(jackal, "tube"), tmp_path / "mine.default.tube.npz")
    assert main(["check", str(tmp_path / "mine.yaml")]) == 0
    assert "the rectangle round its 5 corners: 0.42 x 0.33 m" in capsys.readouterr().out


@pytest.mark.parametrize(("speed", "said"), [(0.3, "at up to 0.2"), (0.02, "WARNING: no useful")])
def test_it_says_whether_the_robot_can_creep(tmp_path, capsys, speed, said):
    text = load_robot("segway").source.read_text()
    (tmp_path / "mine.yaml").write_text(f"{text}perception: {{contact_speed: {speed}}}")
    assert main(["check", str(tmp_path / "mine.yaml")]) == 0
    assert said in capsys.readouterr().out
