"""A single-threaded executor that spends less on each wake-up."""

from __future__ import annotations

import inspect
import time
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from rclpy.utilities import timeout_sec_to_nsec

from rtdd_ros.quick_wait import QuickWait

_CHORE_PERIOD = 0.19  # s
_CHORE_WINDOW = 0.002  # s; long enough to build one wait set
_CHORES = (
    *("rcl_interfaces", "type_description_interfaces"),  # the services that every node has
    *("rclpy.event_handler", "rclpy.qos_event"),  # warnings of incompatible QoS; Humble's name
)
_NO_GUARD = SimpleNamespace(trigger=lambda: None)


class LeanExecutor(SingleThreadedExecutor):
    """Attends to parameter services and QoS events only five times a second.

    rclpy builds a wait set in Python for every wake-up, and those are most of its entries. The
    node must wake by itself, as a StackNode does, or they are never served. Nodes with no clients
    or coroutine callbacks are spun by a QuickWait, and rclpy is called only when it has work.
    """

    _chores_began = 0.0
    _changed = True  # whether entities may have come or gone
    _has_new_task = _has_actions = False
    _quick: tuple[QuickWait, QuickWait] | None = None  # for the nodes' own work, and for chores
    _guard: Any

    def wake(self) -> None:
        """A node calls this whenever it creates or destroys an entity."""
        self._changed = True
        super().wake()

    def create_task(self, *arguments: Any, **options: Any) -> Any:
        self._has_new_task = True
        return super().create_task(*arguments, **options)

    def add_node(self, node: Any) -> bool:
        self._changed = True
        return bool(super().add_node(node))

    def remove_node(self, node: Any) -> None:
        self._changed = True
        super().remove_node(node)

    def shutdown(self, *arguments: Any, **options: Any) -> bool:
        self._quick, self._changed = None, False
        return bool(super().shutdown(*arguments, **options))

    def spin_once(self, timeout_sec: float | None = None) -> None:
        if self._changed:
            self._changed, self._quick = False, self._new_quick_waits()
        if self._quick is None:
            super().spin_once(timeout_sec)
            return
        work, chores = self._quick
        asked = self._has_new_task or work.spin_once(timeout_sec_to_nsec(timeout_sec))
        if not (asked or self._changed) and time.monotonic() - self._chores_began >= _CHORE_PERIOD:
            asked = self._has_actions or chores.spin_once(0)  # an action's coroutine may resume
            if not asked:
                self._chores_began = time.monotonic()
        if asked:
            self._has_new_task = False
            self._serve_all_that_is_ready()

    def can_execute(self, entity: Any) -> bool:
        if _is_chore(entity):
            now = time.monotonic()
            if now - self._chores_began >= _CHORE_PERIOD:
                self._chores_began = now
            elif now - self._chores_began > _CHORE_WINDOW:
                return False
        return bool(super().can_execute(entity))

    def _new_quick_waits(self) -> tuple[QuickWait, QuickWait] | None:
        def entities(kind: str, chores: bool = False) -> list[Any]:
            found = (each for node in self.get_nodes() for each in getattr(node, kind))
            return [each for each in found if _is_chore(each) == chores]

        if any(map(entities, ("clients", "guards"))):
            return None
        subscriptions, timers, services = (
            [each for each in entities(kind) if each.callback_group.can_execute(each)]
            for kind in ("subscriptions", "timers", "services")
        )
        if not (timers and all(map(_is_plain, (*subscriptions, *timers, *services)))):
            return None
        actions = entities("waitables")
        self._has_actions = bool(actions)
        chores = entities("services", chores=True), entities("waitables", chores=True)
        return (
            QuickWait(self.context, subscriptions, timers, services, actions),
            QuickWait(self.context, (), (), *chores),
        )

    def _serve_all_that_is_ready(self) -> None:
        with suppress(TimeoutException):  # which ends one round
            while True:
                handler, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                if (error := handler.exception()) is not None:
                    raise error

    def _make_handler(self, entity: Any, *arguments: Any) -> Any:
        """rclpy wakes itself after each callback, for other threads' sake, and so waits twice.

        Here a plain function has returned before the next wait set is built.
        """
        guard = self._guard
        if isinstance(entity, Subscription | Timer) and _is_plain(entity):
            self._guard = _NO_GUARD
        try:
            return super()._make_handler(entity, *arguments)
        finally:
            self._guard = guard


def _is_plain(entity: Any) -> bool:
    return not inspect.iscoroutinefunction(entity.callback)


def _is_chore(entity: Any) -> bool:
    return bool(getattr(entity, "srv_type", entity).__module__.startswith(_CHORES))
