"""Checks the proof of a whole tube."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rtdd_core.executor import run_tasks
from rtdd_core.frs.tube import Tube
from rtdd_frs_tools.checker.cell import Cell, Room
from rtdd_frs_tools.checker.open_loop_tube import check_open_loop_cell

_FINENESS = dict.fromkeys(["braking_time", "first_tick"], (2e-3, 1.0)) | {"strips": (1, 256)}


class UnprovedError(Exception):
    """The tube is not shown to hold the robot. The message says where."""


def check_proof(tube: Tube, jobs: int = 1, cells: Iterable[tuple[int, int]] | None = None) -> Room:
    """Return the least that the tube has to spare. Raises UnprovedError.

    `cells` narrows the check to some [i, j] with k1 ≥ 0, and their mirror images.
    """
    _check_layout(tube)
    turns, speeds = tube.rest_lags.shape[:2]
    chosen = list(cells or ((i, j) for j in range(speeds) for i in range(turns // 2, turns)))
    tasks = [(tube.robot, (*_tables(tube), tube.details), cell) for cell in chosen]
    least = Room(math.inf, math.inf)
    for n, room in run_tasks(_check_cell, tasks, jobs=jobs, description="proof"):
        i, j = chosen[n]
        plans = "for |k1| up to {:.2f} and k2 from {:.2f} to {:.2f}"
        plans = plans.format(tube.turn_edges[i + 1], *tube.speed_edges[j : j + 2])
        if not room.place >= 0:
            raise UnprovedError(f"the body may leave the set, {plans}")
        if not room.rest >= 0:
            raise UnprovedError(f"the body may move after its time of rest, {plans}")
        least = Room(min(least.place, room.place), min(least.rest, room.rest))
    return least


def _tables(tube: Tube) -> tuple[Any, ...]:
    return tube.turn_edges, tube.speed_edges, tube.boxes, tube.rest_lags


def _check_cell(task: tuple[Any, ...]) -> Room:
    robot, tables, cell = task
    try:
        with np.errstate(invalid="ignore", over="ignore"):  # in strips that hold no state
            tube = Tube(robot, *tables)
            if "boxes" in tube.details["proof"]:
                return check_open_loop_cell(tube, *cell)
            return Cell(tube, *cell).check()
    except OverflowError:
        return Room(-math.inf, -math.inf)


def _check_layout(tube: Tube) -> None:
    """The cells must cover K, be symmetric, and not straddle zero speed."""
    robot, turns, speeds = tube.robot, tube.turn_edges, tube.speed_edges
    if robot.drive_kind not in ("differential", "ackermann") or robot.drive.revision != 1:
        raise UnprovedError(f"no proof can be checked for the drive `{robot.drive_kind}`")
    if not tube.proved:
        raise UnprovedError("the set is sampled; `rtdd frs build` proves one")
    fineness = tube.details["proof"]
    open_loop = isinstance(fineness, dict) and "boxes" in fineness
    for key, (least, most) in ({"boxes": (1, 16)} if open_loop else _FINENESS).items():
        value = fineness.get(key) if isinstance(fineness, dict) else None
        if not (isinstance(value, type(least)) and least <= value <= most):
            raise UnprovedError(f"the proof's `{key}` must be from {least} to {most}")
    if not all(np.isfinite(table).all() for table in _tables(tube)):
        raise UnprovedError("the set's tables hold values that are not numbers")
    ends = np.array([[turns[0], speeds[0]], [turns[-1], speeds[-1]]])
    covers = (ends == (robot.limits.low, robot.limits.high)).all() and 0 in speeds
    ordered = (np.diff(turns) > 0).all() and (np.diff(speeds) > 0).all()
    if not (covers and ordered and np.abs(turns + turns[::-1]).max() < 1e-14):
        raise UnprovedError("the set's cells do not cover the robot's limits symmetrically")
