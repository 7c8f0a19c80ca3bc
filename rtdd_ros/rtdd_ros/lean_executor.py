"""A single-threaded executor that spends less on each wake-up."""

from __future__ import annotations

import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor

_CHORE_PERIOD = 0.1  # s
_CHORE_WINDOW = 0.002  # s; long enough to build one wait set
_CHORES = (
    *("rcl_interfaces", "type_description_interfaces"),  # the services that every node has
    *("rclpy.event_handler", "rclpy.qos_event"),  # warnings of incompatible QoS; Humble's name
)


class LeanExecutor(SingleThreadedExecutor):
    """Attends to parameter services and QoS events only ten times a second.

    rclpy builds a wait set in Python for every wake-up, and those are most of its entries. The
    node must wake by itself, as a StackNode does, or they are never served.
    """

    _chores_began = 0.0

    def can_execute(self, entity: Any) -> bool:
        if getattr(entity, "srv_type", entity).__module__.startswith(_CHORES):
            now = time.monotonic()
            if now - self._chores_began >= _CHORE_PERIOD:
                self._chores_began = now
            elif now - self._chores_began > _CHORE_WINDOW:
                return False
        return bool(super().can_execute(entity))
