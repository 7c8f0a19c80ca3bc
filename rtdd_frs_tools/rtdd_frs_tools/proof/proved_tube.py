"""Builds a tube from enclosures of the closed loop."""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import numpy as np

from rtdd_core.frs.intervals import Interval
from rtdd_core.frs.tube import SLICE, Tube
from rtdd_core.robot import REST_SPEED, Robot
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.proof.closed_loop import enclose
from rtdd_frs_tools.proof.drives import objection, records
from rtdd_frs_tools.proof.loop import empty_strips
from rtdd_frs_tools.proof.pieces import ProofSettings, cut
from rtdd_frs_tools.tube_tables import LONGEST_STOP, cell_edges, pack_tube

_SPARE = 0.001  # m and s, so that a checker that rounds otherwise agrees


class ProofError(Exception):
    """No proof was found. The message says why."""


def prove_tube(
    robot: Robot,
    settings: ProofSettings | None = None,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Tube:
    """Return a tube that holds every run of the closed loop. Raises ProofError.

    `progress` is called with the number of cells of K done and their total.
    """
    if why := objection(robot):
        raise ProofError(why)
    chosen = settings or ProofSettings()
    edges = cell_edges(robot, chosen.turn_cells, chosen.speed_cells)
    turns, speeds = (list(itertools.pairwise(each.tolist())) for each in edges)
    cells = [(i, j) for i in range(len(turns) // 2, len(turns)) for j in range(len(speeds))]
    shape = len(turns), len(speeds), 3, 3
    sides, lags = np.full((*shape, _most_slices(robot), 4), -math.inf), np.zeros(shape)

    def prove(cell: tuple[int, int]) -> None:
        sides[cell], lags[cell] = enclose_cell(robot, chosen, turns[cell[0]], speeds[cell[1]])

    pool = ThreadPoolExecutor(jobs)
    try:
        for done, _ in enumerate(pool.map(prove, cells), start=1):
            if progress is not None:
                progress(done, len(cells))
    finally:
        pool.shutdown(cancel_futures=True)
    return pack_tube(robot, edges, sides + _SPARE, lags + _SPARE, {"proof": asdict(chosen)})


def enclose_cell(
    robot: Robot, settings: ProofSettings, k1: Interval, k2: Interval
) -> tuple[Array, Array]:
    """Return the outward sides (3, 3, slices, 4) and the rest lags (3, 3), for k1 ≥ 0."""
    points = robot.footprint.corners @ (1, 1j)
    corners, model = np.column_stack([np.abs(points), np.angle(points)]), records(robot)
    count = _most_slices(robot)
    sides, lags = np.full((3, 3, count, 4), -math.inf), np.zeros((3, 3))
    strips = (
        empty_strips(model.turn, settings.strips),
        empty_strips(model.speed, settings.strips)[0],
    )
    for piece, b in itertools.product(cut(robot, settings, k1, k2), range(3)):
        own = np.full((3, count, 4), -math.inf)
        covered = enclose(*model, corners, piece, *strips, b, own, lags[:, b])
        if not covered:
            raise ProofError(
                f"it could not be shown that the robot comes to rest from {k2[1]:.2f} m/s"
            )
        creep = np.arange(1, count - covered + 1)[:, None] * SLICE * REST_SPEED
        own[:, covered:] = own[:, covered - 1, None] + creep
        sides[:, b] = np.maximum(sides[:, b], own)
    return sides, lags


def _most_slices(robot: Robot) -> int:
    return math.ceil((Trajectories(robot).stop_time(robot.limits.high) + LONGEST_STOP) / SLICE)
