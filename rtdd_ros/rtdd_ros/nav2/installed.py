"""Nav2's message types. Each distribution's differ, so rtdd ships none and uses what is there."""

from __future__ import annotations

import os
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from rtdd_core.errors import InputError


@dataclass(frozen=True)
class Nav2Types:
    navigate_to_pose: Any
    navigate_through_poses: Any
    follow_path: Any
    manage_nodes: Any
    speed_limit: Any
    filter_info: Any
    waypoint_status: Any  # None before Kilted
    bond_status: Any  # None where the package `bond` is missing


def require_nav2() -> None:
    """Raise InputError, with the remedy, unless `nav2_msgs` is installed."""
    spec = find_spec("nav2_msgs")
    if spec is None or spec.origin is None:
        raise _missing("is not installed")


def nav2_types() -> Nav2Types:
    """Raises InputError, with the remedy, if they cannot be imported."""
    require_nav2()
    try:
        action, msg, srv = (import_module(f"nav2_msgs.{kind}") for kind in ("action", "msg", "srv"))
        return Nav2Types(
            *(action.NavigateToPose, action.NavigateThroughPoses, action.FollowPath),
            *(srv.ManageLifecycleNodes, msg.SpeedLimit, msg.CostmapFilterInfo),
            getattr(msg, "WaypointStatus", None),
            _bond_status(),
        )
    except (ImportError, AttributeError) as error:
        raise _missing(f"cannot be used ({error})") from None


def _bond_status() -> Any:
    try:
        return import_module("bond.msg").Status
    except ImportError:
        return None


def _missing(problem: str) -> InputError:
    distribution = os.environ.get("ROS_DISTRO") or "DISTRO"
    return InputError(
        f"standing in for Nav2 needs nav2_msgs, which {problem}. It is not on PyPI: source a ROS 2 "
        f"distribution, and run `sudo apt install ros-{distribution}-nav2-msgs "
        f"ros-{distribution}-bond`"
    )
