"""Encloses every run of one piece, until the robot is at rest for good."""

import math
from typing import Any

from numba import njit

from rtdd_core.frs.intervals import (
    LARGEST,
    ONE,
    ZERO,
    add,
    hull,
    magnitude,
    sub,
    widen,
)
from rtdd_core.frs.tube import CHANGE_EDGES, SLICE
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.proof.controller import remaining, since_braking, speed_tick, turn_tick
from rtdd_frs_tools.proof.loop import Coupling, advance, begin, start_offset
from rtdd_frs_tools.proof.pieces import Piece
from rtdd_frs_tools.proof.pose import Pose, correction, cover, may_wrap, move, swinging, urgency

_PERIOD = CONTROL_PERIOD, CONTROL_PERIOD


@njit(cache=True, nogil=True)
def enclose(
    turn_lag: Any,
    speed_lag: Any,
    body: Any,
    corners: Array,
    piece: Piece,
    turn_strips: Array,
    speed_strips: Array,
    speed_class: int,
    sides: Array,
    rest_lags: Array,
) -> int:
    """Grow `sides` (3, slices, 4) and `rest_lags` (3,), with a row for each class of turn change.

    Returns how many slices it has covered, or 0 if the robot may still move at the end of them.
    """
    wait, lock, distance = piece.first_tick, turn_lag.lock, Coupling(ONE, ZERO, 0.0, 0.0)
    change = CHANGE_EDGES[speed_class], CHANGE_EDGES[speed_class + 1]
    offsets = start_offset(speed_lag, piece.k2, change)
    speed = begin(speed_lag, speed_strips, piece.k2, offsets, wait, distance)
    factor = urgency(body, speed_lag, piece, speed.last_value, ONE)
    weight = body.heading_gain * (factor[0] + factor[1]) / 2
    poses, turns = [], []
    for a in range(3):
        offsets = start_offset(turn_lag, piece.k1, (CHANGE_EDGES[a], CHANGE_EDGES[a + 1]))
        gain, drift = swinging(body, lock, piece, speed.value, add(piece.k1, offsets), ONE)
        coupling = Coupling(gain, drift, 0.0, weight)
        turn = begin(turn_lag, turn_strips[a], piece.k1, offsets, wait, coupling)
        poses.append(
            move(body, lock, piece, Pose(ZERO, ZERO, ZERO, ZERO, 0.0), speed, turn, ONE, wait)[1]
        )
        turns.append(turn.last_value)
    settled = math.inf  # the time from which the body only creeps
    for n in range(round(sides.shape[1] * SLICE / CONTROL_PERIOD) - 4):
        now, then = since_braking(body, piece, n), since_braking(body, piece, n + 1)
        times = add(hull(now, then), (body.tau_plan, body.tau_plan))
        s, tick = remaining(piece, hull(now, then)), speed_tick(speed_lag, body, piece, n)
        speed = advance(speed_lag, tick, distance, speed_strips)
        next_factor = urgency(body, speed_lag, piece, speed.last_value, remaining(piece, then))
        next_weight = body.heading_gain * (next_factor[0] + next_factor[1]) / 2
        later = 0.0
        for a in range(3):
            asked = turn_tick(
                turn_lag, body, piece, n, correction(body, piece, poses[a], factor, weight)
            )
            within = widen(turns[a], turn_lag.rise * (1 + turn_lag.mismatch) * CONTROL_PERIOD)
            gain, drift = swinging(body, lock, piece, speed.value, within, s)
            coupling = Coupling(gain, drift, weight, next_weight)
            turn = advance(turn_lag, asked, coupling, turn_strips[a])
            during, poses[a], fastest = move(body, lock, piece, poses[a], speed, turn, s, _PERIOD)
            turns[a] = turn.last_value
            size = fastest + magnitude(during.across) + magnitude(during.lead)
            if not size < LARGEST or may_wrap(body, piece, during):
                return 0
            for index in range(max(int(times[0] / SLICE), 0), int(times[1] / SLICE) + 1):
                cover(body, corners, piece, during, times, index, sides[a, index])
            if fastest > REST_SPEED:
                rest_lags[a] = max(rest_lags[a], sub(then, piece.tau_brake)[1])
            later = max(later, _body_speed(body, lock, turn.later, speed.later))
        factor, weight = next_factor, next_weight
        # Once every tick commands zero, nothing can exceed its value or a command under way.
        over = not tick.may_track or (speed_lag.brake and body.feedback and now[0] > 0)
        if over and later <= REST_SPEED and now[0] > piece.tau_brake[1]:
            settled = min(settled, times[1])
        covered = int((times[0] + CONTROL_PERIOD) / SLICE)
        if (covered - 1) * SLICE > settled:
            return covered
    return 0


@njit(cache=True)
def _body_speed(body: Any, lock: float, turn: float, speed: float) -> float:
    """Return the top speed of any point of the body. A car's wheels may yet turn to full lock."""
    if not body.wheelbase:
        return float(speed + turn * body.reach)
    yaw_rate = math.tan(lock) * speed / body.wheelbase
    return float(speed + yaw_rate * (body.reach + abs(body.slip) * speed**2))
