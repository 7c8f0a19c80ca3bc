"""One control period of the closed loop in interval arithmetic: the controller, then the pose.

The tracking controllers of both drives are restated here. Poses and times are relative to the start
of the plan that is being checked. A pose leaves out the error of the first estimate's position,
which only shifts the whole run.
"""

import math
from typing import Any, NamedTuple

from rtdd_core.frs.axis_bounds import Demand, Span, measured
from rtdd_core.frs.intervals import (
    EMPTY,
    ZERO,
    Interval,
    add,
    clip,
    hull,
    magnitude,
    mul,
    scale,
    signed,
    square,
    sub,
    widen,
)
from rtdd_core.kernels import leaf
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.robot.drive import LEAST_DRIVE
from rtdd_core.robot.trajectory import arc, schedule

Demands = tuple[Demand, Demand]  # of the turn and the speed
NO_DEMANDS = Demand(EMPTY, EMPTY), Demand(EMPTY, EMPTY)
_BRAKES_EARLY = 5e-7  # s, as in `drive_or_brake`


class Followed(NamedTuple):
    """A plan that the controller may be tracking."""

    start: float  # s
    x: float
    y: float
    heading: float
    k1: float
    k2: float
    yaw_rate: float
    tau_brake: float


class Pose(NamedTuple):
    x: Interval
    y: Interval
    heading: Interval


@leaf
def middle(a: Interval) -> tuple[float, float]:
    """Return an interval's centre and radius."""
    return (a[0] + a[1]) / 2, (a[1] - a[0]) / 2


@leaf
def either(a: Demands, b: Demands) -> Demands:
    return (
        Demand(hull(a[0].aim, b[0].aim), hull(a[0].fixed, b[0].fixed)),
        Demand(hull(a[1].aim, b[1].aim), hull(a[1].fixed, b[1].fixed)),
    )


@leaf
def steers_by_pose(body: Any, plan: Followed, age: float) -> bool:
    """Return whether any command from this age of a plan onwards depends on the pose."""
    over = body.tau_plan + plan.tau_brake + (body.settle_time if body.wheelbase else 0.0)
    return bool(body.heading_gain + body.across_gain > 0 and age <= over)


@leaf
def demands(
    turn: Any, speed: Any, body: Any, plan: Followed, ages: Interval, pose: Pose, v: Interval
) -> Demands:
    """Return what a tick asks of the two loops, at any of these `ages` of a plan and speeds `v`."""
    tau_plan, tau_brake, k1, k2 = body.tau_plan, plan.tau_brake, plan.k1, plan.k2
    s = schedule(tau_plan, tau_brake, ages[1])[1], schedule(tau_plan, tau_brake, ages[0])[1]
    if not body.feedback:
        return Demand(EMPTY, scale(s, k1)), Demand(EMPTY, scale(s, k2))
    stop, held = tau_plan + tau_brake, NO_DEMANDS
    if ages[1] > stop + body.settle_time:
        held = Demand(EMPTY, (k1, k1) if body.wheelbase else ZERO), Demand(EMPTY, ZERO)
        if ages[0] > stop + body.settle_time:
            return held
    s_rate = ZERO
    if tau_brake > 0 and ages[1] > tau_plan and ages[0] < stop:
        s_rate = -1 / tau_brake, -1 / tau_brake if tau_plan < ages[0] <= ages[1] < stop else 0.0
    correction = ZERO
    if steers_by_pose(body, plan, ages[0]):
        correction = _correction(speed, body, plan, ages, pose, v)
    ahead = add(scale(s, k2 * (1 + speed.feedback)), scale(s_rate, k2 / speed.gain))
    if not body.wheelbase:
        aim = mul(s, scale(sub((k1, k1), correction), 1 + turn.feedback))
        aim = add(aim, scale(s_rate, k1 / turn.gain))
        return Demand(aim, held[0].fixed), Demand(ahead, held[1].fixed)
    steering = Demand(scale(sub((k1, k1), correction), 1 + turn.feedback), held[0].fixed)
    rolling = (1.0 if s[0] * abs(k2) > 0 else 0.0), (1.0 if s[1] * abs(k2) > 0 else 0.0)
    ahead = add(ahead, scale(rolling, math.copysign(speed.resistance / speed.gain, k2)))
    if speed.brake:
        return steering, Demand(EMPTY, _drive_or_brake(speed, body, k2, ages, ahead, v))
    return steering, Demand(ahead, held[1].fixed)


@leaf
def _drive_or_brake(
    speed: Any, body: Any, k2: float, ages: Interval, aim: Interval, v: Interval
) -> Interval:
    if ages[0] > body.tau_plan - _BRAKES_EARLY or abs(k2) < LEAST_DRIVE:
        return ZERO
    wanted = signed(sub(aim, scale(measured(speed, v), speed.feedback)), k2)
    wanted = signed((max(wanted[0], LEAST_DRIVE), max(wanted[1], LEAST_DRIVE)), k2)
    return hull(wanted, ZERO) if ages[1] > body.tau_plan - _BRAKES_EARLY else wanted


@leaf
def _correction(
    speed: Any, body: Any, plan: Followed, ages: Interval, pose: Pose, v: Interval
) -> Interval:
    """Return what the pose feedback takes from k1."""
    age, unsure = middle(ages)
    ahead, left, turned = arc(
        plan.yaw_rate, plan.k2, schedule(body.tau_plan, plan.tau_brake, age)[0]
    )
    if plan.heading:
        cos, sin = math.cos(plan.heading), math.sin(plan.heading)
        ahead, left = cos * ahead - sin * left, sin * ahead + cos * left
    heading = plan.heading + turned
    cos, sin = math.cos(heading), math.sin(heading)
    x, y = plan.x + ahead, plan.y + left
    dx, dy = sub(pose.x, (x, x)), sub(pose.y, (y, y))
    # The first estimate and this one may each be wrong, and the desired pose moves with the age.
    error = 2 * body.position_error
    far = magnitude(dx) + magnitude(dy) + error
    error += unsure * (abs(plan.k2) + abs(plan.yaw_rate) * far)
    along = widen(add(scale(dx, cos), scale(dy, sin)), error)
    across = widen(sub(scale(dy, cos), scale(dx, sin)), error)
    swing = sub(pose.heading, (heading, heading))
    swing = widen(swing, body.heading_error + unsure * abs(plan.yaw_rate))
    if not magnitude(swing) < math.pi:
        swing = -math.pi, math.pi
    if not body.wheelbase:
        return add(scale(swing, body.heading_gain), scale(across, body.across_gain * plan.k2))
    curvature = math.tan(plan.k1) / body.wheelbase
    off_heading = signed(sub(swing, scale(along, curvature)), -1.0 if plan.k2 < 0 else 1.0)
    off_arc = sub(across, scale(square(along), curvature / 2))
    seen = measured(speed, v)
    urgency = min(max(seen[0], -seen[1], 0.0), 1.0), min(magnitude(seen), 1.0)
    return mul(
        urgency, add(scale(off_heading, body.heading_gain), scale(off_arc, body.across_gain))
    )


@leaf
def body_speed(body: Any, lock: float, turn: Span, speed: Span) -> tuple[float, float]:
    """Return the top speed of any point of the body: throughout a period, and at its end.

    In between it is under the line from one to the other.
    """
    most, last = magnitude(speed.throughout), magnitude(speed.last)
    if not body.wheelbase:
        rims = magnitude(turn.throughout) * body.reach, magnitude(turn.last) * body.reach
        return most + rims[0], last + rims[1]
    curvature = math.tan(min(magnitude(turn.throughout), lock)) / body.wheelbase
    factor = 1 + curvature * (body.reach + abs(body.slip) * most * most)
    return most * factor, last * factor


@leaf
def calm_speed(body: Any, turn: Any, speed: Any, turns: Interval, speeds: Interval) -> float:
    """Return the body's top speed for ever after, once every command in effect aims at rest."""
    v = max(magnitude(speeds), speed.calm)
    rate = turn.lock if body.wheelbase else max(magnitude(turns), turn.calm)
    spans = Span((rate, rate), ZERO, ZERO), Span((v, v), ZERO, ZERO)
    return body_speed(body, turn.lock, *spans)[0]


@leaf
def move(body: Any, lock: float, pose: Pose, turn: Span, speed: Span) -> tuple[Pose, Pose]:
    """Return the pose throughout a period, and at its end."""
    v, yaw_rate, mean_yaw_rate, side = speed.throughout, turn.throughout, turn.mean, 0.0
    if body.wheelbase:
        low, high = clip(turn.throughout, (-lock, -lock), (lock, lock))
        length = add(scale(square(v), body.understeer), (body.wheelbase, body.wheelbase))
        curvature = mul((math.tan(low), math.tan(high)), (1 / length[1], 1 / length[0]))
        yaw_rate = mean_yaw_rate = mul(v, curvature)
        side = magnitude(yaw_rate) * magnitude(v) ** 2 * abs(body.slip)
    heading = add(pose.heading, scale(hull(yaw_rate, ZERO), CONTROL_PERIOD))
    angle, swing = middle(heading)
    cos, sin = math.cos(angle), math.sin(angle)
    # What the heading's range and a sideways speed add to a straight move at `angle`.
    aside, short = magnitude(v) * swing, magnitude(v) * swing * swing / 2 + side
    stray = abs(sin) * aside + short, abs(cos) * aside + short
    some, whole = hull(v, ZERO), speed.mean
    return (
        Pose(_step(pose.x, some, cos, stray[0]), _step(pose.y, some, sin, stray[1]), heading),
        Pose(
            _step(pose.x, whole, cos, stray[0]),
            _step(pose.y, whole, sin, stray[1]),
            add(pose.heading, scale(mean_yaw_rate, CONTROL_PERIOD)),
        ),
    )


@leaf
def _step(place: Interval, speed: Interval, share: float, stray: float) -> Interval:
    return add(place, scale(widen(scale(speed, share), stray), CONTROL_PERIOD))
