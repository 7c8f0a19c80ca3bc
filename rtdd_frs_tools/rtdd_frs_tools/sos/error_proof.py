"""Find a cell's error functions g from enclosures of the closed loop, so that they are proved.

The cell's plans are cut into small boxes and its phases into steps. In each, the enclosure bounds
every corner's error from the expected path, and start_error + ∫g is shown to lie above that bound.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtdd_core.errors import InputError
from rtdd_core.frs.intervals import LARGEST, ROUNDING
from rtdd_core.frs.tube import Tube, load_tube
from rtdd_core.robot import Robot
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.proof.affine import Form
from rtdd_frs_tools.proof.drives import objection, records
from rtdd_frs_tools.proof.open_loop import OpenLoop, applies, longest_step, run_to_rest
from rtdd_frs_tools.proof.plan_boxes import (
    IN_STEP,
    Frame,
    Motion,
    PlanBoxes,
    corner_ranges,
    exactly_at,
    grid,
    steps_in,
)
from rtdd_frs_tools.proof.proved_tube import ProofError, prove_tube
from rtdd_frs_tools.proof.within_tube import WithinTube
from rtdd_frs_tools.sos.cell import ERROR_BASIS, PATH_EXPONENTS, Cell
from rtdd_frs_tools.sos.error_model import (
    NODES,
    TAUS,
    choose_domain,
    error_bound,
    fit_bound,
    fit_path,
    path_poses,
    positive_shapes,
)

_SPARE = 0.003  # m, so that a checker that rounds otherwise, or reads a saved tube, agrees


@dataclass(frozen=True)
class ErrorProof:
    """How many boxes span K along each axis, and each change. More give a narrower set."""

    turn_boxes: int = 96
    speed_boxes: int = 48
    change_boxes: int = 4


def supporting_tube(robot: Robot) -> Tube | None:
    """Return the proved tube that g rests on, or None where the runs are enclosed directly.

    Raises ProofError.
    """
    if why := objection(robot):
        raise ProofError(why)
    if applies(robot):
        return None
    try:
        tube = load_tube(robot)
    except InputError:
        return prove_tube(robot)
    return tube if tube.proved else prove_tube(robot)


def prove_cell(
    robot: Robot, k_box: Array, riding: bool, degree: int, proof: ErrorProof, tube: Tube | None
) -> Cell:
    """Return the error model of a cell and its mirror image. Raises ProofError.

    `tube` is the robot's `supporting_tube`.
    """
    body_speed, boxes = _top_speed(robot), _boxes(robot, k_box, proof)
    runs = run_to_rest(boxes, boxes.step) if tube is None else WithinTube(boxes, tube)
    boxes = runs.boxes
    path = _expected_path(boxes, k_box, riding, tube)
    errors = np.concatenate(
        [_errors(boxes.taken(n), runs.motion(n), k_box, path, riding) for n in boxes.batches()], -1
    )
    if not errors.max() < math.sqrt(LARGEST):
        raise ProofError("the tracking error could not be bounded")
    start_error, g = _least_bound(boxes, k_box, errors, degree)
    bounds = error_bound(start_error, g, NODES[:, :2])
    x_box = choose_domain(robot, k_box, path_poses(path, NODES), bounds, riding)
    return Cell(k_box, boxes.stop_time, path, riding, x_box, start_error, g, body_speed)


def _top_speed(robot: Robot) -> float:
    """A lag passes neither its start nor its commands, so no point of the body is ever faster."""
    turn_lag, lag, body = records(robot)
    turn, speed = (
        (max(each["most_start"], -each["least_start"]) + each["tolerance"] + each["bias"])
        / (1 - each["scale"])
        for each in (turn_lag, lag)
    )
    if lag["quadratic"] * (speed - lag["least"]) > lag["gain"]:
        raise ProofError("with this `quadratic_speed_gain` the speed may run away")
    yaw_rate = robot.yaw_rate(min(turn, turn_lag["lock"]), speed)
    return float(speed + yaw_rate * (body["reach"] + abs(body["slip"]) * speed**2)) + 1e-6


def _boxes(robot: Robot, k_box: Array, proof: ErrorProof) -> PlanBoxes:
    """Cut up the part of a cell with k1 ≥ 0, which is all that the planner reads."""
    low, high = k_box[:2] - k_box[2:], k_box[:2] + k_box[2:]
    low[0] = max(low[0], 0.0)
    spans = np.array([*(robot.limits.high - robot.limits.low), 2, 2])
    widest = spans / (proof.turn_boxes, proof.speed_boxes, *[proof.change_boxes] * 2)
    middles, half = grid(np.array([*low, -1, -1]), np.array([*high, 1, 1]), widest)
    braking = Trajectories(robot).stop_time(np.maximum(-low, high)) - robot.timing.tau_plan
    step = longest_step(robot)
    return PlanBoxes(robot, middles, half, steps_in(braking, step), step, step).admissible()


def _scaled(plans: Array, k_box: Array) -> Array:
    return np.asarray((plans - (*k_box[:2], 0, 0)) / (*k_box[2:], 1, 1))


def _steps_at(boxes: PlanBoxes) -> tuple[Any, Array]:
    """Return the step (phases, taus) that holds each τ, and where in it, from -1 to 1."""
    counts = boxes.counts[:, None]
    place = (TAUS + 1) / 2 * counts
    step = np.minimum(place.astype(int), counts - 1)
    return step + np.cumsum(counts)[:, None] - counts, 2 * (place - step) - 1


def _expected_path(boxes: PlanBoxes, k_box: Array, riding: bool, tube: Tube | None) -> Array:
    """Fit the middle of the enclosures, or in a fixed frame the desired poses."""
    scattered = np.sin(np.random.default_rng(0).uniform(-2, 2, (600, 4)))
    middles = scattered * (*k_box[2:], 1, 1) + (*k_box[:2], 0, 0)
    plans = replace(boxes, middles=middles, half=np.broadcast_to(boxes.half[0], middles.shape))
    plans = plans.admissible() if riding else plans
    plans = replace(plans, half=0 * plans.half)
    frame = plans.desired
    if riding:
        runs = OpenLoop(plans) if tube is None else WithinTube(plans, tube)
        plans, frame = runs.boxes, runs.motion(np.arange(len(plans.middles))).frame
    step, within = _steps_at(plans)
    place, heading = (
        form.centre[step] + form.terms[IN_STEP, step] * within[..., None] for form in frame
    )
    place = place + boxes.robot.footprint.offset * np.exp(1j * heading)
    poses = np.transpose([place.real, place.imag, heading], (3, 1, 2, 0))
    path = fit_path(_scaled(plans.middles, k_box), poses, degree=4)
    return np.asarray(np.rint(path * 2**14) / 2**14)  # it then compresses well


def _errors(boxes: PlanBoxes, motion: Motion, k_box: Array, path: Array, riding: bool) -> Array:
    """Return what g must bound, as (2, steps, boxes)."""
    robot, (x, y, heading) = boxes.robot, _evaluate(boxes, k_box, path)
    expected = Frame(Form(x.terms + 1j * y.terms, np.hypot(x.radius, y.radius)), heading)

    def farthest(motion: Motion, frame: Frame, offset: float) -> Array:
        """`frame` is `offset` ahead of base_link."""
        corners = (robot.footprint.corners - (offset, 0))[..., None, None]
        low, high = corner_ranges(robot, motion, frame)
        return np.asarray(np.maximum(high - corners, corners - low))

    errors = farthest(motion, expected, robot.footprint.offset)
    if riding:
        return np.asarray(errors.max(axis=0))
    # In a fixed frame f carries the set along the desired poses, and the path is only near them.
    others = (
        farthest(motion, boxes.desired, 0.0),
        farthest(exactly_at(boxes.desired), expected, robot.footprint.offset),
    )
    distance = np.linalg.norm([errors, *others], axis=2).max(axis=(0, 1)) + ROUNDING
    return np.array([distance, distance])


def _monomials(middles: Array, half: Array, exponents: Any) -> Form:
    """Return a row for each monomial, and a column for each box."""

    def product(values: Array, powers: Any) -> Array:
        return np.asarray(np.prod(values ** np.maximum(powers, 0)[:, None], axis=-1))

    slopes = [
        exponents[:, n, None] * half[..., n] * product(middles, exponents - unit)
        for n, unit in enumerate(np.eye(exponents.shape[1], dtype=int))
    ]
    terms = np.array([product(middles, exponents), *slopes])
    return Form(terms, product(np.abs(middles) + half, exponents) - np.abs(terms).sum(0) + 1e-12)


def _evaluate(boxes: PlanBoxes, k_box: Array, table: Array) -> list[Form]:
    """Enclose each axis of a table (phases, axes, powers of τ, path terms) in each step and box."""
    half = boxes.half / (*k_box[2:], 1, 1) + ROUNDING
    in_plan = _monomials(_scaled(boxes.middles, k_box), half, PATH_EXPONENTS)
    first, last = boxes.shares
    in_time = _monomials(first + last - 1, last - first, np.arange(table.shape[2])[:, None])
    forms = []
    for rows in table[boxes.phase].swapaxes(0, 1):
        value, slope = np.einsum("ndm,adn->anm", rows, in_time.terms)
        radius = np.abs(value) @ in_plan.radius + np.abs(slope) @ in_plan.spread
        radius += np.einsum("ndm,dn->nm", np.abs(rows), in_time.radius) @ in_plan.size
        forms.append(Form(value @ in_plan.terms, radius + ROUNDING).joined(slope @ in_plan.centre))
    return forms


def _least_bound(boxes: PlanBoxes, k_box: Array, errors: Array, degree: int) -> tuple[Array, Array]:
    """Fit g at the boxes' corners in k, and then move the start until it just holds everywhere."""
    step = _steps_at(boxes)[0]
    ahead = np.maximum(errors[:, step], errors[:, np.minimum(step + 1, errors.shape[1] - 1)])
    signs = np.array(list(itertools.product((-1, 1), (-1, 1), (0,), (0,))))
    corners = _scaled(boxes.middles + signs[:, None] * boxes.half, k_box)[..., :2]
    ks, index = np.unique(corners.reshape(-1, 2).round(9), axis=0, return_inverse=True)
    least = np.zeros((len(ks), *step.shape, 2))
    for each in index.reshape(len(signs), -1):
        np.maximum.at(least, each, ahead.transpose(3, 1, 2, 0))
    start_error, g = fit_bound(ks, least, positive_shapes(degree, even_in_k1=k_box[0] == 0))
    table = _integral(start_error, g)
    bounds = [[f.low for f in _evaluate(boxes.taken(n), k_box, table)] for n in boxes.batches()]
    short = (errors - np.concatenate(bounds, axis=-1)).max(axis=(1, 2))
    return np.maximum(start_error + short, 0.0) + _SPARE, g


def _integral(start_error: Array, g: Array) -> Array:
    """Return start_error + ∫g dτ as a table like a path's."""
    table, terms = np.zeros((3, 2, 5, len(PATH_EXPONENTS))), PATH_EXPONENTS.tolist()
    table[:, :, 0, 0] = start_error
    for (phase, axis, n), value in np.ndenumerate(g):
        power, _, _, *in_k = ERROR_BASIS[n]
        term, share = terms.index([*in_k, 0, 0]), value / (power + 1)
        table[phase, axis, power + 1, term] += share
        table[phase:, axis, 0, term] += share * (-1) ** power
        table[phase + 1 :, axis, 0, term] += share
    return table
