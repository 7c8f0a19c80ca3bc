"""A node for tests and benchmarks, which talks to a running graph from plain sequential code."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from rtdd_ros import qos
from rtdd_ros.lean_executor import LeanExecutor


class Probe:
    """Use it in a `with` block. Callbacks run only inside `wait`, `until` and `call`."""

    def __init__(self) -> None:
        self._context = Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node(
            "probe", context=self._context, start_parameter_services=False, enable_rosout=False
        )
        self._executor = LeanExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._publishers: dict[str, Any] = {}
        self._clients: dict[str, Any] = {}
        self.last: dict[str, Any] = {}
        """The newest message on each topic given to `listen`."""

    def __enter__(self) -> Probe:
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def listen(self, topic: str, kind: type, then: Callable[[Any], object] | None = None) -> None:
        """Keep a topic's newest message in `last`, and hand each one to `then`."""

        def receive(message: Any) -> None:
            self.last[topic] = message
            if then is not None:
                then(message)

        self.node.create_subscription(kind, topic, receive, qos.SENSOR)

    def send(self, topic: str, message: Any) -> None:
        """Publish. The first few messages on a topic are lost, while subscribers find it."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, qos.QUEUED)
        self._publishers[topic].publish(message)

    def every(self, period: float, callback: Callable[[], object]) -> Any:
        """A timer on the steady clock."""
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        return self.node.create_timer(period, callback, clock=steady)

    def call(self, service: str) -> Trigger.Response:
        """Call a Trigger service. Raises TimeoutError."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(Trigger, service)
        client = self._clients[service]
        for _ in range(5):  # a server that has just started may not have found us yet
            self.until(client.service_is_ready)
            future = client.call_async(Trigger.Request())
            if self.wait(2.0, future.done):
                return future.result()
        raise TimeoutError(f"the service {service} does not answer")

    def wait(self, seconds: float, condition: Callable[[], object] = lambda: False) -> bool:
        """Spin until `condition` holds or the time is up, and return whether it held."""
        deadline, checked = time.monotonic() + seconds, -math.inf
        while (now := time.monotonic()) < deadline:
            if now - checked >= 0.005:
                checked = now
                if condition():
                    return True
            self._executor.spin_once(timeout_sec=0.02)
        return bool(condition())

    def until(self, condition: Callable[[], object], seconds: float = 90.0) -> None:
        """As `wait`, but raises TimeoutError. The default allows for nodes that must compile."""
        if not self.wait(seconds, condition):
            raise TimeoutError(f"the graph did not get there in {seconds:g} s")
