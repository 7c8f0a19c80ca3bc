"""Attack a reachable set of either kind with runs of the high-fidelity model.

Random runs come first. An optimiser then searches from the worst of them over k, the initial state
and every disturbance. The geometry here shares no code with the builders.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from tqdm import tqdm

from rtdd_core.frs.rollout import AXES, ClosedLoop, random_cases
from rtdd_core.frs.sos_cells import find_cell
from rtdd_core.frs.sos_set import SosSet
from rtdd_core.frs.tube import SLICE, Tube
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED
from rtdd_core.world.geometry import Array, Footprint
from rtdd_frs_tools.search import climb
from rtdd_frs_tools.sos.cell import ERROR_BASIS, Cell

RUNS = 100_000
_BATCH = 1000
_WATCH_AFTER = 0.5  # s past the longest plan, to see that the robot stays at rest

OUTSIDE = "the body leaves the set (m)"
RESTLESS = "the body moves after its time of rest (m/s)"
PAST_G = "the tracking error passes the integral of g (m)"
TOO_FAST = "the body passes the speed that sets the time step (m/s)"

Judge = Callable[[Array, Array], dict[str, Array]]
"""Maps plans and runs, as `ClosedLoop.run` gives them, to how far each run breaks each claim."""


class Worst(NamedTuple):
    """The nearest that any run came to breaking one claim. Above zero, it broke it."""

    excess: float
    plan: Array  # k1, k2, and the turn and speed in which the plan starts
    case: Array  # see rollout.AXES


@dataclass(frozen=True)
class Attack:
    """What an attack found."""

    random_runs: int
    search_runs: int
    worst: dict[str, Worst]  # by claim

    @property
    def broken(self) -> list[str]:
        return [claim for claim, worst in self.worst.items() if not worst.excess <= 0]


def attack_tube(tube: Tube, runs: int = RUNS, seed: int = 1) -> Attack:
    """Attack a tube's boxes and times of rest."""
    corners, tau_plan = tube.robot.footprint.corners, tube.robot.timing.tau_plan

    def judge(plans: Array, states: Array) -> dict[str, Array]:
        outside, rests = np.empty((2, len(plans)))
        for n, plan in enumerate(plans):
            k, start = plan[:2], np.array([0.0, 0.0, 0.0, *plan[2:]])
            rests[n] = tube.rest_time(k, start)
            motion = tube.trajectories.yaw_rate(k), k[1], tau_plan, tube.trajectories.stop_time(k)
            boxes = tube.boxes[tube.cell(k, start)]
            outside[n] = _outside_boxes(states[n], corners, motion, boxes, rests[n])
        return {OUTSIDE: outside, RESTLESS: _speed_after(states, rests)}

    return _attack(tube, judge, runs, seed)


def attack_sos(frs: SosSet, cells: Sequence[Cell], runs: int = RUNS, seed: int = 1) -> Attack:
    """Attack the polynomials that the planner evaluates, and the assumptions behind them."""
    body = frs.robot.footprint
    edge, corners = rim(body), body.corners
    # For each cell, the coefficients [phase, axis, power of τ, of k1, of k2] of g.
    rates = np.zeros((len(cells), 3, 2, 4, 4, 4))
    powers = np.array(ERROR_BASIS)
    rates[..., powers[:, 0], powers[:, 3], powers[:, 4]] = [cell.g for cell in cells]

    def judge(plans: Array, states: Array) -> dict[str, Array]:
        outside, past_g, rests = np.empty((3, len(plans)))
        clock: Array = np.arange(states.shape[1], dtype=np.float64) * CONTROL_PERIOD
        for n, k in enumerate(plans[:, :2]):
            rests[n] = frs.rest_time(k)
            run = states[n, : math.floor(rests[n] / CONTROL_PERIOD) + 1]
            found, path, _ = frs.place(k, plans[n, 2:], clock[: len(run)], _carry(run, edge))
            outside[n] = found.max()
            index = find_cell(frs.cells.k_box, k[0], k[1])
            cell = cells[index]
            scaled = (np.array([abs(k[0]), k[1]]) - cell.k_box[:2]) / cell.k_box[2:]
            edges = 0.0, frs.robot.timing.tau_plan, frs.trajectories.stop_time(k), rests[n]
            model = rates[index], scaled, cell.start_error, cell.riding
            past_g[n] = _past_error_bound(
                _carry(run, corners), corners, body.offset, path, edges, model
            )
        return {
            OUTSIDE: outside,
            RESTLESS: _speed_after(states, rests),
            PAST_G: past_g,
            TOO_FAST: states[..., 5].max(axis=1) - frs.body_speed,
        }

    return _attack(frs, judge, runs, seed)


def _attack(frs: Tube | SosSet, judge: Judge, runs: int, seed: int) -> Attack:
    loop, generator = ClosedLoop(frs.robot), np.random.default_rng(seed)
    done = 0

    def measure(cases: Array) -> dict[str, Array]:
        nonlocal done
        done += len(cases)
        found = judge(*loop.run(cases, frs.horizon + _WATCH_AFTER))
        return {claim: np.nan_to_num(excess, nan=math.inf) for claim, excess in found.items()}

    cases = random_cases(generator, runs, extreme=0.8)
    cases[::2, :2] = generator.uniform(-1, 1, cases[::2, :2].shape)  # every cell, not only K's rim
    firsts = tqdm(range(0, runs, _BATCH), "random runs", disable=None, leave=False)
    batches = [measure(cases[first : first + _BATCH]) for first in firsts]
    worst = {}
    for claim in tqdm(batches[0], "search", disable=None, leave=False):

        def score(cases: Array, claim: str = claim) -> Array:
            return measure(cases)[claim]

        excess = np.concatenate([batch[claim] for batch in batches])
        count = max(runs // (1000 if claim in (OUTSIDE, PAST_G) else 5000), 8)
        best = cases[_best_by_region(cases, excess, count)]
        for _ in range(2):
            best, excess = climb(score, best, range(len(AXES)), generator, local_steps=25)
        case = best[excess.argmax()]
        worst[claim] = Worst(float(excess.max()), loop.run(case[None], 0.0)[0][0], case)
    return Attack(runs, done - runs, worst)


def _best_by_region(cases: Array, excess: Array, count: int) -> Any:
    """Return the indices of the worst cases, no two from the same small part of K."""
    order = np.argsort(-excess)
    regions = np.floor(cases[order, :2] * 6.99) @ (1, 100)
    return order[np.sort(np.unique(regions, return_index=True)[1])[:count]]


def _speed_after(states: Array, rests: Array) -> Array:
    """Return the top speed from each time of rest onwards, less the speed that counts as rest."""
    late = np.arange(states.shape[1]) * CONTROL_PERIOD >= rests[:, None]
    rows, share = np.divmod(np.minimum(rests / CONTROL_PERIOD, states.shape[1] - 2), 1)
    before, after = (states[np.arange(len(rests)), rows.astype(int) + n, 5] for n in (0, 1))
    at_rest_time = before + share * (after - before)
    return np.asarray(np.maximum((states[..., 5] * late).max(axis=1), at_rest_time) - REST_SPEED)


def rim(body: Footprint) -> Array:
    """Return the body's centre and points round its edge, corners included, in base_link."""
    if body.radius:
        angles = np.linspace(0, math.tau, 24, endpoint=False)
        points = body.radius * np.column_stack([np.cos(angles), np.sin(angles)])
    else:
        grid = np.mgrid[-1:1:5j, -1:1:5j].reshape(2, -1).T
        points = grid[np.abs(grid).max(axis=1) == 1] * (body.half_length, body.half_width)
    return np.asarray(np.vstack([points, (0, 0)]) + np.array([body.offset, 0]))


@njit(cache=True)
def _carry(run: Array, points: Array) -> Array:
    """Return points of the body (rows, n, 2) along a run."""
    carried = np.empty((len(run), len(points), 2))
    for row in range(len(run)):
        cos, sin = math.cos(run[row, 2]), math.sin(run[row, 2])
        for n in range(len(points)):
            carried[row, n, 0] = run[row, 0] + cos * points[n, 0] - sin * points[n, 1]
            carried[row, n, 1] = run[row, 1] + sin * points[n, 0] + cos * points[n, 1]
    return carried


@njit(cache=True)
def _outside_boxes(
    run: Array, corners: Array, motion: tuple[float, float, float, float], boxes: Array, rest: float
) -> float:
    """Return the farthest that a corner is outside its slice's box, until the robot rests."""
    yaw_rate, speed, tau_plan, stop = motion
    slices, steps = math.ceil(rest / SLICE), round(SLICE / CONTROL_PERIOD)
    if slices > len(boxes):
        return math.inf
    carried, worst = _carry(run[: slices * steps + 1], corners), -math.inf
    for index in range(slices):
        time = (index + 0.5) * SLICE
        braked = min(max(time, tau_plan), stop) - tau_plan
        progress = min(time, tau_plan) + braked - braked**2 / (2 * (stop - tau_plan) + 1e-300)
        cos, sin = math.cos(yaw_rate * progress), math.sin(yaw_rate * progress)
        x, y = speed * progress, 0.0
        if abs(yaw_rate) > 1e-6:
            x, y = speed / yaw_rate * sin, speed / yaw_rate * (1 - cos)
        box = boxes[index]
        for row in range(index * steps, (index + 1) * steps + 1):
            for n in range(len(corners)):
                dx, dy = carried[row, n, 0] - x, carried[row, n, 1] - y
                along, across = cos * dx + sin * dy, cos * dy - sin * dx
                worst = max(worst, box[0] - along, along - box[1], box[2] - across, across - box[3])
    return worst


@njit(cache=True)
def _past_error_bound(
    carried: Array,
    corners: Array,
    offset: float,
    path: Array,
    edges: tuple[float, float, float, float],
    model: tuple[Array, Array, Array, bool],
) -> float:
    """Return the most by which a corner's error passes its bound (the paper's inequality on g)."""
    rates, k, start_error, riding = model
    in_time = np.zeros(rates.shape[:3])
    for phase, axis, a, b, c in np.ndindex(rates.shape):
        in_time[phase, axis, a] += rates[phase, axis, a, b, c] * k[0] ** b * k[1] ** c / (a + 1)
    worst, bound = -math.inf, np.empty(2)
    for row in range(len(carried)):
        bound[0], bound[1] = start_error[0], start_error[1]
        for phase in range(3):
            since = row * CONTROL_PERIOD - edges[phase]
            if since > 0:
                tau = min(2 * since / (edges[phase + 1] - edges[phase] + 1e-300) - 1, 1.0)
                for axis, a in np.ndindex(2, 4):
                    bound[axis] += in_time[phase, axis, a] * (tau ** (a + 1) - (-1.0) ** (a + 1))
        cos, sin = math.cos(path[row, 2]), math.sin(path[row, 2])
        for n in range(len(corners)):
            dx, dy = carried[row, n, 0] - path[row, 0], carried[row, n, 1] - path[row, 1]
            along = abs(cos * dx + sin * dy - corners[n, 0] + offset)
            across = abs(cos * dy - sin * dx - corners[n, 1])
            if not riding:
                along = across = math.hypot(along, across)
            worst = max(worst, along - bound[0], across - bound[1])
    return worst
