"""Checks what an `sos` set's certificates assume: its error bound, stop time and top speed.

In a riding frame the body must stay within start_error + ∫g, along each axis, of its outline on the
expected path. In a fixed frame that bound must hold for the distance from the desired pose, and the
path must be as near.
"""

import itertools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rtdd_core.executor import run_tasks
from rtdd_core.frs.set_file import Arrays
from rtdd_core.frs.tube import CHANGE_EDGES, SLICE, Tube
from rtdd_core.robot import REST_SPEED, Robot
from rtdd_frs_tools.checker.affine import MOMENT, SLIP, Affine, unknown
from rtdd_frs_tools.checker.check import UnprovedError
from rtdd_frs_tools.checker.open_loop import Runs, actuators, is_open_loop
from rtdd_frs_tools.checker.phases import Body, Boxes, Pose, Step, corners_in, parts, tiled

_FINENESS = ("turn_boxes", "speed_boxes", "change_boxes", "change_boxes")
_MOST_BOXES = 10**6
_BATCH = 2048
_TABLES = ("k_box", "stop_time", "riding", "path", "start_error", "g")
_G_TERMS = np.array(
    [
        np.bincount(np.array(factors, int), minlength=3)
        for degree in range(4)
        for factors in itertools.combinations_with_replacement(range(3), degree)
    ]
)  # exponents of τ, k1 and k2


def check_error_bound(
    robot: Robot, arrays: Arrays, details: dict[str, Any], tube: Tube | None, jobs: int = 1
) -> float:
    """Return the least (m) that the bound has to spare. Raises UnprovedError.

    Unless the robot is open-loop, it is taken to stay in `tube`, whose proof the caller must check.
    """
    if robot.drive_kind not in ("differential", "ackermann") or robot.drive.revision != 1:
        raise UnprovedError(f"no proof can be checked for the drive `{robot.drive_kind}`")
    if "proof" not in details:
        raise UnprovedError("the set is sampled; `rtdd frs build` proves one")
    if tube is None and not is_open_loop(robot):
        raise UnprovedError("the error bound of this robot rests on a proved tube")
    counts = [
        details["proof"].get(key) if isinstance(details["proof"], dict) else 0 for key in _FINENESS
    ]
    whole = [count for count in counts if isinstance(count, int) and count > 0]
    if len(whole) < len(counts) or math.prod(whole) > _MOST_BOXES:
        raise UnprovedError(f"the proof must cut K into 1 to {_MOST_BOXES} boxes")
    if not all((np.abs(arrays[name]) < 1e3).all() for name in _TABLES):
        raise UnprovedError("the set's tables hold values that are out of range")
    if not arrays["body_speed"].max() >= _top_speed(robot):
        raise UnprovedError("the body may pass the speed that sets the time step")
    tasks = []
    for index in range(len(arrays["k_box"])):
        cell = {name: arrays[name][index] for name in _TABLES} | {"terms": arrays["path_exponents"]}
        ends = _cut(robot, cell["k_box"], whole)
        batches = np.array_split(ends, parts(ends.shape[2], _BATCH), axis=2)
        tables = tube and (tube.turn_edges, tube.speed_edges, tube.boxes, tube.rest_lags)
        tasks += [(robot, tables, cell, batch, index) for batch in batches]
    least = math.inf
    for n, (spare, rests) in run_tasks(_check_batch, tasks, jobs=jobs, description="proof"):
        if not spare >= 0:
            raise UnprovedError(f"the error may pass the integral of g, in cell {tasks[n][4] + 1}")
        if not rests:
            raise UnprovedError(
                f"the body may move after its time of rest, in cell {tasks[n][4] + 1}"
            )
        least = min(least, spare)
    return least


def _top_speed(robot: Robot) -> float:
    """Neither lag gets past where it may start, since every command is nearer to zero."""
    bounds, slack, limits = robot.uncertainty, robot.start_tolerance, robot.limits
    turn = (limits.max_turn + 2 * slack.turn + bounds.turn) / (1 - bounds.scale)
    speed = (max(limits.max_speed, -limits.min_speed) + 2 * slack.speed + bounds.speed) / (
        1 - bounds.scale
    )
    turner, mover = actuators(robot)
    if mover.square * (speed - mover.commands.lo) > mover.gain:
        return math.inf
    reach = robot.footprint.reach
    if robot.drive.wheelbase:
        turn = math.tan(min(turn, turner.lock)) * speed / robot.drive.wheelbase
        reach += abs(robot.drive.parameters[0]) * speed**2
    return speed + turn * reach + SLIP


def _cut(robot: Robot, k_box: Any, counts: list[int]) -> Any:
    """Return boxes that cover a cell's plans with k1 ≥ 0, from every start that is accepted."""
    limits, slack = (
        robot.limits,
        np.array([robot.start_tolerance.turn, robot.start_tolerance.speed]),
    )
    lows = max(k_box[0] - k_box[2], 0.0), k_box[1] - k_box[3], -1, -1
    highs, spans = (*(k_box[:2] + k_box[2:]), 1, 1), (*(limits.high - limits.low), 2, 2)
    ends = tiled(
        [
            np.linspace(low, high, parts(high - low, span / count) + 1)
            for low, high, span, count in zip(lows, highs, spans, counts, strict=True)
        ]
    )
    least, most = (ends[n, :2].T - ends[1 - n, 2:].T * limits.change for n in (0, 1))
    return ends[
        ..., ((most >= limits.low - slack - SLIP) & (least <= limits.high + slack + SLIP)).all(1)
    ]


class _Polynomials:
    """Polynomials in τ and the plan, with these exponents of the plan scaled to its cell."""

    def __init__(self, boxes: Boxes, k_box: Any, exponents: Iterable[Iterable[int]]) -> None:
        scaled = [(boxes.plan[n] + -k_box[n]) * (1 / k_box[2 + n]) for n in (0, 1)] + boxes.plan[2:]
        terms = [
            math.prod(
                (x for x, power in zip(scaled, powers, strict=False) for _ in range(power)),
                start=scaled[0] * 0.0 + 1.0,
            )
            for powers in exponents
        ]
        self._mids, self._slopes, self._rests, self._reaches, self._sizes = (
            np.array([getattr(term, name) for term in terms])
            for name in ("mid", "slopes", "rest", "reach", "size")
        )

    def at(self, step: Step, table: Any) -> Affine:
        """`table` is (powers of τ, terms)."""
        tau = unknown(MOMENT, sum(step.shares) - 1, step.shares[1] - step.shares[0])
        power = tau * 0.0 + 1.0
        factors = power * table[0]
        for row in table[1:]:
            power *= tau
            factors += power * row
        drift, slopes = factors.slopes[MOMENT], np.tensordot(factors.mid, self._slopes, 1)
        slopes[MOMENT] = drift @ self._mids
        rest = (
            abs(factors.mid) @ self._rests + abs(drift) @ self._reaches + factors.rest @ self._sizes
        )
        return Affine(factors.mid @ self._mids, slopes, rest)


def _check_batch(task: tuple[Any, ...]) -> tuple[float, bool]:
    """Return what the bound has to spare, and whether the body is at rest by its stop time."""
    robot, tables, cell, ends, _ = task
    k_box, offset = cell["k_box"], robot.footprint.offset
    alike = (cell["g"][:, 0] == cell["g"][:, 1]).all()  # only then can it cover a disc
    if not (cell["stop_time"] > 0 and (cell["riding"] or alike)):
        return -math.inf, False
    boxes = Boxes(robot, ends, abs(k_box[:2]) + k_box[2:], float(cell["stop_time"]))
    runs = _InTube(boxes, Tube(robot, *tables)) if tables else Runs(boxes)
    in_plan, in_k = (_Polynomials(boxes, k_box, e) for e in (cell["terms"], _G_TERMS[:, 1:]))
    integrals, spare = _integrals(cell["start_error"], cell["g"]), math.inf

    def errors(body: Body, frame: Pose, ahead: float) -> Any:
        """Return each corner's largest error along each axis of a frame `ahead` of base_link."""
        homes = (robot.footprint.corners - (ahead, 0)).T[..., None]
        found = corners_in(robot, body, frame)
        return np.array([(each - home).size for each, home in zip(found, homes, strict=True)])

    for step in boxes.steps():
        body = runs.advance(step)
        x, y, heading = (in_plan.at(step, table) for table in cell["path"][step.phase])
        path = (
            Affine(x.mid + 1j * y.mid, x.slopes + 1j * y.slopes, np.hypot(x.rest, y.rest)),
            heading,
        )
        if cell["riding"]:
            needed = errors(body, path, offset).max(axis=1)
        else:
            both = errors(body, step.desired, 0.0), errors(Body(step.desired), path, offset)
            needed = np.max([np.hypot(*each).max(axis=0) for each in both], axis=0) + SLIP
        bounds = np.array([in_k.at(step, table).lo for table in integrals[step.phase]])
        spare = np.minimum(spare, (bounds - needed).min())
    return float(spare), bool(np.all(runs.at_rest(step)))


def _integrals(start_error: Any, g: Any) -> Any:
    """Return start_error + ∫g dτ as (phases, 2, powers of τ, terms of g)."""
    tables, powers = np.zeros((3, 2, 5, len(_G_TERMS))), _G_TERMS[:, 0] + 1
    so_far = np.outer(start_error, _G_TERMS.sum(axis=1) == 0)
    for table, rate in zip(tables, g, strict=True):
        table[:, powers, np.arange(len(powers))] = rate / powers
        table[:, 0] = so_far - rate / powers * (-1.0) ** powers
        so_far = table.sum(axis=1)
    return tables


class _InTube:
    """The runs of a robot that stays in its tube, and only creeps once the tube has it at rest."""

    def __init__(self, boxes: Boxes, tube: Tube) -> None:
        self._boxes, self._tube, spans, changes = boxes, tube, [], np.array(CHANGE_EDGES)
        for n, edges in enumerate((tube.turn_edges, tube.speed_edges, changes, changes)):
            first, last = np.digitize(boxes.ends[:, n] + [[-1e-13], [1e-13]], edges[1:-1])
            spans.append(np.minimum(first + np.arange((last - first).max() + 1)[:, None], last))
        self._cells = tuple(np.array(list(itertools.product(*spans))).swapaxes(0, 1))
        self._lags = tube.rest_lags[self._cells]

    def advance(self, step: Step) -> Body:
        boxes, body, count = self._boxes, self._tube.robot.footprint, self._tube.boxes.shape[4]
        stop = boxes.braking + boxes.robot.timing.tau_plan
        first, last = (
            np.clip(
                np.minimum(time // SLICE, np.ceil((end + self._lags) / SLICE) - 1), 0, count - 1
            )
            for time, end in ((step.times.lo, stop.lo), (step.times.hi, stop.hi))
        )
        later = np.arange((last - first).max() + 1)[:, None, None]
        sides = self._tube.boxes[(*self._cells, np.minimum(first + later, last).astype(int))]
        creep = REST_SPEED * np.maximum(step.times.hi - stop.lo - self._lags, 0.0)[..., None]
        low = (sides[..., ::2] - creep).min(axis=(0, 1)).T
        high = (sides[..., 1::2] + creep).max(axis=(0, 1)).T
        shift = boxes.between_frames(step, np.hypot(*np.maximum(-low, high)))
        own = np.array([[body.half_length], [body.half_width]])
        along, across = np.maximum((high - low) / 2 - own, 0.0) + shift
        middle = np.array([1, 1j]) @ (low + high) / 2 - body.offset
        place, heading = step.desired
        return Body((place + heading.unit() * middle, heading), (along, across, 0.0))

    def at_rest(self, step: Step) -> Any:
        return self._lags <= step.shares[1] * self._boxes.stop_time
