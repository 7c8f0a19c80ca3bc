"""A wait set that is kept between wake-ups, for a node's subscriptions, timers and services."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rclpy.context import Context
from rclpy.exceptions import InvalidHandle
from rclpy.impl.implementation_singleton import rclpy_implementation


class QuickWait:
    """Valid until one of them is destroyed. Callbacks are plain functions of at most a message."""

    def __init__(
        self,
        context: Context,
        subscriptions: Sequence[Any],
        timers: Sequence[Any],
        services: Sequence[Any],
    ) -> None:
        self._subscriptions, self._timers, self._services = subscriptions, timers, services
        sizes = len(subscriptions), 0, len(timers), 0, len(services), 0
        self._set = rclpy_implementation.WaitSet(*sizes, context.handle)

    def spin_once(self, timeout_ns: int) -> bool:
        """Wait, and call what is ready, timers first. Returns whether a service has a request."""
        wait_set = self._set
        wait_set.clear_entities()
        for subscription in self._subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in self._timers:
            wait_set.add_timer(timer.handle)
        for service in self._services:
            wait_set.add_service(service.handle)
        wait_set.wait(timeout_ns)
        timers = [each for i, each in enumerate(self._timers) if wait_set.is_ready("timer", i)]
        subscriptions = [
            each
            for i, each in enumerate(self._subscriptions)
            if wait_set.is_ready("subscription", i)
        ]
        asked = any(wait_set.is_ready("service", i) for i in range(len(self._services)))
        for timer in timers:
            if _take_turn(timer):
                timer.callback()
        for subscription in subscriptions:
            if (message := take_message(subscription)) is not None:
                subscription.callback(message)
        return asked


def take_message(subscription: Any) -> Any:
    """The oldest waiting message; None if there is none, or the subscription has been destroyed."""
    try:
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    except InvalidHandle:
        return None
    return None if taken is None else taken[0]


def _take_turn(timer: Any) -> bool:
    """False if an earlier callback has reset, cancelled or destroyed the timer."""
    try:
        with timer.handle:
            if due := timer.handle.is_timer_ready():
                timer.handle.call_timer()
    except InvalidHandle:
        return False
    return bool(due)
