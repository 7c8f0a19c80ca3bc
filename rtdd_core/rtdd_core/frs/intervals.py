"""Interval arithmetic for compiled code. An interval is (low, high), and is empty if low > high.

Each sum and product is moved outwards by more than its rounding. That holds for magnitudes up to
`LARGEST`, beyond which an enclosure is given up.
"""

import math

from numba.extending import register_jitable

Interval = tuple[float, float]
LARGEST = 1e4
ROUNDING = 1e-9
ZERO = 0.0, 0.0
ONE = 1.0, 1.0
EMPTY = math.inf, -math.inf
EVERYTHING = -math.inf, math.inf


@register_jitable
def widen(a: Interval, by: float) -> Interval:
    return a[0] - by - ROUNDING, a[1] + by + ROUNDING


@register_jitable
def add(a: Interval, b: Interval) -> Interval:
    return a[0] + b[0] - ROUNDING, a[1] + b[1] + ROUNDING


@register_jitable
def sub(a: Interval, b: Interval) -> Interval:
    return a[0] - b[1] - ROUNDING, a[1] - b[0] + ROUNDING


@register_jitable
def scale(a: Interval, factor: float) -> Interval:
    low, high = a[0] * factor, a[1] * factor
    return min(low, high) - ROUNDING, max(low, high) + ROUNDING


@register_jitable
def mul(a: Interval, b: Interval) -> Interval:
    return hull(scale(a, b[0]), scale(a, b[1]))


@register_jitable
def square(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0) ** 2 - ROUNDING, magnitude(a) ** 2 + ROUNDING


@register_jitable
def signed(a: Interval, sign: float) -> Interval:
    """Return the interval or its negative, exactly."""
    return a if sign > 0 else (-a[1], -a[0])


@register_jitable
def hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1])


@register_jitable
def meet(a: Interval, b: Interval) -> Interval:
    return max(a[0], b[0]), min(a[1], b[1])


@register_jitable
def clip(a: Interval, least: Interval, most: Interval) -> Interval:
    return min(max(a[0], least[0]), most[0]), min(max(a[1], least[1]), most[1])


@register_jitable
def magnitude(a: Interval) -> float:
    return max(-a[0], a[1])


@register_jitable
def cosine(a: Interval, phase: float) -> Interval:
    """Return cos(a - phase)."""
    middle = abs(((a[0] + a[1]) / 2 - phase + math.pi) % math.tau - math.pi)
    half = (a[1] - a[0]) / 2
    return widen((math.cos(min(middle + half, math.pi)), math.cos(max(middle - half, 0.0))), 0.0)


@register_jitable
def sine(a: Interval) -> Interval:
    return cosine(a, math.pi / 2)
