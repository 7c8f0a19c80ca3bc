"""The model, latency and limits of a robot file, from commands and the motion that followed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import minimum_filter1d

from rtdd_bags.identify.fit import Fit, fit_model
from rtdd_bags.identify.response import (
    BRAKE,
    COMMAND_LIMITS,
    HALF_TRACK,
    LATENCY,
    SHIFT_TIME,
    TOP_SPEED,
    DriveLog,
)
from rtdd_bags.identify.robot_text import LATENCY_SPREAD, keep_within_wheel_speed
from rtdd_bags.setup.findings import Finding, Grounds
from rtdd_bags.setup.nav2_parameters import Nav2Robot
from rtdd_core.control.earned_speed import UNPROVEN_SPEED
from rtdd_core.documents import Section
from rtdd_core.errors import InputError
from rtdd_core.robot import CONTROL_PERIOD, Robot
from rtdd_core.robot.file import robot_from
from rtdd_core.world.geometry import Array

_WEAK_MODELS = {
    "differential": {
        "speed_gain": 4.0,
        "yaw_gain": 4.0,
        "max_acceleration": 0.5,
        "max_yaw_acceleration": 1.5,
    },
    "ackermann": {
        "wheelbase": 1.0,
        "speed_gain": 2.0,
        "steering_gain": 3.0,
        "max_steering_rate": 0.3,
        "max_acceleration": 0.5,
        "max_deceleration": 0.5,
    },
}
_LATENCY_GUESS = 0.2  # s at most
_LATENCY_STEP = 0.05  # s, to which the fit pins it down
_MISMATCH_GUESS = 0.3
_SPEED_GUESS, _YAW_RATE_GUESS = 0.2, 0.6  # m/s and rad/s
_LEAST_SPEED, _LEAST_TURN = 0.1, 0.3  # m/s and rad/s; a slower drive says nothing of the limits
_HELD = 0.25  # s for which a velocity must last to count
_DEVIATIONS = 3.0
_HEADING_GAIN, _PHASE_LAG = 2.0, 0.5  # 1/s by default, and the rad of delay that it may work with


def dynamics_findings(log: DriveLog, steers: bool, nav2: Nav2Robot | None) -> list[Finding]:
    """With `steers`, the commands are steering angles. Raises InputError if they show no car."""
    kind = "ackermann" if steers else "differential"
    weak = dict(_WEAK_MODELS[kind])
    if steers:
        weak["max_steering"] = float(np.clip(_top(log.commands, 1), 0.05, 1.2))
    robot = _robot(kind, weak)
    try:
        fit, doubt = fit_model(robot, weak, log, cautious=True), ""
    except InputError as error:
        fit, doubt = None, str(error) if len(log.commands) else "no command was recorded"
    if steers and not (fit and "wheelbase" in fit.determined):
        reason = doubt or "drive it through turns of several radii"
        raise InputError(f"the drive does not show the vehicle's wheelbase: {reason}")

    known = fit.determined if fit else frozenset()
    model = list(_model(weak, fit, doubt))
    braking = fit.braking_share if fit else None
    proven = {"speed_gain", LATENCY} <= known and braking is not None
    findings = [_drive(kind, log), *model, *_limits(log, fit, steers, nav2, proven)]
    findings.append(latency := _latency(log, fit, doubt))
    why = "the planner waits longer by itself if its plans are late"
    findings.append(Finding.at("plan_delay", 2 * CONTROL_PERIOD, Grounds.DERIVED, why))
    guessed = not (proven and known & {"yaw_gain", "steering_gain"})
    if braking and (short := round(1 - braking, 2)) > robot.uncertainty.mismatch:
        value, why = (
            max(short + 0.05, _MISMATCH_GUESS * guessed),
            f"it brakes at {braking:.0%} of the model",
        )
        findings.append(Finding.at("uncertainty.mismatch", round(value, 2), Grounds.MEASURED, why))
    elif guessed:
        why = "wide, because the model is a guess"
        findings.append(Finding.at("uncertainty.mismatch", _MISMATCH_GUESS, Grounds.GUESSED, why))
    if not steers and (gain := _PHASE_LAG / latency.value[1]) < _HEADING_GAIN:
        why = "low enough for this latency"
        findings.append(Finding.at("tracking.gains.heading", round(gain, 2), Grounds.DERIVED, why))
    values = {finding.path[-1]: finding.value for finding in model}
    if steers and BRAKE not in values and values["max_deceleration"] < values["max_acceleration"]:
        value, why = round(0.75 * values["max_deceleration"], 3), "within what its brakes showed"
        findings.append(Finding.at("braking.deceleration", value, Grounds.DERIVED, why))
    return [*findings, *_noise(log, _robot(kind, values))]


def _robot(kind: str, model: Mapping[str, float]) -> Robot:
    """A robot with this model, and defaults wherever there are any."""
    turn = "max_steering" if kind == "ackermann" else "max_yaw_rate"
    file = {"drive": kind, "model": dict(model), "limits": {"max_speed": 1, turn: 1}}
    rest = {"footprint": {"radius": 0.2}, "latency": _LATENCY_GUESS}
    return robot_from(Section(file | rest, "the fitted model"), Path("fitted.yaml"))


def _drive(kind: str, log: DriveLog) -> Finding:
    if kind == "ackermann":
        return Finding.at("drive", kind, Grounds.MEASURED, "its commands are steering angles")
    turn, speed = np.abs(log.motion[:, 1:]).T
    if ((turn > _LEAST_TURN) & (speed < 0.1 * turn)).sum() >= 3:
        return Finding.at("drive", kind, Grounds.MEASURED, "it turned on the spot")
    return Finding.at("drive", kind, Grounds.GUESSED, "it was not seen to turn on the spot")


def _model(weak: Mapping[str, float], fit: Fit | None, doubt: str) -> Iterator[Finding]:
    for key, value in {**weak, **(fit.values if fit else {})}.items():
        if key in (LATENCY, *COMMAND_LIMITS) or (abs(value) < 1e-4 and key not in weak):
            continue
        if fit and key in fit.determined:
            grounds, why = Grounds.MEASURED, ""
        elif key == "max_steering":
            grounds, why = Grounds.MEASURED, "the most that was commanded"
        elif fit and value > weak.get(key, value):
            grounds, why = Grounds.GUESSED, "the least that fits the drive; it may be more"
        else:
            reason = doubt or (fit and fit.doubts and fit.doubts[0])
            grounds, why = Grounds.GUESSED, reason or "the drive does not show it"
        yield Finding.at(f"model.{key}", float(f"{value:.3g}"), grounds, why)


def _latency(log: DriveLog, fit: Fit | None, doubt: str) -> Finding:
    if fit is None or LATENCY not in fit.determined:
        most = max(_LATENCY_GUESS, fit.values[LATENCY] + _LATENCY_STEP if fit else 0.0)
        why = doubt or "the drive does not show it"
        return Finding.at(LATENCY, [0.0, round(min(most, 0.5), 3)], Grounds.GUESSED, why)
    # A base that reports seldom may take its commands as seldom.
    spread = max(LATENCY_SPREAD, float(np.median(np.diff(log.motion[:, 0]))) / 2)
    ends = np.clip(fit.values[LATENCY] + np.array([-spread, spread]), 0, 0.5)
    why = f"{fit.values[LATENCY]:.3f} s on average"
    return Finding.at(LATENCY, np.round(ends, 3).tolist(), Grounds.MEASURED, why)


def _limits(
    log: DriveLog, fit: Fit | None, steers: bool, nav2: Nav2Robot | None, proven: bool
) -> list[Finding]:
    def limit(
        key: str, column: int, stated: float | None, least: float, guess: float, high: float
    ) -> Finding:
        held = max(_held(log.motion, column, 1), _held(log.motion, column, -1))
        if held >= least and len(log.commands) and _top(log.commands, column) >= least:
            held = min(held, _top(log.commands, column))
        if nav2 and stated and stated >= 0.05:
            value, grounds, why = stated, Grounds.GIVEN, f"{nav2.source}; it drove {held:.2f}"
        elif held >= least:
            value, grounds, why = held, Grounds.MEASURED, "the most that it held"
        else:
            value, grounds, why = guess, Grounds.GUESSED, "it hardly moved that way"
        return Finding.at(f"limits.{key}", round(min(value, high), 2), grounds, why)

    speed = limit("max_speed", 2, nav2.max_speed if nav2 else None, _LEAST_SPEED, _SPEED_GUESS, 20)
    if not proven and speed.value > UNPROVEN_SPEED:
        why = f"held down from {speed.value:g}, because the drive does not show how it brakes"
        speed = replace(speed, value=UNPROVEN_SPEED, grounds=Grounds.GUESSED, why=why)
    if steers:
        lock = round(float(np.clip(_top(log.commands, 1), 0.05, 1.2)) - 0.0005, 3)
        why = "the most that was commanded"
        found = [speed, Finding.at("limits.max_steering", max(lock, 0.05), Grounds.MEASURED, why)]
        if not (fit and SHIFT_TIME in fit.values):
            return found
    else:
        stated = nav2.max_yaw_rate if nav2 else None
        found = [speed, limit("max_yaw_rate", 1, stated, _LEAST_TURN, _YAW_RATE_GUESS, 10)]

    back, grounds, why = _held(log.motion, 2, -1), Grounds.MEASURED, "it reversed"
    if nav2 and nav2.min_recovery_speed is not None:
        back, grounds, why = -nav2.min_recovery_speed, Grounds.GIVEN, nav2.source
    if back >= _LEAST_SPEED:
        value = -round(min(back, UNPROVEN_SPEED, speed.value), 2)
        why += f"; kept within {UNPROVEN_SPEED} m/s"
        found.append(Finding.at("limits.min_speed", value, grounds, why))

    if fit and TOP_SPEED in fit.determined:
        values = {finding.path[-1]: finding.value for finding in found}
        keep_within_wheel_speed(values, fit.values[TOP_SPEED], fit.values[HALF_TRACK])
        why = f"so that neither wheel needs over the {fit.values[TOP_SPEED]:.2f} m/s that it can do"
        found = [
            finding
            if values[finding.path[-1]] == finding.value
            else Finding(finding.path, values[finding.path[-1]], Grounds.DERIVED, why)
            for finding in found
        ]
    return found


def _noise(log: DriveLog, robot: Robot) -> Iterator[Finding]:
    """Wider bounds than the defaults, where the measured velocity scatters more than they allow."""
    for key, noise in zip(("turn", "speed"), log.noise.tolist(), strict=True):
        if key == "turn" and robot.drive.wheelbase:
            continue
        why = f"the measured {'yaw rate' if key == 'turn' else key} scatters by {noise:.3f}"
        scatter = round(min(_DEVIATIONS * noise, 0.5), 3)
        if scatter > getattr(robot.start_tolerance, key):
            yield Finding.at(f"start_tolerance.{key}", scatter, Grounds.DERIVED, why)
        if (error := round(min(noise, 0.5), 3)) > getattr(robot.uncertainty, key):
            yield Finding.at(f"uncertainty.{key}", error, Grounds.MEASURED, why)


def _held(motion: Array, column: int, sign: int) -> float:
    """The highest velocity, one way, that lasted for _HELD."""
    if len(motion) < 3:
        return 0.0
    count = max(round(_HELD / np.median(np.diff(motion[:, 0]))), 2)
    smooth = np.convolve(sign * motion[:, column], np.ones(count) / count, "same")
    return max(float(minimum_filter1d(smooth, count).max()), 0.0)


def _top(commands: Array, column: int) -> float:
    return float(np.abs(commands[:, column]).max(initial=0.0))
