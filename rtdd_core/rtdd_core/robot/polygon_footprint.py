"""A footprint given by its corners, as Nav2 takes it, and the shape of ours that encloses it."""

import math
import re
import reprlib

import numpy as np

from rtdd_core.documents import Section
from rtdd_core.world.geometry import Footprint

Polygon = tuple[tuple[float, float], ...]

MAX_CORNERS = 1000
_MAX_COORDINATE = 10.0  # m
_LEAST_SIZE = 0.05  # m
_MAX_TEXT = 64 * MAX_CORNERS
_CORNER = re.compile(r"\[([^][,]*),([^][,]*),?\],?")


def read_polygon(section: Section, key: str) -> Polygon:
    """Return the corners in `[[x, y], ...]`, quoted or not. Raises InputError."""
    written = section.raw(key)
    items = _parse(written) if isinstance(written, str) else written
    if not (
        isinstance(items, list) and 3 <= len(items) <= MAX_CORNERS and all(map(_is_corner, items))
    ):
        raise section.error(
            key,
            f"expected 3 to {MAX_CORNERS} corners [[x, y], ...], in metres and within "
            f"{_MAX_COORDINATE:g} m of the base frame; found {reprlib.repr(written)}",
        )
    corners = np.array(items, dtype=np.float64)
    if np.linalg.matrix_rank(corners - corners[0], 1e-6) < 2:
        raise section.error(key, "the corners lie on one line; expected a polygon with an area")
    if np.ptp(corners, axis=0).min() < _LEAST_SIZE - 1e-9:
        raise section.error(key, f"expected a length and a width of {_LEAST_SIZE:g} m or more")
    return tuple((x, y) for x, y in corners.tolist())


def enclose(polygon: Polygon) -> Footprint:
    """Return the circle or rectangle of least area, centred on the x axis, that holds a polygon."""
    x, y = np.array(polygon).T
    middle = _rounded((x.min() + x.max()) / 2)
    box = Footprint(_up(np.abs(x - middle).max()), _up(np.abs(y).max()), 0.0, middle)

    low, high = x.min(), x.max()
    for _ in range(40):  # the farthest corner's distance is convex in the centre
        centre = (low + high) / 2
        farthest = x[np.hypot(x - centre, y).argmax()]
        low, high = (centre, high) if farthest > centre else (low, centre)
    radius = _up(np.hypot(x - _rounded(centre), y).max())
    if math.pi * radius**2 < 4 * box.half_length * box.half_width:
        return Footprint(0.0, 0.0, radius, _rounded(centre))
    return box


def _parse(text: str) -> list[list[float]] | None:
    if len(text) > _MAX_TEXT:
        return None
    text = re.sub(r"\s*([][,])\s*", r"\1", " ".join(text.split()))
    if text[:1] + text[-1:] != "[]" or _CORNER.sub("", text[1:-1]):
        return None
    try:
        return [[float(x), float(y)] for x, y in _CORNER.findall(text[1:-1])]
    except ValueError:
        return None


def _is_corner(item: object) -> bool:
    return (
        isinstance(item, list)
        and len(item) == 2
        and all(type(value) in (int, float) and abs(value) <= _MAX_COORDINATE for value in item)
    )


# Tenths of a millimetre, so that the fingerprint is the same on every processor.
def _rounded(metres: float) -> float:
    return round(float(metres), 4) + 0.0


def _up(metres: float) -> float:
    return math.ceil(float(metres) * 1e4 - 1e-6) / 1e4
