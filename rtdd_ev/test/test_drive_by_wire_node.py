"""The drive-by-wire node as a process, with the test playing the vehicle."""

import math
import os
import signal

import pytest
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool

from rtdd_msgs.msg import Status
from rtdd_ros import conversions
from rtdd_ros.graph import Stack
from rtdd_ros.probe import Probe
from rtdd_ros.supervisor import Supervisor


@pytest.mark.parametrize("output", ["ackermann", "twist"])
def test_engage_takeover_emergency_stop_and_exit(output, tmp_path):
    vehicle = {"speed": 0.0, "override": False}
    node = Stack("ev").dbw_driver(vehicle_output=output, steering_joints=["left", "right"])
    with Probe() as probe, Supervisor([node], log_folder=tmp_path) as graph:

        def play_the_vehicle():
            odometry = Odometry()
            odometry.twist.twist.linear.x = vehicle["speed"]
            probe.send("odom", odometry)
            probe.send("joint_states", JointState(name=["right", "left"], position=[0.19, 0.21]))
            probe.send("driver_override", Bool(data=vehicle["override"]))
            probe.send("drive", conversions.drive_to_message(0.2, 3.0, 0.0))

        def reason_is(reason):
            return lambda: getattr(probe.last.get("base_status"), "reason", "") == reason

        sent = []  # (steering angle or yaw rate, speed)
        probe.every(0.02, play_the_vehicle)
        probe.listen("base_status", Status)
        probe.listen(
            "vehicle/drive",
            AckermannDriveStamped,
            lambda message: sent.append((message.drive.steering_angle, message.drive.speed)),
        )
        probe.listen(
            "vehicle/cmd_vel",
            TwistStamped,
            lambda message: sent.append(conversions.twist_from_message(message)),
        )

        def sends(turn, speed):
            return lambda: sent and sent[-1] == pytest.approx((turn, speed), abs=0.003)

        def drive():
            vehicle.update(speed=0.0, override=False)
            probe.until(lambda: probe.call("engage").success)
            vehicle["speed"] = 3.0
            sent.clear()
            probe.until(sends(0.2 if output == "ackermann" else 3 * math.tan(0.2) / 1.6, 3.0))
            probe.until(reason_is("driving"))  # or the last status may still be from before

        braking = sends(0.2 if output == "ackermann" else 0.0, 0.0)
        probe.until(reason_is("disengaged"))
        probe.wait(0.3)
        assert not sent
        drive()

        vehicle["override"] = True
        probe.until(reason_is("disengaged"))
        vehicle["override"] = False
        probe.wait(0.2)
        sent.clear()
        probe.wait(0.3)
        assert not sent
        drive()

        probe.until(lambda: probe.send("emergency_stop", Bool(data=True)) or braking())
        probe.until(reason_is("emergency_stop"))
        probe.send("emergency_stop", Bool(data=False))
        assert not probe.call("reset_emergency_stop").success
        vehicle["speed"] = 0.0
        probe.until(lambda: probe.call("reset_emergency_stop").success)
        drive()

        os.kill(graph.pid("dbw_driver"), signal.SIGTERM)
        probe.until(reason_is("disengaged"))
        probe.until(braking)
        assert not graph.exited()
        vehicle["speed"] = 0.0
        probe.until(graph.exited)
        assert graph.exited() == {"dbw_driver": 0}
