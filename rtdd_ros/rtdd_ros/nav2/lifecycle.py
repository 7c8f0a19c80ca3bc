"""A managed node's states and services, under a name that need not be the node's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State, Transition, TransitionDescription, TransitionEvent
from lifecycle_msgs.srv import ChangeState, GetAvailableTransitions, GetState
from rclpy.node import Node

from rtdd_ros import qos

UNCONFIGURED, INACTIVE, ACTIVE, FINALIZED = "unconfigured", "inactive", "active", "finalized"
_TRANSITIONS = {  # by id: the label, the state that it leaves and the one that it enters
    Transition.TRANSITION_CONFIGURE: ("configure", UNCONFIGURED, INACTIVE),
    Transition.TRANSITION_CLEANUP: ("cleanup", INACTIVE, UNCONFIGURED),
    Transition.TRANSITION_ACTIVATE: ("activate", INACTIVE, ACTIVE),
    Transition.TRANSITION_DEACTIVATE: ("deactivate", ACTIVE, INACTIVE),
    Transition.TRANSITION_UNCONFIGURED_SHUTDOWN: ("shutdown", UNCONFIGURED, FINALIZED),
    Transition.TRANSITION_INACTIVE_SHUTDOWN: ("shutdown", INACTIVE, FINALIZED),
    Transition.TRANSITION_ACTIVE_SHUTDOWN: ("shutdown", ACTIVE, FINALIZED),
}


class Lifecycle:
    """Serves `NAME/get_state`, `change_state` and `get_available_transitions`.

    A transition takes no time. `changed` is called after each.
    """

    def __init__(self, node: Node, name: str, state: str, changed: Callable[[], None]) -> None:
        self.name, self.state, self._changed = name, state, changed
        self._events = node.create_publisher(
            TransitionEvent, f"{name}/transition_event", qos.QUEUED
        )
        node.create_service(GetState, f"{name}/get_state", self._get_state)
        node.create_service(ChangeState, f"{name}/change_state", self._change_state)
        node.create_service(
            GetAvailableTransitions, f"{name}/get_available_transitions", self._get_transitions
        )

    def take(self, label: str) -> bool:
        """Make the transition of this label, if the state has one."""
        for way in self._available():
            if way.transition.label == label:
                self.state = way.goal_state.label
                self._changed()
                self._events.publish(
                    TransitionEvent(
                        transition=way.transition,
                        start_state=way.start_state,
                        goal_state=way.goal_state,
                    )
                )
                return True
        return False

    def _available(self) -> list[TransitionDescription]:
        return [
            TransitionDescription(
                transition=Transition(id=number, label=label),
                start_state=_state(start),
                goal_state=_state(goal),
            )
            for number, (label, start, goal) in _TRANSITIONS.items()
            if start == self.state
        ]

    def _get_state(self, _: Any, response: Any) -> Any:
        response.current_state = _state(self.state)
        return response

    def _change_state(self, request: Any, response: Any) -> Any:
        """As in rclcpp, a label outranks an id."""
        labels = {way.transition.id: way.transition.label for way in self._available()}
        asked = request.transition
        response.success = self.take(asked.label or labels.get(asked.id, ""))
        return response

    def _get_transitions(self, _: Any, response: Any) -> Any:
        response.available_transitions = self._available()
        return response


def _state(label: str) -> State:
    return State(id=getattr(State, f"PRIMARY_STATE_{label.upper()}"), label=label)
