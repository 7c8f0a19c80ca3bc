"""A footprint given by its corners is enclosed, and as tightly as a circle or rectangle can."""

import math

import numpy as np
import pytest
import shapely

from rtdd_core.errors import InputError
from rtdd_core.robot import load_robot
from rtdd_core.robot.polygon_footprint import enclose

NOSE = "[[0.40, 0.0], [0.25, 0.22], [-0.20, 0.22], [-0.20, -0.22], [0.25, -0.22]]"


@pytest.fixture
def load(tmp_path):
    def load(footprint):
        text = load_robot("turtlebot3").source.read_text().replace("{radius: 0.11}", footprint)
        (tmp_path / "mine.yaml").write_text(text)
        return load_robot(tmp_path / "mine.yaml")

    return load


@pytest.mark.parametrize(
    "written", [NOSE, f'"{NOSE}"', f'" {NOSE.replace("0.", ".").replace("[", "[ ")[:-1]}, ] "']
)
def test_both_spellings_give_the_rectangle_round_the_corners(load, written):
    robot = load(written)
    assert len(robot.polygon) == 5
    assert robot.fingerprint == load("{length: 0.6, width: 0.44, offset: 0.1}").fingerprint


def test_a_round_polygon_gives_its_circle():
    angles = np.arange(16) * math.tau / 16
    body = enclose(tuple(zip(0.3 * np.cos(angles) - 0.07, 0.3 * np.sin(angles), strict=True)))
    assert (body.half_length, body.radius, body.offset) == pytest.approx((0, 0.3, -0.07), abs=2e-4)


def test_every_corner_is_inside_and_no_circle_or_rectangle_is_smaller():
    generator = np.random.default_rng(1)
    for _ in range(200):
        corners = generator.normal(0, 0.3, (generator.integers(3, 30), 2))
        body = enclose(tuple(map(tuple, corners)))
        core = shapely.multipoints(body.corners).convex_hull
        assert shapely.distance(core, shapely.points(corners)).max() <= body.radius + 1e-9
        x, y = corners.T
        radius = np.hypot(x - np.linspace(-1, 1, 2001)[:, None], y).max(axis=1).min()
        least = min(math.pi * radius**2, np.ptp(x) * 2 * np.abs(y).max())
        assert math.pi * body.radius**2 + 4 * body.half_length * body.half_width < least + 2e-3


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("0.3", r"expected \{radius: R\}, \{length: L, width: W\}, or corners"),
        ('"[]"', "3 to 1000 corners"),
        ("[[0, 0], [1, 1]]", "3 to 1000 corners"),
        ("[[0, 0], [1, 1], [1, 0, 0]]", "3 to 1000 corners"),
        ("[[0, 0], [1, 1], [true, 0]]", "3 to 1000 corners"),
        ("[[0, 0], [400, 0], [0, 220]]", "in metres"),
        ('"[[0, 0], [1, 1], [nan, 0]]"', "3 to 1000 corners"),
        ('"[[0, 0], [1, 1], [0,4, 0,2]]"', "3 to 1000 corners"),
        ('"[[0, 0], [1, 1], [1 0, 0]]"', "3 to 1000 corners"),
        ('"[[0, 0], [1, 1], [1, 0]"', "3 to 1000 corners"),
        pytest.param('"' + "[" * 50_000 + '"', "3 to 1000 corners", id="deep"),
        ("[[0, 0], [1, 1], [2, 2]]", "on one line"),
        ("[[0, 0], [1, 0], [0, 0.01]]", "0.05 m or more"),
    ],
)
def test_anything_else_is_refused_with_what_is_allowed(load, written, message):
    with pytest.raises(InputError, match=f"mine.yaml: footprint: .*{message}"):
        load(written)
