"""Encloses a lag x under the sampled, delayed feedback u = aim + feedforward - feedback error.

The integral of x less its reference is the distance ahead of the plan, or the heading error. The
controller aims at the reference less a weight times that integral, and the error is x less the aim.

One interval cannot hold such a loop, because it forgets that a high error comes with low commands.
So at every tick the errors are cut into strips, and each strip holds intervals for everything else
that the states in it have. A command is kept twice: as it is, and relative to aim - feedback error,
which varies far less within a strip.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numba.extending import register_jitable

from rtdd_core.frs.intervals import (
    EMPTY,
    EVERYTHING,
    LARGEST,
    ROUNDING,
    ZERO,
    Interval,
    add,
    clip,
    hull,
    magnitude,
    meet,
    mul,
    scale,
    sub,
    widen,
)
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.proof.lag import follow

# A strip's rows. Each command takes two from _SENT on, newest first: as it is, and relative.
_ERROR, _VALUE, _INTEGRAL, _SENT = range(4)
_NEXT_ERROR, _CHANGE, _RISE = range(3)  # of what a period does to a strip


class Tick(NamedTuple):
    """What the plan and its clock give the controller at a tick, and until the next."""

    reference: Interval
    next_reference: Interval
    rise: Interval  # of the reference by the next tick
    mean_rise: Interval
    feedforward: Interval
    limits: Interval  # of the command
    may_track: bool
    may_hold: bool  # after the settling time, the command is the reference


class Coupling(NamedTuple):
    """The integral changes at gain (x - reference) + drift. Any weights are sound, since the
    feedforward holds what the controller's own differ by.
    """

    gain: Interval
    drift: Interval
    weight: float
    next_weight: float


class Period(NamedTuple):
    """Bounds over a control period."""

    value: Interval
    integral: Interval
    last_value: Interval
    last_integral: Interval
    later: float  # the largest magnitude of the value at the end, or of a command under way


def empty_strips(lag: Any, count: int) -> Array:
    """Return room for the strips of each class of change."""
    return np.empty((3, count, _SENT + 2 * (int(lag["oldest"]) + 1), 2))


@register_jitable
def _get(strip: Array, row: int) -> Interval:
    return strip[row, 0], strip[row, 1]


@register_jitable
def _put(strip: Array, row: int, value: Interval) -> None:
    strip[row, 0], strip[row, 1] = value


@register_jitable
def _join(strip: Array, row: int, value: Interval) -> None:
    strip[row, 0], strip[row, 1] = min(strip[row, 0], value[0]), max(strip[row, 1], value[1])


@njit(cache=True)
def start_offset(lag: Any, k: Interval, change: Interval) -> Interval:
    """Return x less k at the first tick, true or estimated, for a class of change."""
    stated = sub((lag.least_start, lag.most_start), k)
    seen = clip(scale(change, -lag.change), (stated[0], stated[0]), (stated[1], stated[1]))
    seen = widen(seen, lag.tolerance)
    return widen(seen, (lag.bias + lag.scale * magnitude(add(k, seen))) / (1 - lag.scale))


@njit(cache=True)
def begin(
    lag: Any, strips: Array, k: Interval, offsets: Interval, wait: Interval, coupling: Coupling
) -> Period:
    """Fill the strips for the first tick, and return the wait for it as the controller reckons it.

    The controller has run its estimate back at constant velocity, to compare it with the start.
    """
    least, most = (lag.least, lag.least), (lag.most, lag.most)
    width, integrals = (offsets[1] - offsets[0]) / len(strips), EMPTY
    for n, strip in enumerate(strips):
        offset = widen((offsets[0] + n * width, offsets[0] + (n + 1) * width), 0.0)
        value = meet(add(k, offset), (0.0 if lag.gears == 1 else -math.inf, math.inf))
        seen = widen(offset, lag.bias + lag.scale * magnitude(add(k, offset)))
        integral = mul(add(mul(coupling.gain, seen), coupling.drift), wait)
        integral = widen(integral, lag.start_integral)
        error = add(offset, scale(integral, coupling.next_weight))
        _put(strip, _ERROR, error)
        _put(strip, _VALUE, value)
        _put(strip, _INTEGRAL, integral)
        for row in range(_SENT, len(strip), 2):
            _put(strip, row, clip(widen(value, lag.lead), least, most))
            _put(strip, row + 1, widen(scale(error, 1 + lag.feedback), lag.lead))
        integrals = hull(integrals, integral)
    values = add(k, offsets)
    return Period(values, hull(integrals, widen(ZERO, lag.start_integral)), values, integrals, 0.0)


@njit(cache=True)
def _send(lag: Any, tick: Tick, aim: Interval, strip: Array) -> None:
    """Put the tick's command first in a strip."""
    error, value = _get(strip, _ERROR), _get(strip, _VALUE)
    base = sub(aim, scale(error, lag.feedback))
    least, most = (tick.limits[0], tick.limits[0]), (tick.limits[1], tick.limits[1])
    command = relative = EMPTY
    if tick.may_track:
        wanted = widen(tick.feedforward, lag.feedback * (lag.bias + lag.scale * magnitude(value)))
        command = clip(add(base, wanted), least, most)
        relative = clip(wanted, sub(least, base), sub(most, base))
    if tick.may_hold:
        command = hull(command, tick.reference)
        relative = hull(relative, sub(tick.reference, base))
    if lag.ramp < math.inf:
        up = lag.ramp * CONTROL_PERIOD, lag.ramp * CONTROL_PERIOD
        last, last_relative = _get(strip, _SENT + 2), _get(strip, _SENT + 3)
        command = clip(command, sub(last, up), add(last, up))
        relative = clip(relative, sub(last_relative, up), add(last_relative, up))
    _put(strip, _SENT, command)
    _put(strip, _SENT + 1, relative)


@njit(cache=True)
def advance(lag: Any, tick: Tick, coupling: Coupling, strips: Array) -> Period:
    """Move the strips on to the next tick."""
    (gain, most_gain), drift, weight, next_weight = coupling
    before, changes = strips.copy(), np.empty((len(strips), 3, 2))
    values = integrals = last_values = last_integrals = errors = EMPTY
    for n, strip in enumerate(before):
        _put(changes[n], _NEXT_ERROR, EMPTY)
        error, integral = _get(strip, _ERROR), _get(strip, _INTEGRAL)
        if error[0] > error[1]:
            continue
        offset = sub(error, scale(integral, weight))
        value = meet(_get(strip, _VALUE), add(tick.reference, offset))
        if value[0] > value[1]:
            continue
        _put(strip, _VALUE, value)
        _send(lag, tick, sub(tick.reference, scale(integral, weight)), strip)
        command, gap = _in_effect(lag, strip)
        if gap[0] > gap[1]:
            continue
        change, mean, end = follow(lag, value, command, gap)

        # The integral's own share of the offset is kept apart, so that it can shrink the integral.
        offsets = add(offset, sub(hull(change, ZERO), hull(tick.rise, ZERO)))
        rate = scale(add(error, sub(mean, tick.mean_rise)), gain)
        rate = add(add(rate, mul(offsets, (0.0, most_gain - gain))), drift)
        gained, leak = scale(rate, CONTROL_PERIOD), gain * weight * CONTROL_PERIOD
        last_integral = add(scale(integral, 1 - leak), gained)
        pull = add(scale(integral, next_weight * (1 - leak) - weight), scale(gained, next_weight))
        rise = sub(tick.rise, pull)  # of the aim
        next_aim = sub(tick.next_reference, scale(last_integral, next_weight))
        next_error = meet(add(error, sub(change, rise)), sub(end, next_aim))
        if next_error[0] > next_error[1]:
            continue
        _put(changes[n], _NEXT_ERROR, next_error)
        _put(changes[n], _CHANGE, change)
        _put(changes[n], _RISE, rise)
        _put(strip, _VALUE, end)
        _put(strip, _INTEGRAL, last_integral)
        rates = hull(add(mul(offsets, coupling.gain), drift), ZERO)
        integrals = hull(integrals, add(integral, scale(rates, CONTROL_PERIOD)))
        values, last_values = hull(values, hull(value, end)), hull(last_values, end)
        last_integrals, errors = hull(last_integrals, last_integral), hull(errors, next_error)
    if not 0 <= magnitude(errors) < LARGEST:
        return Period(EVERYTHING, EVERYTHING, EVERYTHING, EVERYTHING, math.inf)
    later = _recut(lag, before, changes, errors, strips)
    return Period(values, integrals, last_values, last_integrals, later)


@njit(cache=True)
def _in_effect(lag: Any, strip: Array) -> tuple[Interval, Interval]:
    """Return the commands that the latency may let act at any moment, and those less x."""
    value, fed_back = _get(strip, _VALUE), scale(_get(strip, _ERROR), 1 + lag.feedback)
    command = gap = EMPTY
    for row in range(_SENT + 2 * int(lag.newest), len(strip), 2):
        sent, relative = _get(strip, row), _get(strip, row + 1)
        command = hull(command, sent)
        gap = hull(gap, meet(sub(sent, value), sub(relative, fed_back)))
    if gap[0] <= gap[1] and magnitude(command) > lag.lock:
        gap = clip(gap, sub((-lag.lock, -lag.lock), value), sub((lag.lock, lag.lock), value))
    return command, gap


@njit(cache=True)
def _recut(lag: Any, before: Array, changes: Array, ends: Interval, strips: Array) -> float:
    """Share each old strip among the new ones that it reaches. Returns `Period.later`."""
    count, rows, later = len(strips), strips.shape[1], 0.0
    width = (ends[1] - ends[0] + ROUNDING) / count
    strips[:, :, 0], strips[:, :, 1] = EMPTY
    for n, old in enumerate(before):
        moved, error = _get(changes[n], _NEXT_ERROR), _get(old, _ERROR)
        rise = _get(changes[n], _RISE)
        if moved[0] > moved[1]:
            continue
        first, last = int((moved[0] - ends[0]) / width), int((moved[1] - ends[0]) / width)
        for m in range(first, min(last + 1, count)):
            part = meet(moved, widen((ends[0] + m * width, ends[0] + (m + 1) * width), 0.0))
            # To get there, the error must have changed by so much, which narrows the rest.
            step = sub(part, error)
            change = meet(_get(changes[n], _CHANGE), add(step, rise))
            shift = meet(
                sub(scale(change, lag.feedback), scale(rise, 1 + lag.feedback)),
                sub(scale(step, 1 + lag.feedback), change),
            )
            strip = strips[m]
            _join(strip, _ERROR, part)
            _join(strip, _VALUE, _get(old, _VALUE))
            _join(strip, _INTEGRAL, _get(old, _INTEGRAL))
            for row in range(_SENT, rows - 2, 2):
                _join(strip, row + 2, _get(old, row))
                _join(strip, row + 3, add(_get(old, row + 1), shift))
        later = max(later, magnitude(_get(old, _VALUE)))
        for row in range(_SENT, rows, 2):
            later = max(later, magnitude(_get(old, row)))
    return later
