import math
from dataclasses import replace

import numpy as np

from rtdd_core.world.prediction import Prediction, Region
from rtdd_planner.virtual_obstacles import with_virtual_obstacles

REAL = Prediction(1.0, 7.0, (0.0, 0.0), 10.0, 1.5, (Region(np.array([[5.0, 0.0]]), 1.0),))
WALKER = Region(np.array([[2.0, 0.0]]), 0.5, velocity=(0.0, 1.0), radius=0.3)
VIRTUAL = Prediction(0.5, 2.0, (0.0, 0.0), 99.0, 0.0, (WALKER,), speed_limit=0.4)


def test_they_constrain_and_guide_until_they_expire_and_widen_no_claim():
    both = with_virtual_obstacles(REAL, VIRTUAL, 1.0)
    assert both.regions == (*REAL.regions, WALKER) and len(both.scene.movers) == 1
    assert (both.sensed_range, both.obstacle_max_speed, both.speed_limit) == (10.0, 1.5, 0.4)
    assert with_virtual_obstacles(REAL, VIRTUAL, 2.1) is REAL


def test_unusable_ones_stop_the_robot():
    broken = replace(VIRTUAL, valid_until=math.nan)
    assert with_virtual_obstacles(REAL, broken, 1.0).problem().startswith("virtual_obstacles:")
