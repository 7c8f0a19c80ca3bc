"""The beam search's moves for a robot with feedback: head for a turn and a speed for one step."""

import math
from typing import NamedTuple

import numpy as np

from rtdd_core.frs.single_plan import SLOW
from rtdd_core.world.prediction import MOVER
from rtdd_planner.guidance.compiling import Record, Records, compiled, inlined, record_type
from rtdd_planner.guidance.costs import inflation_cost
from rtdd_planner.guidance.distance_field import sample
from rtdd_planner.guidance.kinematics import Frame, advance
from rtdd_planner.guidance.local.beam_search import (
    BANDS,
    NO_WAY,
    Beam,
    Resolution,
    beam_search,
    first_node,
)
from rtdd_planner.guidance.local.critics import (
    Critic,
    Weights,
    busyness,
    contact_charge,
    forbidden_charge,
    in_the_way_charge,
    middle_charge,
    threat_charge,
    wall_charge,
    wedged_charge,
)
from rtdd_planner.guidance.local.problem import Problem, from_goal, time_to_go
from rtdd_planner.guidance.local.speed_limit import (
    limit_at,
    limit_on_turn,
    limit_roots,
    speeding_charge,
)
from rtdd_planner.guidance.robot_model import (
    Body,
    body_clearance,
    centre_of,
    stop_from,
    yaw_rate_of,
)

MOVE = record_type("turn", "speed", "charge")
_SHUFFLING = 2.0  # s that reversing must save, lest a waiting robot shuffle to and fro
_MAX_SIDEWAYS = 4.0  # m/s² of comfortable cornering


class _Model(NamedTuple):
    critic: Critic
    depth: int
    roots: Records  # of MOVE
    moves: Records  # of MOVE; working space
    nearby: Records  # of MOVER; working space


def beam_of(body: Body) -> Beam:
    """A step lasts about as long as the body takes to drive its own length."""
    step = max(min(max(2.3 * body.outradius / body.max_speed, 0.3), 0.55), body.tau_plan)
    return Beam(depth=9, step=step, per_band=7, moves=20, apart=0.1, turned=0.06, widens_until=4)


@compiled
def best_root(problem: Problem, weights: Weights, beam: Beam, roots: Records) -> int:
    """Return which of the moves `roots` starts the best way; -1 if none leads anywhere.

    Their speeds are lowered to what promise 2 is expected to allow.
    """
    first = first_node(problem.start)
    here = Frame(first[0].x, first[0].y, first[0].cos, first[0].sin)
    clearance = body_clearance(problem.body, problem.clearance, problem.cell, here)
    moves, nearby = np.zeros(beam.moves, MOVE), np.empty(len(problem.movers), MOVER)
    critic = Critic(weights, beam.step, clearance, busyness(problem.movers))
    model = _Model(critic, beam.depth, roots, moves, nearby)
    limit_roots(model.critic, problem, first[0], here, roots)
    best = NO_WAY
    # A quick greedy search comes first. In open space its result prunes nearly all of the wide one.
    for width in (1, BANDS * beam.per_band):
        best = beam_search(_expand, _resolution, _admit, model, problem, beam, first, width, best)
    return best.root


@inlined
def _expand(model: _Model, problem: Problem, node: Record, depth: int, children: Records) -> int:
    body, critic, contact_speed = problem.body, model.critic, problem.worst_case.contact_speed
    frame = Frame(node.x, node.y, math.cos(node.heading), math.sin(node.heading))
    time, born = depth * critic.step, 0
    near = model.nearby[: _near(critic, problem, frame, node.speed, time, model.nearby)]
    limit = limit_at(critic, problem, near, advance(frame, node.speed * critic.step, 0.0), time)
    moves = model.roots
    if depth:
        moves = model.moves[: _moves(critic, problem, near, node, frame, time, limit, model.moves)]
    for index in range(len(moves)):
        move, child = moves[index], children[born]
        # A burst that promise 2 allows for one period is no way to hold for a step.
        rim = abs(move.turn) * body.outradius * (body.wheelbase == 0)
        if depth == 0 and limit < 1.3 * contact_speed < 1.25 * (abs(move.speed) + rim):
            continue
        score, threat = _step(critic, problem, near, node, frame, move, time, child)
        if depth == 0:  # of two ways that end alike, take the one that gets on sooner
            child.spent += critic.weights.eager * score
            score += critic.weights.eager * score
        child.score, child.rank, child.root = score, score + threat, index
        child.band = min(max(math.ceil(child.speed / body.max_speed * 3.6 - 0.25), 0), BANDS - 1)
        child.ended = child.arrived or depth == model.depth - 1
        born += 1
    return born


@inlined
def _resolution(model: _Model, problem: Problem, node: Record) -> Resolution:
    # Slow nodes are all close together, and in a doorway their differences matter.
    fine = 0 < node.speed <= SLOW and model.critic.start_clearance < problem.body.inflation_radius
    turn = math.inf if node.band else 0.3 * problem.body.max_turn
    return Resolution(0.3 if fine else 1.0, turn, math.inf)


@inlined
def _admit(model: _Model, problem: Problem, child: Record, depth: int, bound: float) -> bool:
    """The critics have charged for what the constraint may forbid, so nothing is left to check."""
    return True


@inlined
def _near(
    critic: Critic, problem: Problem, frame: Frame, speed: float, time: float, out: Records
) -> int:
    """Copy into `out` the movers that may matter to a node's children. Returns how many."""
    body, weights, step = problem.body, critic.weights, critic.step
    speed = min(abs(speed) + body.acceleration * step, body.max_speed)
    stop = stop_from(body, speed)
    span = step + max(stop.rest_time, weights.foresight)
    travel = speed * step + max(stop.distance, speed * weights.foresight)
    ahead = body.offset + travel / 2
    x, y, count = frame.x + ahead * frame.cos, frame.y + ahead * frame.sin, 0
    for index in range(len(problem.movers)):
        mover = problem.movers[index]
        if mover.end < time or mover.begin > time + span:
            continue
        dx = mover.x + mover.vx * (time + span / 2) - x
        dy = mover.y + mover.vy * (time + span / 2) - y
        drift = math.sqrt(mover.vx**2 + mover.vy**2) / 2 + mover.growth
        reach = 0.6 * travel + body.outradius + mover.radius + drift * span + weights.comfort
        if dx * dx + dy * dy < reach * reach:
            out[count] = mover
            count += 1
    return count


@inlined
def _moves(
    critic: Critic,
    problem: Problem,
    movers: Records,
    node: Record,
    frame: Frame,
    time: float,
    limit: float,
    out: Records,
) -> int:
    """Fill `out` with the turns and speeds to head for next. Returns how many.

    `limit` is on the speed of the body's fastest point at the node.
    """
    body, step, crawl = problem.body, critic.step, 1.5 * problem.worst_case.contact_speed
    turn, speed, rim = node.turn, node.speed, 0.0 if body.wheelbase else body.outradius
    most = min(body.max_turn, limit / rim) if rim and limit <= crawl else body.max_turn
    right = min(max(turn - body.turn_rate * step, -most), most)
    left = max(min(turn + body.turn_rate * step, most), -most)
    turn = min(max(turn, right), left)
    middle = 0.0 if 0.7 * right + 0.3 * turn < 0 < 0.7 * left + 0.3 * turn else turn
    slow = max(speed - body.deceleration * step, 0.0)
    top = min(max(speed, 0.0) + body.acceleration * step, body.max_speed)
    count = 0
    for target in (right, 0.65 * middle + 0.35 * right, middle, 0.65 * middle + 0.35 * left, left):
        allowed = limit_on_turn(critic, problem, movers, node, frame, target, time)
        allowed -= abs(target) * rim * (allowed <= crawl)
        fast = min(top, max(allowed, slow))
        steady = min(max(speed, 0.75 * slow + 0.25 * fast), 0.35 * slow + 0.65 * fast)
        for level in range(2 * (fast == slow), 4 if slow == 0 and body.min_speed < 0 else 3):
            out[count].turn, out[count].speed = target, (fast, steady, slow, body.min_speed)[level]
            out[count].charge = speeding_charge(critic, body, slow - max(allowed, 0.0))
            count += 1
    return count


@inlined
def _ramp(value: float, target: float, most: float) -> tuple[float, float]:
    """Return the end and the mean of a value that heads for a target by `most` at most."""
    change = min(max(target - value, -most), most)
    return value + change, value + change * (1 - abs(change) / most / 2)


@inlined
def _step(
    critic: Critic,
    problem: Problem,
    movers: Records,
    node: Record,
    frame: Frame,
    move: Record,
    time: float,
    child: Record,
) -> tuple[float, float]:
    """Fill `child` with where a move leads from a node, which is at `frame`.

    Returns its score, and a guess at the charges about to come.
    """
    body, target, weights = problem.body, problem.target, critic.weights
    heading, turn, speed = node.heading, node.turn, node.speed
    spent = node.spent + move.charge + 0.03 * abs(move.turn - turn) / body.max_turn
    spent += _SHUFFLING * (move.speed < 0 and speed > -0.05)
    dt, arrived = critic.step / 2, False
    rate = body.acceleration if abs(move.speed) > abs(speed) else body.deceleration
    after = from_goal(body, target, frame)
    for _ in range(2):
        turn, mean_turn = _ramp(turn, move.turn, body.turn_rate * dt)
        speed, mean_speed = _ramp(speed, move.speed, rate * dt)
        swing, distance = yaw_rate_of(body, mean_turn, mean_speed) * dt, mean_speed * dt
        frame, heading, time = advance(frame, distance, swing), heading + swing, time + dt
        before, after = after, from_goal(body, target, frame)
        if not target.stop and after <= 0:
            spent += dt * max(before, 0.0) / max(before - after, 1e-9)
            arrived = True
            break
        x, y = centre_of(body, frame)
        centre = sample(problem.clearance, x / problem.cell, y / problem.cell, -1.0)
        spent += dt + abs(distance) / body.max_speed * inflation_cost(body, centre)
        spent += dt * middle_charge(critic, problem, x, y)
        if centre < body.outradius + 0.1:
            spent += wall_charge(critic, problem, frame)
        spent += dt * contact_charge(weights, body, movers, frame, time)

    yaw_rate = yaw_rate_of(body, turn, speed)
    spent += critic.step * 0.2 * max(abs(yaw_rate * speed) - _MAX_SIDEWAYS, 0.0)
    if speed != 0 or yaw_rate != 0:
        stop = stop_from(body, speed)
        stop_time, distance = (stop.time + body.tau_plan) / 2, math.copysign(stop.distance, speed)
        if abs(speed) <= SLOW and not body.wheelbase:
            distance = speed * stop_time + math.copysign(0.02, speed) * (speed != 0)
        swing = yaw_rate * distance / speed if body.wheelbase else yaw_rate * stop_time
        if not arrived:
            halfway = advance(frame, distance / 2, swing / 2)
            end = advance(halfway, distance / 2, swing / 2)
            spent += forbidden_charge(critic, problem, movers, halfway, end, speed, time)
        if target.stop:
            share = stop.usual_distance / (abs(distance) + 1e-9)
            if from_goal(body, target, advance(frame, share * distance, share * swing)) <= 0:
                spent += stop_time
                arrived = True
    child.x, child.y, child.heading = frame.x, frame.y, heading
    child.turn, child.speed, child.spent, child.arrived = turn, speed, spent, arrived
    if arrived:
        return spent, 0.0
    to_go = time_to_go(problem, frame, heading, speed)
    if body.wheelbase and centre < body.outradius + weights.slack + 0.4:
        to_go += wedged_charge(weights, problem, frame)
    threat = threat_charge(weights, body, movers, frame, speed, time)
    if critic.busy:
        threat += in_the_way_charge(weights, body, problem.movers, frame, speed, time)
    return spent + to_go, threat
