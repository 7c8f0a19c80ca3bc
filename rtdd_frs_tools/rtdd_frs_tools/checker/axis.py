"""Every state that a turn or a speed can be in under its controller, tick by tick.

The rows of each array are runs, and the columns are strips of `error`. For a value x, a reference r
and a weight w:  integral' = gain (x - r) + drift,  aim = r - w integral,  error = x - aim.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdd_core.robot import CONTROL_PERIOD as TICK
from rtdd_core.robot.drive import BRAKE_BELOW
from rtdd_frs_tools.checker.ranges import NOTHING, Range, exactly, plus_minus, rounded, where


@dataclass(frozen=True)
class Actuator:
    """x' = m clip(gain (u - x) - drag + square (u - x)², -down, up), with m within the mismatch."""

    gain: float
    up: float
    down: float
    feedback: float
    commands: Range
    ramp: float = math.inf
    lock: float = math.inf
    drag: float = 0.0
    square: float = 0.0
    brake: float = 0.0
    gears: tuple[int, ...] = ()  # the signs that x can have, if it must stop to change sign

    def step(self, x: Range, u: Range, gap: Range, time: Range) -> tuple[Range, Range]:
        """Return the change of x in a period, and its last value. `time` is the period times m."""
        if not self.gears:
            change = self._flow(gap, time)
            return change, x + change
        change, last, stops = exactly(0.0), NOTHING, False
        for sign in self.gears:
            speed, asked, ahead = (each if sign > 0 else -each for each in (x, u, gap))
            drives = (asked.hi >= BRAKE_BELOW) | (self.brake == 0)
            brakes = (asked.lo < BRAKE_BELOW) & (self.brake > 0)
            own = where(drives, self._flow(ahead, time), NOTHING)
            own = own | where(brakes, time * -self.brake, NOTHING)
            mixed = drives & brakes & (self.down > self.brake)
            own = own + plus_minus(mixed * self.gain * self.down * time.hi**2 / 2)
            used = (speed.hi > 0) | (drives & (speed.hi >= -self.brake * time.hi))
            waits = (speed.lo < 0) | ((speed.lo == 0) & (len(self.gears) > 1))
            halts = waits | (speed.lo + own.lo <= 0)
            own = Range(np.where(halts, np.minimum(own.lo, 0.0), own.lo), own.hi)
            end = (speed.clip(0.0, math.inf) + own).clip(0.0, math.inf)
            change = change + where(used, where(halts, own | 0.0, own), 0.0) * sign
            last, stops = last | where(used, end * sign, NOTHING), stops | (used & halts)
        still = ((x.lo <= 0) & (x.hi >= 0)) | (stops & (len(self.gears) > 1))
        change, last = where(still, change | 0.0, change), where(still, last | 0.0, last)
        return change, last & (x + change)

    def _flow(self, gap: Range, time: Range) -> Range:
        """Solve the lag for the lowest and the highest command."""
        if self.drag or self.square:
            wide = gap + plus_minus(max(self.up, self.down) * time.hi)
            gap = gap + (wide.squared * self.square - self.drag) * (1 / self.gain)

        def closed(gap: Any, outwards: int) -> Any:
            limit = np.where(gap > 0, self.up, -self.down)
            span = np.where(gap * outwards > 0, time.hi, time.lo)
            linear = span - np.clip(gap / limit - 1 / self.gain, 0.0, span)
            return gap - (gap - limit * (span - linear)) * np.exp(-self.gain * linear)

        return Range(closed(gap.lo, -1), closed(gap.hi, 1)) + plus_minus(1e-12 * (1 + gap.size))


@dataclass(frozen=True)
class Demand:
    """A tick's reference, and the command aim + extra - feedback error, within `limits`."""

    reference: Range
    next_reference: Range
    rise: Range
    mean_rise: Range
    extra: Range
    limits: Range
    may_track: Any
    may_hold: Any  # and then the command is the reference


class Axis:
    """`sent` holds each command, newest first, and that less (aim - feedback error)."""

    def __init__(self, actuator: Actuator, bounds: Any, bias: float, top: float) -> None:
        self._actuator, self._bias, self._scale = actuator, bias, bounds.scale
        self._time = rounded(TICK * (1 - bounds.mismatch), TICK * (1 + bounds.mismatch))
        least, most = bounds.latency
        ramps, weakest = actuator.ramp < math.inf, 1 - bounds.mismatch
        self._first = math.floor(least / TICK)
        self._ages = max(math.ceil(most / TICK - 1e-9) + ramps, self._first)
        self._lead = math.inf  # of a command under way over x, when a plan begins
        if ramps:
            self._lead = actuator.ramp * (1 / (actuator.gain * weakest) + most + TICK)
            self._lead += 2 * top * max(1 - weakest * actuator.up / actuator.ramp, 0.0)

    def noise(self, x: Range) -> Range:
        return plus_minus(self._bias + self._scale * x.size)

    def start(self, k: Range, offset: Range, integral: Range, weight: Any) -> None:
        limits, near = self._actuator.commands, plus_minus(self._lead)
        self.x, self.integral = k + offset, integral
        if self._actuator.gears == (1,):
            self.x = self.x & Range(0.0, math.inf)
        self.error, self.valid = offset + integral * weight, self.x.lo <= self.x.hi
        relative = self.error * (1 + self._actuator.feedback) + near
        self.sent = [((self.x + near).clip(limits.lo, limits.hi), relative)] * self._ages

    def advance(
        self, demand: Demand, gain: Range, drift: Range, weight: Any, next_weight: Any
    ) -> tuple[Range, Range]:
        """Go on to the next tick. Returns x and the integral in between, for each run."""
        actuator, error, integral = self._actuator, self.error, self.integral
        offset = error - integral * weight
        x = self.x & (demand.reference + offset)
        sent = [self._command(demand, x, demand.reference - integral * weight), *self.sent]
        u = gap = NOTHING
        for command, relative in sent[self._first :]:
            u, gap = (
                u | command,
                gap | ((command - x) & (relative - error * (1 + actuator.feedback))),
            )
        valid = self.valid & (x.lo <= x.hi) & (gap.lo <= gap.hi)
        gap = where(u.size > actuator.lock, gap.clip(-x - actuator.lock, -x + actuator.lock), gap)
        change, last = actuator.step(x, u, gap, self._time)
        lagging = actuator.gain * self._time.hi
        mean = change * Range(0.5, min(0.5 + lagging * math.exp(lagging) / 12, 1.0))
        offsets = offset + (change | 0.0) - (demand.rise | 0.0)
        spread = offsets * Range(0.0, gain.hi - gain.lo)
        gained = ((error + mean - demand.mean_rise) * gain.lo + spread + drift) * TICK
        kept = 1 - gain.lo * weight * TICK
        self.x, self.integral = last, integral * kept + gained + plus_minus(1e-12)
        rise = demand.rise - integral * (next_weight * kept - weight) - gained * next_weight
        aim = demand.next_reference - self.integral * next_weight
        reached = (error + change - rise + plus_minus(1e-12)) & (last - aim)
        valid &= reached.lo <= reached.hi
        self.last, self.last_integral = last.union(valid), self.integral.union(valid)
        self.later = np.max([each.union(valid).size for each, _ in [(last, 0), *sent]], axis=0)
        self._cut(valid, reached, change, rise, sent[:-1])
        between = integral + ((offsets * gain + drift) | 0.0) * TICK
        return (x | last).union(valid), between.union(valid)

    def _command(self, demand: Demand, x: Range, aim: Range) -> tuple[Range, Range]:
        feedback, step = self._actuator.feedback, self._actuator.ramp * TICK
        base, extra = aim - self.error * feedback, demand.extra + self.noise(x) * feedback
        least, most = demand.limits.lo, demand.limits.hi
        tracked = (base + extra).clip(least, most), extra.clip(-base + least, -base + most)
        held = demand.reference, demand.reference - base
        both = [
            where(demand.may_track, one, NOTHING) | where(demand.may_hold, other, NOTHING)
            for one, other in zip(tracked, held, strict=True)
        ]
        if step < math.inf:
            both = [
                u.clip(was - step, was + step) for u, was in zip(both, self.sent[0], strict=True)
            ]
        return both[0], both[1]

    def _cut(self, valid: Any, reached: Range, change: Range, rise: Range, sent: list[Any]) -> None:
        """Deal the states out to new strips, as (run, old strip, new strip)."""
        shape, count, feedback = valid.shape, valid.shape[1], self._actuator.feedback
        whole = reached.union(valid)
        if not np.isfinite(whole.size).all():
            raise OverflowError
        width = (whole.hi - whole.lo) / count + 1e-12
        first, last = (
            np.where(valid, (end - whole.lo) / width, 0).astype(int).ravel()
            for end in (reached.lo, reached.hi)
        )
        spans = (last - first + 1) * valid.ravel()
        old = np.repeat(np.arange(valid.size), spans)
        run, strip = old // count, np.arange(len(old)) - (spans.cumsum() - spans - first)[old]

        def taken(value: Range) -> Range:
            return Range(
                *(np.broadcast_to(end, shape).ravel()[old] for end in (value.lo, value.hi))
            )

        def dealt(value: Range) -> Range:
            lo, hi = np.full(valid.size, np.inf), np.full(valid.size, -np.inf)
            np.minimum.at(lo, run * count + strip, value.lo)
            np.maximum.at(hi, run * count + strip, value.hi)
            return Range(lo.reshape(shape), hi.reshape(shape))

        edge = whole.lo[run, 0] + strip * width[run, 0]
        part = taken(reached) & (Range(edge, edge + width[run, 0]) + plus_minus(1e-11))
        step, rise = part - taken(self.error), taken(rise)
        change = taken(change) & (step + rise)
        shift = (change * feedback - rise * (1 + feedback)) & (step * (1 + feedback) - change)
        self.error, self.x, self.integral = (
            dealt(part),
            dealt(taken(self.x)),
            dealt(taken(self.integral)),
        )
        self.sent = [(dealt(taken(u)), dealt(taken(relative) + shift)) for u, relative in sent]
        self.valid = self.error.lo <= self.error.hi
