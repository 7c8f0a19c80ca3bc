"""Compares the open-loop runs of a cell with a tube."""

import math

import numpy as np

from rtdd_core.frs.tube import CHANGE_EDGES, SLICE, Tube
from rtdd_frs_tools.checker.cell import Room
from rtdd_frs_tools.checker.open_loop import Runs, is_open_loop
from rtdd_frs_tools.checker.phases import Boxes, corners_in, parts, step_of, tiled
from rtdd_frs_tools.checker.ranges import Range

_LONGEST_LAG = 60.0  # s


def check_open_loop_cell(tube: Tube, i: int, j: int) -> Room:
    """Check the cell [i, j] where k1 ≥ 0, and its mirror image."""
    robot, count = tube.robot, tube.details["proof"]["boxes"]
    turns = np.linspace(max(tube.turn_edges[i], 0.0), tube.turn_edges[i + 1], count + 1)
    speeds = np.linspace(tube.speed_edges[j], tube.speed_edges[j + 1], count + 1)
    ends = tiled([turns, speeds, CHANGE_EDGES, CHANGE_EDGES])
    a, b = np.searchsorted(CHANGE_EDGES, ends[0, 2:])
    own, mirror = tube.boxes[i, j][a, b].T, tube.boxes[-1 - i, j][2 - a, b].T
    xs, ys = Range(*own[:2]) & Range(*mirror[:2]), Range(*own[2:]) & -Range(*mirror[2:])
    lags = np.array([tube.rest_lags[i, j][a, b], tube.rest_lags[-1 - i, j][2 - a, b]])
    if not (is_open_loop(robot) and lags.min() > 0 and lags.max() < _LONGEST_LAG):
        return Room(math.inf, -math.inf)
    stop_time = step_of(robot) * parts(lags.max() + SLICE + 1e-5, step_of(robot))
    boxes = Boxes(robot, ends, (robot.limits.max_turn, np.abs(speeds).max()), stop_time)
    slices = np.ceil((boxes.braking.hi + robot.timing.tau_plan + lags.max(axis=0)) / SLICE)
    runs, place, rested = Runs(boxes), math.inf, np.full(len(a), math.inf)
    for step in boxes.steps():
        x, y = corners_in(robot, runs.advance(step), step.desired)
        shift = boxes.between_frames(step, np.hypot(x.size.max(axis=0), y.size.max(axis=0)))
        first, last = step.times.lo // SLICE, np.minimum(step.times.hi // SLICE, slices - 1)
        for index in range(max(int(first.min()), 0), int(last.max()) + 1):
            if index >= len(xs.lo):
                return Room(-math.inf, math.inf)
            for corner, box, more in zip((x, y), (xs[index], ys[index]), shift, strict=True):
                spare = np.minimum(corner.lo - box.lo, box.hi - corner.hi) - more
                place = np.minimum(
                    place, spare[:, (first <= index) & (index <= last)].min(initial=9)
                )
        rested = np.minimum(
            rested, np.where(runs.at_rest(step), step.shares[1] * stop_time, math.inf)
        )
    return Room(float(place), float((lags - rested).min()))
