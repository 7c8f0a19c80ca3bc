"""Holds a node graph's robot to the footprint and limits in a Nav2 parameter file.

The footprint only grows and the limits only narrow. Where that changes anything, the result is a
robot file of its own, so every node refuses a reachable set that was built for other values.
"""

from __future__ import annotations

import copy
import hashlib
import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from rtdd_bags.setup.nav2_parameters import Nav2Robot, read_nav2
from rtdd_core.documents import Section, read_yaml
from rtdd_core.errors import InputError
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import Robot, load_robot
from rtdd_core.robot.covering import covers, enclose_both
from rtdd_core.robot.file import robot_from
from rtdd_core.world.geometry import Array, Footprint
from rtdd_ros.graph import NodeSpec, with_parameter_file
from rtdd_ros.nav2.stand_in import FILTER_INFO_TOPICS


def with_nav2_parameters(
    nodes: Sequence[NodeSpec], path: Path, namespace: str, say: Callable[[str], None]
) -> list[NodeSpec]:
    """The nodes under a file that may hold Nav2's parameters and rtdd's. Raises InputError.

    It builds a tube for the changed robot if there is none yet, which takes about a minute.
    """
    nav2 = read_nav2(path)
    nodes = with_parameter_file(nodes, path, namespace, shared=True)
    given = Section(next(node for node in nodes if node.name == "planner").parameters, str(path))
    robot = load_robot(given.text("robot"), given.text("profile", "default"))
    fitted = fit_to_nav2(robot, nav2)
    say(_summary(fitted, nav2))
    if fitted is not robot:
        _ensure_tube(fitted, say)
        nodes = [node.with_parameters(robot=fitted.source) for node in nodes]

    corners, radius = _body(nav2)
    for_planner = {
        "goal_radius": None if robot.drive.wheelbase else nav2.goal_tolerance,
        "filter_info_topics": [*dict.fromkeys((*FILTER_INFO_TOPICS, *nav2.filter_info_topics))],
        "nav2_corners": corners.ravel().tolist() or None,
        "nav2_radius": radius,
        "nav2_base_frame": nav2.base_frame,
    }
    shared = {"enable_stamped_cmd_vel": nav2.stamped}
    return [
        node.with_defaults(shared | (for_planner if node.name == "planner" else {}), {})
        for node in nodes
    ]


def fit_to_nav2(robot: Robot, nav2: Nav2Robot) -> Robot:
    """The robot itself if it is within Nav2's values; else one written to the user's cache."""
    values = copy.deepcopy(dict(read_yaml(robot.source).values))
    profile = (values.get("profiles") or {}).get(robot.profile) or {}
    corners, radius = _body(nav2)
    if not covers(robot.footprint, corners, radius):
        values["footprint"] = _footprint(enclose_both(robot.footprint, corners, radius))
        profile.pop("footprint", None)
    values["limits"] = _limits(robot, nav2)
    profile.pop("limits", None)
    source = f"{robot.source} with the footprint and limits of {nav2.source}"
    fingerprint = robot_from(Section(values, source), robot.source, robot.profile).fingerprint
    if fingerprint == robot.fingerprint:
        return robot
    key = hashlib.sha256(f"{robot.source} {fingerprint}".encode()).hexdigest()[:16]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    path = cache / "rtdd" / "nav2" / key / f"{robot.name}.yaml"
    _write(path, f"# Rewritten at every start, from {source!r}.\n{yaml.safe_dump(values)}")
    return load_robot(path, robot.profile)


def _body(nav2: Nav2Robot) -> tuple[Array, float]:
    """Nav2's footprint as corners (n, 2), and a radius round each."""
    corners = nav2.polygon or (((0.0, 0.0),) if nav2.radius else ())
    return np.reshape(corners, (-1, 2)), nav2.radius or 0.0


def _footprint(body: Footprint) -> dict[str, float]:
    if body.radius:
        return {"radius": body.radius, "offset": body.offset}
    return {"length": 2 * body.half_length, "width": 2 * body.half_width, "offset": body.offset}


def _limits(robot: Robot, nav2: Nav2Robot) -> dict[str, Any]:
    """Nav2 has no steering angle, and a car's limits have no yaw rate."""
    own, steers = robot.limits, bool(robot.drive.wheelbase)

    def narrowed(limit: float, stated: float | None) -> float:
        return limit if stated is None else min(limit, stated)

    speed = narrowed(own.max_speed, nav2.max_speed)
    turn = narrowed(own.max_turn, None if steers else nav2.max_yaw_rate)
    back = narrowed(min(-own.min_speed, speed), None if nav2.min_speed is None else -nav2.min_speed)
    name = "steering" if steers else "yaw_rate"
    return {
        "max_speed": speed,
        "min_speed": -max(back, 0.0) + 0.0,
        f"max_{name}": turn,
        "speed_change": min(own.speed_change, 2 * speed),
        f"{name}_change": min(own.turn_change, 2 * turn),
    }


def _write(path: Path, text: str) -> None:
    """Whole or not at all, since another start may be reading it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            (Path(folder) / path.name).write_text(text, encoding="utf-8")
            os.replace(Path(folder) / path.name, path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}; set XDG_CACHE_HOME to another folder"
        ) from None


def _ensure_tube(robot: Robot, say: Callable[[str], None]) -> None:
    try:
        load_tube(robot)
    except InputError:
        from rtdd_frs_tools.tube_hardening import build_best_tube

        say(f"Building a reachable set for these, once, in {robot.source.parent}")
        build_best_tube(robot, os.cpu_count() or 1, say).save()


def _summary(robot: Robot, nav2: Nav2Robot) -> str:
    body, limits = robot.footprint, robot.limits
    box = f"{2 * body.half_length:g} by {2 * body.half_width:g} m"
    shape = f"radius {body.radius:g} m" if body.radius else box
    turn = "no limit on the yaw rate" if robot.drive.wheelbase else f"{limits.max_turn:g} rad/s"
    stated = "" if nav2.polygon or nav2.radius else ", which gives no footprint"
    return (
        f"With {nav2.source}{stated}: a body of {shape}, "
        f"{limits.min_speed:g} to {limits.max_speed:g} m/s, {turn}"
    )
