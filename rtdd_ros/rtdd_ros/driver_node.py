"""What the nodes of the base drivers share: the emergency stop, and `base_status`."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from rtdd_core.control.command_gate import DEFAULT_COMMAND_TIMEOUT, CommandGate
from rtdd_core.status import Reason, Status
from rtdd_msgs import msg
from rtdd_ros import conversions, qos
from rtdd_ros.node import StackNode

_STATUS_PERIOD = 0.1  # s


class DriverNode(StackNode):
    """A subclass implements `at_rest`, and holds `lock` while it uses `gate` from a thread.

    Its deadlines run on the steady clock, even under simulated time.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.lock = threading.Lock()
        self.gate = CommandGate(
            self.setting(
                "command_timeout",
                DEFAULT_COMMAND_TIMEOUT,
                "The driver brakes by itself after this long without a command, s",
            )
        )
        self._status: Status | None = None
        self._logged: Status | None = None
        self._reported = -math.inf
        self._statuses = self.create_publisher(msg.Status, "base_status", qos.QUEUED)
        self.create_subscription(Bool, "emergency_stop", self._on_emergency_stop, qos.SENSOR)
        self.offer_service("emergency_stop", self._emergency_stop)
        self.offer_service("reset_emergency_stop", lambda now: self.gate.reset(self.at_rest(now)))

    def at_rest(self, now: float) -> bool:
        """Whether fresh feedback shows the base standing still."""
        raise NotImplementedError

    def offer_service(self, name: str, act: Callable[[float], str | None]) -> None:
        """A Trigger service. `act` gets the steady time, and returns why it refused, if it did."""

        def serve(_request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            self.poll()
            with self.lock:
                response.message = act(time.monotonic()) or ""
            response.success = not response.message
            return response

        self.create_service(Trigger, name, serve)

    def stamp_and_age(self, message: Any) -> tuple[float | None, float]:
        """What `CommandGate.offer` takes. A command with no stamp, or a zero one, counts as new."""
        stamp = conversions.to_seconds(message.header.stamp) if hasattr(message, "header") else 0
        return (stamp, self.now() - stamp) if stamp else (None, 0.0)

    def report(self, objection: Status | None, warning: str = "", **values: Any) -> None:
        """Publish `base_status`: at once when its reason changes, and ten times a second."""
        status, now = objection or Status(Reason.DRIVING), time.monotonic()
        changed = self._status is None or status.reason is not self._status.reason
        if changed or now - self._reported >= _STATUS_PERIOD:
            if status.reason is not Reason.NO_COMMAND and status != self._logged:
                self._logged = status
                self.get_logger().info(str(status))
            self._status, self._reported = status, now
            self._statuses.publish(conversions.status_to_message(status, self.now()))
            self.diagnose_status(status, warning, **values)

    def _emergency_stop(self, _now: float) -> None:
        self.gate.emergency_stop("the emergency_stop service was called")

    def _on_emergency_stop(self, message: Bool) -> None:
        if message.data:
            with self.lock:
                self.gate.emergency_stop("the emergency_stop topic was set")
