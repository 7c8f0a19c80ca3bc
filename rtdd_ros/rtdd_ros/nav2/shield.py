"""The names that put a node graph between Nav2 and the base. It imports no ROS."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rtdd_core.errors import InputError
from rtdd_core.robot.wiring import is_topic
from rtdd_ros.graph import NodeSpec, absolute_namespace, foreign_parameters, with_parameter_file
from rtdd_ros.nav2.stand_in import stamps_twists

_NAV2S_NAMES = ("plan", "goal_pose", "navigate_to_pose")
_INSIDE_NAV2 = ("cmd_vel_nav", "cmd_vel_smoothed")
_LAST_TO_FIRST = ("collision_monitor", "velocity_smoother", "controller_server")
_OTHERWISE = "start Nav2 yourself, and pass nav2_launch:=none"


@dataclass(frozen=True)
class Shield:
    """Twists come in on `requests`. `commands` is the base's topic; None is the robot file's."""

    namespace: str = ""
    params_file: Path | None = None  # Nav2's, which may hold rtdd's parameters too
    requests: str = "cmd_vel_in"
    commands: str | None = None

    def __post_init__(self) -> None:
        for name, topic in (("requests", self.requests), ("commands", self.commands)):
            if topic is not None and not is_topic(topic):
                raise InputError(f"{name}: {topic[:200]!r} is not a topic's name")

    def nodes(self, graph: Sequence[NodeSpec]) -> list[NodeSpec]:
        """The graph, off the names that Nav2 uses, and sending the kind of twist that Nav2 did.

        Raises InputError if the base would hear a twist that has not been checked.
        """
        nodes = list(graph)
        if self.params_file:
            nodes = with_parameter_file(nodes, self.params_file, self.namespace, shared=True)
        controller = next(node for node in nodes if node.name == "controller")
        output = "cmd_vel" if controller.parameters["output"] == "twist" else "drive"
        commands = self.commands or controller.remappings.get(output, output)
        if self._resolved(commands) in map(self._resolved, (self.requests, *_INSIDE_NAV2)):
            raise InputError(
                f"the base listens on {commands}, which carries twists that are not yet checked; "
                "move it to a topic of its own, and name that in `commands`"
            )
        stated = (self._parameter(name, "enable_stamped_cmd_vel") for name in _LAST_TO_FIRST)
        stamped = next((value for value in stated if value is not None), stamps_twists())
        moved = {name: f"rtdd/{name}" for name in _NAV2S_NAMES}
        return [
            node.with_defaults({"enable_stamped_cmd_vel": stamped}, moved).with_remappings(
                **{"cmd_vel_in": self.requests, output: commands}
            )
            for node in nodes
        ]

    def nav2_remappings(self) -> dict[str, str]:
        """Rules, to go before Nav2's own, that send to `requests` all that reached the base.

        Each names its node: a rule for all would also move a base's driver that is started with
        Nav2 to the unchecked twists. Raises InputError for a distribution whose Nav2 is not known.
        """
        distribution = os.environ.get("ROS_DISTRO")
        if distribution not in ("humble", "jazzy", "kilted"):
            raise InputError(
                f"ROS_DISTRO is {distribution or 'not set'}, and Nav2's topics are known only for "
                f"humble, jazzy and kilted; {_OTHERWISE}"
            )
        monitored = self._parameter("collision_monitor", "cmd_vel_out_topic") or "cmd_vel"
        if not is_topic(monitored):
            raise InputError(
                f"{self.params_file}: collision_monitor.cmd_vel_out_topic: expected a topic's "
                f"plain name, got {monitored!r}; or {_OTHERWISE}"
            )
        rules = {
            "controller_server:cmd_vel": "cmd_vel_nav",
            "behavior_server:cmd_vel": "cmd_vel_nav",
            "velocity_smoother:cmd_vel": "cmd_vel_nav",
            f"collision_monitor:{monitored}": self.requests,
            "docking_server:cmd_vel": self.requests,
            "following_server:cmd_vel": self.requests,
        }
        if distribution == "humble":  # it starts no collision monitor, and smooths no behaviour
            rules["velocity_smoother:cmd_vel_smoothed"] = self.requests
            rules["behavior_server:cmd_vel"] = self.requests
        return rules

    def _parameter(self, node: str, name: str) -> object:
        return foreign_parameters(self.params_file, node).get(name) if self.params_file else None

    def _resolved(self, topic: str) -> str:
        return posixpath.join(absolute_namespace(self.namespace), topic)
