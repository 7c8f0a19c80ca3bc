"""Building a sampled tube: a search for the worst tracking error in each cell, plus a margin.

The search is evidence, not proof. `rtdd frs verify` attacks the result with other code, and the
controller watches the bound at run time.
"""

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numba import njit

from rtdd_core.errors import InputError
from rtdd_core.frs.rollout import AXES, BODY_SPEED, ClosedLoop, case_plan, random_cases, run_case
from rtdd_core.frs.tube import CHANGE_EDGES, SLICE, Tube
from rtdd_core.plan import HEADING, SPEED, X, Y
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.robot.trajectory import braking_time, desired_pose
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.tube_tables import LONGEST_STOP, cell_edges, pack_tube

_STEPS = round(SLICE / CONTROL_PERIOD)  # of a run, per slice
_STILL = 0.9 * REST_SPEED
# (axis, which way): 0 is to the other end, and 1 to the middle, where a disc reaches farthest.
_MOVES = (
    *((axis, 0) for axis in range(len(AXES))),
    *((AXES.index(f"{kind}_{x}"), 1) for kind in ("start", "error") for x in "xy"),
)


@dataclass(frozen=True)
class TubeSettings:
    """The effort of the search, and the margins on what it finds."""

    turn_cells: int = 7
    speed_cells: int = 8
    runs_per_cell: int = 200  # at random, besides some 500 along the axes
    margin: float = 0.012  # m
    relative_margin: float = 0.06  # of the error found
    heading_margin: float = 0.008  # rad, through which the farthest corner may swing besides
    rest_margin: float = 0.05  # s
    seed: int = 0


def build_tube(
    robot: Robot,
    settings: TubeSettings | None = None,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Tube:
    """Return the robot's tube; the same one for any number of `jobs`.

    `progress` is called with the number of cells of K done and their total. Raises InputError if
    the robot does not come to rest.
    """
    # Without feedback errors last, and the worst runs lie farther from the corners searched.
    settings = settings or (TubeSettings() if robot.feedback else TubeSettings(margin=0.03))
    loop, limits = ClosedLoop(robot), robot.limits
    turn_edges, speed_edges = cell_edges(robot, settings.turn_cells, settings.speed_cells)
    stop_time = loop.model.trajectories.stop_time
    extra = _extra_scores(robot.footprint.corners)
    tail = _tail(loop, settings.seed)
    shape = (len(turn_edges) - 1, len(speed_edges) - 1, 3, 3)
    sides = np.zeros((*shape, math.ceil((stop_time(limits.high) + tail) / SLICE), 4))
    lags = np.zeros(shape)

    def search(cell: tuple[int, int]) -> None:
        i, j = cell
        ks = np.array([turn_edges[i : i + 2], speed_edges[j : j + 2]])
        stop = stop_time(np.abs(ks).max(axis=1))
        count = math.ceil((stop + tail) / SLICE)
        generator = np.random.default_rng([settings.seed, i, j])
        worst = random_cases(generator, 4 * count + extra, extreme=1.0)
        slices = (count // 8, int(stop / SLICE), count - 1)
        scores = [4 * index + side for index in slices for side in range(4)]
        scores += range(4 * count, 4 * count + extra)
        climbs = np.array([(score, *move) for score in scores for move in _MOVES])
        unit_ks = 2 * (ks - limits.low[:, None]) / (limits.high - limits.low)[:, None] - 1
        for a, b in itertools.product(range(3), repeat=2):
            ranges = np.vstack([unit_ks, CHANGE_EDGES[a : a + 2], CHANGE_EDGES[b : b + 2]])
            for _ in range(3 if a == b == 0 else 1):  # each class starts from the last one's worst
                dice = generator.random((settings.runs_per_cell, 7))
                found = _search(*loop.records, robot.footprint.corners, ranges, worst, climbs, dice)
            if found[-1] == math.inf:
                raise _restless(robot)
            sides[i, j, a, b, :count] = found[:-extra].reshape(count, 4)
            lags[i, j, a, b] = max(found[-1], 0.0) + settings.rest_margin

    cells = list(itertools.product(range(shape[0]), range(shape[1])))
    with ThreadPoolExecutor(jobs) as pool:
        for done, _ in enumerate(pool.map(search, cells), start=1):
            if progress is not None:
                progress(done, len(cells))

    corners = robot.footprint.corners
    body = np.array([-corners[:, 0].min(), corners[:, 0].max(), *[corners[:, 1].max()] * 2])
    sides += settings.margin + settings.relative_margin * np.abs(sides - body)
    sides += settings.heading_margin * np.hypot(*corners.T).max()
    return pack_tube(robot, (turn_edges, speed_edges), sides, lags, asdict(settings))


def _tail(loop: ClosedLoop, seed: int) -> float:
    """Return how long to run on after the desired trajectory ends, to see the robot rest."""
    robot, stop_time = loop.model.robot, loop.model.trajectories.stop_time
    cases = random_cases(np.random.default_rng(seed), 500, extreme=0.9)
    plans, runs = loop.run(cases, stop_time(robot.limits.high) + LONGEST_STOP)
    lag = max(_rest_time(run) - stop_time(plan) for plan, run in zip(plans, runs, strict=True))
    if lag == math.inf:
        raise _restless(robot)
    return max(1.15 * lag + 0.3, robot.timing.settle_time * robot.feedback + 0.1)


def _restless(robot: Robot) -> InputError:
    return InputError(
        f"{robot.source}: the robot does not come to rest after braking; "
        "check `model`, `latency`, `uncertainty` and `tracking`"
    )


@njit(cache=True, nogil=True)
def _rest_time(run: Array) -> float:
    """Return when a run's body last moved: infinity if it still moved near the end."""
    for row in range(len(run) - 1, -1, -1):
        if not run[row, BODY_SPEED] <= _STILL:
            if row >= len(run) - 2 * _STEPS:
                return math.inf
            share = (run[row, BODY_SPEED] - _STILL) / (
                run[row, BODY_SPEED] - run[row + 1, BODY_SPEED]
            )
            return float((row + share) * CONTROL_PERIOD)
    return 0.0


@njit(cache=True, nogil=True)
def _extra_scores(corners: Array) -> int:
    """Return how many scores follow those of the slices.

    A side has a peak for each corner, and the rest lag one for each way of still moving. Scores of
    their own lead the search to all of them: four sides for each corner at the end, four ways of
    moving, and last the lag itself.
    """
    return (4 * len(corners) if len(corners) > 1 else 0) + 5


@njit(cache=True, nogil=True)
def _search(
    system: Any,
    phases: Any,
    spread: Any,
    corners: Array,
    ranges: Array,
    worst: Array,
    climbs: Any,
    dice: Array,
) -> Array:
    """Return the most found of each score: every side of every slice, then the extra ones.

    `worst` holds the worst case known for each score, and is updated. Each try changes one of them,
    first as the rows of `dice` fall and then as those of `climbs` (score, axis, way) say, and is
    scored on all. `ranges` (4, 2) is the cell on the first four axes.
    """
    most, scores = np.full(len(worst), -math.inf), np.empty(len(worst))
    run = np.empty(((len(worst) - _extra_scores(corners)) // 4 * _STEPS + 1, 6))
    known = worst.copy()
    for attempt in range(len(known) + len(dice) + len(climbs)):
        if attempt < len(known):
            trial = known[attempt].copy()
            if attempt >= 4 and (trial == known[attempt - 4]).all():
                continue
        elif attempt >= len(known) + len(dice):
            climb = climbs[attempt - len(known) - len(dice)]
            trial = worst[climb[0]].copy()
            trial[climb[1]] = 0.0 if climb[2] else -math.copysign(1.0, trial[climb[1]])
        else:
            roll = dice[attempt - len(known)]
            trial = worst[min(int(roll[0] * 1.2 * len(worst)), len(worst) - 1)].copy()
            for change in range(1 + (roll[1] < 0.5)):
                axis, value = int(roll[2 + 2 * change] * len(AXES)), 2 * roll[3 + 2 * change] - 1
                trial[axis] = value if roll[6] < 0.25 else -math.copysign(1.0, trial[axis])
        case = trial.copy()
        for axis in range(4):
            low, high = ranges[axis, 0], ranges[axis, 1]
            case[axis] = low + (high - low) * (trial[axis] + 1) / 2
        run_case(system, phases, spread, case, run)
        k1, k2, _, _ = case_plan(system, spread, case)
        _measure(phases, k1, k2, corners, spread.reach, run, scores)
        for score in range(len(scores)):
            if scores[score] > most[score]:
                most[score] = scores[score]
                for axis in range(len(AXES)):
                    worst[score, axis] = trial[axis]
    return most


@njit(cache=True, nogil=True)
def _measure(
    phases: Any, k1: float, k2: float, corners: Array, reach: float, run: Array, scores: Array
) -> None:
    """Score a run: how far back, ahead, right and left its corners get in each slice."""
    for index in range((len(scores) - _extra_scores(corners)) // 4):
        x, y, heading = desired_pose(phases, k1, k2, (index + 0.5) * SLICE)
        cos, sin = math.cos(heading), math.sin(heading)
        back = ahead = right = left = -math.inf
        for row in range(index * _STEPS, (index + 1) * _STEPS + 1):
            dx, dy, swing = run[row, X] - x, run[row, Y] - y, run[row, HEADING] - heading
            swing_cos, swing_sin = math.cos(swing), math.sin(swing)
            for corner in range(len(corners)):
                forward, side = corners[corner, 0], corners[corner, 1]
                along = cos * dx + sin * dy + swing_cos * forward - swing_sin * side
                across = cos * dy - sin * dx + swing_sin * forward + swing_cos * side
                back, ahead = max(back, -along), max(ahead, along)
                right, left = max(right, -across), max(left, across)
                if len(corners) > 1:  # the last row's values stand
                    first = len(scores) - 9 - 4 * corner
                    scores[first], scores[first + 1] = -along, along
                    scores[first + 2], scores[first + 3] = -across, across
        scores[4 * index], scores[4 * index + 1] = back, ahead
        scores[4 * index + 2], scores[4 * index + 3] = right, left
    stop = phases.tau_plan + braking_time(phases, k1, k2)
    scores[-1] = _rest_time(run) - stop
    row = min(int((stop + 0.2) / CONTROL_PERIOD), len(run) - 2)
    speed, swirl = (
        run[row, SPEED],
        reach * (run[row + 1, HEADING] - run[row, HEADING]) / CONTROL_PERIOD,
    )
    scores[-5], scores[-4] = speed + swirl, speed - swirl
    scores[-3], scores[-2] = swirl - speed, -speed - swirl
