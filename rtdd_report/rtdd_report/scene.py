"""The geometry that the animation and the HTML report both draw."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.world.geometry import Array, Bounds
from rtdd_core.world.prediction import Region
from rtdd_planner.safety.sensor_horizon import beyond_range
from rtdd_report.recording import Frame, Recording

_REACH_STEP = 0.15  # s between outlines of the reachable set
_MAX_OUTLINES = 14
_MARGIN = 0.4  # m around the bounds


def reachable_outlines(frame: Frame, reachable: ReachableSet) -> list[tuple[float, Array]]:
    """(time, outline) of the frame's plan, from the frame's time or the plan's start until rest."""
    plan = frame.plan or frame.active
    if plan is None:
        return []
    begin = max(frame.time - plan.start.time, 0.0)
    end = reachable.rest_time(plan.k, plan.start.state)
    if not begin < end < np.inf:
        return []
    count = min(int((end - begin) / _REACH_STEP) + 2, _MAX_OUTLINES)
    times = np.linspace(begin, end, count).tolist()
    return [(plan.start.time + time, reachable.outline(plan, time)) for time in times]


def predicted_regions(frame: Frame) -> tuple[Region, ...]:
    """The regions that a whole plan had to miss, with the space beyond the sensed range."""
    if frame.prediction is None or frame.prediction.problem():
        return ()
    beyond = beyond_range(frame.prediction)
    if frame.prediction.worst_case:  # promise 2 answers for it
        beyond = replace(beyond, growth=0.0)
    return (*frame.prediction.regions, beyond)


def view_size(recording: Recording) -> tuple[float, float]:
    """Width and height of the picture in metres: a small room whole, else the robot's vicinity."""
    robot, bounds = recording.robot, recording.bounds
    width = max(robot.limits.max_speed * 6, robot.footprint.reach * 14, 10.0)
    if bounds is None:
        return width, width * 0.625
    room = (bounds.x_max - bounds.x_min + 2 * _MARGIN, bounds.y_max - bounds.y_min + 2 * _MARGIN)
    height = min(room[1], 1.2 * width)
    width = room[0] if room[0] <= 1.8 * width else 1.2 * width
    return max(width, height), max(height, width / 4)


def view_centre(frame: Frame, size: tuple[float, float], bounds: Bounds | None) -> Array:
    """Follows the robot, but not past the bounds."""
    centre = np.array(frame.state[:2])
    if bounds is not None:
        for axis, (low, high) in enumerate(
            [(bounds.x_min, bounds.x_max), (bounds.y_min, bounds.y_max)]
        ):
            slack = max((high - low - size[axis]) / 2 + _MARGIN, 0.0)
            middle = (low + high) / 2
            centre[axis] = np.clip(centre[axis], middle - slack, middle + slack)
    return centre


def evenly(frames: list[Frame], most: int) -> list[Frame]:
    """Every nth frame and the last, so that about `most` remain at most."""
    chosen = frames[:: max(-(-len(frames) // most), 1)]
    return chosen if not frames or chosen[-1] is frames[-1] else [*chosen, frames[-1]]
