"""Builds the tube of a robot under the paper's inputs, from enclosures of its open-loop runs."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rtdd_core.frs.tube import CHANGE_EDGES, SLICE, Tube
from rtdd_core.robot import Robot
from rtdd_core.robot.trajectory import Trajectories
from rtdd_frs_tools.proof.open_loop import longest_step, run_to_rest
from rtdd_frs_tools.proof.pieces import ProofSettings
from rtdd_frs_tools.proof.plan_boxes import PlanBoxes, corner_ranges, steps_in
from rtdd_frs_tools.proof.proved_tube import ProofError
from rtdd_frs_tools.tube_tables import LONGEST_STOP, cell_edges, pack_tube

_SPARE = 0.001  # m and s, so that a checker that rounds otherwise agrees


def prove_open_loop_tube(
    robot: Robot,
    cells: tuple[int, int] = (ProofSettings.turn_cells, ProofSettings.speed_cells),
    count: int = 3,
    progress: Callable[[int, int], None] | None = None,
) -> Tube:
    """Return a tube that holds every run, with each cell cut `count` times along k1 and k2.

    `progress` is called with the number of speeds done and their total. Raises ProofError.
    """
    turns, speeds = cell_edges(robot, *cells)
    stop_time, step = Trajectories(robot).stop_time, longest_step(robot)
    shape = len(turns) - 1, len(speeds) - 1, 3, 3
    slices = math.ceil(
        (stop_time(np.maximum(robot.limits.high, -robot.limits.low)) + LONGEST_STOP + 1) / SLICE
    )
    sides, lags = np.full((*shape, slices, 4), -math.inf), np.zeros(shape)
    classes = _cut(CHANGE_EDGES, range(3), 1)
    for j in range(shape[1]):
        rows = (
            _cut(np.maximum(turns, 0.0), range(shape[0] // 2, shape[0]), count),
            _cut(speeds, [j], count),
        )
        table = np.array(list(itertools.product(*rows, classes, classes)))
        cell, low, high = table.transpose(2, 0, 1)
        index = tuple(cell.T.astype(int))
        braking = stop_time((robot.limits.max_turn, np.abs(speeds[j : j + 2]).max()))
        braking_steps = steps_in(braking - robot.timing.tau_plan, step)
        plans = PlanBoxes(robot, (low + high) / 2, (high - low) / 2, braking_steps, step, step)
        runs = run_to_rest(plans, SLICE + 3 * _SPARE)  # the last slice outlasts the time of rest
        np.maximum.at(lags, index, runs.stop_times)
        for which in runs.boxes.batches():
            boxes = runs.boxes.taken(which)
            least, most = corner_ranges(robot, runs.motion(which), boxes.desired)
            (back, right), (ahead, left) = -least.min(axis=0), most.max(axis=0)
            x, y = boxes.slice_shift(np.hypot(np.maximum(back, ahead), np.maximum(right, left)))
            found = np.stack([back + x, ahead + x, right + y, left + y], axis=-1)
            if not found.max() < 100:
                raise ProofError("the tracking error could not be bounded")
            first, last = (np.maximum(time // SLICE, 0).astype(int) for time in boxes.times)
            for later in range((last - first).max() + 1):
                where = *(axis[which] for axis in index), np.minimum(first + later, last)
                np.maximum.at(sides, where, found)
        if progress is not None:
            progress(j + 1, shape[1])
    return pack_tube(
        robot, (turns, speeds), sides + _SPARE, lags + _SPARE, {"proof": {"boxes": count}}
    )


def _cut(edges: Any, cells: Any, count: int) -> list[tuple[int, float, float]]:
    """Return each part of these cells, as (cell, low, high)."""
    return [
        (cell, *part)
        for cell in cells
        for part in itertools.pairwise(np.linspace(edges[cell], edges[cell + 1], count + 1))
    ]
