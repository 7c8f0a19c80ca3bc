"""A run as one HTML file that needs nothing else: the data, and the page that draws it."""

from __future__ import annotations

import base64
import io
import json
import math
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import shapely
from PIL import Image
from tqdm import tqdm

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.plan import ControllerReport, Start
from rtdd_core.robot import Robot
from rtdd_core.robot.model import Model
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import Region
from rtdd_planner.safety.future_state import estimate_future_state
from rtdd_planner.safety.promises import Promises
from rtdd_report.canvas import FAINT
from rtdd_report.recording import Frame, Recording
from rtdd_report.scene import predicted_regions, reachable_outlines, view_centre, view_size

_GRID = 21  # cells along each side of the part of K that a step may choose from
_MAX_POINTS = 720
_NEVER = 1e6  # s; JSON has no infinity


def write_report(recording: Recording, path: Path) -> None:
    """Write the report. Titles and reasons reach the page as data, so they stay text."""
    data = json.dumps(_run(recording), separators=(",", ":"), allow_nan=False, default=str)
    folder = files(__package__)
    page = folder.joinpath("page.html").read_text("utf-8")
    page = page.replace("/* page.js */", folder.joinpath("page.js").read_text("utf-8"))
    path.write_text(page.replace('"/* run */"', data.replace("<", "\\u003c")), "utf-8")


def _run(recording: Recording) -> dict[str, object]:
    robot, frames = recording.robot, recording.frames
    reachable = recording.reachable_set()
    begin = frames[0].time if frames else 0.0
    return {
        "title": recording.title,
        "summary": _finite(recording.summary),
        "body": _centimetres(robot.footprint.outline((0, 0, 0))),
        "turn": "steering (rad)" if robot.drive.wheelbase else "yaw rate (rad/s)",
        "limits": [*robot.limits.low.tolist(), *robot.limits.high.tolist()],
        "horizon": round(reachable.horizon + robot.timing.tau_plan, 2),
        "size": view_size(recording),
        "bounds": recording.bounds and _centimetres(recording.bounds.corners),
        "goal": recording.goal,
        "map": recording.solid and _map(recording.solid),
        "stops": _stops(recording, begin),
        "frames": [
            _frame(recording, frame, reachable, begin)
            for frame in tqdm(frames, "report", disable=None, leave=False)
        ],
    }


def _frame(
    recording: Recording, frame: Frame, reachable: ReachableSet, begin: float
) -> dict[str, object]:
    points = np.zeros((0, 2)) if frame.points is None else frame.points
    regions, status = predicted_regions(frame), frame.status
    cause = status.obstruction if status else None
    return {
        "time": round(frame.time - begin, 3),
        "state": _rounded(frame.state),
        "centre": _rounded(view_centre(frame, view_size(recording), recording.bounds)),
        "status": "" if status is None else str(replace(status, detail=_detail(status))),
        "obstruction": cause and _finite({"x": cause.x, "y": cause.y}),
        "points": _centimetres(points[:: len(points) // (_MAX_POINTS + 1) + 1]),
        "obstacles": [_centimetres(outline) for outline in frame.obstacles],
        "regions": [_region(region, frame.time) for region in regions],
        "reach": [
            [round(time - frame.time, 2), _centimetres(outline)]
            for time, outline in reachable_outlines(frame, reachable)
        ],
        "k": frame.plan and _rounded(np.array(frame.plan.k)),
        "choices": _choices(recording, frame, reachable) if regions else None,
        "clearance": _finite(_clearance(recording, frame)),
        "plan_ms": _finite(frame.plan_ms),
    }


def _region(region: Region, now: float) -> list[object]:
    times = (region.begin - now, min(region.end - now, _NEVER))
    numbers = _rounded(np.array([*times, *region.velocity, region.radius, region.growth]))
    return [_centimetres(region.vertices), *numbers, int(region.inverted), int(region.closed)]


def _choices(
    recording: Recording, frame: Frame, reachable: ReachableSet
) -> dict[str, object] | None:
    """The window of k that the step could reach, and which cells of it kept every promise."""
    robot = recording.robot
    start = frame.plan.start if frame.plan else frame.start or _likely_start(robot, frame)
    window = robot.window(start.state)
    if window is None or frame.prediction is None:
        return None
    shares = (np.arange(_GRID) + 0.5) / _GRID
    ks = window[0] + np.dstack(np.meshgrid(shares, shares)).reshape(-1, 2) * (window[1] - window[0])
    allowed = Promises(reachable, frame.prediction, start, recording.bounds, math.inf).allows(ks)
    cells = "".join("1" if flag else "0" for flag in allowed)
    return {"window": _rounded(np.concatenate(window)), "allowed": cells}


def _likely_start(robot: Robot, frame: Frame) -> Start:
    """A step without a plan leaves no record of where it would have started."""
    report = ControllerReport(
        frame.time, frame.state, np.array([[frame.time, *frame.state[3:]]]), frame.active
    )
    return estimate_future_state(Model(robot), report, frame.time + robot.plan_delay)


def _clearance(recording: Recording, frame: Frame) -> float | None:
    if frame.clearance is not None or frame.points is None or not len(frame.points):
        return frame.clearance
    body = shapely.polygons(recording.robot.footprint.outline(frame.state))
    return float(shapely.distance(body, shapely.multipoints(frame.points)))


def _stops(recording: Recording, begin: float) -> list[list[object]]:
    """[from, until, reason, detail] of each stretch in which the robot stood or was held back."""
    if not recording.changes:
        return []
    ends = [*(time for time, _ in recording.changes[1:]), recording.frames[-1].time]
    return [
        [
            round(time - begin, 2),
            round(max(end, time) - begin, 2),
            status.reason.value,
            _detail(status),
        ]
        for (time, status), end in zip(recording.changes, ends, strict=True)
        if status.reason is not Reason.DRIVING or status.obstruction
    ]


def _detail(status: Status) -> str:
    """The status's sentence, with what is in the way if it does not say so already."""
    cause = str(status.obstruction or "")
    return (
        status.detail if cause in status.detail else "; ".join(filter(None, (status.detail, cause)))
    )


def _map(grid: OccupancyMap) -> dict[str, object]:
    image, stream = Image.fromarray(grid.solid.astype(np.uint8)), io.BytesIO()
    image.putpalette([0, 0, 0, *FAINT])
    image.save(stream, "PNG", transparency=0, bits=1)
    address = "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
    return {"image": address, "origin": grid.origin, "resolution": grid.resolution}


def _centimetres(points: Array) -> list[int]:
    return [int(value) for value in np.round(100 * points).ravel().tolist()]


def _rounded(values: Array) -> list[float]:
    return [round(value, 3) for value in values.tolist()]


def _finite(value: object) -> object:
    """The value with its numbers rounded, and None for those that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value
