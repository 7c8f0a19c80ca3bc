"""What the search expects of later predictions, and the berth that it keeps besides."""

import numpy as np

from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Prediction
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.local.open_loop_model import CONE, Threats

# These three describe the regions of `tracked` predictions. Safety does not depend on them.
_SWAY = 0.06  # m/s at which a mover's region grows, besides
_SWERVE = 0.42  # of its speed
_SHADOW_TIME = 1.6  # s at the shadow's growth: how far behind a mover that begins

_MOVING = 0.92  # share of a plan's verified time for which the robot really moves
_FADE = 0.05  # m/s a step by which a mover's pace may fall
_SAME = 1.2  # m within which a mover may be one of the step before


class Lookout:
    """Call `threats` at every step.

    With only promises 1 and 3, nothing answers for a mover that turns on the robot. So the robot
    keeps as far from each as it could come, at its own pace, before the robot has stopped.
    """

    def __init__(self) -> None:
        self._shadow_growth = 0.0
        self._places, self._paces = np.zeros(0, np.complex128), np.zeros(0)

    def threats(self, movers: Records, prediction: Prediction) -> Threats:
        """`movers` are the prediction's, in a frame that stays put."""
        bound, cones = max(prediction.obstacle_max_speed, 1e-3), np.zeros(len(movers), CONE)
        if prediction.promises != (1, 3):
            # The more a prediction grows, the less it follows the mover: at the bound, not at all.
            cones["growth"] = movers["growth"]
            cones["follows"] = np.maximum(1 - movers["growth"] / bound, 0.0)
            return Threats(cones, 0.0, 0.0)
        speeds = np.minimum(np.hypot(movers["vx"], movers["vy"]), bound)
        cones["growth"] = np.minimum(_SWAY + _SWERVE * speeds, bound)
        cones["follows"] = np.minimum((bound - cones["growth"]) / (speeds + 1e-9), 1.0)
        cones["berth"] = _MOVING * self._pace(movers, speeds)
        lines = [region.growth for region in prediction.regions if not region.closed]
        growth = self._shadow_growth = float(max([self._shadow_growth, *lines]))
        return Threats(cones, _SHADOW_TIME * growth, growth)

    def _pace(self, movers: Records, speeds: Array) -> Array:
        """Return each mover's recent top speed. Its estimate dips just when it turns back."""
        places = movers["x"] + 1j * movers["y"]
        same = np.abs(places[:, None] - self._places) < _SAME
        earlier = (same * (self._paces - _FADE)).max(axis=1, initial=0.0)
        self._places, self._paces = places, np.maximum(speeds, earlier)
        return self._paces
