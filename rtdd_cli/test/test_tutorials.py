"""The tutorials' commands work as written, and leave what the pages say to look at."""

import json
import re
import sys
from pathlib import Path

import pytest
from PIL import Image

from rtdd_ros.isolation import isolate

sys.path.append(str(Path(__file__).resolve().parents[2] / "tools"))

from manual import tutorials


@pytest.fixture(scope="module")
def reader(tmp_path_factory):
    """The folder of someone who does one tutorial after another, and the commands run so far."""
    return tmp_path_factory.mktemp("reader"), []


@pytest.fixture
def follow(reader, monkeypatch, capsys):
    def run(name):
        monkeypatch.chdir(reader[0])
        tutorials.follow(name, reader[1])
        page = (tutorials.ROOT / f"docs/tutorials/{name}.md").read_text()
        to_open = re.findall(r"Open `(out/.*?)`", page)
        assert to_open and all(Path(path).is_file() for path in to_open)
        return capsys.readouterr().out

    return run


def test_the_demo(follow):
    isolate()
    assert "at-fault collisions: 0" in follow("demo")
    assert Image.open("out/demo/animation.gif").n_frames > 50
    assert "at_fault_collisions" in Path("out/demo/report.html").read_text()


def test_your_own_bag(follow):
    pytest.importorskip("mujoco")
    printed = follow("bag")
    for line in ("scans", "followed", "in the way", "containment", "learnt"):
        assert re.search(f"^{line} ", printed, re.MULTILINE)
    assert json.loads(Path("out/replay/result.json").read_text())["followed"] > 0.8


def test_your_own_robot(follow):
    pytest.importorskip("mujoco")
    printed = follow("robot")
    assert "GUESSED" in printed and "obstacle speed" in printed
    seconds, impact = re.search(
        r"goal after (\S+) s.*at-fault collisions: 0, contacts: \d+(?:, impact: (\S+))?", printed
    ).groups()
    assert float(seconds) <= 35 and float(impact or 0) <= 0.3
