"""A subscription that never wakes its node, for a stream that is used far less often than sent."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from rtdd_ros.quick_wait import take_message

_Delivery = tuple[int, Callable[[Any], None], Any]  # when it was sent, its receiver, the message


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
        poll_together([self])

    def take_all(self) -> list[_Delivery]:
        """Empty the queue."""
        deliveries: list[_Delivery] = []
        while len(deliveries) < self._depth and (taken := take_message(self._subscription)):
            message, info = taken
            deliveries.append((info["source_timestamp"], self._receive, message))
        return deliveries


def poll_together(subscriptions: Iterable[PolledSubscription]) -> bool:
    """Deliver the messages of all in the order in which they were sent. False if there are none."""
    queues = [*filter(None, (each.take_all() for each in subscriptions))]
    merged = queues[0] if len(queues) == 1 else heapq.merge(*queues, key=itemgetter(0))
    for _, receive, message in merged:
        receive(message)
    return bool(queues)
