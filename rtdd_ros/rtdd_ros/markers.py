"""A planning step's outlines as RViz markers."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from rtdd_core.world.geometry import Array
from rtdd_ros import conversions
from rtdd_ros.outlines import COLOURS

_MOST_SEGMENTS = 2000  # each is two Python objects, and drawing must not delay the next plan


def step_markers(outlines: dict[str, list[Array]], text: str, frame: str) -> MarkerArray:
    """One marker for each entry of `step_outlines`, and the text above the body."""
    label = _marker("status", frame, Marker.TEXT_VIEW_FACING)
    label.text, label.scale.z, label.pose.position.z = text, 0.3, 1.0
    for body in outlines["body"]:
        label.pose.position.x, label.pose.position.y = body.mean(axis=0).tolist()
    return MarkerArray(markers=[label, *(_lines(name, frame, outlines[name]) for name in outlines)])


def _lines(name: str, frame: str, paths: Iterable[Array]) -> Marker:
    marker = _marker(name, frame, Marker.LINE_LIST)
    marker.scale.x = 0.03
    for path in paths:
        if len(marker.points) < 2 * _MOST_SEGMENTS:
            points = [Point(x=x, y=y) for x, y in path.tolist()]
            marker.points += [end for pair in pairwise(points) for end in pair]
    marker.action = Marker.ADD if marker.points else Marker.DELETE
    return marker


def _marker(name: str, frame: str, kind: int) -> Marker:
    red, green, blue = COLOURS[name]
    colour = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return Marker(header=conversions.header(0.0, frame), ns=name, type=kind, color=colour)
