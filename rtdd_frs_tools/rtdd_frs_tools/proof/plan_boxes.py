"""Small boxes of plans, the steps of their three phases, and poses along them as affine forms.

A form has a row for each step and a column for each box. Its first four symbols span the box in
k1, k2 and their two changes. A fifth, where there is one, spans the step.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rtdd_core.frs.intervals import ROUNDING
from rtdd_core.frs.tube import SLICE
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.proof.affine import Form

IN_STEP = 5  # the term of a form that holds its slope through the step
_ELEMENTS = 40_000  # steps times boxes that are enclosed at once


class Frame(NamedTuple):
    place: Form  # x + iy
    heading: Form


class Motion(NamedTuple):
    """Every run is this near to `frame`, along its axes and in heading, at the same moment."""

    frame: Frame
    along: Array
    across: Array
    swing: Array
    disc: Any  # m more, in any direction


@dataclass(frozen=True, eq=False)
class PlanBoxes:
    """Plans (k1, k2, change1, change2) within each row of `half` of that of `middles`."""

    robot: Robot
    middles: Array
    half: Array
    braking_steps: int
    stop_time: float  # s
    step: float  # s; the longest in the first and the last phase

    def axis(self, index: int) -> Form:
        terms = np.zeros((5, 1, len(self.middles)))
        terms[0], terms[1 + index] = self.middles[:, index], self.half[:, index]
        return Form(terms, ROUNDING)

    def start(self, index: int) -> Form:
        """Return the turn (0) or the speed (1) in which the plan is stated to start."""
        return self.axis(index) - self.axis(2 + index) * self.robot.limits.change[index]

    def taken(self, which: Any) -> "PlanBoxes":
        timing = self.braking_steps, self.stop_time, self.step
        return PlanBoxes(self.robot, self.middles[which], self.half[which], *timing)

    def admissible(self) -> "PlanBoxes":
        """Return the boxes that hold a start which the controller may accept."""
        limits, tolerance = self.robot.limits, self.robot.start_tolerance
        kept = np.ones(len(self.middles), np.bool_)
        for index, slack in enumerate((tolerance.turn, tolerance.speed)):
            start = self.start(index)
            kept &= start.high[0] >= limits.low[index] - slack
            kept &= start.low[0] <= limits.high[index] + slack
        return self.taken(kept)

    def batches(self) -> list[Any]:
        """Return the indices of the boxes, a few at a time."""
        count = math.ceil(len(self.middles) * len(self.phase) / _ELEMENTS)
        return np.array_split(np.arange(len(self.middles)), count)

    @cached_property
    def counts(self) -> Any:
        """How many steps each phase has."""
        first, last = (steps_in(t, self.step) for t in (self.robot.timing.tau_plan, self.stop_time))
        return np.array([first, self.braking_steps, last])

    @cached_property
    def phase(self) -> Any:
        return np.repeat(np.arange(3), self.counts)

    @cached_property
    def shares(self) -> tuple[Array, Array]:
        """The share (steps, 1) of its phase that has passed when each step begins, and ends."""
        index = np.concatenate([np.arange(count) for count in self.counts])[:, None]
        count = self.counts[self.phase, None]
        return index / count, (index + 1) / count

    @cached_property
    def yaw_rate(self) -> Form:
        k1, wheelbase = self.axis(0), self.robot.drive.wheelbase
        if not wheelbase:
            return k1
        return (k1.tangent() if self.robot.feedback else k1) * self.axis(1) * (1 / wheelbase)

    @cached_property
    def braking(self) -> Form:
        """τ_brake."""
        timing = self.robot.timing
        time = self.axis(1) * 0.0 + timing.brake_time
        rules = (self.axis(1), timing.deceleration), (self.yaw_rate, timing.turn_deceleration)
        for value, rate in rules:
            if rate:
                time = time + (value.bent(np.abs, [0.0]) * (1 / rate) - time).positive()
        return time

    def _elapsed(self, share: Array) -> Form:
        """Return the time at which each step's phase is this far on."""
        move, brake, stop = (np.clip(self.phase[:, None] + share - n, 0, 1) for n in range(3))
        return self.braking * brake + (move * self.robot.timing.tau_plan + stop * self.stop_time)

    @cached_property
    def times(self) -> tuple[Array, Array]:
        """The earliest that each step begins, and the latest that it ends."""
        return self._elapsed(self.shares[0]).low, self._elapsed(self.shares[1]).high

    @cached_property
    def duration(self) -> Form:
        """Of each step."""
        share = self.shares[1] - self.shares[0]
        fixed = np.array([self.robot.timing.tau_plan, 0.0, self.stop_time])[self.phase, None]
        return self.braking * (share * (self.phase[:, None] == 1)) + fixed * share

    @cached_property
    def desired(self) -> Frame:
        """The desired pose of base_link."""
        first, last = (np.clip(2 - self.phase[:, None] - share, 0, 1) for share in self.shares)
        s = Form(np.zeros((5, len(first), 1))).joined((last - first) / 2) + (first + last) / 2
        progress = self.duration.joined(0.0) * s
        return trace(self.axis(1).joined(0.0) * progress, self.yaw_rate.joined(0.0) * progress)

    def slice_shift(self, reach: Any) -> tuple[Array, Array]:
        """Return how far, along and across, a point within `reach` of base_link differs between
        the desired pose's frame in a step and that of a tube's slice which overlaps the step.
        """
        braking = self.braking
        left = self.robot.timing.tau_plan + braking.high - self.times[0]
        s = np.minimum((np.maximum(left, 0.0) + SLICE / 2) / np.maximum(braking.low, 1e-9), 1.0)
        travel, turn = (rate.size * s * SLICE / 2 for rate in (self.axis(1), self.yaw_rate))
        swept = turn * (reach + travel) + ROUNDING
        return travel + swept, swept


def steps_in(time: float, step: float) -> int:
    return max(math.ceil(time / step - 1e-6), 1)


def grid(low: Array, high: Array, widest: Array) -> tuple[Array, Array]:
    """Cut a box of plans into equal boxes. Returns their middles and half sizes, each (n, 4)."""
    counts = np.array([steps_in(*each) for each in zip(high - low, widest, strict=True)])
    half = (high - low) / counts / 2
    middles = low + half * (2 * np.array(list(itertools.product(*map(range, counts)))) + 1)
    return middles, np.broadcast_to(half, middles.shape)


def trace(travel: Form, turn: Form) -> Frame:
    """Return the pose of a body that leaves the origin with this speed and yaw rate, each step
    counting as a unit of time.
    """
    ahead, left = (Form(rate.terms[:IN_STEP]) for rate in (travel, turn))
    gain, bend = (np.abs(rate.terms[IN_STEP]) for rate in (travel, turn))
    stray = np.cumsum(turn.radius + ROUNDING, axis=0) + bend / 4  # of the heading from linear
    heading = left.sums() + left * 0.5
    chord = ahead * heading.direction()
    # What the midpoint rule misses in a whole step, and besides in part of one.
    missed = travel.radius + travel.size * stray + ahead.size * left.size**2 / 24
    missed = np.cumsum(missed + gain * left.size / 4 + ROUNDING, axis=0)
    missed += ahead.size * left.size / 4 + gain / 2
    place = (chord.sums() + chord * 0.5).joined(chord.centre / 2)
    return Frame(
        place.widened(missed + chord.spread / 2),
        heading.joined(left.centre / 2).widened(stray + left.spread / 2),
    )


def exactly_at(frame: Frame) -> Motion:
    zero = np.zeros(frame.heading.centre.shape)
    return Motion(frame, zero, zero, zero, 0.0)


def corner_ranges(robot: Robot, motion: Motion, frame: Frame) -> tuple[Array, Array]:
    """Return the least and the most (corners, 2, steps, boxes) of each corner's x and y."""
    gap = ((motion.frame.place - frame.place) * (-frame.heading).direction()).parts
    turned = motion.frame.heading - frame.heading
    phases = 0.0, math.pi / 2
    cos, sin = (np.abs(_cosine(turned.centre - phase, turned.spread)).max(0) for phase in phases)
    errors = motion.along * cos + motion.across * sin, motion.along * sin + motion.across * cos
    ranges = np.empty((2, len(robot.footprint.corners), 2, *cos.shape))
    for n, corner in enumerate(robot.footprint.corners @ (1, 1j)):
        for axis, phase in enumerate(phases):
            bearing = turned.centre + np.angle(corner) - phase
            ends = abs(corner) * _cosine(bearing, turned.spread + motion.swing)
            error = errors[axis] + motion.disc + ROUNDING
            ranges[:, n, axis] = gap[axis].low + ends[0] - error, gap[axis].high + ends[1] + error
    return ranges[0], ranges[1]


def _cosine(middle: Array, half: Array) -> Array:
    """Return the least and the most of the cosine within `half` of `middle`."""
    middle = np.abs((middle + math.pi) % math.tau - math.pi)
    least, most = np.cos(np.minimum(middle + half, math.pi)), np.cos(np.maximum(middle - half, 0))
    return np.array([least - ROUNDING, most + ROUNDING])
