"""An action server whose goals end whenever their owner says, on a single thread."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.task import Future

from rtdd_core.errors import InputError
from rtdd_ros.tasks import Ending, Feedback, Layout, Request


@dataclass(frozen=True)
class Client:
    """Whoever sent an accepted goal."""

    layout: Layout
    handle: Any
    ending: Future

    @property
    def has_cancelled(self) -> bool:
        return bool(self.handle.is_cancel_requested)

    def read(self) -> Request:
        """Raises InputError."""
        return self.layout.read(self.handle.request)

    def tell(self, feedback: Feedback) -> None:
        self.handle.publish_feedback(self.layout.feedback(self.handle.request, feedback))

    def end(self, ending: Ending) -> None:
        self.ending.set_result(ending)


class TaskServer:
    """Calls `begin` with each accepted goal. It rejects all while `refusal` returns a reason."""

    def __init__(
        self,
        node: Node,
        layout: Layout,
        begin: Callable[[Client], None],
        refusal: Callable[[], str],
    ) -> None:
        self._node, self._layout, self._begin, self._refusal = node, layout, begin, refusal
        self._endings: dict[bytes, Future] = {}
        self._server = ActionServer(
            node,
            layout.type,
            node.resolve_topic_name(layout.name),  # Humble remaps no action by itself
            self._result_when_done,
            goal_callback=self._screen,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=lambda _handle: CancelResponse.ACCEPT,
            result_timeout=60,
        )

    @property
    def answered(self) -> bool:
        """Whether every goal has been given its result."""
        return not self._endings

    def destroy(self) -> None:
        self._server.destroy()

    def _screen(self, goal: Any) -> GoalResponse:
        try:
            if why := self._refusal():
                raise InputError(why)
            if self._layout.rejects_invalid:
                self._layout.read(goal)
        except InputError as error:
            self._node.get_logger().warning(f"goal rejected: {error}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _on_accepted(self, handle: Any) -> None:
        ending = self._endings[_key(handle)] = Future(executor=self._node.executor)
        ending.add_done_callback(lambda _: None)  # a new task, so that the executor looks at once
        handle.execute()
        self._begin(Client(self._layout, handle, ending))

    async def _result_when_done(self, handle: Any) -> Any:
        ending = await self._endings[_key(handle)]
        del self._endings[_key(handle)]
        getattr(handle, ending.transition)()
        return self._layout.result(handle.request, ending)


def _key(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)
