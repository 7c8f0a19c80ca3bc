"""Runs every plan of a cell from every start, and compares the body with the tube."""

import math
from typing import Any, NamedTuple

import numpy as np

from rtdd_core.frs.tube import CHANGE_EDGES, SLICE, Tube
from rtdd_core.robot import CONTROL_PERIOD as TICK
from rtdd_core.robot import REST_SPEED
from rtdd_frs_tools.checker.axis import Actuator, Axis
from rtdd_frs_tools.checker.plans import Plans
from rtdd_frs_tools.checker.ranges import Range, exactly, plus_minus, rounded, where

_ONE, _ZERO = exactly(1.0), exactly(0.0)


class Room(NamedTuple):
    """The least that a tube has to spare. Below zero, the proof fails."""

    place: float  # m
    rest: float  # s


class Cell:
    """The cell [i, j] where k1 ≥ 0. Both drives are symmetric, so its mirror image is checked too.

    The pose is (along, across, swing) from a point on the plan's arc: the desired pose, or for a
    car the point as far along as it has gone. The starting position's disc is added at the end.
    """

    def __init__(self, tube: Tube, i: int, j: int) -> None:
        self._robot = robot = tube.robot
        fineness, limits, p = tube.details["proof"], robot.limits, robot.drive.parameters
        k1 = Range(max(tube.turn_edges[i], 0.0), tube.turn_edges[i + 1])
        self._plans = Plans(robot, k1, Range(*tube.speed_edges[j : j + 2]), fineness, copies=9)
        self._strips, self._car, loop = fineness["strips"], robot.drive.wheelbase, robot.feedback
        a, b = self._classes = np.divmod(np.arange(len(self._plans.k1.lo)) % 9, 3)
        boxes = tube.boxes[i, j][a, b], tube.boxes[-1 - i, j][2 - a, b]
        self._xs = Range(*boxes[0].T[:2]) & Range(*boxes[1].T[:2])
        self._ys = Range(*boxes[0].T[2:]) & -Range(*boxes[1].T[2:])
        self._lags = np.minimum(tube.rest_lags[i, j][a, b], tube.rest_lags[-1 - i, j][2 - a, b])
        self._latest = np.maximum(tube.rest_lags[i, j][a, b], tube.rest_lags[-1 - i, j][2 - a, b])
        turns, ramp = Range(-limits.max_turn, limits.max_turn), robot.drive.ramp
        if self._car:
            self._slip, self._understeer, self._gains = p[0], p[2], (p[13] * loop, p[14] * loop)
            self._turner = Actuator(p[3], p[8], p[8], p[11] * loop, turns, lock=p[7])
            speeds, gears = (
                Range(limits.min_speed, limits.max_speed),
                (1, -1)[: 1 + robot.drive.reverses],
            )
            model: dict[str, Any] = {"drag": p[4], "square": p[6], "brake": robot.drive.brake}
            self._mover = Actuator(p[5], p[9], p[10], p[12] * loop, speeds, gears=gears, **model)
        else:
            self._gains, speeds = (p[6] * loop, p[7] * loop), plus_minus(limits.max_speed)
            self._turner = Actuator(p[0], p[2], p[2], p[4] * loop, turns, ramp[0])
            self._mover = Actuator(p[1], p[3], p[3], p[5] * loop, speeds, ramp[1])
        bounds = robot.uncertainty
        self._turn = Axis(self._turner, bounds, bounds.turn, limits.max_turn)
        self._speed = Axis(self._mover, bounds, bounds.speed, limits.max_speed)
        self._disc = robot.start_tolerance.position + bounds.position

    def check(self) -> Room:
        """Raises OverflowError if the enclosures grow without bound."""
        robot, plans, turn, speed = self._robot, self._plans, self._turn, self._speed
        stop = plans.braking + robot.timing.tau_plan
        slices = np.ceil((stop.hi[:, 0] + self._latest) / SLICE)
        if slices.max() > len(self._xs.lo):
            return Room(-math.inf, math.inf)
        factor, weight = self._start()
        place = rest = math.inf
        for tick in range(round((slices.max() * SLICE + robot.timing.settle_time + 1) / TICK)):
            times, demand = (
                plans.time(tick) | plans.time(tick + 1),
                plans.speed_demand(tick, self._mover),
            )
            asked = plans.turn_demand(tick, self._turner, self._correction(factor, weight))
            angles = turn.last + plus_minus(
                self._turner.up * (1 + robot.uncertainty.mismatch) * TICK
            )
            v, lead = speed.advance(demand, _ONE, _ZERO, 0.0, 0.0)
            factor, next_weight = self._pose_feedback(plans.share(plans.time(tick + 1)))
            swinging = self._swinging(v, angles, plans.share(times))
            angles, swing = turn.advance(asked, *swinging, weight, next_weight)
            along, across, fastest = self._move(
                v, lead, angles, swing, plans.share(times), exactly(TICK)
            )
            weight = next_weight
            turned = swing.size + (plans.curvature(plans.k1).hi * lead.size if self._car else 0.0)
            wraps = self._gains[0] > 0 and turned.max() + robot.uncertainty.heading > 3.1
            if wraps or not np.isfinite(fastest + along.size + across.size + turned).all():
                raise OverflowError
            for index in range(
                max(int(times.lo.min() / SLICE), 0), int(times.hi.max() / SLICE) + 1
            ):
                if index < slices.max():
                    spare = self._spare(index, times, lead, along, across, swing)
                    place = min(place, spare[index < slices].min())
            early = self._lags - (times.hi - stop.lo)[:, 0]
            rest = min(rest, early[fastest[:, 0] > REST_SPEED].min(initial=math.inf))
            # When every later command is zero, x can pass neither its value nor one under way.
            braked = robot.feedback and robot.drive.brake > 0
            quiet = (times.lo > stop.hi) & (braked | ~demand.may_track)
            turns = exactly(self._turner.lock) if self._car else plus_minus(turn.later)
            quiet &= self._rates(plus_minus(speed.later), turns)[2] <= REST_SPEED
            if min(place, rest) < 0 or (
                quiet.all() and times.lo.min() + TICK >= slices.max() * SLICE
            ):
                return Room(place, rest)
        return Room(place, -math.inf)

    def _start(self) -> tuple[Range, Any]:
        """Set up the first tick, until which the controller takes the velocity to be constant."""
        robot, plans, turn, speed = self._robot, self._plans, self._turn, self._speed
        tolerance, bounds = robot.start_tolerance, robot.uncertainty
        strips = []
        for n, (k, axis) in enumerate(((plans.k1, turn), (plans.k2, speed))):
            slack = plus_minus((tolerance.turn, tolerance.speed)[n])
            stated = Range(robot.limits.low[n], robot.limits.high[n]) + slack - k
            change = Range(*(np.take(CHANGE_EDGES, self._classes[n] + e)[:, None] for e in (0, 1)))
            seen = (-change * robot.limits.change[n]).clip(stated.lo, stated.hi) + slack
            offset = seen + axis.noise(k + seen) * (1 / (1 - bounds.scale))
            edges = np.linspace(offset.lo[:, 0], offset.hi[:, 0], self._strips + 1, axis=1)
            strips.append(Range(edges[:, :-1], edges[:, 1:]))
            axis.last = k + offset
        lead = (strips[1] + speed.noise(plans.k2 + strips[1])) * plans.first
        speed.start(plans.k2, strips[1], lead, 0.0)
        factor, weight = self._pose_feedback(_ONE)
        gain, drift = self._swinging(speed.last, turn.last, _ONE)
        heading = plus_minus(tolerance.heading + bounds.heading)
        swing = (
            (strips[0] + turn.noise(plans.k1 + strips[0])) * gain + drift
        ) * plans.first + heading
        turn.start(plans.k1, strips[0], swing, weight)
        speed.last_integral, turn.last_integral = lead.union(), swing.union()
        self._along = self._across = self._far = _ZERO
        self._move(
            speed.last, lead.union() | 0.0, turn.last, swing.union() | heading, _ONE, plans.first
        )
        return factor, weight

    def _pose_feedback(self, share: Range) -> tuple[Range, Any]:
        """Return the factor on the pose feedback, and a weight near that of the heading error."""
        factor = share
        if self._car:
            seen = self._speed.last + self._speed.noise(self._speed.last)
            most = np.minimum(seen.size, 1.0)
            factor = Range(np.where(self._plans.forwards, np.clip(seen.lo, 0.0, 1.0), -most), most)
        return factor, self._gains[0] * (factor.lo + factor.hi) / 2

    def _correction(self, factor: Range, weight: Any) -> Any:
        """Bound what the pose feedback asks for, besides `weight` times the swing."""
        bounds, plans = self._robot.uncertainty, self._plans
        x, y, unsure = self._along.size, self._across.size, self._disc + bounds.position
        heading, offset = bounds.heading, (y + unsure) * plans.k2.size
        if self._car:
            curvature, lead = plans.curvature(plans.k1).hi, self._speed.last_integral.size
            angle = curvature * lead
            shift = x + y * angle + unsure
            heading = heading + angle**3 / 6 + curvature * shift
            offset = (
                y + unsure + (x + shift) * angle + curvature * shift**2 / 2 + lead * angle**3 / 8
            )
        unweighted = (factor * self._gains[0] - weight) * self._turn.last_integral
        return (
            unweighted.size
            + factor.size * (self._gains[0] * heading + self._gains[1] * offset)
            + 1e-12
        )

    def _per_metre(self, v: Range) -> Range:
        length = v.squared * self._understeer + self._car
        return rounded(1 / length.hi, 1 / length.lo)

    def _swinging(self, v: Range, turn: Range, share: Range) -> tuple[Range, Range]:
        """Return the gain and the drift of the swing: see `axis`."""
        if not self._car:
            return _ONE, _ZERO
        reference, lock, ratio = self._plans.k1, self._turner.lock, _ONE
        if not self._robot.feedback:
            reference = reference * share + plus_minus(1e-12)
            ratio = share * rounded(1.0, np.tan(reference.hi) / reference.hi)
        slope = ((turn.clip(-lock, lock) | reference).rising(np.tan).squared + 1) * self._per_metre(
            v
        )
        beyond = rounded(np.minimum(turn.lo + lock, 0.0), np.maximum(turn.hi - lock, 0.0))
        short = ratio * self._per_metre(v) * self._car - 1
        return v * slope, v * (self._plans.curvature(self._plans.k1) * short - slope * beyond)

    def _rates(self, v: Range, turn: Range) -> tuple[Range, Range, Any]:
        """Return the yaw rate, the sideways speed, and the top speed of any point of the body."""
        yaw_rate, side, lock = turn, _ZERO, self._turner.lock
        if self._car:
            yaw_rate = v * (turn.clip(-lock, lock).rising(np.tan) * self._per_metre(v))
            side = yaw_rate * v.squared * self._slip | 0.0
        return (
            yaw_rate,
            side,
            v.size + side.size + yaw_rate.size * self._robot.footprint.reach + 1e-12,
        )

    def _move(
        self, v: Range, lead: Range, turn: Range, swing: Range, share: Range, time: Range
    ) -> tuple[Range, Range, Any]:
        """Advance the position. Returns it meanwhile, and the body's top speed."""
        plans, along, across = self._plans, self._along, self._across
        _, side, fastest = self._rates(v, turn)
        frame = v * plans.curvature(plans.k1) if self._car else plans.k1 * share
        ahead = v * (swing.cos() - 1) - side * swing.sin()
        aside = v * swing.sin() + side * swing.cos() - (_ZERO if self._car else frame * lead)
        pushed = np.hypot(ahead.size, aside.size) * time.hi
        far = self._far = self._far + plus_minus(pushed)  # which no turning of the frame changes
        moved = plus_minus(pushed + frame.size * far.hi * time.hi)
        ahead, aside = ahead + frame * (across + moved), aside - frame * (along + moved)
        self._along, self._across = (along + ahead * time) & far, (across + aside * time) & far
        return (along + ahead * (time | 0.0)) & far, (across + aside * (time | 0.0)) & far, fastest

    def _spare(
        self, index: int, times: Range, lead: Range, along: Range, across: Range, swing: Range
    ) -> Any:
        """Return how far inside a slice's box the corners stay, for each run."""
        plans, middle = self._plans, (index + 0.5) * SLICE
        times = times & rounded(index * SLICE, (index + 1) * SLICE)
        progress = (times - middle) * plans.share(times | middle)
        speed, yaw_rate = plans.k2, plans.k1
        if self._car:
            edges = np.linspace(0, 1, 5)
            whole = progress * plans.k2 + lead
            ends = whole.lo + (whole.hi - whole.lo) * edges
            progress = Range(ends[:, :-1], ends[:, 1:]) + plus_minus(1e-12)
            speed, yaw_rate = _ONE, plans.curvature(plans.k1)
        else:
            along = along + lead
        angle = yaw_rate * progress
        x = speed * progress * rounded(1 - angle.size**2 / 6, 1.0)
        y = speed * yaw_rate * progress.squared * rounded(0.5 - angle.size**2 / 24, 0.5)
        x = x + along * angle.cos() - across * angle.sin() + plus_minus(self._disc)
        y = y + along * angle.sin() + across * angle.cos() + plus_minus(self._disc)
        spare = math.inf
        for forward, left in self._robot.footprint.corners:
            distance, bearing = math.hypot(forward, left), math.atan2(left, forward)
            for centre, box, phase in ((x, self._xs, 0.0), (y, self._ys, -math.pi / 2)):
                corner = (centre + (angle + swing).cos(bearing + phase) * distance).union()[:, 0]
                spare = np.minimum(
                    spare, np.minimum(corner.lo - box.lo[index], box.hi[index] - corner.hi)
                )
        return where(times.lo[:, 0] <= times.hi[:, 0], spare, math.inf).lo
