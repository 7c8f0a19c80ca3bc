"""The numbers of the two built-in drives, as the records that the enclosure takes."""

import math
from typing import Any, NamedTuple

import numpy as np

from rtdd_core.frs.rollout import setpoint_lead
from rtdd_core.robot import CONTROL_PERIOD, Robot

_KINDS = ("differential", "ackermann")


class Records(NamedTuple):
    turn: Any  # see `_lag`
    speed: Any
    body: Any


def objection(robot: Robot) -> str:
    """Return why no proof can be tried for a robot; empty if one can."""
    if robot.drive_kind not in _KINDS or robot.drive.revision != 1:
        return f"the proof knows only the drives {' and '.join(_KINDS)}"
    return ""


def records(robot: Robot) -> Records:
    drive, limits, timing = robot.drive, robot.limits, robot.timing
    slip = understeer = 0.0
    if drive.wheelbase:
        slip, _, understeer, turn_gain, resistance, gain, quadratic = drive.parameters[:7]
        lock, rate, rise, fall, turn_feedback, feedback, heading, across = drive.parameters[7:15]
        turn = _lag(robot, 0, gain=turn_gain, rise=rate, fall=rate, lock=lock, stiff=turn_feedback)
        car = {"resistance": resistance, "quadratic": quadratic, "brake": drive.brake}
        car |= {"gears": 1 + drive.reverses, "least": limits.min_speed}
        speed = _lag(robot, 1, gain=gain, rise=rise, fall=fall, stiff=feedback, **car)
    else:
        turn_gain, gain, rate, rise, turn_feedback, feedback, heading, across = drive.parameters[:8]
        turn = _lag(robot, 0, gain=turn_gain, rise=rate, fall=rate, stiff=turn_feedback)
        speed = _lag(robot, 1, gain=gain, rise=rise, fall=rise, stiff=feedback)
    bound, start = robot.uncertainty, robot.start_tolerance
    body = _record(
        **{name: getattr(timing, name) for name in ("tau_plan", "settle_time")},
        feedback=robot.feedback,
        wheelbase=drive.wheelbase,
        understeer=understeer,
        slip=slip,
        reach=robot.footprint.reach,
        heading_gain=heading * robot.feedback,
        across_gain=across * robot.feedback,
        position_error=bound.position,
        heading_error=bound.heading,
        start_position=start.position + bound.position,
    )
    return Records(turn, speed, body)


def _lag(robot: Robot, axis: int, gain: float, stiff: float, **model: float) -> Any:
    """Describe the turn (axis 0) or the speed (axis 1): its model, controller and uncertainty."""
    limits, bound, ramp = robot.limits, robot.uncertainty, robot.drive.ramp[axis]
    tolerance = (robot.start_tolerance.turn, robot.start_tolerance.speed)[axis]
    least, most = (latency / CONTROL_PERIOD for latency in bound.latency)
    values = {
        "gain": gain,  # 1/s; `rise` and `fall` limit the rate
        "growth": math.exp(gain * CONTROL_PERIOD * (1 + bound.mismatch)),
        "rise": 0.0,
        "fall": 0.0,
        "resistance": 0.0,
        "quadratic": 0.0,
        "brake": 0.0,
        "gears": 0,  # 1 if it stops at zero, and 2 if it can then go the other way
        "lock": math.inf,  # the base follows no command beyond this
        "least": -limits.high[axis],  # command
        "most": limits.high[axis],
        "feedback": stiff * robot.feedback,
        "ramp": ramp,
        "lead": setpoint_lead(robot, axis),
        # How many ticks old a command in effect can be. A ramp takes a period to reach the next.
        "newest": math.floor(least),
        "oldest": max(math.ceil(most - 1e-9) + (ramp < math.inf), math.floor(least)),
        "mismatch": bound.mismatch,
        "bias": (bound.turn, bound.speed)[axis],
        "scale": bound.scale,
        "start_integral": (robot.start_tolerance.heading + bound.heading, 0.0)[axis],
        "change": limits.change[axis],
        "tolerance": tolerance,
        "least_start": limits.low[axis] - tolerance,
        "most_start": limits.high[axis] + tolerance,
    }
    return _record(**(values | model))


def _record(**values: Any) -> Any:
    return np.array([tuple(values.values())], [(name, "f8") for name in values])[0]
