"""Boxes of plans, stepped through their three phases, and the poses of a body that moves so."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtdd_core.frs.tube import SLICE
from rtdd_core.robot import CONTROL_PERIOD as TICK
from rtdd_core.robot import Robot
from rtdd_frs_tools.checker.affine import MOMENT, SLIP, Affine, unknown
from rtdd_frs_tools.checker.ranges import Range, plus_minus

Pose = tuple[Affine, Affine]  # x + iy, and the heading


class Step(NamedTuple):
    phase: int
    shares: tuple[float, float]  # of the phase, at its ends
    duration: Affine
    times: Range  # since the plan's start
    desired: Pose


class Body(NamedTuple):
    """base_link is within `errors` (along, across, heading) of `pose`, and `disc` more."""

    pose: Pose
    errors: tuple[Any, Any, Any] = (0.0, 0.0, 0.0)
    disc: Any = 0.0


def parts(length: float, longest: float) -> int:
    return max(math.ceil(length / longest - 1e-6), 1)


def tiled(edges: Sequence[Any]) -> Any:
    """Return every box (2, 4, n), as its low and high ends, between edges along four axes."""
    return np.array(list(itertools.product(*map(itertools.pairwise, edges)))).T


class Boxes:
    """Plans (k1, k2, change1, change2) between `ends`. Their steps suit a plan up to `largest`."""

    def __init__(self, robot: Robot, ends: Any, largest: Any, stop_time: float) -> None:
        self.robot, self.ends, self.stop_time = robot, ends, stop_time
        self.plan = [
            unknown(n, (lo + hi) / 2, (hi - lo) / 2)
            for n, (lo, hi) in enumerate(ends.swapaxes(0, 1))
        ]
        self.starts = [self.plan[n] - self.plan[2 + n] * robot.limits.change[n] for n in (0, 1)]
        self.yaw_rate, self.braking = self._rates(*self.plan[:2])
        longest = self._rates(*(unknown(0, k, 0.0) for k in largest))[1].mid[0]
        self._counts = [
            parts(t, step_of(robot)) for t in (robot.timing.tau_plan, longest, stop_time)
        ]

    def _rates(self, k1: Affine, k2: Affine) -> tuple[Affine, Affine]:
        """Return the desired yaw rate and τ_brake."""
        robot, timing, yaw_rate = self.robot, self.robot.timing, k1
        if robot.drive.wheelbase:
            yaw_rate = (k1.tan() if robot.feedback else k1) * k2 * (1 / robot.drive.wheelbase)
        braking = k2 * 0.0 + timing.brake_time
        for value, rate in ((k2, timing.deceleration), (yaw_rate, timing.turn_deceleration)):
            if rate > 0:
                braking += (value.polyline(np.abs, 0.0) * (1 / rate) - braking).not_negative()
        return yaw_rate, braking

    def steps(self) -> Iterator[Step]:
        zero, path = self.plan[0] * 0.0, Odometer()
        lengths, began = (
            (zero + self.robot.timing.tau_plan, self.braking, zero + self.stop_time),
            zero,
        )
        for phase, (length, count) in enumerate(zip(lengths, self._counts, strict=True)):
            duration = length * (1 / count)
            for n in range(count):
                a, b = n / count, (n + 1) / count
                s: Any = (1.0, unknown(MOMENT, 1 - (a + b) / 2, (a - b) / 2), 0.0)[phase]
                progress = duration * s
                desired = path.advance(self.plan[1] * progress, self.yaw_rate * progress)
                times = Range((began + length * a).lo, (began + length * b).hi)
                yield Step(phase, (a, b), duration, times, desired)
            began += length

    def between_frames(self, step: Step, distance: Any) -> tuple[Any, Any]:
        """Bound how a point's x and y differ between the desired pose's frame, and that in the
        middle of a slice. The point is within `distance` of one of them.
        """
        left = np.maximum(self.braking.hi + self.robot.timing.tau_plan - step.times.lo, 0.0)
        progress = (
            SLICE / 2 * np.minimum((left + SLICE / 2) / np.maximum(self.braking.lo, 1e-12), 1)
        )
        travel = self.plan[1].size * progress
        swing = self.yaw_rate.size * progress * (distance + travel) + SLIP
        return travel + swing, swing


def step_of(robot: Robot) -> float:
    """Return how long (s) a step may be. Any length is sound."""
    return min(TICK, *(0.3 * lag for lag in robot.drive.lag))


class Odometer:
    """Integrates a speed and a yaw rate, given in units of a step, by the midpoint rule."""

    def __init__(self) -> None:
        self._place = self._heading = unknown(0, 0.0, 0.0)
        self._moment = unknown(MOMENT, 0.5, 0.5)
        self._stray: Any = 0.0  # of the true heading from `_heading`

    def advance(self, speed: Affine, yaw_rate: Affine) -> Pose:
        """Return the pose during the step."""
        v, w = speed.only(MOMENT), yaw_rate.only(MOMENT)
        faster, sharper = abs(speed.slopes[MOMENT]), abs(yaw_rate.slopes[MOMENT])
        self._stray = self._stray + yaw_rate.rest + 2 * SLIP
        stray = self._stray + sharper / 4
        chord = v * (self._heading + w * 0.5).unit()
        lost = speed.rest + speed.size * stray + w.size * (v.size * w.size / 24 + faster / 4)
        place = (self._place + chord * self._moment).loosened(
            lost + v.size * w.size / 4 + faster / 2
        )
        heading = (self._heading + w * self._moment).loosened(stray)
        self._place, self._heading = (self._place + chord).loosened(lost), self._heading + w
        return place, heading


def corners_in(robot: Robot, body: Body, frame: Pose) -> tuple[Range, Range]:
    """Return the x and the y (corners, boxes) of the footprint's corners."""
    gap = (body.pose[0] - frame[0]) * (frame[1] * -1.0).unit()
    angle, (along, across, swing) = body.pose[1] - frame[1], body.errors
    angles, points = Range(angle.lo, angle.hi), robot.footprint.corners @ np.array([[1], [1j]])
    cos, sin = angles.cos().size, angles.sin().size
    bearings = angles + plus_minus(swing) + np.angle(points)
    x, y = gap.part(np.real), gap.part(np.imag)
    slack = body.disc + SLIP
    return (
        bearings.cos() * abs(points)
        + Range(x.lo, x.hi)
        + plus_minus(along * cos + across * sin + slack),
        bearings.sin() * abs(points)
        + Range(y.lo, y.hi)
        + plus_minus(along * sin + across * cos + slack),
    )
