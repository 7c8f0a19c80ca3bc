"""Encloses the body's pose, given its speed and turn, as an error from a point on the plan's arc.

For a differential drive that point is the desired pose. A car turns as far as it travels, so its
point is as far along the arc as the car has really gone. The disc of starting positions is left
out, since it only shifts the whole run.
"""

import math
from typing import Any, NamedTuple

from numba import njit

from rtdd_core.frs.intervals import (
    ONE,
    ZERO,
    Interval,
    add,
    clip,
    cosine,
    hull,
    magnitude,
    meet,
    mul,
    scale,
    sine,
    square,
    sub,
    widen,
)
from rtdd_core.frs.tube import SLICE
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.proof.controller import remaining
from rtdd_frs_tools.proof.loop import Period
from rtdd_frs_tools.proof.pieces import Piece

_ARC_PARTS = 4


class Pose(NamedTuple):
    lead: Interval  # m travelled, less the desired distance
    along: Interval  # m, besides the lead
    across: Interval
    swing: Interval  # rad
    distance: float  # m; the most that along and across make together


@njit(cache=True)
def _curvature(body: Any, piece: Piece) -> Interval:
    """Return the desired curvature of a car."""
    low, high = piece.k1
    return scale((math.tan(low), math.tan(high)) if body.feedback else piece.k1, 1 / body.wheelbase)


@njit(cache=True)
def _per_metre(body: Any, speed: Interval) -> Interval:
    """Return a car's curvature over the tangent of its steering angle."""
    length = add(scale(square(speed), body.understeer), (body.wheelbase, body.wheelbase))
    return widen((1 / length[1], 1 / length[0]), 0.0)


@njit(cache=True)
def swinging(
    body: Any, lock: float, piece: Piece, speed: Interval, turn: Interval, s: Interval
) -> tuple[Interval, Interval]:
    """Return (gain, drift) such that the swing changes at gain (turn - reference) + drift."""
    if not body.wheelbase:
        return ONE, ZERO
    # A car's reference is k1, or s k1 without feedback. The mean value theorem gives the gain.
    reference, share = piece.k1, ONE
    if not body.feedback:
        reference = mul(piece.k1, s)
        share = mul(s, (1.0, math.tan(reference[1]) / reference[1]))
    angles = hull(clip(turn, (-lock, -lock), (lock, lock)), reference)
    per_metre = _per_metre(body, speed)
    gain = mul(add(square((math.tan(angles[0]), math.tan(angles[1]))), ONE), per_metre)
    past_lock = min(turn[0] + lock, 0.0), max(turn[1] - lock, 0.0)
    short = sub(scale(mul(share, per_metre), body.wheelbase), ONE)
    drift = sub(mul(_curvature(body, piece), short), mul(gain, past_lock))
    return mul(speed, gain), mul(speed, drift)


@njit(cache=True)
def move(
    body: Any,
    lock: float,
    piece: Piece,
    pose: Pose,
    speed: Period,
    turn: Period,
    s: Interval,
    time: Interval,
) -> tuple[Pose, Pose, float]:
    """Return the pose during a period and at its end, and the top speed of the body."""
    v, span, swing, last_swing = speed.value, hull(time, ZERO), turn.integral, turn.last_integral
    if body.wheelbase:
        low, high = clip(turn.value, (-lock, -lock), (lock, lock))
        yaw_rate = mul(v, mul((math.tan(low), math.tan(high)), _per_metre(body, v)))
        frame_rate, lead = mul(v, _curvature(body, piece)), ZERO
        side = hull(scale(mul(yaw_rate, square(v)), body.slip), ZERO)
    else:
        yaw_rate, frame_rate, lead, side = turn.value, mul(piece.k1, s), speed.integral, ZERO
    cos, sin = cosine(swing, 0.0), sine(swing)
    ahead = sub(mul(v, sub(cos, ONE)), mul(side, sin))
    aside = sub(add(mul(v, sin), mul(side, cos)), mul(frame_rate, lead))
    # The frame's turning keeps distances, though it widens intervals.
    pushed = math.hypot(magnitude(ahead), magnitude(aside)) * span[1]
    far = widen(ZERO, pose.distance + pushed)
    moved = pushed + magnitude(frame_rate) * far[1] * span[1]
    ahead = add(ahead, mul(frame_rate, widen(pose.across, moved)))
    aside = sub(aside, mul(frame_rate, widen(pose.along, moved)))
    along, last_along = add(pose.along, mul(ahead, span)), add(pose.along, mul(ahead, time))
    across, last_across = add(pose.across, mul(aside, span)), add(pose.across, mul(aside, time))
    return (
        Pose(speed.integral, meet(along, far), meet(across, far), swing, far[1]),
        Pose(
            speed.last_integral, meet(last_along, far), meet(last_across, far), last_swing, far[1]
        ),
        magnitude(v) + magnitude(side) + magnitude(yaw_rate) * body.reach,
    )


@njit(cache=True)
def urgency(body: Any, lag: Any, piece: Piece, speed: Interval, s: Interval) -> Interval:
    """Return the factor on the pose feedback: s, or for a car its measured |speed| up to 1."""
    if not body.wheelbase:
        return s
    seen = widen(speed, lag.bias + lag.scale * magnitude(speed))
    most = min(magnitude(seen), 1.0)
    # In reverse the heading's feedback changes sign.
    return (min(max(seen[0], 0.0), 1.0), most) if piece.k2[0] >= 0 else (-most, most)


@njit(cache=True)
def correction(body: Any, piece: Piece, pose: Pose, factor: Interval, weight: float) -> float:
    """Return the most that the pose feedback asks of the turn, besides `weight` times the swing."""
    unsure = body.start_position + body.position_error
    swing, across = body.heading_error, magnitude(pose.across) + unsure
    if body.wheelbase:  # its controller allows for the lead, but only to second order
        curvature, lead = _curvature(body, piece)[1], magnitude(pose.lead)
        angle = curvature * lead
        along = magnitude(pose.along) + magnitude(pose.across) * angle + unsure
        swing += angle**3 / 6 + curvature * along
        across += (magnitude(pose.along) + along) * angle + curvature * along**2 / 2
        across += lead * angle**3 / 8
    else:
        across *= magnitude(piece.k2)
    rest = magnitude(mul(sub(scale(factor, body.heading_gain), (weight, weight)), pose.swing))
    return float(rest + magnitude(factor) * (body.heading_gain * swing + body.across_gain * across))


@njit(cache=True)
def may_wrap(body: Any, piece: Piece, pose: Pose) -> bool:
    """Return whether the heading error may near half a turn, where its feedback changes sign."""
    turned = _curvature(body, piece)[1] * magnitude(pose.lead) if body.wheelbase else 0.0
    return bool(body.heading_gain) and not magnitude(pose.swing) + turned + body.heading_error < 3


@njit(cache=True)
def cover(
    body: Any, corners: Array, piece: Piece, pose: Pose, times: Interval, index: int, sides: Array
) -> None:
    """Grow a slice's sides (back, ahead, right, left) to hold the corners in a range of times.

    A slice's frame is the desired pose in its middle. `corners` has rows (distance, bearing).
    """
    middle = (index + 0.5) * SLICE
    times = max(times[0], index * SLICE), min(times[1], (index + 1) * SLICE)
    since = hull(times, (middle, middle))
    s = remaining(piece, sub(since, (body.tau_plan, body.tau_plan)))
    progress = mul(sub(times, (middle, middle)), s)
    per_metre, per_radian, along = piece.k2, piece.k1, add(pose.along, pose.lead)
    if body.wheelbase:
        progress = add(mul(progress, piece.k2), pose.lead)
        per_metre, per_radian, along = ONE, _curvature(body, piece), pose.along
    parts = _ARC_PARTS if body.wheelbase else 1
    for part in range(parts):
        low, width = progress[0], (progress[1] - progress[0]) / parts
        p = widen((low + part * width, low + (part + 1) * width), 0.0)
        angle = mul(per_radian, p)
        cos, sin, bent = cosine(angle, 0.0), sine(angle), magnitude(angle) ** 2
        x = mul(mul(per_metre, p), (1 - bent / 6, 1.0))
        y = mul(mul(mul(per_metre, per_radian), square(p)), (0.5 - bent / 24, 0.5))
        x = add(x, sub(mul(along, cos), mul(pose.across, sin)))
        y = add(y, add(mul(along, sin), mul(pose.across, cos)))
        heading = add(angle, pose.swing)
        for distance, bearing in corners:
            xs, ys = x, y
            if distance:
                xs = add(x, scale(cosine(heading, -bearing), distance))
                ys = add(y, scale(cosine(heading, math.pi / 2 - bearing), distance))
            for side, reach in enumerate((-xs[0], xs[1], -ys[0], ys[1])):
                sides[side] = max(sides[side], reach + body.start_position)
