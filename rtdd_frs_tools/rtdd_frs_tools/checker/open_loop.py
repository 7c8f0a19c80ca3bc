"""Every run of a robot whose commands are s k, as the paper's are."""

import math
from typing import Any

import numpy as np

from rtdd_core.robot import CONTROL_PERIOD as TICK
from rtdd_core.robot import REST_SPEED, Robot
from rtdd_frs_tools.checker.affine import MOMENT, SLIP, SPEED, Affine, unknown
from rtdd_frs_tools.checker.axis import Actuator
from rtdd_frs_tools.checker.phases import Body, Boxes, Odometer, Step
from rtdd_frs_tools.checker.ranges import Range, plus_minus

_DOUBT = 2e-6  # s within which the controller may take either of two times for the later
_LATEST_START = 2 * TICK  # s after which the controller drops a plan


def actuators(robot: Robot) -> tuple[Actuator, Actuator]:
    """Return the turn's and the speed's."""
    p, limits = robot.drive.parameters, robot.limits
    turns = plus_minus(limits.max_turn)
    if not robot.drive.wheelbase:
        speeds = plus_minus(limits.max_speed)
        return Actuator(p[0], p[2], p[2], 0, turns), Actuator(p[1], p[3], p[3], 0, speeds)
    speeds = Range(limits.min_speed, limits.max_speed)
    return (
        Actuator(p[3], p[8], p[8], 0, turns, lock=p[7]),
        Actuator(p[5], p[9], p[10], 0, speeds, drag=p[4], square=p[6], gears=(1,)),
    )


def is_open_loop(robot: Robot) -> bool:
    """Return whether s k reaches the lags as it is."""
    unramped = robot.drive.ramp == (math.inf, math.inf)
    unlocked = robot.limits.max_turn <= actuators(robot)[0].lock
    return not robot.feedback and not robot.drive.brake and unramped and unlocked


class _Envelope:
    """Two affine functions of the plan, one above x and one above -x.

    Through a step each is a line that no run can cross: at any moment it rises at least as fast as
    a run on it could.
    """

    def __init__(self, boxes: Boxes, axis: int) -> None:
        robot, self._boxes, self._k = boxes.robot, boxes, boxes.plan[axis]
        self._lag, bounds, start = actuators(robot)[axis], robot.uncertainty, boxes.starts[axis]
        slack = (robot.start_tolerance.turn, robot.start_tolerance.speed)[axis]
        noise = (bounds.turn, bounds.speed)[axis] + bounds.scale * (start.size + slack)
        start = start.loosened(slack + noise / (1 - bounds.scale))
        self.edges = self._floored([start.ceiling, (start * -1.0).ceiling])

    def _floored(self, edges: list[Affine]) -> list[Affine]:
        return [edges[0].not_negative().ceiling if self._lag.gears else edges[0], edges[1]]

    def _asked(self, step: Step) -> list[Affine]:
        """Return the ends of a line that holds the command in effect, which is up to a tick old."""
        boxes, (least, most) = self._boxes, self._boxes.robot.uncertainty.latency
        if step.phase == 0:
            return [self._k, self._k]
        shares, bounds = np.array(step.shares)[:, None], []
        for age, braking in (
            (least - _DOUBT, boxes.braking.hi),
            (most + TICK + _DOUBT, boxes.braking.lo),
        ):
            braking = np.maximum(braking, 1e-9)
            late = 1 - shares + age / braking
            bounds.append(late if step.phase == 1 else (age - shares * boxes.stop_time) / braking)
        lo, hi = np.clip(bounds, 0, 1)
        lo[0, bounds[0][1] < 0], hi[1, bounds[1][0] > 1] = 0, 1  # where s bends within the step
        return [
            (self._k * ((a + b) / 2)).loosened(self._k.size * abs(b - a) / 2)
            for a, b in zip(lo, hi, strict=True)
        ]

    def advance(self, step: Step) -> Affine:
        """Return x during the step."""
        lag, bounds = self._lag, self._boxes.robot.uncertainty
        # Until the first tick x may stay as it is, and until its command arrives do anything.
        anything, waits = (step.times.lo < bounds.latency[1] + t - 1e-7 for t in (0, _LATEST_START))
        strongest, asked = 1 + bounds.mismatch, self._asked(step)
        quickest = max(lag.up, lag.down) * strongest
        firsts, lasts = self.edges, []
        if lag.gears:
            firsts = [firsts[0], (firsts[1] * (waits | (firsts[1].mid < 0)).astype(float)).ceiling]
        commands = [
            [(u * (sign * ~anything) + limit * anything).ceiling for u in asked]
            for sign, limit in ((1.0, lag.commands.hi), (-1.0, -lag.commands.lo))
        ]
        widest = np.max([u.hi + firsts[1 - n].hi for n in (0, 1) for u in commands[n]], axis=0)
        widest += quickest * step.duration.hi
        for n, (sign, up, down) in enumerate(((1, lag.up, lag.down), (-1, lag.down, lag.up))):

            def rate(pull: Any, up: float = up, down: float = down) -> Any:
                nominal = np.clip(pull, np.where(waits, 0.0, -down), up)
                return nominal * np.where(nominal > 0, strongest, 1 - bounds.mismatch)

            (now, then), extra = (
                commands[n],
                max(sign * lag.square, 0) * widest**2 - sign * lag.drag,
            )
            pull = (now - firsts[n]) * lag.gain + extra
            rise = (pull.polyline(rate, -down, 0.0, up) * step.duration).ceiling
            more = np.maximum((then - now - rise).hi, 0.0) * lag.gain * strongest * step.duration.hi
            lasts.append((firsts[n] + rise + (more + waits * quickest * 2 * _DOUBT)).ceiling)
        self.edges = lasts = self._floored(lasts)
        first, last = ((top - bottom) * 0.5 for top, bottom in (firsts, lasts))
        half = np.max([(top + bottom).hi for top, bottom in (firsts, lasts)], axis=0) / 2
        return (first + (last - first) * unknown(MOMENT, 0.5, 0.5)).loosened(np.maximum(half, 0))

    @property
    def size(self) -> Any:
        """The most magnitude of x when the last step ended."""
        return np.maximum(self.edges[0].hi, 0.0 if self._lag.gears else self.edges[1].hi)


class Runs:
    """The error from the run midway between the envelopes is a zonotope, in that run's frame."""

    def __init__(self, boxes: Boxes) -> None:
        self._boxes, robot = boxes, boxes.robot
        self._turn, self._speed, self._path = _Envelope(boxes, 0), _Envelope(boxes, 1), Odometer()
        self._car, self._lock = robot.drive.wheelbase, actuators(robot)[0].lock
        p = robot.drive.parameters
        self._slip, self._understeer = (abs(p[0]), p[2]) if self._car else (0.0, 0.0)
        zero = np.zeros((1, boxes.ends.shape[2]))
        self._swing = robot.start_tolerance.heading + robot.uncertainty.heading + zero[0]
        # Generators: those that only shift, and the shifts and turns of the others.
        self._shifts, self._turners, self._turns = [zero + 0j], [zero + 0j], [zero + self._swing]
        self._along = self._across = zero[0]
        self._disc: Any = None

    def advance(self, step: Step) -> Body:
        robot, lock = self._boxes.robot, self._lock
        yaw_rate, v = self._turn.advance(step), self._speed.advance(step)
        v = v.only(SPEED) + unknown(SPEED, 0 * v.mid, v.rest)
        if self._car:
            length = v * v * self._understeer + self._car
            inverse = length.line(
                1 / length.mid, -1 / length.mid**2, length.reach**2 / self._car**3
            )
            steering = yaw_rate.polyline(lambda x: np.clip(x, -lock, lock), -lock, lock)
            yaw_rate = steering.tan() * inverse * v
        if self._disc is None:  # the estimate's heading error begins only at the first tick
            late = robot.uncertainty.heading * v.size * (_LATEST_START + _DOUBT)
            self._disc = robot.start_tolerance.position + robot.uncertainty.position + late
        travel, turn = v * step.duration, yaw_rate * step.duration
        errors = self._errors(travel, turn, self._slip * turn.size * v.size**2)
        return Body(self._path.advance(travel.only(SPEED), turn.only(SPEED)), errors, self._disc)

    def at_rest(self, step: Step) -> Any:
        """Return whether the body stays at rest from the end of the last step, `step`."""
        robot, turn, speed = self._boxes.robot, self._turn.size, self._speed.size
        if self._car:
            turn = np.tan(np.minimum(turn, self._lock)) * speed / self._car
        fastest = speed + turn * (robot.footprint.reach + self._slip * speed**2) + SLIP
        since = step.shares[1] * self._boxes.stop_time
        idle = step.phase == 2 and since > robot.uncertainty.latency[1] + TICK + _DOUBT
        return idle & (fastest <= REST_SPEED)

    def _errors(self, travel: Affine, turn: Affine, side: Any) -> tuple[Any, Any, Any]:
        """With e = along + i across and a heading error a, e' = v exp(ia) - V - iΩe. That is linear
        about the middle of the box, but for `ahead` and `aside`.
        """
        v, w, slack, bent = travel.size, turn.size, travel.slopes[SPEED], turn.slopes[SPEED]
        steered = abs(bent) + turn.rest
        a = self._swing = self._swing + steered + SLIP
        pushed = abs(slack) + travel.rest + side + v * a
        moved = pushed + w * (np.hypot(self._along, self._across) + pushed) + SLIP
        along, across, other = self._along + moved, self._across + moved, turn.reach - steered
        ahead = travel.rest + v * a**2 / 2 + side * a + other * across
        aside = side + travel.reach * a + v * a**3 / 6 + other * along
        meanwhile = w * (abs(slack) + ahead + aside) / 2 + v * steered / 2 + SLIP
        spin = np.exp(-1j * turn.mid)
        lever = 1j * travel.mid * np.exp(-0.5j * turn.mid) * np.sinc(turn.mid / math.tau)
        for shifts in (*self._shifts, *self._turners):
            shifts *= spin
        for shifts, turns in zip(self._turners, self._turns, strict=True):
            shifts += lever * turns
        self._shifts.append(np.array([ahead + meanwhile, 1j * (aside + meanwhile)]))
        self._turners.append(np.array([slack + 0j, 0j * slack]))
        self._turns.append(np.array([bent, turn.rest + 0 * bent]))
        if len(self._turns[-2]) < 32:  # arrays that fit in a cache
            for blocks in (self._shifts, self._turners, self._turns):
                blocks[-2:] = [np.concatenate(blocks[-2:])]
        sums = sum(np.abs(each.view(float)).sum(axis=0) for each in (*self._shifts, *self._turners))
        self._along, self._across = np.reshape(sums, (-1, 2)).T + SLIP
        return along, across, a
