"""The services of Nav2's lifecycle manager, for as long as none is running."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from std_srvs.srv import Trigger

from rtdd_ros.nav2.lifecycle import ACTIVE, FINALIZED, INACTIVE, UNCONFIGURED, Lifecycle
from rtdd_ros.node import StackNode

_COMMANDS = (  # by the number in ManageLifecycleNodes: transitions to try, and the state to reach
    (("configure", "activate"), ACTIVE),  # STARTUP
    (("deactivate",), INACTIVE),  # PAUSE
    (("activate",), ACTIVE),  # RESUME
    (("deactivate", "cleanup"), UNCONFIGURED),  # RESET
    (("shutdown",), FINALIZED),  # SHUTDOWN
    (("configure",), INACTIVE),  # CONFIGURE
    (("cleanup",), UNCONFIGURED),  # CLEANUP
)


class Manager:
    """Serves `NAME/is_active` and `NAME/manage_nodes`, until a node of that name appears."""

    def __init__(
        self, node: StackNode, name: str, managed: Sequence[Lifecycle], manage_nodes: Any
    ) -> None:
        self._node, self._name, self._managed = node, name, managed
        self._services = [
            node.create_service(Trigger, f"{name}/is_active", self._is_active),
            node.create_service(manage_nodes, f"{name}/manage_nodes", self._manage),
        ]
        self._timer = node.create_wall_timer(1.0, self._give_way)

    def command(self, number: int) -> bool:
        """Carry out a command of ManageLifecycleNodes. Returns whether its state was reached."""
        if number >= len(_COMMANDS):
            return False
        labels, state = _COMMANDS[number]
        for label in labels:
            for each in self._managed:
                each.take(label)
        return all(each.state == state for each in self._managed)

    def _is_active(self, _: Any, response: Any) -> Any:
        response.success = all(each.state == ACTIVE for each in self._managed)
        return response

    def _manage(self, request: Any, response: Any) -> Any:
        response.success = self.command(request.command)
        return response

    def _give_way(self) -> None:
        node = self._node
        if (self._name, node.get_namespace()) in node.get_node_names_and_namespaces():
            node.get_logger().info(f"{self._name} is running, and now answers for itself")
            self._timer.cancel()
            for service in self._services:
                node.destroy_service(service)
