"""The charges for a step of a robot with feedback, in seconds.

A step is charged for coming near anything, and for a motion that the not-at-fault constraint is
likely to forbid when its time comes.
"""

import math
from typing import NamedTuple

from rtdd_core.frs.single_plan import SLOW
from rtdd_planner.guidance.compiling import Record, Records, inlined
from rtdd_planner.guidance.distance_field import sample
from rtdd_planner.guidance.kinematics import Frame, advance
from rtdd_planner.guidance.local.problem import Problem
from rtdd_planner.guidance.robot_model import (
    Body,
    body_clearance,
    centre_of,
    mover_gap,
    stop_from,
    yaw_rate_of,
)
from rtdd_planner.guidance.turning import TRAPPED

_LEAST_SIZE = 0.35  # m
_SWERVE = 0.42  # share of a mover's speed at which perception usually lets its prediction grow
_WAITING = 0.5  # share of the top speed under which a robot may not get out of the way in time
_PATIENCE = 10.0  # s for which a mover is taken to keep to its line
_BUSY = 4  # movers that make a place busy
_MIDDLE = 8.0  # sizes from a wall, beyond which all places are alike


class Weights(NamedTuple):
    """They trade speed for comfort, never for safety.

    A size is the radius of the largest disc inside the footprint, and at least 0.35 m.
    """

    contact: float = 12.0  # per second of touching a mover
    comfort: float = 1.0  # sizes from a mover at which that charge begins
    forbidden: float = 3.0  # per step that the constraint is likely to forbid
    speeding: float = 1.0  # for being too fast for promise 2 by as much as a step can slow
    exposed: float = 0.01  # for a first step that the worst case could reach before it rests
    surge: float = 0.3  # for a first step whose speed is a top speed away from the present trend
    swerve: float = 0.075  # for one whose turn is the sharpest turn away from the present one
    eager: float = 0.2  # share of the first step's score that counts again
    wall: float = 20.0  # per half step, for being a whole inradius into a wall
    slack: float = 0.05  # m kept from walls, for perception's margin
    margin: float = 0.35  # sizes kept from where the constraint is expected to bite on a mover
    threat: float = 2.5  # for a course straight at a mover
    foresight: float = 4.5  # steps for which a node is also judged by holding its course
    in_the_way: float = 6.0  # for standing beside the line along which a mover is about to come
    middle: float = 0.07  # per second among movers, for each size that it is far from a wall

    def scaled(self, body: Body, step: float) -> "Weights":
        """Return these with sizes in metres and steps in seconds, as the critics take them."""
        size = max(body.inradius, _LEAST_SIZE)
        scaled = self._replace(
            comfort=self.comfort * size,
            margin=self.margin * size,
            foresight=self.foresight * step,
            # Perception's margin grows with range, and so with the body.
            slack=max(self.slack, 0.09 * body.outradius),
        )
        return Weights(*map(float, scaled))


WEIGHTS = Weights()


class Critic(NamedTuple):
    weights: Weights  # scaled
    step: float  # s
    start_clearance: float  # m; no step is charged for keeping as little as the body has now
    busy: float  # see `busyness`


@inlined
def busyness(movers: Records) -> float:
    """Return from 0 to 1 how many movers there are whose future is unsure."""
    count = 0
    for index in range(len(movers)):
        count += movers[index].growth > 0
    return min(count / _BUSY, 1.0)


@inlined
def middle_charge(critic: Critic, problem: Problem, x: float, y: float) -> float:
    """Return the charge per second for a centre that keeps to neither side of a busy place.

    Most movers keep to the middle, and none comes from the side where a wall is.
    """
    if not critic.busy:
        return 0.0
    body, size = problem.body, max(problem.body.inradius, _LEAST_SIZE)
    room = min(sample(problem.walls, x / problem.cell, y / problem.cell, 0.0), _MIDDLE * size)
    return critic.weights.middle * critic.busy * max(room - 0.7 * body.inflation_radius, 0.0) / size


@inlined
def wall_charge(critic: Critic, problem: Problem, frame: Frame) -> float:
    """Return the charge for a half step that ends too near what stands still."""
    clearance = body_clearance(problem.body, problem.clearance, problem.cell, frame)
    lack = min(critic.weights.slack, critic.start_clearance) - clearance
    return float(critic.weights.wall * max(lack, 0.0) / problem.body.inradius)


@inlined
def contact_charge(
    weights: Weights, body: Body, movers: Records, frame: Frame, time: float
) -> float:
    """Return the charge per second for being near movers, even at rest."""
    comfort, charge = min(weights.comfort * (0.5 + time / 4), weights.comfort), 0.0
    for index in range(len(movers)):
        if movers[index].begin <= time <= movers[index].end:
            lack = max(1 - mover_gap(body, frame, movers[index], time) / comfort, 0.0)
            charge += weights.contact * min(lack, 1.5) ** 2
    return charge


@inlined
def wedged_charge(weights: Weights, problem: Problem, frame: Frame) -> float:
    """Return the charge for a pose from which a car that had stopped could not draw away again.

    Beside a wall that is a matter of centimetres, which the turning times are too coarse to show.
    """
    body, clearance, cell = problem.body, problem.clearance, problem.cell
    ahead = advance(frame, 1.5 * body.stops[0].distance, 0.0)
    length, room = body.wheelbase / 2, -math.inf
    for side in (-0.6, 0.0, 0.6):
        swing = yaw_rate_of(body, side * body.max_turn, length)
        room = max(room, body_clearance(body, clearance, cell, advance(ahead, length, swing)))
    room = min(room, body_clearance(body, clearance, cell, ahead))
    lack = body.stops[1].side_margin + weights.slack + 0.02 - room
    return float(TRAPPED * min(max(lack / 0.2, 0.0), 1.0))


@inlined
def threat_charge(
    weights: Weights, body: Body, movers: Records, frame: Frame, speed: float, time: float
) -> float:
    """Return the charge for how squarely, and how soon, holding this course runs into movers."""
    x, y = centre_of(body, frame)
    rest, threat = stop_from(body, speed).rest_time, 0.0
    for index in range(len(movers)):
        mover = movers[index]
        if not mover.begin <= time + weights.foresight / 2 <= mover.end:
            continue
        dx, dy = mover.x + mover.vx * time - x, mover.y + mover.vy * time - y
        vx, vy = mover.vx - speed * frame.cos, mover.vy - speed * frame.sin
        when = min(max(-(dx * vx + dy * vy) / (vx * vx + vy * vy + 1e-9), 0.0), weights.foresight)
        miss = math.sqrt((dx + vx * when) ** 2 + (dy + vy * when) ** 2)
        room = body.inradius + mover.radius + mover.growth * rest + weights.comfort
        threat += max(1 - miss / room, 0.0) * (1 - when / weights.foresight / 2)
    return weights.threat * threat


@inlined
def followed_share(speed_bound: float, speed: float, growth: float) -> float:
    """Return how much of a mover's velocity its growing region has.

    The more it grows, the less it follows the mover: at the speed bound, or for one that is slow
    enough to turn at once, not at all.
    """
    if growth == 0:
        return 1.0
    return min(max(speed_bound - growth, 0.0) / (speed + 1e-9), 1.0) * (growth < speed)


@inlined
def forbidden_charge(
    critic: Critic,
    problem: Problem,
    movers: Records,
    halfway: Frame,
    end: Frame,
    speed: float,
    time: float,
) -> float:
    """Return the charge for how badly a stop begun now is likely to break the constraint."""
    body, weights, age = problem.body, critic.weights, problem.worst_case.age
    stop = stop_from(body, speed)
    wall = min(
        body_clearance(body, problem.clearance, problem.cell, halfway),
        body_clearance(body, problem.clearance, problem.cell, end),
    )
    needed = stop.side_margin + weights.slack
    if abs(speed) <= SLOW:  # such a plan has a margin of its own, and may keep the gap that it has
        needed = min(body.stops[0].side_margin + weights.slack, critic.start_clearance - 0.005)
    lack = (needed - wall) / body.inradius
    bound = problem.worst_case.obstacle_speed
    for index in range(len(movers)):
        mover = movers[index]
        moving, growth = math.sqrt(mover.vx**2 + mover.vy**2), mover.growth
        follow = followed_share(bound, moving, growth)
        # Beside a growing prediction, the full margin would often shut the only lane.
        margin = stop.side_margin + (weights.margin / 5 if growth else weights.margin)
        turns = follow == 0 and not problem.worst_case.settling  # see `manners.berth`
        rest = stop.usual_rest if turns else stop.rest_time
        for frame, later in (halfway, 0.35 * stop.time), (end, 0.9 * stop.time), (end, rest):
            gap = _least_gap(critic, problem, mover, frame, speed, time, later, follow)
            lack = max(lack, margin + growth * (later + age) - gap)
        if turns:  # its prediction is narrower than the berth, but lasts longer
            growth, later = _SWERVE * moving, stop.rest_time
            follow = followed_share(bound, moving, growth)
            gap = _least_gap(critic, problem, mover, end, speed, time, later, follow)
            lack = max(lack, margin + growth * (later + age) - gap)
    return weights.forbidden * (min(2 * lack, 0.5) + min(lack, 1.0)) if lack > 0 else 0.0


@inlined
def _least_gap(
    critic: Critic,
    problem: Problem,
    mover: Record,
    frame: Frame,
    speed: float,
    time: float,
    later: float,
    follow: float,
) -> float:
    """Return the gap from `frame` to a mover that has followed its velocity for `later` seconds.

    The constraint holds at every planning step, so this is the least since the last node.
    """
    then = time + follow * later - (1 - follow) * problem.worst_case.age
    if not mover.begin - critic.step <= max(then, 0.0) <= mover.end + critic.step:
        return math.inf
    x, y = centre_of(problem.body, frame)
    dx, dy = mover.x + mover.vx * then - x, mover.y + mover.vy * then - y
    vx, vy = mover.vx - speed * frame.cos, mover.vy - speed * frame.sin
    since = min(max((dx * vx + dy * vy) / (vx * vx + vy * vy + 1e-9), 0.0), critic.step)
    if not mover.begin <= max(then - since, 0.0) <= mover.end:
        return math.inf
    x, y = frame.x - since * speed * frame.cos, frame.y - since * speed * frame.sin
    return float(mover_gap(problem.body, Frame(x, y, frame.cos, frame.sin), mover, then - since))


@inlined
def in_the_way_charge(
    weights: Weights, body: Body, movers: Records, frame: Frame, speed: float, time: float
) -> float:
    """Return the charge for being slow on the line along which a mover comes, however far off."""
    charge, slow = 0.0, 1 - abs(speed) / (_WAITING * body.max_speed)
    if slow <= 0:
        return 0.0
    x, y = centre_of(body, frame)
    for index in range(len(movers)):
        mover = movers[index]
        dx, dy = x - mover.x - mover.vx * time, y - mover.y - mover.vy * time
        when = (dx * mover.vx + dy * mover.vy) / (mover.vx**2 + mover.vy**2 + 1e-9)
        if mover.growth and 0 < when < _PATIENCE:
            gap = mover_gap(body, frame, mover, time + when)
            lack = min(max(1 - gap / weights.comfort, 0.0), 2.0)
            charge += lack * (1 - when / _PATIENCE)
    return weights.in_the_way * slow * charge
