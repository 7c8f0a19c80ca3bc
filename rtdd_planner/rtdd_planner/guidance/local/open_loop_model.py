"""The beam search's moves for a robot under the paper's open-loop inputs.

Such a robot changes k slowly, stops over a long way and has a wide reachable set, so the constraint
decides most of its moves. A move is therefore a whole plan that a model of the constraint allows,
or the fail-safe.
"""

import math
from typing import NamedTuple

import numpy as np

from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import Record, Records, compiled, inlined, record_type
from rtdd_planner.guidance.distance_field import sample
from rtdd_planner.guidance.kinematics import Frame, advance
from rtdd_planner.guidance.local.beam_search import (
    BANDS,
    NO_BAND,
    NO_WAY,
    Beam,
    Resolution,
    beam_search,
    first_node,
)
from rtdd_planner.guidance.local.problem import Problem, from_goal, time_to_go
from rtdd_planner.guidance.robot_model import disc_clearance, mover_gap, yaw_rate_of

_SPARE = 0.03  # m kept from where the constraint is expected to bite
_SQUEEZE = 5.0  # s per metre by which a plan is expected to be too near a wall
_CONTACT = 0.1  # s per plan that ends touching a mover
_STEERING = 0.02  # s per largest change of turn
_DAWDLING = 0.3  # s per plan at rest, falling with speed; else waiting now or later would tie
_EAGERNESS = 0.08  # share of the time to go charged for each plan instead, among shadows
_CHANGES = np.array([(a, b) for a in (-1, -0.3, 0, 0.3, 1) for b in (-1, 0, 1)])

# A slice of the reachable set during a stop
SLICE = record_type(
    "time",  # s since the plan began
    "distance",  # m since the last slice
    "swing",  # rad since the last slice, per unit of k1
    *("ahead", "beside"),  # m that it reaches beyond the body
)

# What spreads from a mover, whenever that is seen
CONE = record_type(
    "follows",  # share of the mover's velocity that its region has
    "growth",  # m/s of its region
    "berth",  # m/s of a disc that stays put, which the body keeps out of by choice
)


class Response(NamedTuple):
    """How the robot answers a plan. `end` and `mean` are shares of the way to k, over τ_plan."""

    turn_end: float
    turn_mean: float
    turn_change: float
    speed_end: float
    speed_mean: float
    speed_change: float
    brake_time: float
    deceleration: float
    stops: Records  # (speeds, slices) of SLICE, at evenly spaced speeds from zero


class Threats(NamedTuple):
    """What later predictions are expected to hold."""

    cones: Records  # of CONE, one for each mover
    shadow_depth: float  # m behind a mover from which something hidden may come
    shadow_growth: float  # m/s at which it may; 0 if nothing is hidden


class LastPlan(NamedTuple):
    """The plan whose stop is the fail-safe."""

    k1: float
    k2: float
    age: float  # s since it began


class _Model(NamedTuple):
    response: Response
    threats: Threats
    depth: int
    roots: Array  # (n, 2) k


def beam_of(tau_plan: float) -> Beam:
    moves, step = len(_CHANGES) + 1, float(tau_plan)
    return Beam(18, step, per_band=20, moves=moves, apart=0.045, turned=0.035, widens_until=5)


@compiled
def best_root(
    problem: Problem, response: Response, threats: Threats, beam: Beam, last: LastPlan, ks: Array
) -> int:
    """Return which of the allowed `ks` starts the best way: len(ks) is the fail-safe, -1 none."""
    first = first_node(problem.start)
    first[0].k1, first[0].k2, first[0].age = last
    model = _Model(response, threats, beam.depth, ks)
    width = max(BANDS * beam.per_band, len(ks) + 1)
    best = beam_search(_expand, _resolution, _admit, model, problem, beam, first, width, NO_WAY)
    return int(best.root)


@inlined
def _expand(model: _Model, problem: Problem, node: Record, depth: int, children: Records) -> int:
    body, response = problem.body, model.response
    plans = len(_CHANGES) if depth else len(model.roots)
    for move in range(plans + 1):
        k1 = k2 = math.nan  # the fail-safe
        if move < plans and depth == 0:
            k1, k2 = model.roots[move, 0], model.roots[move, 1]
        elif move < plans:
            k1 = node.turn + _CHANGES[move, 0] * response.turn_change
            k1 = min(max(k1, -body.max_turn), body.max_turn)
            k1 = 0.0 if abs(k1) < 0.16 * response.turn_change else k1
            k2 = node.speed + _CHANGES[move, 1] * response.speed_change
            k2 = min(max(k2, 0.0), body.max_speed)
        child = children[move]
        child.score = child.rank = _step(model, problem, node, k1, k2, child)
        child.root, child.ended = move, False
        child.band = min(max(math.ceil(child.speed / body.max_speed * 4.4 - 1.4), 0), BANDS - 1)
        if depth == 0 or depth == model.depth - 1 or child.arrived:
            child.band = NO_BAND
    return plans + 1


@inlined
def _resolution(model: _Model, problem: Problem, node: Record) -> Resolution:
    return Resolution(1.0, 1.2 * model.response.turn_change, 1.2 * model.response.speed_change)


@inlined
def _admit(model: _Model, problem: Problem, child: Record, depth: int, bound: float) -> bool:
    """Apply the model of the constraint, which costs most."""
    if child.score >= bound:
        return False
    body, last = problem.body, depth == model.depth - 1
    charge, stop = _constraint(model, problem, child, depth * body.tau_plan, depth > 0)
    if charge == math.inf:
        return False
    score, child.ended = child.score, last or child.arrived
    if problem.target.stop and from_goal(body, problem.target, stop) <= 0:
        score, child.ended = child.spent + body.max_speed / body.deceleration / 2, True
    elif last and not child.arrived:
        # A way that can only be kept up by stopping in a trap is no good.
        stopped = time_to_go(problem, stop, math.atan2(stop.sin, stop.cos), body.max_speed)
        score = max(score, child.spent + stopped)
    child.rank, child.spent = score + charge, child.spent + charge
    return True


@inlined
def _step(
    model: _Model, problem: Problem, node: Record, k1: float, k2: float, child: Record
) -> float:
    """Fill `child` with where a plan leads, or for NaN the last one. Returns its score."""
    body, target, response = problem.body, problem.target, model.response
    turn, speed, spent, dt = node.turn, node.speed, node.spent, body.tau_plan
    if math.isnan(k1):
        k1, k2, age = node.k1, node.k2, node.age + dt
        braking = max(response.brake_time, abs(k2) / response.deceleration, 1e-9)
        share = max(1 - (age - 1.45 * dt) / braking, 0.0)
        spent += _STEERING
    else:
        age, share = dt, 1.0
        spent += _STEERING * abs(k1 - turn) / response.turn_change
    to_turn, to_speed = share * k1 - turn, share * k2 - speed
    mean_speed = speed + response.speed_mean * to_speed
    swing = yaw_rate_of(body, turn + response.turn_mean * to_turn, mean_speed) * dt
    before = Frame(node.x, node.y, node.cos, node.sin)
    frame = advance(before, mean_speed * dt, swing)
    child.x, child.y, child.cos, child.sin = frame
    child.heading = node.heading + swing
    child.turn = turn + response.turn_end * to_turn
    child.speed = speed + response.speed_end * to_speed
    child.k1, child.k2, child.age = k1, k2, age
    left = from_goal(body, target, frame)
    child.arrived = not target.stop and left <= 0
    if child.arrived:
        ahead = max(from_goal(body, target, before), 0.0)
        child.spent = spent + dt * ahead / (ahead - left + 1e-9)
        return float(child.spent)
    # Near the goal there is no time left to make use of more speed.
    useful = min(math.sqrt(2 * body.acceleration * max(left, 0.0)), body.max_speed)
    speed = body.max_speed - max(useful - child.speed, 0.0)
    to_go = time_to_go(problem, frame, child.heading, speed)
    if model.threats.shadow_growth:  # it mostly waits, and would circle to keep its speed
        child.spent = spent + dt + _EAGERNESS * to_go
    else:
        child.spent = spent + dt + _DAWDLING * (1 - mean_speed / body.max_speed) ** 2
    return float(child.spent + to_go)


@inlined
def _constraint(
    model: _Model, problem: Problem, node: Record, time: float, unchecked: bool
) -> tuple[float, Frame]:
    """Return the charge for the plan that began at `time`, infinite if forbidden, and its stop."""
    body, movers, threats = problem.body, problem.movers, model.threats
    frame = Frame(node.x, node.y, node.cos, node.sin)
    charge, now = 0.0, time + body.tau_plan
    for index in range(len(movers)):
        if movers[index].begin <= now <= movers[index].end:
            charge += _CONTACT * (mover_gap(body, frame, movers[index], now) < 0)
    if node.age > body.tau_plan:
        return charge, frame
    stops, age = model.response.stops, problem.worst_case.age
    seen, viewpoint = time - age, advance(frame, -node.speed * (body.tau_plan + age), 0.0)
    place = min(max(node.k2, 0.0) / body.max_speed, 0.9999) * (len(stops) - 1)
    share, lack = place % 1.0, 0.0
    for n in range(stops.shape[1]):
        slower, faster = stops[int(place), n], stops[int(place) + 1, n]
        later = slower.time + share * (faster.time - slower.time)
        distance = slower.distance + share * (faster.distance - slower.distance)
        swing = slower.swing + share * (faster.swing - slower.swing)
        frame = advance(frame, distance, swing * node.k1)
        growing = later + age
        for index in range(len(movers)):
            berth = threats.cones[index].berth * growing
            if berth and mover_gap(body, frame, movers[index], seen) < berth:
                return math.inf, frame
        if not unchecked:
            continue
        margin = slower.beside + share * (faster.beside - slower.beside)
        extra = slower.ahead + share * (faster.ahead - slower.ahead) - margin
        front = advance(frame, extra, 0.0)
        # Only a car outruns a shadow's growth, and so may be nearest to it before it stops.
        shadows = threats.shadow_growth > 0 and (n == stops.shape[1] - 1 or body.wheelbase > 0)
        for index in range(len(movers)):
            mover, cone = movers[index], threats.cones[index]
            then = seen + cone.follows * growing
            if mover.begin <= max(then, 0.0) <= mover.end:
                needed = margin + _SPARE + cone.growth * growing
                gap = mover_gap(body, front, mover, then)
                if gap < needed or (
                    gap < needed + 2 * extra
                    and mover_gap(body, advance(frame, -extra, 0.0), mover, then) < needed
                ):
                    return math.inf, frame
            if shadows:
                gap = _shadow_gap(problem, threats.shadow_depth, mover, seen, viewpoint, front)
                if gap < margin + threats.shadow_growth * growing:
                    return math.inf, frame
        clearance = disc_clearance(body, problem.clearance, problem.cell, front)
        lack = max(lack, margin + _SPARE - clearance)
        if lack > 3 * _SPARE:
            return math.inf, frame
    return charge + _SQUEEZE * lack, frame


@inlined
def _shadow_gap(
    problem: Problem, depth: float, mover: Record, seen: float, viewpoint: Frame, frame: Frame
) -> float:
    """Return how far the body is from what a mover hid, `depth` behind it or more, when `seen`."""
    x, y = mover.x + mover.vx * seen, mover.y + mover.vy * seen
    dx, dy = x - viewpoint.x, y - viewpoint.y
    scale = 1 / (math.sqrt(dx * dx + dy * dy) + 1e-9)
    dx, dy = dx * scale, dy * scale
    behind = max((frame.x - x) * dx + (frame.y - y) * dy, mover.radius + depth)
    x, y = (x + behind * dx) / problem.cell, (y + behind * dy) / problem.cell
    if sample(problem.clearance, x, y, 0.0) <= 0:  # a wall ends the shadow
        return math.inf
    shifted = Frame(frame.x - behind * dx, frame.y - behind * dy, frame.cos, frame.sin)
    return mover_gap(problem.body, shifted, mover, seen)
