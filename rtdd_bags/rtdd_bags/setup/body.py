"""The footprint of a robot file, from a radius or from Nav2's parameters."""

from __future__ import annotations

import numpy as np

from rtdd_bags.reading.layout import Layout
from rtdd_bags.setup.findings import Finding, Grounds
from rtdd_bags.setup.nav2_parameters import Nav2Robot
from rtdd_core.world.geometry import transform_points
from rtdd_core.world.transforms import TransformBuffer, TransformError


def footprint_finding(radius: float | None, nav2: Nav2Robot | None, layout: Layout) -> Finding:
    """`radius` comes first. Nav2's footprint is carried over from its own base frame."""
    if radius is not None or nav2 is None:
        return Finding.at("footprint", {"radius": radius}, Grounds.GIVEN, "--radius")
    frames, frame = TransformBuffer(), nav2.base_frame or layout.body_frame
    for link in layout.static_links:
        frames.add_static(link.parent, link.child, link.pose)
    grounds, why = Grounds.GIVEN, f"{nav2.source}, with its padding of {nav2.padding:g} m"
    try:
        pose = frames.lookup(layout.body_frame, frame).pose
    except TransformError:
        pose, grounds = (0.0, 0.0, 0.0), Grounds.GUESSED
        why += f"; no transform shows that its '{frame}' is right above '{layout.body_frame}'"
    if nav2.radius is None:
        corners = np.round(transform_points(pose, np.array(nav2.polygon)), 4) + 0.0
        return Finding.at("footprint", corners.tolist(), grounds, why)
    circle = {"radius": round(nav2.radius + abs(pose[1]), 4)}
    if offset := round(pose[0], 4):
        circle["offset"] = offset
    return Finding.at("footprint", circle, grounds, why)
