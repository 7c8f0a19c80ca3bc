"""The EV's drive-by-wire node: `drive` and the vehicle's feedback in, its commands out."""

from __future__ import annotations

import math
import time
from typing import Any

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from rtdd_core.robot.steering import twist_of
from rtdd_ev.drive_by_wire import DriveByWire, VehicleCommand
from rtdd_ros import conversions, qos
from rtdd_ros.driver_node import DriverNode
from rtdd_ros.node import run_node

_LONGEST_GAP = 0.025  # s; just over a control period, so that output follows the commands' beat


class DriveByWireNode(DriverNode):
    """Wraps `DriveByWire`. It starts disengaged."""

    def __init__(self, **options: Any) -> None:
        super().__init__("dbw_driver", **options)
        robot = self.load_robot()
        self._wire = DriveByWire(robot, self.gate)
        self._wheelbase = robot.drive.wheelbase
        self._base_frame = self.frames()[1]
        output = self.setting(
            "vehicle_output",
            "ackermann",
            "Send steering angles on vehicle/drive, or twists on vehicle/cmd_vel",
            choices=("ackermann", "twist"),
        )
        twist = TwistStamped if self.stamps_twists() else Twist
        self._type = twist if output == "twist" else AckermannDriveStamped
        self._leaving = False
        self._told: tuple[bool, float] = (False, -math.inf)

        topic = "vehicle/cmd_vel" if output == "twist" else "vehicle/drive"
        self._commands = self.create_publisher(self._type, topic, qos.LATEST)
        self._engaged = self.create_publisher(Bool, "vehicle/engaged", qos.LATCHED)
        self.create_subscription(AckermannDriveStamped, "drive", self._on_command, qos.NEWEST)
        self.listen_lazily(Odometry, "odom", self._on_odometry, qos.SENSOR)
        self.listen_to_steering(self._on_steering)
        self.create_subscription(Bool, "driver_override", self._on_override, qos.SENSOR)
        self.offer_service("engage", self._engage)
        self.offer_service("disengage", lambda _now: self._wire.disengage())
        self._timer = self.create_wall_timer(_LONGEST_GAP, self._step)

    def at_rest(self, now: float) -> bool:
        return self._wire.at_rest(now)

    def begin_stop(self) -> None:
        self._leaving = True
        self.poll()
        self._wire.disengage()

    def has_stopped(self) -> bool:
        return not self._wire.engaged

    def _engage(self, now: float) -> str:
        return "the driver was told to exit" if self._leaving else self._wire.engage(now)

    def _on_command(self, message: AckermannDriveStamped) -> None:
        command = (message.drive.steering_angle, message.drive.speed)
        if self.gate.offer(*command, time.monotonic(), *self.stamp_and_age(message)):
            self._timer.reset()
            self._step()

    def _on_odometry(self, message: Odometry) -> None:
        self._wire.observe_speed(message.twist.twist.linear.x, self._measured_at(message))

    def _on_steering(self, steering: float, message: JointState) -> None:
        self._wire.observe_steering(steering, self._measured_at(message))

    def _on_override(self, message: Bool) -> None:
        self._wire.observe_override(message.data, time.monotonic())
        if message.data:
            self._step()

    def _measured_at(self, message: Odometry | JointState) -> float:
        """A stamp on the steady clock, so that delayed or repeated feedback counts as old."""
        stamp, age = self.stamp_and_age(message)
        return self.polled_at if stamp is None else time.monotonic() - abs(age)

    def _step(self) -> None:
        self.poll()
        now = time.monotonic()
        if (command := self._wire.output(now)) is not None:
            self._commands.publish(self._message(command, now))
        engaged = self._wire.engaged
        if engaged != self._told[0] or now - self._told[1] >= 0.1:
            self._told = (engaged, now)
            self._engaged.publish(Bool(data=engaged))
        self.report(self._wire.objection(now), engaged=engaged)

    def _message(self, command: VehicleCommand, now: float) -> Any:
        steering, speed, frame = command.steering, command.speed, self._base_frame
        if self._type is AckermannDriveStamped:
            message = conversions.drive_to_message(steering, speed, self.now(), frame)
            message.drive.steering_angle_velocity = command.steering_rate
            message.drive.acceleration = command.acceleration
            return message
        moving = not self.at_rest(now)
        speed, yaw_rate = twist_of(steering, speed, self._wheelbase, moving, self._wire.gear)
        if self._type is Twist:
            return conversions.twist_to_message(yaw_rate, speed)
        return conversions.stamped_twist_to_message(yaw_rate, speed, self.now(), frame)


def main() -> int:
    return run_node(DriveByWireNode)


if __name__ == "__main__":
    raise SystemExit(main())
