"""The paths of a walker's two legs, at the height of a small robot."""

from __future__ import annotations

import math

import numpy as np

from rtdd_core.world.geometry import Array

LEG_RADIUS = 0.06  # m
PERSON_RADII = (0.18, 0.4)  # m; of a disc that can stand for a person
_SWING, _STANCE = 0.8, 0.55  # a leg's reach along and across the way, over the room in the disc
_STEP = 4  # swings in a step, so that a leg goes at 0.5 and 1.5 times the walker's speed in turn
_SHORTEST_PIECE = 1e-6  # s


def leg_paths(path: Array, radius: float) -> tuple[Array, Array]:
    """Rows of t, x, y for each leg of someone who follows `path`. Both stay within `radius`."""
    room = radius - LEG_RADIUS
    step = _STEP * _SWING * room
    walked = np.append(0.0, np.cumsum(np.hypot(*np.diff(path[:, 1:], axis=0).T)))
    footfalls = step * np.arange(math.ceil(walked[-1] / step) + 1)
    pieces = np.clip(np.searchsorted(walked, footfalls, "right"), 1, len(path) - 1)
    _, dx, dy = (path[pieces] - path[pieces - 1]).T
    # Someone who turns round keeps each leg on its side of the way.
    headings = np.unwrap(np.arctan2(dy, dx), period=math.pi)
    swings = _SWING * (-1.0) ** np.arange(len(footfalls)) * (walked[-1] > 0)
    offsets = room * (swings + 1j * _STANCE) * np.exp(1j * headings)

    times = np.interp(footfalls, walked, path[:, 0])
    apart = np.abs(times[:, None] - path[[pieces - 1, pieces], 0].T).min(axis=1) > _SHORTEST_PIECE
    times = np.union1d(path[:, 0], times[apart])
    centres = np.interp(times, path[:, 0], path[:, 1] + 1j * path[:, 2])
    offset = np.interp(np.interp(times, path[:, 0], walked), footfalls, offsets)
    left, right = (
        np.column_stack([times, leg.real, leg.imag]) for leg in (centres + offset, centres - offset)
    )
    return left, right
