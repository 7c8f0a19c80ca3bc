"""Bounds one control period of a speed or a turn that follows its command through a lag.

With a mismatch m, the model is x' = m clip(gain (u - x) - resistance + quadratic (u - x)²). That
rises with u, so x stays between its runs under the lowest and the highest command, however the
command and the mismatch vary meanwhile.
"""

import math
from typing import Any

from numba import njit

from rtdd_core.frs.intervals import (
    EMPTY,
    ZERO,
    Interval,
    add,
    clip,
    hull,
    meet,
    scale,
    signed,
    square,
    widen,
)
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.robot.drive import BRAKE_BELOW


@njit(cache=True)
def _approach(gap: float, gain: float, limit: float, time: float) -> float:
    """Return how much of a gap, which is not negative, closes in a time."""
    saturated = min(max(gap / limit - 1 / gain, 0.0), time)
    return limit * saturated - (gap - limit * saturated) * math.expm1(gain * (saturated - time))


@njit(cache=True)
def _driven(lag: Any, gap: Interval) -> Interval:
    """Return the change of x, given u - x at the start."""
    short, long = CONTROL_PERIOD * (1 - lag.mismatch), CONTROL_PERIOD * (1 + lag.mismatch)
    if lag.quadratic or lag.resistance:
        bent = scale(square(widen(gap, max(lag.rise, lag.fall) * long)), lag.quadratic)
        gap = add(gap, scale(add(bent, (-lag.resistance, -lag.resistance)), 1 / lag.gain))
    low, high = gap
    if low < 0:
        low = -_approach(-low, lag.gain, lag.fall, long)
    else:
        low = _approach(low, lag.gain, lag.rise, short)
    if high < 0:
        high = -_approach(-high, lag.gain, lag.fall, short)
    else:
        high = _approach(high, lag.gain, lag.rise, long)
    return widen((low, high), 0.0)


@njit(cache=True)
def follow(
    lag: Any, x: Interval, command: Interval, gap: Interval
) -> tuple[Interval, Interval, Interval]:
    """Return the change of x, its mean change over the period, and x at the end.

    `gap` is the command less x. Until the end, the change is between zero and the final one.
    """
    if not lag.gears:
        change = _driven(lag, gap)
        return change, _mean(lag, change), add(x, change)
    # A car has a speed in each of its gears, which stops at zero. It changes gear only there.
    long = CONTROL_PERIOD * (1 + lag.mismatch)
    change, end, stops = ZERO, EMPTY, False
    for gear in range(int(lag.gears)):
        way = 1.0 - 2 * gear
        speed, asked = signed(x, way), signed(command, way)
        drives = not lag.brake or asked[1] >= BRAKE_BELOW
        if not (speed[1] > 0 or (drives and speed[1] >= -lag.brake * long)):
            continue
        own = _driven(lag, signed(gap, way)) if drives else EMPTY
        if lag.brake and asked[0] < BRAKE_BELOW:
            own = hull(own, scale((CONTROL_PERIOD * (1 - lag.mismatch), long), -lag.brake))
            if drives and lag.fall > lag.brake:  # a change between the two may outdo either
                own = widen(own, lag.gain * lag.fall * long**2 / 2)
        if speed[0] < 0 or (lag.gears == 2 and speed[0] == 0) or speed[0] + own[0] < 0:
            own, stops = (min(own[0], 0.0), own[1]), True
        ended = clip(add(clip(speed, ZERO, (math.inf, math.inf)), own), ZERO, (math.inf, math.inf))
        own = hull(own, ZERO) if stops else own
        change, end = add(change, signed(own, way)), hull(end, signed(ended, way))
    if x[0] <= 0 <= x[1] or (stops and lag.gears == 2):
        end, change = hull(end, ZERO), hull(change, ZERO)
    return change, _mean(lag, change), meet(end, add(x, change))


@njit(cache=True)
def _mean(lag: Any, change: Interval) -> Interval:
    """A lag moves fastest at first, by a factor of at most exp(gain × time)."""
    time = lag.gain * CONTROL_PERIOD * (1 + lag.mismatch)
    return hull(scale(change, 0.5), scale(change, min(0.5 + time * lag.growth / 12, 1.0)))
