"""About how fast promise 2 will let the robot go, a step ahead of a node of the search."""

import math

from rtdd_planner.guidance.compiling import Record, Records, inlined
from rtdd_planner.guidance.costs import allowed_speed, unmapped_gap
from rtdd_planner.guidance.kinematics import Frame, advance
from rtdd_planner.guidance.local.critics import Critic
from rtdd_planner.guidance.local.problem import Problem
from rtdd_planner.guidance.robot_model import Body, centre_of, mover_gap, stop_from, yaw_rate_of

_FRONTIER_STEPS = 1.5  # for which the frontier is taken to stay where it is seen now
_FRONTIER_MARGIN = 0.1  # m of what `allowed_speed` keeps from a surface, that the frontier includes


@inlined
def limit_at(critic: Critic, problem: Problem, movers: Records, frame: Frame, time: float) -> float:
    """Return the speed of the fastest stop that may begin at `time`, and end at `frame`."""
    if not problem.worst_case.contact_speed:
        return math.inf
    body, cell = problem.body, problem.cell
    x, y = centre_of(body, frame)
    if time < _FRONTIER_STEPS * critic.step:
        nearest = 1e3
        for index in range(len(problem.frontier)):
            dx, dy = problem.frontier[index, 0] - x, problem.frontier[index, 1] - y
            along = max(abs(frame.cos * dx + frame.sin * dy) - body.half_length, 0.0)
            across = max(abs(frame.cos * dy - frame.sin * dx) - body.half_width, 0.0)
            nearest = min(nearest, along * along + across * across)
        gap = math.sqrt(nearest) - body.radius + _FRONTIER_MARGIN
    else:
        gap = unmapped_gap(body, problem.unmapped, x / cell, y / cell)
    for index in range(len(movers)):
        gap = min(gap, mover_gap(body, frame, movers[index], time))
    return float(allowed_speed(body, problem.worst_case, gap))


@inlined
def limit_on_turn(
    critic: Critic,
    problem: Problem,
    movers: Records,
    node: Record,
    frame: Frame,
    turn: float,
    time: float,
) -> float:
    """Return the highest speed at which a step that heads for this turn may end.

    The faster it goes, the farther its stop reaches, so that is where the speed meets its limit.
    """
    if not problem.worst_case.contact_speed:
        return math.inf
    body, step = problem.body, critic.step
    slow = max(node.speed - body.deceleration * step, 0.0)
    fast = min(max(node.speed, 0.0) + body.acceleration * step, body.max_speed)
    over = 0.0
    for speed in (fast, slow):
        mean, stop = (node.speed + speed) / 2, stop_from(body, speed)
        end = advance(frame, mean * step, yaw_rate_of(body, (node.turn + turn) / 2, mean) * step)
        distance = stop.usual_distance
        swing = yaw_rate_of(body, turn, speed) * distance / max(speed, 1e-3)
        limit = limit_at(critic, problem, movers, advance(end, distance, swing), time + step)
        if limit >= speed:
            spare = limit - speed
            return float(speed + (fast - speed) * spare / (spare + over) if over else limit)
        over = speed - limit
    return limit


@inlined
def speeding_charge(critic: Critic, body: Body, excess: float) -> float:
    """Return the charge for being this much too fast, even after slowing for a whole step."""
    return float(critic.weights.speeding * max(excess, 0.0) / (body.deceleration * critic.step))


@inlined
def limit_roots(
    critic: Critic, problem: Problem, node: Record, frame: Frame, roots: Records
) -> None:
    """Slow the first moves to what will be allowed after a step, so that the check is no jolt."""
    slow = max(node.speed - problem.body.deceleration * critic.step, 0.0)
    turn, allowed = math.nan, math.inf
    for index in range(len(roots)):
        root = roots[index]
        if root.speed > problem.worst_case.contact_speed:
            if root.turn != turn:
                turn = root.turn
                allowed = limit_on_turn(critic, problem, problem.movers, node, frame, turn, 0.0)
            root.speed = min(root.speed, max(allowed, slow))
            root.charge += speeding_charge(critic, problem.body, slow - allowed)
