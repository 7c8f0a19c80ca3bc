"""The Segway RMP's node: cmd_vel in; odom, TF, battery_state and base_status out."""

from __future__ import annotations

import contextlib
import math
import select
import socket
import threading
import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry as OdometryMessage
from sensor_msgs.msg import BatteryState
from tf2_msgs.msg import TFMessage

from rtdd_core.plan import Odometry
from rtdd_core.world.transforms import Transform
from rtdd_ros import conversions, qos
from rtdd_ros.driver_node import DriverNode
from rtdd_ros.node import run_node
from rtdd_segway.rmp.demands import Demands
from rtdd_segway.rmp.driver import LONGEST_GAP, Driver
from rtdd_segway.rmp.feedback import Feedback
from rtdd_segway.rmp.link import link_opener
from rtdd_segway.rmp.session import Session

_ODOMETRY_GAP = 0.015  # s; halves V3's 100 Hz


class RmpNode(DriverNode):
    """Wraps `Driver`. A thread waits on the link, so that odometry is stamped as it arrives."""

    def __init__(self, **options: Any) -> None:
        super().__init__("rmp_driver", **options)
        demands = Demands.of(self.load_robot())
        self._frames = self.frames()
        open_link = link_opener(
            self.setting("address", "", "The robot's IPv4 HOST:PORT, for UDP; or set device"),
            self.setting("device", "", "The robot's USB serial device; or set address"),
        )
        pose = self.numbers_setting("initial_pose", 3, "x, y and heading in odom at start-up")
        x, y, heading = pose or (0.0, 0.0, 0.0)
        self._session = Session(
            self.setting("protocol", "", "The robot's firmware, ccu or v3; required"),
            demands,
            self.gate,
            write_limits=self.setting(
                "write_limits", False, "Permanently raise stored limits that are too low"
            ),
            initial_pose=(x, y, heading),
        )
        self._driver = Driver(self._session, open_link)
        self._publishes_tf = self.setting("publish_tf", True, "Publish odom to base_link on /tf")
        twist = TwistStamped if self.stamps_twists() else Twist
        self._published = -math.inf
        self._odometry_message, self._tf_message = OdometryMessage(), TFMessage()

        self._odometry = self.create_publisher(OdometryMessage, "odom", qos.LATEST)
        self._transforms = self.create_publisher(TFMessage, "/tf", qos.QUEUED)
        self._battery = self.create_publisher(BatteryState, "battery_state", qos.LATEST)
        self.create_subscription(twist, "cmd_vel", self._on_command, qos.NEWEST)
        self.create_wall_timer(1.0, self._once_a_second)
        self._closing = threading.Event()
        self._wakes_at = -math.inf  # the thread, unless the link or the bell wakes it sooner
        self._bell, self._bell_push = socket.socketpair()
        self._thread = threading.Thread(target=self._serve_link, daemon=True)
        # Only once the node spins, when every setting has passed, is the robot spoken to.
        self._starter = self.create_wall_timer(0.01, self._start)

    def at_rest(self, now: float) -> bool:
        return self._session.at_rest(now)

    def begin_stop(self) -> None:
        self._session.leaving = True

    def has_stopped(self) -> bool:
        return self._driver.has_left

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._driver.close()
        self._bell.close()
        self._bell_push.close()

    def _start(self) -> None:
        self._starter.cancel()
        self._thread.start()

    def _on_command(self, message: Twist | TwistStamped) -> None:
        turn, speed = conversions.twist_from_message(message)
        with self.lock:
            self._driver.command(turn, speed, time.monotonic(), *self.stamp_and_age(message))
            self._step()
            if self._driver.due < self._wakes_at:  # the command came too soon to be sent
                self._wakes_at = -math.inf
                self._bell_push.send(b"!")

    def _serve_link(self) -> None:
        while not self._closing.is_set():
            with self.lock:
                self._step()
                sources: list[Any] = [*filter(None, (self._bell, self._driver.link))]
                self._wakes_at = wakes_at = min(self._driver.due, time.monotonic() + LONGEST_GAP)
            with contextlib.suppress(OSError, ValueError):  # the other thread found the link broken
                ready, _, _ = select.select(sources, [], [], max(wakes_at - time.monotonic(), 0))
                if self._bell in ready:
                    self._bell.recv(1)

    def _step(self) -> None:
        now = time.monotonic()
        feedback = self._driver.step(now)
        if feedback is not None and now - self._published >= _ODOMETRY_GAP:
            self._published = now
            self._publish_odometry(feedback)
        faults = ", ".join(fault.name for fault in self._session.faults)
        self.report(self._driver.objection(now), faults, faults=faults)

    def _publish_odometry(self, feedback: Feedback) -> None:
        stamp, pose = self.now(), self._session.odometer.pose
        odometry = Odometry(stamp, *pose, feedback.speed, feedback.yaw_rate)
        conversions.odometry_to_message(odometry, *self._frames, into=self._odometry_message)
        self._odometry.publish(self._odometry_message)
        if self._publishes_tf:
            link = (*self._frames, Transform.planar(*pose))
            conversions.transforms_to_message(stamp, [link], into=self._tf_message)
            self._transforms.publish(self._tf_message)

    def _once_a_second(self) -> None:
        if self._starter.is_canceled() and not self._thread.is_alive():
            raise RuntimeError("the thread that serves the RMP has died")
        if (feedback := self._session.feedback) is not None:
            unmeasured = ("voltage", "temperature", "current", "charge", "capacity")
            self._battery.publish(
                BatteryState(
                    header=conversions.header(self.now(), self._frames[1]),
                    percentage=feedback.charge,
                    present=True,
                    **dict.fromkeys((*unmeasured, "design_capacity"), math.nan),
                )
            )


def main() -> int:
    return run_node(RmpNode)


if __name__ == "__main__":
    raise SystemExit(main())
