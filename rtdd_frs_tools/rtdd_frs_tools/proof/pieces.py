"""Cuts K and the times of the first tick into pieces small enough to enclose tightly."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtdd_core.frs.intervals import Interval
from rtdd_core.frs.rollout import MAX_START_DELAY
from rtdd_core.robot import CONTROL_PERIOD, Robot
from rtdd_core.robot.drive import LEAST_DRIVE
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.geometry import Array

CLOCK = 2e-6  # s by which the controller's comparisons of times may go either way


@dataclass(frozen=True)
class ProofSettings:
    """How finely the proof cuts. Finer pieces give a narrower tube, and take longer."""

    turn_cells: int = 13
    speed_cells: int = 12
    braking_time: float = 0.02  # s by which τ_brake varies within a piece; a share, past 1 s
    first_tick: float = 0.01  # s
    strips: int = 32


class Piece(NamedTuple):
    """Plans and timings that are enclosed together, from every start."""

    k1: Interval  # never negative, since both drives turn alike either way
    k2: Interval  # on one side of zero
    tau_brake: Interval
    unwinding: Interval  # k1 / τ_brake
    slowing: Interval  # k2 / τ_brake
    first_tick: Interval  # s after the plan's start
    driving_ticks: int  # before the first one that brakes


def cut(robot: Robot, settings: ProofSettings, k1: Interval, k2: Interval) -> list[Piece]:
    """Return pieces that cover the part of a cell with k1 ≥ 0."""
    return [
        Piece(*plans, *first)
        for gear in _gears(robot, k2)
        for plans in _plans(robot, settings.braking_time, (max(k1[0], 0.0), k1[1]), gear)
        for first in _first_ticks(robot, settings.first_tick)
    ]


def _gears(robot: Robot, k2: Interval) -> list[Interval]:
    """A base with a brake applies it for the slowest plans."""
    edges = [-LEAST_DRIVE, LEAST_DRIVE] if robot.drive.brake else []
    return list(itertools.pairwise([k2[0], *(x for x in edges if k2[0] < x < k2[1]), k2[1]]))


def _plans(
    robot: Robot, most: float, k1: Interval, k2: Interval
) -> Iterator[tuple[Interval, Interval, Interval, Interval, Interval]]:
    """Halve a box of K along the axis that matters more, until τ_brake is nearly constant in it."""
    timing, stop_time = robot.timing, Trajectories(robot).stop_time
    speeds = sorted(map(abs, k2))
    times = np.array([[stop_time((a, b)) - timing.tau_plan for b in speeds] for a in k1])
    if times[1, 1] - times[0, 0] > most * max(times[1, 1], 1.0):
        along_k1 = times[0, 1] < times[1, 0]
        for half in _parts(k1 if along_k1 else k2, 2):
            yield from _plans(robot, most, *((half, k2) if along_k1 else (k1, half)))
        return
    # τ_brake rises with each of k1 and |k2|, and no faster than in proportion to |k2|.
    times = np.maximum(times + np.array([[-1e-12, 0], [0, 1e-12]]), 1e-15)
    unwinding = k1[0] / times[1, 1], k1[1] / times[0, 0]
    if not robot.drive.wheelbase:  # nor than in proportion to a yaw rate
        most = timing.turn_deceleration or math.inf
        unwinding = k1[0] / times[0, 1], min(k1[1] / times[1, 0], most)
    slowing = speeds[0] / times[1, 0], min(speeds[1] / times[0, 1], timing.deceleration or math.inf)
    slowing = slowing if k2[0] >= 0 else (-slowing[1], -slowing[0])
    yield k1, k2, (times[0, 0], times[1, 1]), unwinding, slowing


def _first_ticks(robot: Robot, most: float) -> Iterator[tuple[Interval, int]]:
    """The controller's command jumps at τ_plan, so each piece fixes the tick at which it does."""
    tau_plan = robot.timing.tau_plan
    for ticks in range(math.ceil(tau_plan / CONTROL_PERIOD) + 2):
        early = tau_plan - ticks * CONTROL_PERIOD
        low, high = max(early, 0.0) - CLOCK, min(early + CONTROL_PERIOD, MAX_START_DELAY) + CLOCK
        if low <= high:
            count = max(math.ceil((high - low) / most - 0.01), 1)
            yield from ((part, ticks) for part in _parts((low, high), count))


def _parts(whole: Interval, count: int) -> list[Interval]:
    edges: Array = np.linspace(*whole, count + 1)
    return list(itertools.pairwise(edges.tolist()))
