"""A beam search a few seconds ahead, among the expected paths of moving obstacles.

It minimises the time to the goal. A step is charged for coming near anything, and for a motion that
the not-at-fault constraint is likely to forbid when its time comes. All is in the terrain's frame.
"""

import math
from typing import Any

import numpy as np

from rtdd_core.frs.single_plan import SLOW
from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.body import (
    REST_TIME,
    SIDE_MARGIN,
    STOP_DISTANCE,
    STOP_TIME,
    USUAL_DISTANCE,
    body_clearance,
    crowding,
    pace,
)
from rtdd_planner.guidance.compiling import compiled, inlined
from rtdd_planner.guidance.route import NO_ROUTE
from rtdd_planner.guidance.terrain import EXPOSURE_CELL, sample
from rtdd_planner.guidance.turning import TRAPPED, turning_time

_BANDS = 4  # of speed; each keeps its own best nodes, so that slowing down stays an option
_ACTIONS = 24  # the most that a node has
_MAX_SIDEWAYS = 4.0  # m/s² of comfortable cornering

# Columns of a node
_X, _Y, _HEADING, _TURN, _SPEED, _SPENT, _ROOT, _ARRIVED = range(8)
# Columns of a mover: it is at (x, y) at time zero, and exists from begin to end
BEGIN, END, MOVER_X, MOVER_Y, MOVER_VX, MOVER_VY, MOVER_RADIUS, MOVER_GROWTH = range(8)

Frame = tuple[float, float, float, float]  # x, y, cosine, sine


@compiled
def best_root(
    body: Any,
    task: Any,
    tables: tuple[Array, Array],
    grids: Any,
    movers: Array,
    state: Array,
    roots: Array,
) -> int:
    """Return which of the first actions `roots`, rows (turn, speed, charge), starts the best way.

    `tables` are the body's discs and stops; `grids` the clearance, times, turning times and
    exposure.
    """
    best, best_score = 0, math.inf
    here = state[_X], state[_Y], math.cos(state[_HEADING]), math.sin(state[_HEADING])
    task.room = body_clearance(body, tables[0], grids[0], task.cell, here)
    # A quick greedy search comes first. In open space its result prunes nearly all of the wide one.
    for width in (1, _BANDS * int(task.per_band)):
        beam, children = np.zeros((width, 8)), np.empty((max(width * _ACTIONS, len(roots)), 8))
        ranks, actions = np.empty(len(children)), np.empty((_ACTIONS, 3))
        nearby = np.empty_like(movers)
        for column in range(5):
            beam[0, column] = state[column]
        count = 1
        for depth in range(int(task.depth)):
            time, born = depth * task.step, 0
            for index in range(count):
                node = beam[index]
                near = nearby[: _near(body, task, tables[1], movers, node, time, nearby)]
                frame = (node[_X], node[_Y], math.cos(node[_HEADING]), math.sin(node[_HEADING]))
                choices = roots
                limit = _speed_limit(body, task, grids[3], near, frame, node[_SPEED], time)
                if depth:
                    choices = actions[: _choices(body, task, node, limit, actions)]
                for choice in range(len(choices)):
                    child = children[born]
                    # A burst that promise 2 allows for one period is no way to hold for a step.
                    rim = abs(choices[choice, 0]) * body.outradius * (body.wheelbase == 0)
                    if depth == 0 and limit < 1.3 * task.slow < 1.25 * (
                        abs(choices[choice, 1]) + rim
                    ):
                        continue
                    score, threat = _expand(
                        body, task, tables, grids, near, node, frame, choices[choice], time, child
                    )
                    if depth == 0:  # of two ways that end alike, take the one that gets on sooner
                        child[_SPENT] += task.eager * score
                        score += task.eager * score
                    child[_ROOT] = choice if depth == 0 else node[_ROOT]
                    if child[_ARRIVED] or depth == task.depth - 1:
                        if score + threat < best_score:
                            best, best_score = int(child[_ROOT]), score + threat
                    elif score < best_score + task.hope:
                        ranks[born] = score + threat
                        born += 1
            count = _select(body, task, children[:born], ranks[:born], beam, depth)
    return best


@compiled
def _select(body: Any, task: Any, nodes: Array, scores: Array, beam: Array, depth: int) -> int:
    """Copy the best nodes of each band of speed into `beam`, no two alike. Returns how many."""
    apart = task.apart * body.max_speed * task.step * (1 + min(depth, 4))
    turned = task.turned * (1 + min(depth, 3)) * (1.0 if body.wheelbase else 3.0)
    kept, filled = np.empty((_BANDS, int(task.per_band)), np.int64), np.zeros(_BANDS, np.int64)
    count = 0
    for index in np.argsort(scores):
        if count == len(beam):
            break
        node = nodes[index]
        band = min(max(math.ceil(node[_SPEED] / body.max_speed * 3.6 - 0.25), 0), _BANDS - 1)
        if filled[band] == task.per_band:
            continue
        # Slow nodes are all close together, and in a doorway their differences matter.
        fine = 0.3 if 0 < node[_SPEED] <= SLOW and task.room < body.roomy else 1.0
        reach = fine * apart * (0.4 + 0.2 * band)
        for rival in range(filled[band]):
            other = beam[kept[band, rival]]
            if (
                (node[_X] - other[_X]) ** 2 + (node[_Y] - other[_Y]) ** 2 < reach * reach
                and abs(node[_HEADING] - other[_HEADING]) < fine * turned
                and (band > 0 or abs(node[_TURN] - other[_TURN]) < 0.3 * body.max_turn)
            ):
                break
        else:
            for column in range(8):
                beam[count, column] = node[column]
            kept[band, filled[band]] = count
            filled[band] += 1
            count += 1
    return count


@inlined
def _speed_limit(
    body: Any, task: Any, exposure: Any, movers: Array, frame: Frame, speed: float, time: float
) -> float:
    """Return about how fast promise 2 will let the robot go in the coming step."""
    if not task.slow:
        return math.inf
    there, size = advance(frame, speed * task.step, 0.0), task.cell * EXPOSURE_CELL
    x, y = there[0] + body.offset * there[2], there[1] + body.offset * there[3]
    gap = sample(exposure, x / size, y / size, 9.0) - body.inradius
    for index in range(len(movers)):
        gap = min(gap, mover_gap(body, there, movers[index], time))
    return pace(body, task, gap)


@inlined
def _choices(body: Any, task: Any, node: Array, limit: float, actions: Array) -> int:
    """Fill `actions` with the turns and speeds to head for next. Returns how many.

    `limit` is on the speed of the body's fastest point.
    """
    turn, speed = node[_TURN], node[_SPEED]
    rim = 0.0 if body.wheelbase or limit > 1.5 * task.slow else body.outradius
    most = min(body.max_turn, limit / rim) if rim else body.max_turn
    right = min(max(turn - body.turn_rate * task.step, -most), most)
    left = max(min(turn + body.turn_rate * task.step, most), -most)
    turn = min(max(turn, right), left)
    middle = 0.0 if 0.7 * right + 0.3 * turn < 0 < 0.7 * left + 0.3 * turn else turn
    slow = max(speed - body.deceleration * task.step, 0.0)
    fast = min(max(speed, 0.0) + body.acceleration * task.step, body.max_speed, max(limit, slow))
    steady = min(max(speed, 0.75 * slow + 0.25 * fast), 0.35 * slow + 0.65 * fast)
    count = 0
    for level in range(4 if slow == 0 and body.min_speed < 0 else 3):
        for target in (
            right,
            0.65 * middle + 0.35 * right,
            middle,
            0.65 * middle + 0.35 * left,
            left,
        ):
            actions[count, 0], actions[count, 2] = target, 0.0
            wanted = (fast, steady, slow, body.min_speed)[level]
            actions[count, 1] = min(wanted, max(limit - abs(target) * rim, slow))
            count += 1
    return count


@inlined
def _near(
    body: Any, task: Any, stops: Array, movers: Array, node: Array, time: float, out: Array
) -> int:
    """Copy into `out` the movers that may matter to a node's children. Returns how many."""
    speed = min(abs(node[_SPEED]) + body.acceleration * task.step, body.max_speed)
    span = task.step + max(_look_up(body, stops, speed, REST_TIME), task.foresight)
    travel = speed * task.step + max(
        _look_up(body, stops, speed, STOP_DISTANCE), speed * task.foresight
    )
    ahead = body.offset + travel / 2
    x, y = node[_X] + ahead * math.cos(node[_HEADING]), node[_Y] + ahead * math.sin(node[_HEADING])
    count = 0
    for index in range(len(movers)):
        mover = movers[index]
        if mover[END] < time or mover[BEGIN] > time + span:
            continue
        dx = mover[MOVER_X] + mover[MOVER_VX] * (time + span / 2) - x
        dy = mover[MOVER_Y] + mover[MOVER_VY] * (time + span / 2) - y
        drift = math.sqrt(mover[MOVER_VX] ** 2 + mover[MOVER_VY] ** 2) / 2 + mover[MOVER_GROWTH]
        reach = 0.6 * travel + body.outradius + mover[MOVER_RADIUS] + drift * span + task.comfort
        if dx * dx + dy * dy < reach * reach:
            for column in range(8):
                out[count, column] = mover[column]
            count += 1
    return count


@inlined
def _look_up(body: Any, stops: Array, speed: float, column: int) -> float:
    place = min(abs(speed) / body.max_speed, 0.9999) * (len(stops) - 1)
    row = int(place)
    return float(stops[row, column] + (place - row) * (stops[row + 1, column] - stops[row, column]))


@inlined
def advance(frame: Frame, distance: float, swing: float) -> Frame:
    """Return a frame moved along an arc. The series are good to a radian or two."""
    half = min(max(swing / 2, -1.0), 1.0)
    square = half * half
    shrink = 1 - square / 6 * (1 - square / 20)
    sin, cos = half * shrink, 1 - square / 2 * (1 - square / 12)
    along, across = frame[2] * cos - frame[3] * sin, frame[3] * cos + frame[2] * sin
    return (
        frame[0] + distance * shrink * along,
        frame[1] + distance * shrink * across,
        along * cos - across * sin,
        across * cos + along * sin,
    )


@inlined
def _ramp(value: float, target: float, most: float) -> tuple[float, float]:
    """Return the end and the mean of a value that heads for a target by `most` at most."""
    change = min(max(target - value, -most), most)
    return value + change, value + change * (1 - abs(change) / most / 2)


@inlined
def yaw_rate_of(body: Any, turn: float, speed: float) -> float:
    return turn * (1 + turn * turn / 2.7) * speed / body.wheelbase if body.wheelbase else turn


@inlined
def mover_gap(body: Any, frame: Frame, mover: Array, time: float) -> float:
    """Return the distance from the body to a mover's expected place at this time."""
    dx = mover[MOVER_X] + mover[MOVER_VX] * time - frame[0]
    dy = mover[MOVER_Y] + mover[MOVER_VY] * time - frame[1]
    along = max(abs(frame[2] * dx + frame[3] * dy - body.offset) - body.half_length, 0.0)
    across = max(abs(frame[2] * dy - frame[3] * dx) - body.half_width, 0.0)
    return float(math.sqrt(along * along + across * across) - body.radius - mover[MOVER_RADIUS])


@inlined
def _expand(
    body: Any,
    task: Any,
    tables: tuple[Array, Array],
    grids: Any,
    movers: Array,
    node: Array,
    frame: Frame,
    action: Array,
    time: float,
    child: Array,
) -> tuple[float, float]:
    """Fill `child` with where an action leads from a node, which is at `frame`.

    Returns its charges plus its time to go, and a guess at the charges about to come.
    """
    discs, stops = tables
    clearance = grids[0]
    heading, turn, speed = node[_HEADING], node[_TURN], node[_SPEED]
    spent = node[_SPENT] + action[2] + 0.03 * abs(action[0] - turn) / body.max_turn
    dt, arrived = task.step / 2, False
    rate = body.acceleration if abs(action[1]) > abs(speed) else body.deceleration
    after = from_goal(body, task, frame)
    for _ in range(2):
        turn, mean_turn = _ramp(turn, action[0], body.turn_rate * dt)
        speed, mean_speed = _ramp(speed, action[1], rate * dt)
        swing, distance = yaw_rate_of(body, mean_turn, mean_speed) * dt, mean_speed * dt
        frame, heading, time = advance(frame, distance, swing), heading + swing, time + dt
        before, after = after, from_goal(body, task, frame)
        if not task.stop and after <= 0:
            spent += dt * max(before, 0.0) / max(before - after, 1e-9)
            arrived = True
            break
        x, y = frame[0] + body.offset * frame[2], frame[1] + body.offset * frame[3]
        centre = sample(clearance, x / task.cell, y / task.cell, -1.0)
        spent += dt + abs(distance) / body.max_speed * crowding(body, centre)
        if centre < body.outradius + 0.1:
            lack = min(task.slack, task.room) - body_clearance(
                body, discs, clearance, task.cell, frame
            )
            spent += task.wall * max(lack, 0.0) / body.inradius
        comfort = min(task.comfort * (0.5 + time / 4), task.comfort)
        for index in range(len(movers)):
            if movers[index, BEGIN] <= time <= movers[index, END]:
                lack = max(1 - mover_gap(body, frame, movers[index], time) / comfort, 0.0)
                spent += dt * task.contact * min(lack, 1.5) ** 2

    yaw_rate = yaw_rate_of(body, turn, speed)
    spent += task.step * 0.2 * max(abs(yaw_rate * speed) - _MAX_SIDEWAYS, 0.0)
    if speed != 0 or yaw_rate != 0:
        stop_time = (_look_up(body, stops, speed, STOP_TIME) + body.tau_plan) / 2
        distance = math.copysign(_look_up(body, stops, speed, STOP_DISTANCE), speed)
        if abs(speed) <= SLOW and not body.wheelbase:
            distance = speed * stop_time + math.copysign(0.02, speed) * (speed != 0)
        swing = yaw_rate * distance / speed if body.wheelbase else yaw_rate * stop_time
        halfway = advance(frame, distance / 2, swing / 2)
        end = advance(halfway, distance / 2, swing / 2)
        if not arrived:
            lack = _forbidden(body, task, tables, clearance, movers, halfway, end, speed, time)
            spent += task.forbidden * lack
        if task.stop:
            share = _look_up(body, stops, speed, USUAL_DISTANCE) / (abs(distance) + 1e-9)
            if from_goal(body, task, advance(frame, share * distance, share * swing)) <= 0:
                spent += stop_time
                arrived = True
    child[_X], child[_Y], child[_HEADING] = frame[0], frame[1], heading
    child[_TURN], child[_SPEED], child[_SPENT], child[_ARRIVED] = turn, speed, spent, arrived
    if arrived:
        return spent, 0.0
    to_go = time_to_go(body, task, grids, frame, heading, speed)
    if body.wheelbase and centre < body.outradius + task.slack + 0.4:
        to_go += _wedged(body, task, tables, clearance, frame)
    return spent + to_go, task.threat * _threat(body, task, stops, movers, frame, speed, time)


@inlined
def _wedged(
    body: Any, task: Any, tables: tuple[Array, Array], clearance: Any, frame: Frame
) -> float:
    """Return a charge for a pose from which a car that had stopped could not draw away again.

    Beside a wall that is a matter of centimetres, which the turning times are too coarse to show.
    """
    discs, stops = tables
    ahead = advance(frame, 1.5 * stops[0, STOP_DISTANCE], 0.0)
    length, room = body.wheelbase / 2, -math.inf
    for side in (-0.6, 0.0, 0.6):
        swing = yaw_rate_of(body, side * body.max_turn, length)
        there = advance(ahead, length, swing)
        room = max(room, body_clearance(body, discs, clearance, task.cell, there))
    room = min(room, body_clearance(body, discs, clearance, task.cell, ahead))
    lack = stops[1, SIDE_MARGIN] + task.slack + 0.02 - room
    return float(TRAPPED * min(max(lack / 0.2, 0.0), 1.0))


@inlined
def _threat(
    body: Any, task: Any, stops: Array, movers: Array, frame: Frame, speed: float, time: float
) -> float:
    """Return how squarely, and how soon, holding this course runs into movers."""
    x, y = frame[0] + body.offset * frame[2], frame[1] + body.offset * frame[3]
    rest, threat = _look_up(body, stops, speed, REST_TIME), 0.0
    for index in range(len(movers)):
        mover = movers[index]
        if not mover[BEGIN] <= time + task.foresight / 2 <= mover[END]:
            continue
        dx = mover[MOVER_X] + mover[MOVER_VX] * time - x
        dy = mover[MOVER_Y] + mover[MOVER_VY] * time - y
        vx, vy = mover[MOVER_VX] - speed * frame[2], mover[MOVER_VY] - speed * frame[3]
        when = min(max(-(dx * vx + dy * vy) / (vx * vx + vy * vy + 1e-9), 0.0), task.foresight)
        miss = math.sqrt((dx + vx * when) ** 2 + (dy + vy * when) ** 2)
        room = body.inradius + mover[MOVER_RADIUS] + mover[MOVER_GROWTH] * rest + task.comfort
        threat += max(1 - miss / room, 0.0) * (1 - when / task.foresight / 2)
    return threat


@inlined
def from_goal(body: Any, task: Any, frame: Frame) -> float:
    dx = frame[0] + body.offset * frame[2] - task.goal_x
    dy = frame[1] + body.offset * frame[3] - task.goal_y
    return float(math.sqrt(dx * dx + dy * dy) - task.goal_radius)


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
def _forbidden(
    body: Any,
    task: Any,
    tables: tuple[Array, Array],
    clearance: Any,
    movers: Array,
    halfway: Frame,
    end: Frame,
    speed: float,
    time: float,
) -> float:
    """Return how badly a stop begun now is likely to break the constraint; 0 if not at all."""
    discs, stops = tables
    margin = _look_up(body, stops, speed, SIDE_MARGIN)
    stop_time, rest = (
        _look_up(body, stops, speed, STOP_TIME),
        _look_up(body, stops, speed, REST_TIME),
    )
    wall = min(
        body_clearance(body, discs, clearance, task.cell, halfway),
        body_clearance(body, discs, clearance, task.cell, end),
    )
    needed = margin + task.slack
    if abs(speed) <= SLOW:  # such a plan has a margin of its own, and may keep the gap that it has
        needed = min(stops[0, SIDE_MARGIN] + task.slack, task.room - 0.005)
    lack = (needed - wall) / body.inradius
    for index in range(len(movers)):
        mover = movers[index]
        moving = math.sqrt(mover[MOVER_VX] ** 2 + mover[MOVER_VY] ** 2)
        follow = followed_share(task.obstacle_speed, moving, mover[MOVER_GROWTH])
        for frame, later in ((halfway, 0.35 * stop_time), (end, 0.9 * stop_time), (end, rest)):
            then = time + follow * later - (1 - follow) * task.age
            if not mover[BEGIN] - task.step <= max(then, 0.0) <= mover[END] + task.step:
                continue
            # The constraint holds at every planning step: find the worst since the last node.
            dx = mover[MOVER_X] + mover[MOVER_VX] * then - frame[0] - body.offset * frame[2]
            dy = mover[MOVER_Y] + mover[MOVER_VY] * then - frame[1] - body.offset * frame[3]
            vx, vy = mover[MOVER_VX] - speed * frame[2], mover[MOVER_VY] - speed * frame[3]
            since = min(max((dx * vx + dy * vy) / (vx * vx + vy * vy + 1e-9), 0.0), task.step)
            if mover[BEGIN] <= max(then - since, 0.0) <= mover[END]:
                back = since * speed
                there = (frame[0] - back * frame[2], frame[1] - back * frame[3], frame[2], frame[3])
                # Beside a growing prediction, the full margin would often shut the only lane.
                spare = task.margin / 5 if mover[MOVER_GROWTH] else task.margin
                needed = margin + spare + mover[MOVER_GROWTH] * (later + task.age)
                lack = max(lack, needed - mover_gap(body, there, mover, then - since))
    return min(2 * lack, 0.5) + min(lack, 1.0) if lack > 0 else 0.0


@inlined
def time_to_go(
    body: Any, task: Any, grids: Any, frame: Frame, heading: float, speed: float
) -> float:
    """Return the route's time from a pose, with that of turning onto it and of speeding up."""
    _, times, extra, exposure = grids
    x = (frame[0] + body.offset * frame[2]) / task.cell
    y = (frame[1] + body.offset * frame[3]) / task.cell
    time = min(sample(times, x, y, NO_ROUTE), NO_ROUTE / 100)
    limit = pace(
        body, task, sample(exposure, x / EXPOSURE_CELL, y / EXPOSURE_CELL, 9.0) - body.inradius
    )
    fastest = body.max_speed if body.wheelbase else min(limit, body.max_speed)
    time += max(fastest - speed, 0.0) ** 2 / (2 * body.acceleration * fastest)
    if body.wheelbase:
        coarse = task.turning_cell
        return time + turning_time(extra, frame[0] / coarse, frame[1] / coarse, heading)
    dx = sample(times, x - 0.7, y, NO_ROUTE) - sample(times, x + 0.7, y, NO_ROUTE)
    dy = sample(times, x, y - 0.7, NO_ROUTE) - sample(times, x, y + 0.7, NO_ROUTE)
    away = max(1 - (dx * frame[2] + dy * frame[3]) / (math.sqrt(dx * dx + dy * dy) + 1e-12), 0.0)
    if limit < 1.5 * task.slow:  # at the contact speed, every radian turned is a radius not driven
        time += math.sqrt(2 * away) * body.outradius / limit
    return float(time + away * (0.7 * math.sqrt(away) + 0.1) / body.max_turn)
