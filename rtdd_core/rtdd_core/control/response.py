"""Comparing the speed that the poses give with how the model answers the same commands.

Turning is left to the reachable set's monitor: wheels that share their torque turn sluggishly
whenever they also accelerate.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from rtdd_core.control.guard import Base
from rtdd_core.kernels import call_dynamics
from rtdd_core.robot.drive import BRAKE_BELOW
from rtdd_core.robot.model import Model, speed_range
from rtdd_core.world.geometry import Array

# A base that is within these of the slowest one that the robot file allows is as described.
LATE = 0.04  # s of latency
WEAK = 0.8  # share of the acceleration
_GAINS = (0.8, 1.05)  # of the speed that it settles at, against the command

_WINDOW = 0.1  # s over which a change is measured, at least
_RATE_WINDOW = 0.04  # s
_LONGEST_SPAN = 0.2  # s of noisy poses that are taken together
_HISTORY = 1.2  # s that a fit looks at
_STEP = 0.01  # s
_STAMP_SLACK = 1e-3  # s


@dataclass(frozen=True)
class Change:
    """What the speed did over a short time, in m/s, positive the way that the commands asked."""

    braking: bool
    seconds: float
    measured: float
    least: float  # the least that a base which is as described would change by; may be negative
    nominal: float
    noise: float  # what the odometry may add to `measured`
    rate: float  # m/s² that it surely reached; when braking, before it came to rest

    @property
    def weak(self) -> bool:
        return self.least > self.noise and self.measured < self.least - self.noise


class Braking(NamedTuple):
    """Decelerations under the same commands, in m/s²."""

    least: float = 0.0  # the base's, given the noise of its odometry
    most: float = 0.0
    modelled: float = 0.0  # 0 if it is too small to tell


class Fit(NamedTuple):
    """An account of a base that is unlike its model."""

    misfit: float  # as a share of the model's, or of a steady speed's if that is less
    base: Base
    finding: str  # a sentence with the measured figure and the declared one


class _Sample(NamedTuple):
    """The mean speed between two poses."""

    begin: float
    end: float
    speed: float

    @property
    def middle(self) -> float:
        return (self.begin + self.end) / 2


class Response:
    """Keeps the recent speeds that the poses give. No model and no twist goes into them."""

    def __init__(self, model: Model) -> None:
        self._model, self._robot = model, model.robot
        self._poses: deque[tuple[float, float]] = deque()
        self._samples: deque[_Sample] = deque()
        self.window = _WINDOW  # s over which the last change was measured
        self.span = 0.0  # s of poses in the last speed
        self._floor = 0.008 * model.robot.drive.acceleration + 0.005  # m/s; the least that counts
        bound = model.robot.uncertainty
        spread = bound.latency[1] - bound.nominal_latency
        self._allowance = -spread, spread + LATE, WEAK * (1 - bound.mismatch)
        self._warm_up()

    @property
    def is_quick(self) -> bool:
        """Whether the odometry is frequent and clean enough to judge a change within one plan."""
        return 4 * self.span < self._robot.timing.tau_plan

    def clear(self) -> None:
        self._poses.clear()
        self._samples.clear()

    def change(self, stamp: float, travel: float, noise: float, commands: Array) -> Change | None:
        """Take the length driven by `stamp`, and return the latest change, if one was asked for.

        `noise` (m) is the scatter of `travel`, and `commands` are the rows of a `CommandLog`.
        """
        last = self._sample(stamp, travel, min(6 * noise / self._floor, _LONGEST_SPAN))
        if last is None:
            return None
        first, recent = self._before(last, _WINDOW), self._before(last, _RATE_WINDOW)
        if first is None or recent is None:
            return None
        self.window = seconds = last.middle - first.middle
        times = np.array([first.begin, first.end, max(last.begin, first.end), last.end])
        system = self._model.system
        nominal, low, high = _range(system, first.speed, times, commands, *self._allowance)
        if abs(nominal) < self._floor:
            return None
        sign, least = (1.0, low) if nominal > 0 else (-1.0, -high)
        scatter = noise / min(self.span, first.end - first.begin)
        measured, lately = sign * (last.speed - first.speed), sign * (last.speed - recent.speed)
        beyond = max(sign * last.speed, 0.0) * (sign * first.speed < 0)  # gained past rest
        return Change(
            braking=sign * first.speed < 0 and abs(first.speed) > least / 2,
            seconds=seconds,
            measured=measured,
            least=least,
            nominal=abs(nominal),
            noise=self._floor + 4 * scatter,
            rate=max(
                (measured - beyond - 2 * scatter) / seconds,
                (lately - beyond - 2 * scatter) / (last.middle - recent.middle),
            ),
        )

    def braking(self, seconds: float, noise: float, commands: Array) -> Braking | None:
        """Return the deceleration over the last `seconds` or so. Call it after `change`."""
        last = self._samples[-1] if self._samples else None
        if last is None or not (first := self._before(last, seconds)):
            return None
        if first.speed * last.speed <= 0:  # beyond rest, it is acceleration
            return None
        times = np.array([first.begin, first.end, max(last.begin, first.end), last.end])
        rate = -math.copysign(1.0, first.speed) / (last.middle - first.middle)
        modelled = rate * _range(self._model.system, first.speed, times, commands, 0.0, 0.0, 1.0)[0]
        measured = rate * (last.speed - first.speed)
        scatter = abs(rate) * noise / min(self.span, first.end - first.begin)
        telling = modelled > abs(rate) * self._floor + 2 * scatter
        return Braking(measured - scatter, measured + scatter, modelled if telling else 0.0)

    def fit(self, commands: Array) -> Fit | None:
        """Explain the recent motion by a delay, a ramp or weak brakes; None if there was none."""
        chain: list[_Sample] = []  # samples that do not overlap
        for sample in reversed(self._samples):
            if not chain or sample.end <= chain[0].begin:
                chain.insert(0, sample)
        speeds = np.array([sample.speed for sample in chain])
        if len(chain) < 4 or np.ptp(speeds) < self._floor:
            return None
        times = np.array([chain[0].begin, *(sample.end for sample in chain)])

        drive, spread = self._robot.drive, -self._allowance[0]
        most = drive.saturation[1] if drive.saturation[1] < math.inf else drive.acceleration
        delays, shares = np.arange(0.02, 0.62, 0.02), np.geomspace(1, 0.02, 60)
        # Rows of extra delay, ramp, share of the braking, most braking, and the set-point that
        # stands in for the brake. The first is the model.
        kinds = np.repeat(np.arange(-1, 5), [1, len(delays), *[len(shares)] * 3, drive.brake > 0])
        trials = np.tile([0.0, math.inf, 1.0, math.inf, 0.0], (len(kinds), 1))
        for kind, column in enumerate((delays, most * shares, shares, most * shares, BRAKE_BELOW)):
            trials[kinds == kind, kind] = column
        misfits = np.full(len(trials), math.inf)
        for shift in (-spread / 2, 0.0, spread / 2):  # the latency is not known exactly
            shifted = trials + np.outer(kinds > 0, (shift, 0, 0, 0, 0))
            found = _misfits(self._model.system, times, speeds, commands, shifted)
            misfits = np.minimum(misfits, found)
        best = 1 + int(misfits[1:].argmin())
        base, text = self._describe(kinds[best], float(trials[best, kinds[best]]), most)
        # Motors that were off, for all of the time or at first, must not pass for a slow ramp.
        unmoved = np.cumsum(np.square(speeds - speeds[0]))
        rival = min(misfits[0], unmoved[-1])
        for woke in np.flatnonzero(np.abs(speeds[:-1]) < self._floor) if kinds[best] else ():
            since = _misfits(self._model.system, times[woke:], speeds[woke:], commands, trials[:1])
            rival = min(rival, unmoved[woke] + since[0])
        return Fit(float(misfits[best] / max(rival, 1e-12)), base, f"the base {text}")

    def _describe(self, kind: int, figure: float, most: float) -> tuple[Base, str]:
        base = Base.declared(self._robot)
        if kind == 0:
            measured = self._robot.uncertainty.nominal_latency + figure
            return replace(base, latency=base.latency + figure), (
                f"answers {measured:.2f} s after a command, but `latency` is at most "
                f"{base.latency:g} s"
            )
        if kind == 4:
            return replace(base, brakes=False), (
                "only eases towards a speed of zero, but `model.brake_deceleration` is "
                f"{self._robot.drive.brake:g} m/s²"
            )
        if kind == 1:
            ramp = base.ramp[1]
            stated = f"{ramp:g}" if ramp < math.inf else f"not set, and the model has {most:g}"
            return replace(base, ramp=(base.ramp[0], figure)), (
                f"ramps its speed at {figure:.2g} m/s², but `model.speed_ramp` is {stated} m/s²"
            )
        share, figure = (figure, figure * most) if kind == 2 else (base.quickness, figure)
        return replace(base, saturation=(base.saturation[0], figure), quickness=share), (
            f"brakes at {figure:.2g} m/s² at most, but `model` has {most:g} m/s²"
        )

    def _sample(self, stamp: float, travel: float, span: float) -> _Sample | None:
        """Add the mean speed over `span` seconds or a little more."""
        poses, samples = self._poses, self._samples
        poses.append((stamp, travel))
        while len(poses) > 2 and poses[1][0] <= stamp - max(span, 0.015):
            poses.popleft()
        if stamp - poses[0][0] < 0.002:
            return None
        self.span = stamp - poses[0][0]
        samples.append(_Sample(poses[0][0], stamp, (travel - poses[0][1]) / self.span))
        while samples[0].end < stamp - _HISTORY:
            samples.popleft()
        return samples[-1]

    def _before(self, last: _Sample, seconds: float) -> _Sample | None:
        """Return the latest sample that ends this long before `last` does, and before it begins."""
        latest = min(last.end - seconds, last.begin) + _STAMP_SLACK
        return next((sample for sample in reversed(self._samples) if sample.end <= latest), None)

    def _warm_up(self) -> None:
        """Load the compiled code."""
        times, commands = np.arange(4) * _STEP, np.zeros((1, 3))
        _range(self._model.system, 0.0, times, commands, *self._allowance)
        _misfits(self._model.system, times, np.zeros(3), commands, np.ones((1, 5)))


@njit(cache=True)
def _run(system: Any, speed: float, times: Array, commands: Array, base: Any) -> Array:
    """Return the length driven by each of `times`, from `speed` at the first.

    `base` is its extra delay, ramp, gain, share of acceleration and of braking, most braking,
    and the set-point that it takes the brake command for.
    """
    delay, ramp, gain, scale, brake_scale, brake_limit, unbraked = base
    travels, travel, setpoint = np.zeros(len(times)), 0.0, speed
    row = len(commands) - 1
    while row >= 0 and commands[row, 0] > times[0] - delay:
        row -= 1
    for index in range(1, len(times)):
        steps = math.ceil((times[index] - times[index - 1]) / _STEP - 1e-3)
        for step in range(steps):
            dt = (times[index] - times[index - 1]) / steps
            time = times[index - 1] + (step + 0.5) * dt - delay
            while row + 1 < len(commands) and commands[row + 1, 0] <= time:
                row += 1
            wanted = gain * commands[row, 2] if row >= 0 else 0.0
            if abs(wanted) < unbraked:
                wanted = math.copysign(unbraked, speed)
            setpoint = min(max(wanted, setpoint - ramp * dt), setpoint + ramp * dt)
            rate = call_dynamics(system.dynamics, system.parameters, (0.0, speed, 0.0, setpoint))[1]
            if rate * speed < 0:
                rate = min(max(brake_scale * rate, -brake_limit), brake_limit)
            low, high = speed_range(system, speed, setpoint)
            after = min(max(speed + scale * rate * dt, low), high)
            travel, speed = travel + dt * (speed + after) / 2, after
        travels[index] = travel
    return travels


@njit(cache=True)
def _change(system: Any, mean: float, times: Array, commands: Array, base: Any) -> float:
    """Return by how much the mean over times[2:4] exceeds `mean`, which is that over times[0:2]."""
    speed, span = mean, times[1] - times[0]
    for _ in range(1 + int(span / 0.04)):
        speed += mean - _run(system, speed, times[:2], commands, base)[1] / span
    travels = _run(system, speed, times, commands, base)
    return float((travels[3] - travels[2]) / (times[3] - times[2]) - travels[1] / span)


@njit(cache=True)
def _range(
    system: Any, mean: float, times: Array, commands: Array, early: float, late: float, weak: float
) -> tuple[float, float, float]:
    """Return the nominal change, and the lowest and highest of bases that are as described."""
    nominal = _change(system, mean, times, commands, (0.0, np.inf, 1.0, 1.0, 1.0, np.inf, 0.0))
    low = high = nominal
    for delay in (early, (early + late) / 2, late):
        for gain in _GAINS:
            change = _change(
                system, mean, times, commands, (delay, np.inf, gain, weak, 1.0, np.inf, 0.0)
            )
            low, high = min(low, change), max(high, change)
    return nominal, low, high


@njit(cache=True)
def _misfits(system: Any, times: Array, means: Array, commands: Array, trials: Array) -> Array:
    """Return each trial's squared error of the `means` between successive `times`."""
    misfits = np.zeros(len(trials))
    for n in range(len(trials)):
        base = trials[n, 0], trials[n, 1], 1.0, 1.0, trials[n, 2], trials[n, 3], trials[n, 4]
        travels = _run(system, means[0], times, commands, base)
        for index in range(len(means)):
            mean = (travels[index + 1] - travels[index]) / (times[index + 1] - times[index])
            misfits[n] += (mean - means[index]) ** 2
    return misfits
