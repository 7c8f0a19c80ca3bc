"""What a local search is given, and the time left from any pose. All is in the costmap's frame."""

import math
from typing import NamedTuple

from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import Records, inlined
from rtdd_planner.guidance.costs import WorstCase, allowed_speed, unmapped_gap
from rtdd_planner.guidance.distance_field import Grid, sample
from rtdd_planner.guidance.global_planner import Route
from rtdd_planner.guidance.kinematics import Frame
from rtdd_planner.guidance.robot_model import Body, centre_of
from rtdd_planner.guidance.route import NO_ROUTE, Target
from rtdd_planner.guidance.turning import turning_time


class State(NamedTuple):
    x: float
    y: float
    heading: float
    turn: float
    speed: float


class Problem(NamedTuple):
    """Time is zero at the start."""

    body: Body
    start: State
    target: Target
    route: Route
    cell: float  # m; this and the next three are the costmap's
    clearance: Grid
    walls: Grid
    unmapped: Grid
    movers: Records  # of MOVER, but with (x, y) given for time zero
    worst_case: WorstCase
    frontier: Array  # (n, 2) places nearby from which something may step out now, besides movers


@inlined
def from_goal(body: Body, target: Target, frame: Frame) -> float:
    """Return how far the body's centre is outside the target."""
    x, y = centre_of(body, frame)
    return float(math.sqrt((x - target.x) ** 2 + (y - target.y) ** 2) - target.radius)


@inlined
def time_to_go(problem: Problem, frame: Frame, heading: float, speed: float) -> float:
    """Return the route's time from a pose, with that of turning onto it and of speeding up."""
    body, (times, turning, coarse) = problem.body, problem.route
    x, y = centre_of(body, frame)
    x, y = x / problem.cell, y / problem.cell
    time = min(sample(times, x, y, NO_ROUTE), NO_ROUTE / 100)
    limit = allowed_speed(body, problem.worst_case, unmapped_gap(body, problem.unmapped, x, y))
    fastest = body.max_speed if body.wheelbase else min(limit, body.max_speed)
    time += max(fastest - speed, 0.0) ** 2 / (2 * body.acceleration * fastest)
    if body.wheelbase:
        return float(time + turning_time(turning, frame.x / coarse, frame.y / coarse, heading))
    dx = sample(times, x - 0.7, y, NO_ROUTE) - sample(times, x + 0.7, y, NO_ROUTE)
    dy = sample(times, x, y - 0.7, NO_ROUTE) - sample(times, x, y + 0.7, NO_ROUTE)
    away = max(1 - (dx * frame.cos + dy * frame.sin) / (math.sqrt(dx * dx + dy * dy) + 1e-12), 0.0)
    if limit < 1.5 * problem.worst_case.contact_speed:  # a radian turned is a radius not driven
        time += math.sqrt(2 * away) * body.outradius / limit
    return float(time + away * (0.7 * math.sqrt(away) + 0.1) / body.max_turn)
