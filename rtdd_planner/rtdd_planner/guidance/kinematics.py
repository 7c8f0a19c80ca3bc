"""Poses that move along arcs, without trigonometry."""

from typing import NamedTuple

from rtdd_planner.guidance.compiling import inlined


class Frame(NamedTuple):
    """A pose of base_link, with the cosine and sine of its heading."""

    x: float
    y: float
    cos: float
    sin: float


@inlined
def advance(frame: Frame, distance: float, swing: float) -> Frame:
    """Return a frame moved along an arc. The series are good to a radian or two."""
    half = min(max(swing / 2, -1.0), 1.0)
    square = half * half
    shrink = 1 - square / 6 * (1 - square / 20)
    sin, cos = half * shrink, 1 - square / 2 * (1 - square / 12)
    along, across = frame.cos * cos - frame.sin * sin, frame.sin * cos + frame.cos * sin
    return Frame(
        frame.x + distance * shrink * along,
        frame.y + distance * shrink * across,
        along * cos - across * sin,
        across * cos + along * sin,
    )
