"""Obstacles that exist only as a prediction, beside the real ones, as in the paper's trials."""

from dataclasses import replace

import numpy as np

from rtdd_core.world.prediction import Prediction, SceneEstimate
from rtdd_planner.guidance.scene import scene_of

_SPACING = 0.05  # m between the points that outline a standing obstacle


def with_virtual_obstacles(real: Prediction, virtual: Prediction | None, now: float) -> Prediction:
    """The real prediction with the virtual one's regions added, until that expires.

    A virtual prediction that is unusable makes the result so.
    """
    if virtual is None or now > virtual.valid_until or real.problem():
        return real
    if problem := virtual.problem():
        return replace(real, fault=f"virtual_obstacles: {problem}")
    seen, played = scene_of(real, _SPACING), scene_of(virtual, _SPACING)
    movers = np.vstack([seen.movers, played.movers])
    scene = SceneEstimate(
        movers, np.vstack([seen.structure, played.structure]), seen.visible, seen.mapped
    )
    speed_limit = min(real.speed_limit, virtual.speed_limit)
    return replace(real.with_regions(*virtual.regions), scene=scene, speed_limit=speed_limit)
