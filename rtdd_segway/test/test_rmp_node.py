"""The RMP node as a process: real DDS on one side, a real socket or terminal on the other."""

import os
import signal
import time

import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState
from tf2_msgs.msg import TFMessage

from rtdd_core.errors import InputError
from rtdd_core.plan import SPEED
from rtdd_core.robot import load_robot
from rtdd_core.robot.plant import Plant
from rtdd_msgs.msg import Status
from rtdd_ros import conversions
from rtdd_ros.graph import Stack
from rtdd_ros.probe import Probe
from rtdd_ros.supervisor import Supervisor
from rtdd_segway.rmp.emulator import Emulator
from rtdd_segway.rmp.emulator_port import SerialPort, UdpPort
from rtdd_segway.rmp.feedback import Mode


@pytest.fixture
def probe():
    with Probe() as probe:
        yield probe


@pytest.mark.parametrize("protocol", ["ccu", "v3"])
def test_drives_reports_latches_and_stops_before_exiting(protocol, tmp_path, probe):
    robot = load_robot("segway")
    plant = Plant(robot, (1.0, 2.0, 0.5), latency=0.0)
    plant.command(0.0, (0.0, 0.0))
    plant.advance(0.01)  # loads the compiled model before the clock starts
    emulator = Emulator(robot, plant, protocol)
    udp = protocol == "ccu"
    port = UdpPort(emulator) if udp else SerialPort(emulator, tmp_path / "rmp")
    where = {"address": port.address} if udp else {"device": port.device}
    node = Stack("segway").rmp_driver(protocol=protocol, initial_pose=[1.0, 2.0, 0.5], **where)
    probe.listen("odom", Odometry)
    probe.listen("battery_state", BatteryState)
    probe.listen("base_status", Status)
    probe.listen("/tf", TFMessage)
    began = time.monotonic()
    probe.every(0.005, lambda: port.poll(time.monotonic() - began))
    twist = conversions.twist_to_message(0.4, 1.0)
    commands = probe.every(0.02, lambda: probe.send("cmd_vel", TwistStamped(twist=twist)))

    with Supervisor([node], log_folder=tmp_path) as graph:
        probe.until(lambda: plant.state[SPEED] > 0.9 and len(probe.last) == 4)
        assert probe.last["battery_state"].percentage == pytest.approx(0.8)
        (link,) = probe.last["/tf"].transforms
        assert (link.header.frame_id, link.child_frame_id) == ("odom", "base_link")

        assert probe.call("emergency_stop").success
        probe.until(lambda: abs(plant.state[SPEED]) < 0.001)
        assert probe.last["base_status"].reason == "emergency_stop"
        pose = conversions.pose_from_message(probe.last["odom"].pose.pose)
        assert pose == pytest.approx(plant.state[:3], abs=0.02)
        probe.until(lambda: probe.call("reset_emergency_stop").success)
        probe.until(lambda: plant.state[SPEED] > 0.9)

        commands.cancel()
        os.kill(graph.pid("rmp_driver"), signal.SIGINT if udp else signal.SIGTERM)
        probe.until(graph.exited)
        assert graph.exited() == {"rmp_driver": 0}
        assert abs(plant.state[SPEED]) < 0.01
        assert emulator.base.mode == Mode.STANDBY
    port.close()


def test_it_does_not_start_without_an_address(tmp_path, probe):
    with Supervisor([Stack("segway").rmp_driver(protocol="ccu")], log_folder=tmp_path) as graph:
        probe.until(graph.exited)
        with pytest.raises(InputError, match="neither has a default"):
            graph.check()
