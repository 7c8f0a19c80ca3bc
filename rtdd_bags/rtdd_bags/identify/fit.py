"""Least squares on the model's free-running response, and a test of what the data can tell."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from tqdm import tqdm

from rtdd_bags.identify.response import (
    BRAKE,
    COMMAND_LIMITS,
    HALF_TRACK,
    LATENCY,
    RAMPS,
    SHIFT_TIME,
    TOP_SPEED,
    DriveLog,
    respond,
)
from rtdd_core.errors import InputError
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array

_Values = dict[str, float]

_CHANNELS = ("yaw rate", "speed")
_LEAST_SAMPLES = 50
_LEAST_VARIATION = 0.02  # rad/s and m/s
_NOISE_FLOOR = 1e-3  # rad/s and m/s
_BLOCKS, _LEFT_OUT_EVERY = 16, 4
_RELATIVE_STEP = 0.25
_LAG_STEP = 0.06  # s; a quick base has its gain pinned down when its time constant is, to this
_SIGNIFICANT = 4.0  # the rise of χ² at two standard deviations
_MAX_ERROR_SHARE = 0.5
_RAMP_SIGNIFICANT = 9.0  # the fall of χ² for which a ramp or a brake is added to the model
_WEAKEST_STEP = 1.15
_LONGEST_SHIFT = 10.0  # s
_BRAKING = 0.05  # m/s by which the speed must exceed its command


@dataclass(frozen=True)
class _Parameter:
    low: float
    high: float
    step: float = 0.0
    """How near it must be pinned down to count as determined; 0 for a quarter of its value."""
    essential: bool = False


_GAIN = _Parameter(0.2, 50, essential=True)
_SHARED = {
    LATENCY: _Parameter(0, 0.45, 0.05),
    "speed_gain": _GAIN,
    "max_acceleration": _Parameter(0.1, 50),
}
_RAMP = _Parameter(0.1, 50)
_TURN_WORDS = ("yaw", "steer", "wheelbase")  # in the keys that shape the yaw rate
_PARAMETERS = {
    "differential": {
        **_SHARED,
        "yaw_gain": _GAIN,
        "max_yaw_acceleration": _Parameter(0.1, 100),
        TOP_SPEED: _Parameter(0.05, 20),
        HALF_TRACK: _Parameter(0, 1, 0.05),
    },
    "ackermann": {
        **_SHARED,
        "steering_gain": _GAIN,
        "wheelbase": _Parameter(0.05, 10, essential=True),
        "max_steering_rate": _Parameter(0.02, 50),
        "max_deceleration": _Parameter(0.1, 50),
        "rolling_resistance": _Parameter(0, 5, 0.03),
        "understeer": _Parameter(0, 1, 0.005),
        "quadratic_speed_gain": _Parameter(-1, 1, 0.05),
    },
}


@dataclass(frozen=True)
class Fit:
    """Errors are root mean squares of (yaw rate in rad/s, speed in m/s)."""

    values: Mapping[str, float]
    """The latency, the keys under `model`, and any limit that the base puts on its commands."""
    determined: frozenset[str]
    """Those that the data pins down. The others are the starting robot's where those fit."""
    fitted_error: tuple[float, float]
    left_out_error: tuple[float, float]
    left_out_error_before: tuple[float, float]
    """With the starting robot's values."""
    samples_fitted: int
    samples_left_out: int
    doubts: tuple[str, ...] = ()
    """Why a cautious fit leaves the speed or the yaw rate undetermined."""
    braking_share: float | None = None
    """Of the model's deceleration that the base showed, at most 1; None if it never braked."""


def fit_model(
    robot: Robot, model: Mapping[str, float], log: DriveLog, *, cautious: bool = False
) -> Fit:
    """Fit to three quarters of the drive, starting from `robot`, whose file has this `model`.

    Raises InputError, with the reason, when the drive does not show the gains or the model does
    not describe it. A `cautious` fit leaves those undetermined instead. It takes `model` for a weak
    guess, and raises an undetermined value above it only as far as the drive demands.
    """
    if robot.drive_kind not in _PARAMETERS:
        raise InputError(
            f"drive `{robot.drive_kind}` cannot be fitted; allowed: {', '.join(_PARAMETERS)}"
        )
    parameters = dict(_PARAMETERS[robot.drive_kind])
    before = {key: p.high if key == TOP_SPEED else 0.0 for key, p in parameters.items()}
    before |= {**model, LATENCY: min(robot.uncertainty.nominal_latency, parameters[LATENCY].high)}
    if robot.drive.wheelbase and len(log.commands) and len(log.motion):
        log = log.forwards_only()
    problem = _Problem(robot, log, parameters)
    extras = (*RAMPS, BRAKE, SHIFT_TIME)
    starts = problem.starts({key: value for key, value in before.items() if key not in extras})
    best = min((problem.solve(start, parameters) for start in starts), key=problem.cost)
    problem.weigh_by_noise(best)
    best = problem.solve(best, parameters)
    best = problem.add_brake(best) if robot.drive.wheelbase else problem.add_ramps(best)

    keys = tqdm(parameters, "checking", disable=None, leave=False)
    determined = {key for key in keys if problem.is_determined(best, key)}
    for key in before:
        if key in determined or key in (BRAKE, SHIFT_TIME):
            continue
        if cautious or not (key in parameters and parameters[key].essential):
            best = problem.nearest_that_fits(best, key, before[key], determined, rise=cautious)

    error, doubts = problem.error(best, problem.left_out), []
    for channel, doubt in enumerate(problem.doubts(error)):
        if doubt and not cautious:
            raise InputError(doubt)
        if doubt:
            doubts.append(doubt)
            void = {key for key in best if _channel(key) == channel}
            determined -= void
            best = {key: value for key, value in best.items() if key not in void}
            best |= {key: before[key] for key in void & before.keys() - {BRAKE, SHIFT_TIME}}
    if len(doubts) == len(_CHANNELS):
        raise InputError(doubts[-1])
    if best[LATENCY] > 0.98 * parameters[LATENCY].high:
        raise InputError(
            f"the motion follows the commands by more than the {parameters[LATENCY].high} s of "
            "latency that can be planned for, or the odometry is stamped late"
        )
    unknown = [key for key, p in parameters.items() if p.essential and key not in determined]
    if unknown and not cautious:
        guesses = ", ".join(f"{key} (best guess {best[key]:.3g})" for key in unknown)
        raise InputError(
            f"the drive does not pin down {guesses} closely enough. Record a minute "
            "of small and large steps in speed and in turn, with commands sent steadily"
        )
    if BRAKE in best and (wait := log.shift_time()) and wait <= _LONGEST_SHIFT:
        best, determined = best | {SHIFT_TIME: wait}, determined | {SHIFT_TIME}
    unseen = () if TOP_SPEED in determined else COMMAND_LIMITS
    return Fit(
        values={key: value for key, value in best.items() if key not in unseen},
        determined=frozenset(determined),
        fitted_error=problem.error(best, problem.fitted),
        left_out_error=error,
        left_out_error_before=problem.error(before, problem.left_out),
        samples_fitted=len(problem.fitted),
        samples_left_out=len(problem.left_out),
        doubts=tuple(doubts),
        braking_share=problem.braking_share(best),
    )


def _channel(key: str) -> int | None:
    """The one of _CHANNELS that a parameter shapes, or None for both."""
    if key in (LATENCY, *COMMAND_LIMITS):
        return None
    return 0 if any(word in key for word in _TURN_WORDS) else 1


class _Problem:
    def __init__(self, robot: Robot, log: DriveLog, parameters: dict[str, _Parameter]) -> None:
        self._robot, self._log, self._parameters = robot, log, parameters
        usable = np.flatnonzero(log.commanded if len(log.commands) and len(log.motion) else False)
        if len(usable) < _LEAST_SAMPLES:
            raise InputError(
                f"only {len(usable)} odometry messages came within {log.command_timeout:g} s of a "
                f"command, and {_LEAST_SAMPLES} are needed. If the base holds its last command, "
                "raise --command-timeout"
            )
        block = np.arange(len(usable)) * _BLOCKS // len(usable)
        left_out = block % _LEFT_OUT_EVERY == _LEFT_OUT_EVERY - 2
        self.fitted, self.left_out = usable[~left_out], usable[left_out]
        self.variation = log.motion[self.fitted, 1:].std(axis=0)
        self._scales: Array = np.maximum(self.variation, _LEAST_VARIATION)

    def doubts(self, error: tuple[float, float]) -> Iterator[str]:
        """For each channel, why a model with this error says nothing of it, or nothing."""
        figures = zip(_CHANNELS, error, self.variation, self._log.noise, strict=True)
        for name, wrong, variation, noise in figures:
            if variation < _LEAST_VARIATION:
                yield f"the {name} hardly changes; record a drive with steps in speed and in turn"
            elif wrong**2 - noise**2 > _MAX_ERROR_SHARE**2 * (variation**2 - noise**2):
                yield (
                    f"the best model misses the {name} by {wrong:.3f} on data left out, while it "
                    f"varies by {variation:.3f}: the base did not follow these commands. "
                    "Keep them within what it can do, and let nothing else command it"
                )
            else:
                yield ""

    def add_ramps(self, plain: _Values) -> _Values:
        """Add the ramps that explain the drive clearly better than saturation and latency do."""
        fits = [plain]
        for keys, share in product((list(RAMPS), *([key] for key in RAMPS)), (0.3, 1.0)):
            start = plain | {LATENCY: share * plain[LATENCY]}
            for key in keys:
                start |= {key: plain[RAMPS[key]], RAMPS[key]: 3 * plain[RAMPS[key]]}
            fits.append(self.solve(start, {*self._parameters, *keys}))
        scales = self._scales
        self.weigh_by_noise(min(fits, key=self.cost))
        best = min(fits, key=lambda values: self.cost(values) + _RAMP_SIGNIFICANT * len(values))
        ramps = dict.fromkeys(sorted(best.keys() & RAMPS.keys()), _RAMP)
        self._parameters |= ramps
        best = self.solve(best, self._parameters)
        # One that is over within a sample or two cannot be told from latency.
        motion = self._log.motion[self.fitted]
        steepest = np.abs(motion[:, 1:]).max(axis=0) / (2 * np.median(np.diff(motion[:, 0])))
        seen = all(best[key] < steepest[_channel(key)] for key in ramps)
        if ramps and seen and all(self.is_determined(best, key) for key in ramps):
            return best
        self._scales = scales
        for key in ramps:
            del self._parameters[key]
        return plain

    def add_brake(self, plain: _Values) -> _Values:
        """Add a brake, if the stops are clearly steady decelerations to rest."""
        speeds = self._log.motion[:, [0, 2]]
        span = max(round(0.1 / np.median(np.diff(speeds[:, 0]))), 1)
        seconds, gained = (speeds[span:] - speeds[:-span]).T
        hardest = max(float(np.percentile(-gained / seconds, 99)), _RAMP.low)
        free = {*self._parameters, BRAKE}
        fits = [self.solve(plain | {BRAKE: share * hardest}, free) for share in (0.5, 1.0)]
        scales, best = self._scales, min(fits, key=self.cost)
        self.weigh_by_noise(best)
        self._parameters[BRAKE] = _RAMP
        best = self.solve(best, free)
        if self.cost(best) + _RAMP_SIGNIFICANT < self.cost(plain) and self.is_determined(
            best, BRAKE
        ):
            return best
        self._scales = scales
        del self._parameters[BRAKE]
        return plain

    def braking_share(self, values: _Values) -> float | None:
        """The factor on the model's accelerations that best fits the moments of braking alone."""
        commands, (times, _, speeds) = self._log.commands, self._log.motion.T
        asked = commands[commands[:, 0].searchsorted(times - values[LATENCY], "right") - 1, 2]
        braking = self._log.commanded & (np.abs(speeds) > asked * np.sign(speeds) + _BRAKING)
        braking &= np.abs(speeds) > _BRAKING
        if braking.sum() < 3:
            return None
        # Starting each stop from the measured speed keeps the acceleration before it out of this.
        log = self._log.commanded_only(braking)
        rates = {"speed_gain", "max_acceleration", "max_deceleration", "speed_ramp", BRAKE}
        keys = values.keys() & rates

        def misfit(share: float) -> float:
            low = {key: self._parameters.get(key, _RAMP).low for key in keys}
            weaker = values | {key: max(share * values[key], low[key]) for key in keys}
            return float(((respond(self._robot, weaker, log)[:, 1] - speeds) ** 2).sum())

        misfits = {share / 20: misfit(share / 20) for share in range(20, 5, -1)}
        margin = _SIGNIFICANT * self._scales[1] ** 2
        best = min(misfits, key=misfits.__getitem__)
        return best if misfits[best] + margin < misfits[1.0] else 1.0

    def nearest_that_fits(
        self, best: _Values, key: str, value: float, free: Collection[str], *, rise: bool
    ) -> _Values:
        """`best` with this value if that fits as well; else, with `rise`, the least that does."""
        while True:
            kept = self.solve(best | {key: value}, free)
            if self.cost(kept) < self.cost(best) + _SIGNIFICANT:
                return kept
            value *= _WEAKEST_STEP
            if not (rise and key != LATENCY and 0 < value < best[key]):
                return best

    def starts(self, before: _Values) -> list[_Values]:
        """A limit that is never reached has no gradient, so limits start where they bite."""
        motion = self._log.motion[self.fitted]
        span = max(round(0.1 / np.median(np.diff(motion[:, 0]))), 1)
        change = motion[span:] - motion[:-span]
        yaw, speed = np.percentile(np.abs(change[:, 1:] / change[:, :1]), 99, axis=0).tolist()
        top_speed = float(np.percentile(np.abs(motion[:, 2]), 99))
        biting = {"max_acceleration": speed, "max_deceleration": speed, "max_yaw_acceleration": yaw}
        biting |= {TOP_SPEED: top_speed, "max_steering_rate": 0.3}
        biting = {
            key: max(value, self._parameters[key].low)
            for key, value in biting.items()
            if key in before
        }
        starts = [before]
        for share, latency in product((0.6, 1.0), (0.03, 0.2)):
            limits = {key: share * value for key, value in biting.items()}
            starts.append(before | limits | {LATENCY: latency})
        if HALF_TRACK in before:
            starts += [start | {HALF_TRACK: 0.15} for start in starts[1:]]
        return starts

    def weigh_by_noise(self, values: _Values) -> None:
        """Make the cost a χ², allowing for errors that last over several samples."""
        errors = self._errors(values, self.fitted)
        variance = (errors**2).mean(axis=0) + _NOISE_FLOOR**2
        correlation = ((errors[1:] * errors[:-1]).mean(axis=0) / variance).clip(0, 0.98)
        self._scales = np.sqrt(variance * (1 + correlation) / (1 - correlation))

    def solve(self, start: _Values, free: Collection[str]) -> _Values:
        keys = sorted(free)
        if not keys:
            return start
        bounds = [self._parameters.get(key, _RAMP) for key in keys]
        low, high = np.array([(bound.low, bound.high) for bound in bounds]).T
        guess = np.clip([start[key] for key in keys], low, high)

        def values(vector: Array) -> _Values:
            return start | dict(zip(keys, vector.tolist(), strict=True))

        solution = least_squares(
            lambda vector: self._residuals(values(vector)),
            guess,
            bounds=(low, high),
            x_scale=[self._step(key, value) for key, value in zip(keys, guess, strict=True)],
            ftol=1e-4,
            max_nfev=40,
        )
        return values(solution.x)

    def is_determined(self, best: _Values, key: str) -> bool:
        """Whether a step either way spoils the fit, however the other parameters make up for it."""
        parameter, step = self._parameters[key], self._step(key, best[key])
        others = self._parameters.keys() - {key}
        alternatives = [best[key] + step, best[key] - step]
        if parameter is _GAIN and _RELATIVE_STEP / best[key] < _LAG_STEP:
            alternatives = [1 / max(1 / best[key] + side * _LAG_STEP, 1e-3) for side in (-1, 1)]
        for value in alternatives:
            if not parameter.low <= value <= parameter.high:
                if parameter.step or parameter.essential:
                    continue
                return False
            if self.cost(self.solve(best | {key: value}, others)) < self.cost(best) + _SIGNIFICANT:
                return False
        return True

    def cost(self, values: _Values) -> float:
        return float((self._residuals(values) ** 2).sum())

    def error(self, values: _Values, rows: NDArray[np.intp]) -> tuple[float, float]:
        yaw_rate, speed = np.sqrt((self._errors(values, rows) ** 2).mean(axis=0)).tolist()
        return yaw_rate, speed

    def _step(self, key: str, value: float) -> float:
        return self._parameters.get(key, _RAMP).step or _RELATIVE_STEP * value

    def _residuals(self, values: _Values) -> Array:
        return (self._errors(values, self.fitted) / self._scales).ravel()

    def _errors(self, values: _Values, rows: NDArray[np.intp]) -> Array:
        errors: Array = (respond(self._robot, values, self._log) - self._log.motion[:, 1:])[rows]
        return errors
