"""The managed node's side of a bond with Nav2's lifecycle manager."""

from __future__ import annotations

import time
import uuid
from typing import Any

from rtdd_ros import conversions, qos
from rtdd_ros.node import StackNode

_PERIOD, _TIMEOUT = 0.1, 4.0  # s, as Nav2's servers have them


class Heartbeat:
    """Beats on `bond` while alive. Like Nav2's servers, it outlives the manager's end of the bond.

    It beats from the node's own thread, so a node that hangs breaks the bond.
    """

    def __init__(self, node: StackNode, name: str, status: Any) -> None:
        """`status` is the class `bond/msg/Status`."""
        self._name, self._status, self._instance = name, status, ""
        self._publisher = node.create_publisher(status, "bond", qos.QUEUED)
        node.create_wall_timer(_PERIOD, lambda: self._beat(active=True))

    def set_alive(self, alive: bool) -> None:
        """Begin a new bond, or break the one there is."""
        if alive:
            self._instance = self._instance or str(uuid.uuid4())
        else:
            self._beat(active=False)
            self._instance = ""

    def _beat(self, active: bool) -> None:
        if self._instance:
            self._publisher.publish(
                self._status(
                    header=conversions.header(time.monotonic(), ""),
                    id=self._name,
                    instance_id=self._instance,
                    active=active,
                    heartbeat_timeout=_TIMEOUT,
                    heartbeat_period=_PERIOD,
                )
            )
