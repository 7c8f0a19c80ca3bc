"""The tracking controllers of both drives, restated as what each tick asks of the two loops."""

import math
from typing import Any

from numba import njit

from rtdd_core.frs.intervals import ZERO, Interval, add, hull, meet, mul, scale, sub, widen
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.robot.drive import LEAST_DRIVE
from rtdd_frs_tools.proof.loop import Tick
from rtdd_frs_tools.proof.pieces import CLOCK, Piece


@njit(cache=True)
def since_braking(body: Any, piece: Piece, tick: int) -> Interval:
    """Return the time of a tick, less τ_plan."""
    time = tick * CONTROL_PERIOD - body.tau_plan
    return add(piece.first_tick, (time, time))


@njit(cache=True)
def remaining(piece: Piece, since: Interval) -> Interval:
    """Return s, the share of k that is desired this long after braking began."""
    low, high = 1 - since[1] / piece.tau_brake[0], 1 - since[0] / piece.tau_brake[1]
    if high <= -1e-6:
        return ZERO
    return meet(widen((min(max(low, 0.0), 1.0), min(max(high, 0.0), 1.0)), 0.0), (0.0, 1.0))


@njit(cache=True)
def _tick(lag: Any, body: Any, piece: Piece, n: int, k: Interval, rate: Interval) -> Tick:
    """Return tick n for the reference s k, which falls at `rate` while braking."""
    now, then = since_braking(body, piece, n), since_braking(body, piece, n + 1)
    short, long = piece.tau_brake
    least = min(CONTROL_PERIOD, then[0], short - now[1], short)
    most = min(CONTROL_PERIOD, then[1], long - now[0], long)
    rise = meet(mul(rate, (-max(most, 0.0), -max(least, 0.0))), scale(hull(k, ZERO), -1.0))
    steady = now[0] >= 0 and then[1] <= short
    ahead = ZERO
    if body.feedback and n >= piece.driving_ticks and now[0] < long + CLOCK:
        ahead = scale(rate if now[1] < short - CLOCK else hull(rate, ZERO), -1 / lag.gain)
    settled = sub(now, piece.tau_brake)
    return Tick(
        mul(k, remaining(piece, now)),
        mul(k, remaining(piece, then)),
        rise,
        scale(rise, 0.5) if steady else hull(rise, ZERO),
        ahead,
        (lag.least, lag.most),
        settled[0] < body.settle_time + CLOCK,
        settled[1] > body.settle_time - CLOCK,
    )


@njit(cache=True)
def speed_tick(lag: Any, body: Any, piece: Piece, n: int) -> Tick:
    tick = _tick(lag, body, piece, n, piece.k2, piece.slowing)
    if not (body.feedback and body.wheelbase):
        return tick
    middle, limits = (piece.k2[0] + piece.k2[1]) / 2, tick.limits
    ahead = math.copysign(lag.resistance / lag.gain, middle)
    rolling = ahead, ahead
    if lag.brake:
        limits = (LEAST_DRIVE, lag.most) if middle > 0 else (lag.least, -LEAST_DRIVE)
        if n >= piece.driving_ticks or abs(middle) < LEAST_DRIVE:
            limits = ZERO
    elif since_braking(body, piece, n)[0] > piece.tau_brake[1] + CLOCK:
        rolling = ZERO
    elif tick.reference[0] <= CLOCK * piece.slowing[1]:
        rolling = hull(rolling, ZERO)
    return _amended(tick, rolling, limits)


@njit(cache=True)
def turn_tick(lag: Any, body: Any, piece: Piece, n: int, correction: float) -> Tick:
    """`correction` bounds what the pose feedback adds to the aim, besides the weighted heading."""
    tick = _tick(lag, body, piece, n, piece.k1, piece.unwinding)
    extra = widen(ZERO, correction * (1 + lag.feedback))
    if body.feedback and body.wheelbase:  # a car holds its steering
        k1 = piece.k1
        return Tick(k1, k1, ZERO, ZERO, extra, tick.limits, tick.may_track, tick.may_hold)
    return _amended(tick, extra, tick.limits)


@njit(cache=True)
def _amended(tick: Tick, extra: Interval, limits: Interval) -> Tick:
    """Return a tick with `extra` feedforward and other limits. Numba has no `_replace`."""
    return Tick(
        reference=tick.reference,
        next_reference=tick.next_reference,
        rise=tick.rise,
        mean_rise=tick.mean_rise,
        feedforward=add(tick.feedforward, extra),
        limits=limits,
        may_track=tick.may_track,
        may_hold=tick.may_hold,
    )
