"""A wait set that is kept between wake-ups, for a node's subscriptions, timers and services."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rclpy.context import Context
from rclpy.exceptions import InvalidHandle
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.waitable import NumberOfEntities


class QuickWait:
    """Valid until one of them is destroyed. Callbacks are plain functions of at most a message.

    Services and waitables, such as action servers, are only watched.
    """

    def __init__(
        self,
        context: Context,
        subscriptions: Sequence[Any],
        timers: Sequence[Any],
        services: Sequence[Any],
        waitables: Sequence[Any],
    ) -> None:
        self._subscriptions, self._timers = subscriptions, timers
        self._services, self._waitables = services, waitables
        count = NumberOfEntities(len(subscriptions), 0, len(timers), 0, len(services))
        for waitable in waitables:
            count += waitable.get_num_entities()
        self._set = rclpy_implementation.WaitSet(
            *(count.num_subscriptions, count.num_guard_conditions, count.num_timers),
            *(count.num_clients, count.num_services, count.num_events),
            context.handle,
        )

    def spin_once(self, timeout_ns: int) -> bool:
        """Wait, and call what is ready, timers first. Returns whether anything watched is ready."""
        wait_set = self._set
        wait_set.clear_entities()
        for subscription in self._subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in self._timers:
            wait_set.add_timer(timer.handle)
        for service in self._services:
            wait_set.add_service(service.handle)
        for waitable in self._waitables:
            waitable.add_to_wait_set(wait_set)
        wait_set.wait(timeout_ns)
        timers = [each for i, each in enumerate(self._timers) if wait_set.is_ready("timer", i)]
        subscriptions = [
            each
            for i, each in enumerate(self._subscriptions)
            if wait_set.is_ready("subscription", i)
        ]
        asked = False
        for index in range(len(self._services)):
            asked |= wait_set.is_ready("service", index)
        for waitable in self._waitables:
            asked |= waitable.is_ready(wait_set)
        for timer in timers:
            if _take_turn(timer):
                timer.callback()
        for subscription in subscriptions:
            if (taken := take_message(subscription)) is not None:
                subscription.callback(taken[0])
        return asked


def take_message(subscription: Any) -> Any:
    """The oldest message and its info; None if there is none, or the subscription is destroyed."""
    try:
        with subscription.handle:
            return subscription.handle.take_message(subscription.msg_type, subscription.raw)
    except InvalidHandle:
        return None


def _take_turn(timer: Any) -> bool:
    """False if an earlier callback has reset, cancelled or destroyed the timer."""
    try:
        with timer.handle:
            if due := timer.handle.is_timer_ready():
                timer.handle.call_timer()
    except InvalidHandle:
        return False
    return bool(due)
