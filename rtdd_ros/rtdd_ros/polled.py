"""A subscription that never wakes its node, for a stream that is used far less often than sent."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from rtdd_ros.quick_wait import take_message


class _Unattended(ReentrantCallbackGroup):
    """The executor leaves out its subscriptions, but still warns of their incompatible QoS."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription)


class PolledSubscription:
    """Messages wait in the middleware's queue, as many as the profile's depth, until `poll`."""

    def __init__(
        self, node: Node, kind: Any, topic: str, receive: Callable[[Any], None], profile: QoSProfile
    ) -> None:
        self._receive, self._depth = receive, profile.depth
        self._subscription = node.create_subscription(
            kind, topic, receive, profile, callback_group=_Unattended()
        )

    def poll(self) -> None:
        """Hand each waiting message to `receive`, oldest first."""
        for _ in range(self._depth):
            if (message := take_message(self._subscription)) is None:
                return
            self._receive(message)
