"""The cells and tables of a tube, whether it is proved or sampled."""

from typing import Any

import numpy as np

from rtdd_core.errors import InputError
from rtdd_core.frs.tube import SLICE, Tube
from rtdd_core.robot import Robot
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.geometry import Array

LONGEST_STOP = 10.0  # s after the desired trajectory's end
_LONGEST_PLAN = 30.0  # s
_OUTWARDS = np.array([-1.0, 1.0, -1.0, 1.0])


def cell_edges(robot: Robot, turn_cells: int, speed_cells: int) -> tuple[Array, Array]:
    """Return the edges of the cells of K. They are closer at low speed, where gaps are narrow.

    Raises InputError if plans are too long to tabulate.
    """
    limits = robot.limits
    if Trajectories(robot).stop_time(limits.high) > _LONGEST_PLAN:
        raise InputError(f"{robot.source}: braking: a stop may take {_LONGEST_PLAN:g} s at most")
    speeds = limits.max_speed * np.linspace(0, 1, speed_cells + 1) ** 1.4
    if limits.min_speed < 0:
        speeds = np.concatenate([[limits.min_speed], speeds])
    return np.linspace(-limits.max_turn, limits.max_turn, turn_cells + 1), speeds


def pack_tube(
    robot: Robot, edges: tuple[Array, Array], sides: Array, lags: Array, details: dict[str, Any]
) -> Tube:
    """Return the tube with these sides, measured outwards. A cell also holds its mirror image."""
    sides = np.maximum(sides, sides[::-1, :, ::-1][..., [0, 1, 3, 2]])
    lags = np.maximum(lags, lags[::-1, :, ::-1])
    stop_time = Trajectories(robot).stop_time
    turns, speeds = (np.maximum(-each[:-1], each[1:]) for each in edges)
    stops = np.array([[stop_time((k1, k2)) for k2 in speeds] for k1 in turns])
    needed = np.ceil((stops[..., None, None] + lags + 0.002) / SLICE)  # saving rounds the lags up
    sides[np.arange(sides.shape[4]) >= needed[..., None]] = 0.0  # never read; compresses well
    boxes = np.ascontiguousarray(sides[..., : int(needed.max()), :] * _OUTWARDS)
    return Tube(robot, *edges, boxes, lags, details)
