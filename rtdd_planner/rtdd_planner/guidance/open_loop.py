"""The look-ahead for a robot under the paper's open-loop inputs.

Such a robot changes k slowly, stops over a long way and has a wide reachable set, so the constraint
decides most of its moves. This beam search therefore steps from one plan to the next, takes only
plans that a model of the constraint allows, and treats the fail-safe as a move of its own.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.frs.rollout import AXES, ClosedLoop
from rtdd_core.plan import Plan, Start
from rtdd_core.robot.model import Model
from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import compiled, inlined
from rtdd_planner.guidance.lookahead import (
    BEGIN,
    END,
    MOVER_GROWTH,
    Frame,
    advance,
    from_goal,
    mover_gap,
    time_to_go,
    yaw_rate_of,
)
from rtdd_planner.guidance.terrain import sample
from rtdd_planner.safety.promises import Promises

SETTINGS = {
    "depth": 18,  # plans
    "per_band": 20,  # nodes kept in each band of speed
    "apart": 0.045,  # steps of travel at top speed, per depth, within which nodes are alike
    "turned": 0.035,  # rad, likewise
    "spare": 0.03,  # m kept from where the constraint is expected to bite
    "squeeze": 5.0,  # s per metre by which a plan is expected to be too near the terrain
    "contact": 0.1,  # s per plan that ends touching a mover
    "steering": 0.02,  # s per largest change of turn
    "dawdling": 0.3,  # s per plan at rest, falling with speed; else waiting now or later would tie
}
_BANDS = 4
_SHARES = np.array([0.0, 0.13, 0.28, 0.48, 0.72, 1.0])  # of the time from braking until rest
_SPEEDS = 9
_FIRST_CHANGES = np.array(
    [(a, b) for a in (-1, -0.6, -0.3, -0.1, 0, 0.1, 0.3, 0.6, 1) for b in (-1, -0.5, 0, 0.5, 1)]
)
_CHANGES = np.array([(a, b) for a in (-1, -0.3, 0, 0.3, 1) for b in (-1, 0, 1)])

# Columns of a node. It is where the plan (_K1, _K2) has led, _AGE seconds after that plan began.
_X, _Y, _COS, _SIN, _HEADING, _TURN, _SPEED, _K1, _K2, _AGE, _SPENT, _ROOT, _ARRIVED = range(13)
_COLUMNS = 13
# Columns of a stop: its time, the distance and turn since the last sample, and the set's margins
_TIME, _DISTANCE, _SWING, _AHEAD, _BESIDE = range(5)


class OpenLoopSearch:
    """Chooses the first k of the quickest sequence of plans."""

    def __init__(self, frs: ReachableSet) -> None:
        self._robot = robot = frs.robot
        self._stops, self._response = _stops(frs), _response(frs)
        self._last = np.zeros(2), -math.inf  # the latest k chosen, and when it starts
        self.horizon = SETTINGS["depth"] * robot.timing.tau_plan + frs.horizon

    def first_k(
        self, start: Start, safe: Promises, speed_limit: float, state: Array, *world: Any
    ) -> Array | None:
        """Return the k to plan, or None if the fail-safe is best.

        `state` is the start in the terrain's frame, and `world` the last arguments of `_search`.
        """
        limits = self._robot.limits
        ks = np.clip(state[3:] + 0.998 * limits.change * _FIRST_CHANGES, limits.low, limits.high)
        ks[:, 1] = np.clip(ks[:, 1], 0.0, speed_limit)
        ks = np.unique(ks @ np.array([1, 1j])).view(np.float64).reshape(-1, 2)
        ks = ks[safe.allows(ks)]
        if not len(ks):
            return None
        last_k, began = self._last
        age = start.time - began if start.time > began else math.inf
        node = np.zeros(_COLUMNS)
        node[:_SPENT] = (
            *state[:2],
            math.cos(state[2]),
            math.sin(state[2]),
            *state[2:],
            *last_k,
            age,
        )
        best = _search(self._response, self._stops, node, ks, *world)
        if best == len(ks):
            return None
        self._last = ks[best], start.time
        return np.asarray(ks[best])


@lru_cache(maxsize=8)
def _response(frs: ReachableSet) -> Any:
    """Return a record of the settings, and of how far one plan moves the state towards its k."""
    robot = frs.robot
    model, limits, timing = Model(robot), robot.limits, robot.timing
    state = np.array([0.0, 0.0, 0.0, 0.0, limits.max_speed / 2])
    command = np.array([[0.0, *(state[3:] + limits.change / 2)]])
    times = np.linspace(0, timing.tau_plan, 11)
    motions = np.array([model.propagate(state, 0.0, time, command)[3:] for time in times])
    shares = (motions - state[3:]) / (limits.change / 2)
    mean = (shares[1:] + shares[:-1]).mean(axis=0) / 2
    values = {
        **SETTINGS,
        **{"turn_end": shares[-1, 0], "turn_mean": mean[0], "turn_change": limits.turn_change},
        **{"speed_end": shares[-1, 1], "speed_mean": mean[1], "speed_change": limits.speed_change},
        **{"brake_time": timing.brake_time, "deceleration": timing.deceleration or math.inf},
    }
    return np.array([tuple(values.values())], [(name, "f8") for name in values])[0]


@lru_cache(maxsize=8)
def _stops(frs: ReachableSet) -> Array:
    """Measure the set (speeds, samples, 5) from when braking begins, at evenly spaced speeds."""
    robot, loop = frs.robot, ClosedLoop(frs.robot)
    body, limits, tau_plan = robot.footprint, robot.limits, robot.timing.tau_plan
    stops = np.zeros((_SPEEDS, len(_SHARES), 5))
    for row, speed in zip(stops, np.linspace(0, limits.max_speed, _SPEEDS), strict=True):
        plan = Plan((0.0, speed), Start(0.0, np.array([0.0, 0.0, 0.0, 0.0, speed])), "")
        times = tau_plan + _SHARES * (frs.rest_time(plan.k, plan.start.state) - tau_plan - 1e-3)
        outlines = [frs.outline(plan, time) for time in times]
        back, front = np.array([(each[:, 0].min(), each[:, 0].max()) for each in outlines]).T
        beside = np.array([np.abs(each[:, 1]).max() for each in outlines])
        case = np.zeros((1, len(AXES)))
        case[0, :2] = (
            0.2,
            2 * (speed - limits.min_speed) / (limits.max_speed - limits.min_speed) - 1,
        )
        case[0, -2:] = case[0, :2]
        (k,), (run,) = loop.run(case, times[-1])
        headings = np.interp(times, np.arange(len(run)) * robot.timing.control_period, run[:, 2])
        row[:, _TIME] = times
        row[1:, _DISTANCE] = np.diff(back + front) / 2
        row[1:, _SWING] = np.diff(headings) / k[0]
        row[:, _AHEAD] = (front - back) / 2 - body.half_length - body.radius + frs.buffer
        row[:, _BESIDE] = beside - body.half_width - body.radius + frs.buffer
    return stops


@compiled
def _search(
    own: Any,
    stops: Array,
    first: Array,
    roots: Array,
    body: Any,
    task: Any,
    discs: Array,
    grids: Any,
    movers: Array,
) -> int:
    """Return which of the allowed `roots` starts the best way; len(roots) is the fail-safe."""
    width = _BANDS * int(own.per_band) + len(roots) + 1
    beam, children = np.empty((width, _COLUMNS)), np.empty((width * (len(_CHANGES) + 1), _COLUMNS))
    scores, bands = np.empty(len(children)), np.empty(width, np.int64)
    for column in range(_COLUMNS):
        beam[0, column] = first[column]
    count, best, best_score = 1, len(roots), math.inf
    for depth in range(int(own.depth)):
        time, born = depth * body.tau_plan, 0
        for index in range(count):
            node = beam[index]
            moves = len(_CHANGES) if depth else len(roots)
            for move in range(moves + 1):
                k1 = k2 = math.nan  # the fail-safe
                if move < moves and depth == 0:
                    k1, k2 = roots[move, 0], roots[move, 1]
                elif move < moves:
                    k1 = node[_TURN] + _CHANGES[move, 0] * own.turn_change
                    k1 = min(max(k1, -body.max_turn), body.max_turn)
                    k1 = 0.0 if abs(k1) < 0.16 * own.turn_change else k1
                    k2 = node[_SPEED] + _CHANGES[move, 1] * own.speed_change
                    k2 = min(max(k2, 0.0), body.max_speed)
                child = children[born]
                scores[born] = _step(own, body, task, grids, node, k1, k2, child)
                child[_ROOT] = node[_ROOT] if depth else move
                born += 1

        # The constraint costs most, so it is applied in order of merit until the beam is full.
        count, filled = 0, np.zeros(_BANDS, np.int64)
        last = depth == own.depth - 1
        for index in np.argsort(scores[:born]):
            child, score = children[index], scores[index]
            if score >= best_score:
                break
            band = min(max(math.ceil(child[_SPEED] / body.max_speed * 4.4 - 1.4), 0), _BANDS - 1)
            ends = last or child[_ARRIVED] != 0
            if (depth and not ends) and (
                filled[band] == own.per_band
                or _has_twin(own, body, beam[:count], bands, band, child, depth)
            ):
                continue
            charge, stop = _constraint(
                own, body, task, stops, discs, grids[0], movers, child, time, depth > 0
            )
            if charge == math.inf:
                continue
            if task.stop and from_goal(body, task, stop) <= 0:
                score, ends = child[_SPENT] + body.max_speed / body.deceleration / 2, True
            elif last and not child[_ARRIVED]:
                # A way that can only be kept up by stopping in a trap is no good.
                heading = math.atan2(stop[3], stop[2])
                stopped = time_to_go(body, task, grids, stop, heading, body.max_speed)
                score = max(score, child[_SPENT] + stopped)
            if ends:
                if score + charge < best_score:
                    best, best_score = int(child[_ROOT]), score + charge
                continue
            child[_SPENT] += charge
            for column in range(_COLUMNS):
                beam[count, column] = child[column]
            bands[count] = band
            filled[band] += 1
            count += 1
    return best


@inlined
def _step(
    own: Any, body: Any, task: Any, grids: Any, node: Array, k1: float, k2: float, child: Array
) -> float:
    """Fill `child` with where a plan leads, or for NaN the last one. Returns its score."""
    turn, speed, dt = node[_TURN], node[_SPEED], body.tau_plan
    spent = node[_SPENT]
    if math.isnan(k1):
        k1, k2, age = node[_K1], node[_K2], node[_AGE] + dt
        braking = max(own.brake_time, abs(k2) / own.deceleration, 1e-9)
        share = max(1 - (age - 1.45 * dt) / braking, 0.0)
        spent += own.steering
    else:
        age, share = dt, 1.0
        spent += own.steering * abs(k1 - turn) / own.turn_change
    to_turn, to_speed = share * k1 - turn, share * k2 - speed
    mean_speed = speed + own.speed_mean * to_speed
    swing = yaw_rate_of(body, turn + own.turn_mean * to_turn, mean_speed) * dt
    before = (node[_X], node[_Y], node[_COS], node[_SIN])
    frame = advance(before, mean_speed * dt, swing)
    child[_X], child[_Y], child[_COS], child[_SIN] = frame
    child[_HEADING] = node[_HEADING] + swing
    child[_TURN], child[_SPEED] = turn + own.turn_end * to_turn, speed + own.speed_end * to_speed
    child[_K1], child[_K2], child[_AGE] = k1, k2, age
    left = from_goal(body, task, frame)
    child[_ARRIVED] = not task.stop and left <= 0
    if child[_ARRIVED]:
        ahead = max(from_goal(body, task, before), 0.0)
        child[_SPENT] = spent + dt * ahead / (ahead - left + 1e-9)
        return float(child[_SPENT])
    child[_SPENT] = spent + dt + own.dawdling * (1 - mean_speed / body.max_speed) ** 2
    # Near the goal there is no time left to make use of more speed.
    useful = min(math.sqrt(2 * body.acceleration * max(left, 0.0)), body.max_speed)
    speed = body.max_speed - max(useful - child[_SPEED], 0.0)
    return float(child[_SPENT] + time_to_go(body, task, grids, frame, child[_HEADING], speed))


@inlined
def _has_twin(
    own: Any, body: Any, beam: Array, bands: Any, band: int, node: Array, depth: int
) -> bool:
    apart = own.apart * body.max_speed * body.tau_plan * (1 + min(depth, 5)) * (0.4 + 0.2 * band)
    turned = own.turned * (1 + min(depth, 3)) * (1.0 if body.wheelbase else 3.0)
    for index in range(len(beam)):
        if (
            bands[index] == band
            and (node[_X] - beam[index, _X]) ** 2 + (node[_Y] - beam[index, _Y]) ** 2 < apart**2
            and abs(node[_HEADING] - beam[index, _HEADING]) < turned
            and abs(node[_TURN] - beam[index, _TURN]) < 1.2 * own.turn_change
            and abs(node[_SPEED] - beam[index, _SPEED]) < 1.2 * own.speed_change
        ):
            return True
    return False


@inlined
def _constraint(
    own: Any,
    body: Any,
    task: Any,
    stops: Array,
    discs: Array,
    clearance: Any,
    movers: Array,
    node: Array,
    time: float,
    unchecked: bool,
) -> tuple[float, Frame]:
    """Return the charge for the plan that began at `time`, infinite if forbidden, and its stop."""
    frame = (node[_X], node[_Y], node[_COS], node[_SIN])
    charge, now = 0.0, time + body.tau_plan
    for index in range(len(movers)):
        if movers[index, BEGIN] <= now <= movers[index, END]:
            charge += own.contact * (mover_gap(body, frame, movers[index], now) < 0)
    if node[_AGE] > body.tau_plan:
        return charge, frame
    place = min(max(node[_K2], 0.0) / body.max_speed, 0.9999) * (len(stops) - 1)
    slower, faster, share = stops[int(place)], stops[int(place) + 1], place % 1.0
    lack = 0.0
    for n in range(len(slower)):
        later = slower[n, _TIME] + share * (faster[n, _TIME] - slower[n, _TIME])
        distance = slower[n, _DISTANCE] + share * (faster[n, _DISTANCE] - slower[n, _DISTANCE])
        swing = slower[n, _SWING] + share * (faster[n, _SWING] - slower[n, _SWING])
        frame = advance(frame, distance, swing * node[_K1])
        if not unchecked:
            continue
        margin = slower[n, _BESIDE] + share * (faster[n, _BESIDE] - slower[n, _BESIDE])
        extra = slower[n, _AHEAD] + share * (faster[n, _AHEAD] - slower[n, _AHEAD]) - margin
        front = advance(frame, extra, 0.0)
        for index in range(len(movers)):
            mover = movers[index]
            # The more a prediction grows, the less it follows the mover: at the bound, not at all.
            lag = min(mover[MOVER_GROWTH] / task.obstacle_speed, 1.0) * (later + task.age)
            then = time + later - lag
            if mover[BEGIN] <= max(then, 0.0) <= mover[END]:
                needed = margin + own.spare + mover[MOVER_GROWTH] * (later + task.age)
                gap = mover_gap(body, front, mover, then)
                if gap < needed or (
                    gap < needed + 2 * extra
                    and mover_gap(body, advance(frame, -extra, 0.0), mover, then) < needed
                ):
                    return math.inf, frame
        for disc in range(len(discs)):
            x = front[0] + front[2] * discs[disc, 0] - front[3] * discs[disc, 1]
            y = front[1] + front[3] * discs[disc, 0] + front[2] * discs[disc, 1]
            there = sample(clearance, x / task.cell, y / task.cell, -1.0) - discs[disc, 2]
            lack = max(lack, margin + own.spare - there)
        if lack > 3 * own.spare:
            return math.inf, frame
    return charge + own.squeeze * lack, frame
