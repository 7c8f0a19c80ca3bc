"""Bounds a speed or a turn x, tick by tick, under the delayed feedback u = aim - feedback x.

The model is x' = m clip(gain (u - x) - resistance + quadratic (u - x)²), as in `loops.py`. Each
side bounds from above: one x, and the other -x.

A plain interval forgets that a high x comes with low commands, and grows without end under stiff
feedback. So each side also keeps a few runs, which all go up as fast as they can. A new one leaves
from the lowest x, with the highest commands, at every tick. The invariant is that some weighted
mean of the runs has the true x, and commands under way that are no lower than the true ones:

- A tick's command and a period's change are bounded by convex functions of a run, so after both
  the same mean is no lower than the true state. Where a bound has a concave corner, every run
  takes the same one of its two pieces.
- Replacing two runs by their maximum lowers no mean.
- Mixing in the new run then brings the mean's x down to the true one.

Those bounds leave out the limit on rising, so they are loose where only some runs reach it. One
more run makes up for that. It stays at the highest x, with the commands that it would have under
way had it come there at that limit.
"""

import math
from typing import Any, NamedTuple

from rtdd_core.frs.intervals import ROUNDING, Interval, hull, magnitude, signed, widen
from rtdd_core.kernels import leaf
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.robot.drive import BRAKE_BELOW
from rtdd_core.world.geometry import Array

# An axis's bounds are indexed [side, row, run]. The commands go from _SENT on, newest first.
_VALUE, _ACTING, _SENT = range(3)
_PLAIN, _STEEPEST, _ELDEST, _YOUNG = range(4)  # the eldest is all the old runs in one
_RUNS = 16  # a multiple of what the processor does at once


class Demand(NamedTuple):
    """A tick's command is within `fixed`, or is `aim` less the feedback. Either may be empty."""

    aim: Interval
    fixed: Interval


class Span(NamedTuple):
    """x in a control period. It passes neither `last` nor the line from `throughout` to `last`."""

    throughout: Interval
    mean: Interval
    last: Interval


class _Lines(NamedTuple):
    """Four lines, of which the highest bounds a period's change. The first three are slopes."""

    quickest: float
    slowest: float
    corner: float  # of the chord across the gaps that saturate for a part of the period
    knee: float  # that chord at a gap of zero
    saturated: float


def shape(ages: int) -> tuple[int, int, int]:
    """Return the shape of an axis's bounds, with room for this many commands."""
    return 2, _SENT + ages, _RUNS


@leaf
def value_of(bounds: Array) -> Interval:
    return -bounds[1, _VALUE, _PLAIN], bounds[0, _VALUE, _PLAIN]


@leaf
def measured(lag: Any, value: Interval) -> Interval:
    """Return what the estimate may make of a true value."""
    return widen(value, lag.bias + lag.scale * magnitude(value))


@leaf
def begin(lag: Any, bounds: Array, estimate: float, sent: Array) -> None:
    """Start just after a tick. `sent` has its command, and then the earlier ones."""
    value = widen((estimate, estimate), (lag.bias + lag.scale * abs(estimate)) / (1 - lag.scale))
    if lag.gears == 1:
        value = max(value[0], 0.0), max(value[1], 0.0)
    for side in range(2):
        sign = 1.0 - 2 * side
        low, high = signed(value, sign)
        for run in range(_RUNS):
            bounds[side, _VALUE, run] = high if run < _RUNS - 1 else low
            for age in range(len(sent)):
                bounds[side, _SENT + age, run] = min(max(sign * sent[age], -lag.lock), lag.lock)


@leaf
def send(lag: Any, bounds: Array, demand: Demand) -> None:
    """Add a tick's command."""
    step, oldest = lag.ramp * CONTROL_PERIOD, _SENT + int(lag.oldest)
    limits = max(lag.least, -lag.lock), min(lag.most, lag.lock)
    feedback, error = lag.feedback, lag.feedback * lag.scale
    for side in range(2):
        sign, runs = 1.0 - 2 * side, bounds[side]
        least, most = signed(limits, sign)
        aim = signed(demand.aim, sign)[1] + feedback * lag.bias + ROUNDING
        floor = max(least, min(signed(demand.fixed, sign)[1], most))
        highest = min(most, runs[_SENT, _PLAIN] + step + ROUNDING)
        lowest, count = -bounds[1 - side, _VALUE, _PLAIN], _runs(lag, bounds)
        for row in range(oldest, _SENT, -1):
            newer, older = runs[row - 1], runs[row]
            for run in range(count):
                older[run] = newer[run]
        values, sent = runs[_VALUE], runs[_SENT]
        plain, values[_PLAIN] = values[_PLAIN], lowest
        for run in range(count):
            x = values[run]
            wanted = _larger(aim - feedback * x + error * abs(x), floor)
            sent[run] = _larger(wanted, sent[run] - (step - ROUNDING))
        values[_PLAIN], highest = plain, min(sent[_PLAIN], highest)
        sent[_PLAIN] = highest
        if count > 1 and sent[_ELDEST] > highest:
            for run in range(count):
                sent[run] = highest


@leaf
def follow(lag: Any, bounds: Array, tick: int) -> Span:
    """Go on to the next tick. `tick` counts the calls."""
    first, runs = value_of(bounds), _runs(lag, bounds)
    newest, oldest = _SENT + int(lag.newest), _SENT + int(lag.oldest)
    for side in range(2):  # the highest command that the latency may let act
        acting = bounds[side, _ACTING]
        for row in range(newest, oldest + 1, 2):
            one, other = bounds[side, row], bounds[side, min(row + 1, oldest)]
            for run in range(runs):
                higher = _larger(one[run], other[run])
                acting[run] = higher if row == newest else _larger(higher, acting[run])
    command = -bounds[1, _ACTING, _PLAIN], bounds[0, _ACTING, _PLAIN]
    gap = max(command[1] - first[0], first[1] - command[0]) + max(lag.rise, lag.fall) * lag.long
    for side in range(2):
        if lag.brake:
            x, asked = bounds[side, _VALUE, _PLAIN], signed(command, 1.0 - 2 * side)
            bounds[side, _VALUE, _PLAIN] = _braked(lag, x, asked, gap)
        else:
            _rise(lag, bounds, side, gap)
    last = value_of(bounds)
    if runs > 1:
        _renew(bounds, _YOUNG + tick % (_RUNS - _YOUNG))
    # A falling lag stays under its chord, and a rising one gains most at first.
    low, high = last[0] - first[0], last[1] - first[1]
    early = 1.0 if lag.gears else lag.early
    mean = first[0] + min(low / 2, early * low), first[1] + max(high / 2, early * high)
    return Span(hull(first, last), widen(mean, 0.0), last)


@leaf
def _runs(lag: Any, bounds: Array) -> int:
    """Without feedback the plain interval is exact. A brake ends the feedback after τ_plan."""
    return bounds.shape[2] if lag.feedback > 0 and not lag.brake else 1


@leaf
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@leaf
def _lines(lag: Any, down: float) -> _Lines:
    """Return the bound on a period's change, for an x that can fall at `down`."""
    saturated = -down * lag.short
    knee = saturated + lag.corner * (down / lag.gain - saturated)
    return _Lines(lag.quickest, lag.slowest, lag.corner, knee, saturated)


@leaf
def _change(lines: _Lines, gap: float) -> float:
    """Return the most that x gains in a period from u - x = `gap`, were there no limit on that."""
    linear = _larger(lines.quickest * gap, lines.slowest * gap)
    return _larger(linear, _larger(lines.knee + lines.corner * gap, lines.saturated)) + ROUNDING


@leaf
def _drag(lag: Any, way: float, gap: float) -> float:
    """Return the most that a car's other terms add to the command, going this way on this side."""
    return float((max(way * lag.quadratic, 0.0) * gap * gap - way * lag.resistance) / lag.gain)


@leaf
def _rise(lag: Any, bounds: Array, side: int, gap: float) -> None:
    """Move every run of one side on, under the command in its row _ACTING."""
    runs, drag = _runs(lag, bounds), _drag(lag, 1.0 - 2 * side, gap)
    up, down = (lag.fall, lag.rise) if side else (lag.rise, lag.fall)
    most, floor = up * lag.long + ROUNDING, 0.0 if lag.gears and not side else -math.inf
    lines, values, acting = _lines(lag, down), bounds[side, _VALUE], bounds[side, _ACTING]
    x = values[_PLAIN]
    plain = max(x + min(_change(lines, acting[_PLAIN] + drag - x), most), floor)
    if runs > 1:
        saturated, highest = _change(lines, acting[_ELDEST] + drag - values[_ELDEST]) > most, floor
        x = values[_STEEPEST]
        for run in range(runs):
            gained = most if saturated else _change(lines, acting[run] + drag - values[run])
            values[run] = _larger(values[run] + gained, floor)
        for run in range(_ELDEST, _RUNS, 2):
            highest = _larger(highest, _larger(values[run], values[run + 1]))
        plain, stiffness = min(plain, highest), lag.feedback * (1 + lag.scale)
        # Commands are at most `stiffness` higher for each unit that x is lower than this run's.
        if lag.quickest * (1 + stiffness) <= 1:
            plain = min(plain, max(x + _change(lines, acting[_STEEPEST] + drag - x), floor))
        for row in range(_SENT, bounds.shape[1]):
            bounds[side, row, _STEEPEST] += stiffness * (x + most - plain) + ROUNDING
        values[_STEEPEST] = plain
    values[_PLAIN] = min(plain, 0.0) if lag.gears and side else plain


@leaf
def _braked(lag: Any, x: float, command: Interval, gap: float) -> float:
    """Return the highest speed of a base with a brake, a period after it was at most `x`."""
    if x < 0:  # it goes the other way, and must stop first
        gained = max(lag.fall, lag.brake) * lag.long + ROUNDING
        if command[1] <= -BRAKE_BELOW:
            gained = _change(_lines(lag, lag.rise), command[1] + _drag(lag, -1.0, gap) - x)
        if x + gained < 0:
            return float(x + gained)
        x = 0.0
    gained = -lag.brake * lag.short + ROUNDING
    if command[1] >= BRAKE_BELOW:
        down = lag.fall if command[0] >= BRAKE_BELOW else min(lag.fall, lag.brake)
        gained = _change(_lines(lag, down), command[1] + _drag(lag, 1.0, gap) - x)
    return float(max(x + min(gained, lag.rise * lag.long + ROUNDING), 0.0))


@leaf
def _renew(bounds: Array, run: int) -> None:
    """Merge a run into the eldest, and start it again from the lowest x."""
    for side in range(2):
        for row in range(bounds.shape[1]):
            eldest = _larger(bounds[side, row, _ELDEST], bounds[side, row, run])
            bounds[side, row, _ELDEST], bounds[side, row, run] = eldest, bounds[side, row, _PLAIN]
        bounds[side, _VALUE, run] = -bounds[1 - side, _VALUE, _PLAIN]
