"""What guidance reads from a prediction."""

import math
from itertools import permutations

import numpy as np
import pytest

from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate
from rtdd_planner.guidance.scene import local_movers, observed_at, scene_of

SQUARE = Bounds(-1, 1, -1, 1).corners


def test_the_time_of_a_reading_does_not_depend_on_the_order_of_regions():
    outside = Region(5 * SQUARE, 9.7, inverted=True)
    others = Region(SQUARE, 0.0), Region(SQUARE, 9.9, growth=1.0)
    for regions in permutations((outside, *others)):
        assert observed_at(Prediction(10, 20, (0, 0), 5, 1, regions, promises=(1, 2))) == 9.7
        assert observed_at(Prediction(10, 20, (0, 0), 5, 1, regions)) == 10


def test_movers_are_placed_for_the_start_in_a_turned_frame():
    movers = SceneEstimate(np.array([[8, 12, 3, 2, 1, 0, 0.3, 0.5]])).named_movers
    (local,) = local_movers(movers, (1, 1, math.pi / 2), 10).tolist()
    assert local == pytest.approx((-2, 2, 1, -4, 0, -1, 0.3, 0.5))
    assert movers["x"] == 3


@pytest.mark.parametrize("column", range(8))
def test_a_mover_that_is_not_finite_is_left_out(column):
    movers = np.array([[1.7e9, math.inf, 3, 2, 1, 0, 0.3, 0.5]] * 2)
    movers[0, column] = math.nan
    prediction = Prediction(1.7e9, 2e9, (0, 0), 5, 1, scene=SceneEstimate(movers))
    np.testing.assert_array_equal(scene_of(prediction, 0.1).movers, movers[1:])
