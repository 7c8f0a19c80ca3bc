"""The numbers of the two built-in drives, as records for enclosing the closed loop."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rtdd_core.frs.rollout import setpoint_lead
from rtdd_core.robot import CONTROL_PERIOD, Robot


class Records(NamedTuple):
    turn: Any  # see `_lag`
    speed: Any
    body: Any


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
    values |= model | _closing(gain, bound.mismatch)
    return _record(**values, calm=_calm(values))


def _closing(gain: float, mismatch: float) -> dict[str, float]:
    """Describe how a lag closes its gap in a control period."""
    short, long = CONTROL_PERIOD * (1 - mismatch), CONTROL_PERIOD * (1 + mismatch)
    slowest, quickest = -math.expm1(-gain * short), -math.expm1(-gain * long)
    return {
        "short": short,  # s; the period, as the weakest and the strongest base make use of it
        "long": long,
        "slowest": slowest,  # shares of the gap
        "quickest": quickest,
        "corner": 1 - slowest / (gain * short),  # the slope from no saturation to nothing else
        "early": 1 / quickest - 1 / (gain * long),  # the most that the mean is of the change
    }


def _calm(lag: dict[str, float]) -> float:
    """Return a magnitude of x from which on feedback towards zero can never take it further out.

    A command answers an x that was lower by no more than the rate limit allows.
    """
    feedback, scale = lag["feedback"], lag["scale"]
    if lag["brake"]:
        return 0.0
    monotone = lag["quickest"] * (1 + feedback * (1 + scale)) <= 1
    if not monotone or lag["gears"] or lag["ramp"] < math.inf:
        return math.inf
    stale = (1 + scale) * lag["oldest"] * lag["rise"] * lag["long"]
    return feedback * (lag["bias"] + stale) / (1 + feedback * (1 - scale))


def _record(**values: Any) -> Any:
    return np.array([tuple(values.values())], _fields(*values))[0]


@cache
def _fields(*names: str) -> np.dtype[Any]:
    """Numba knows a type that it has seen at once, but compares an equal one field by field."""
    return np.dtype([(name, "f8") for name in names])
