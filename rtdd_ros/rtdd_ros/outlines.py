"""What is drawn of a planning step, as outlines: for RViz, and for bags written without ROS."""

from __future__ import annotations

import numpy as np
import shapely

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.plan import ControllerReport, Decision
from rtdd_core.world.geometry import Array, Footprint
from rtdd_core.world.prediction import Prediction

COLOURS = {
    "body": (0.2, 0.5, 1.0),
    "reachable set": (0.1, 0.8, 0.3),
    "prediction now": (1.0, 0.3, 0.2),
    "prediction at rest": (1.0, 0.7, 0.2),
    "goal": (0.8, 0.4, 1.0),
    "status": (1.0, 1.0, 1.0),
}
_OUTLINES_OF_SET = 6


def step_outlines(
    now: float,
    reachable: ReachableSet,
    report: ControllerReport | None,
    prediction: Prediction | None,
    decision: Decision,
    goal: tuple[float, float, float] | None,
) -> dict[str, list[Array]]:
    """Closed rings (n, 2) in odom for each of COLOURS but `status`. `goal` is (x, y, radius)."""
    rings: dict[str, list[Array]] = {name: [] for name in COLOURS if name != "status"}
    plan = decision.plan or (report.active if report else None)
    rests_at = now
    if plan is not None:
        duration = reachable.rest_time(plan.k, plan.start.state)
        rests_at = plan.start.time + duration
        if now < rests_at:
            moments = np.linspace(max(now - plan.start.time, 0.0), duration, _OUTLINES_OF_SET)
            rings["reachable set"] = [_closed(reachable.outline(plan, t)) for t in moments]
    if prediction is not None and not prediction.problem():
        rings["prediction now"] = _occupied(prediction, now)
        if now < rests_at:
            rings["prediction at rest"] = _occupied(prediction, rests_at)
    if goal is not None:
        rings["goal"] = [_closed(Footprint(radius=goal[2]).outline((goal[0], goal[1], 0.0)))]
    if report is not None and report.state is not None:
        rings["body"] = [_closed(reachable.robot.footprint.outline(report.state))]
    return rings


def _occupied(prediction: Prediction, time: float) -> list[Array]:
    """The boundaries of the regions at one time."""
    shapes = []
    for region in prediction.regions:
        if (placed := region.at(time)) is None:
            continue
        vertices, radius = placed
        if len(vertices) > 2 and region.closed:
            shape = shapely.make_valid(shapely.Polygon(vertices))
        else:
            shape = shapely.LineString(vertices) if len(vertices) > 1 else shapely.Point(vertices)
        radius = max(radius, 0.01)
        shapes.append(shape.buffer(-radius if region.inverted else radius, quad_segs=3))
    outlines = (
        shapely.get_rings(shapely.get_parts(shapely.simplify(shapes, 0.02))) if shapes else []
    )
    return [shapely.get_coordinates(outline) for outline in outlines]


def _closed(outline: Array) -> Array:
    return np.vstack([outline, outline[:1]])
