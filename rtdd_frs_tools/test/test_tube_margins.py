"""Each margin and each declared uncertainty widens a tube, whatever the others do."""

from dataclasses import replace

import numpy as np
import pytest

from rtdd_core.robot import load_robot
from rtdd_frs_tools.tube_builder import TubeSettings, build_tube

COARSE = TubeSettings(turn_cells=1, speed_cells=1, runs_per_cell=30)
OUTWARDS = np.array([-1, 1, -1, 1])


@pytest.fixture(scope="module")
def whole():
    return build_tube(load_robot("jackal"), COARSE)


def growth(narrow, wide):
    """By how much each side has gone out, m, in the slices that both use."""
    slices = min(narrow.boxes.shape[4], wide.boxes.shape[4])
    before, after = (tube.boxes[..., :slices, :] * OUTWARDS for tube in (narrow, wide))
    return (after - before)[(before != 0) & (after != 0)]


@pytest.mark.parametrize("margin", ["margin", "relative_margin", "heading_margin"])
def test_each_margin_widens_every_side(whole, margin):
    less = build_tube(whole.robot, replace(COARSE, **{margin: 0.0}))
    assert growth(less, whole).min() > 1e-4


@pytest.mark.parametrize(
    "more",
    [
        {"latency": (0, 0.08)},
        {"position": 0.03},
        {"heading": 0.05},
        {"scale": 0.1},
        {"mismatch": 0.4},
    ],
    ids=lambda more: next(iter(more)),
)
def test_each_uncertainty_widens_the_tube(whole, more):
    robot = replace(whole.robot, uncertainty=replace(whole.robot.uncertainty, **more))
    assert growth(whole, build_tube(robot, COARSE)).mean() > 1e-3
