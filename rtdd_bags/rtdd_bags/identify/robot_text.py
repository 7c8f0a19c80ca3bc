"""Writes a fit into a copy of the robot file that it started from."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import yaml

from rtdd_bags.identify.fit import Fit
from rtdd_bags.identify.response import BRAKE, HALF_TRACK, LATENCY, RAMPS, SHIFT_TIME, TOP_SPEED

LATENCY_SPREAD = 0.02  # s either side of the fitted mean: one control period
_WEAKER = 0.9
_ACCELERATIONS = (
    "max_acceleration",
    "max_deceleration",
    "max_yaw_acceleration",
    "max_steering_rate",
)


def robot_text(original: Mapping[str, Any], fit: Fit, bag_name: str, robot_name: str) -> str:
    """The YAML of `original` with the fit in it, under a comment that says what was fitted."""
    robot = copy.deepcopy(dict(original))
    values = {key: float(f"{value:.4g}") for key, value in fit.values.items()}
    latency = values.pop(LATENCY)
    if LATENCY in fit.determined:
        robot[LATENCY] = [round(max(latency + side * LATENCY_SPREAD, 0.0), 3) for side in (-1, 1)]
    limits, stale = robot["limits"], False
    if TOP_SPEED in values:
        stale = keep_within_wheel_speed(limits, values.pop(TOP_SPEED), values.pop(HALF_TRACK))
    stale |= any(
        values[key] < _WEAKER * robot["model"][key] for key in _ACCELERATIONS if key in values
    )
    stale |= any(
        values[key] < _WEAKER * robot["model"][RAMPS[key]] for key in RAMPS if key in values
    )
    if SHIFT_TIME in robot["model"] and SHIFT_TIME not in values:
        limits.pop("min_speed", None)
    only_if_seen = (*RAMPS, BRAKE, SHIFT_TIME)
    kept = {key: value for key, value in robot["model"].items() if key not in only_if_seen}
    robot["model"] = kept | values
    if stale:  # tuned for a stronger robot; their defaults follow from the model
        for key in ("braking", "start_tolerance", "profiles"):
            robot.pop(key, None)
        robot["limits"] = {
            key: value for key, value in limits.items() if not key.endswith("_change")
        }
    for profile in (robot.get("profiles") or {}).values():
        profile.pop("model", None)
        profile.pop(LATENCY, None)

    unfitted = [key for key in (*robot["model"], LATENCY) if key not in fit.determined]
    comment = (
        f"Written by `rtdd identify` from {bag_name!a}.",
        f"Fitted: {', '.join(sorted(fit.determined))}.",
        f"Not determined by the recording: {', '.join(unfitted) or 'nothing under model'}.",
        f"The footprint, the lidar and all else come from {robot_name!a}: check them.",
    )
    header = "".join(f"# {line}\n" for line in comment)
    return header + yaml.safe_dump(robot, sort_keys=False, default_flow_style=None)


def keep_within_wheel_speed(limits: dict[str, float], top_speed: float, half_track: float) -> bool:
    """Shrink K until the outer wheel keeps up everywhere in it. Returns whether it had to."""
    if limits["max_speed"] + half_track * limits["max_yaw_rate"] <= top_speed:
        return False
    if half_track * limits["max_yaw_rate"] > top_speed / 3:
        limits["max_yaw_rate"] = round(top_speed / 3 / half_track, 3)
    speed = round(min(top_speed - half_track * limits["max_yaw_rate"], limits["max_speed"]), 3)
    limits["max_speed"], limits["min_speed"] = speed, max(limits.get("min_speed", 0.0), -speed)
    return True
