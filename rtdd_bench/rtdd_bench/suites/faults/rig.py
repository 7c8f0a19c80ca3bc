"""The world round a real node graph: base, lidar, clock, and a tap on every stream."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, LaserScan
from std_msgs.msg import Bool
from tf2_msgs.msg import TFMessage

from rtdd_bench.suites.faults.channel import Channel
from rtdd_core.plan import HEADING, SPEED, TURN, X, Y
from rtdd_core.robot import REST_SPEED, Robot
from rtdd_core.robot.steering import steering_of
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.transforms import Transform
from rtdd_msgs import msg
from rtdd_ros import conversions, qos
from rtdd_ros.graph import NodeSpec, Stack
from rtdd_ros.probe import Probe
from rtdd_segway.rmp.emulator import Emulator
from rtdd_segway.rmp.emulator_port import SerialPort, UdpPort
from rtdd_sim.scenario import Scenario
from rtdd_sim.simulated_robot import LIDAR_FRAME, SimulatedRobot
from rtdd_sim.world import Obstacle, World

BASE_TIMEOUT = 0.1  # s after its last command at which the emulated base stops by itself
_STEP = 0.005  # s
_PLANT_LATENCY = 0.005  # s; the real graph adds its own
_FIELD = Bounds(-1e5, 1e5, -1e5, 1e5)
_TAPPED = "tapped/"


@dataclass(frozen=True)
class Wiring:
    """How one graph is put together."""

    base: str  # ccu-udp, ccu-serial, v3-udp or v3-serial; for a car, ackermann or twist
    predictions: str = "tracked"
    simulated_clock: bool = False  # only then can the clock be made to jump


class Rig:
    """Asks the robot for full speed along +x, whatever is in the way, as a shielded driver might.

    The plant follows the wall clock and waits for no node. `time` is its own, from zero.
    """

    def __init__(
        self, probe: Probe, robot: Robot, wiring: Wiring, folder: Path, seed: int = 0
    ) -> None:
        self.probe, self.robot, self.wiring = probe, robot, wiring
        self.generator = np.random.default_rng(seed)
        empty = Scenario("faults", robot.name, World(_FIELD, walls=False), (0, 0, 0), None, 0.0)
        self.body = SimulatedRobot(empty, robot, seed)
        self.body.plant.latency = _PLANT_LATENCY
        self.body.plant.command(0.0, (0.0, 0.0))
        self.body.advance(_STEP)  # these load compiled code before time starts
        self.body.scan()
        self.steered = bool(robot.drive.wheelbase)
        self.driver = "dbw_driver" if self.steered else "rmp_driver"
        self.base_timeout = BASE_TIMEOUT
        self.wire_cut = False
        self.clock_paused = False
        self.clock_offset = 0.0
        self.reasons: list[tuple[float, str, str]] = []
        """(time, reason, detail) of everything said on `status` and `base_status`."""
        self.moved_at = 0.0
        self.longest_stall = 0.0
        self.channels: dict[str, Channel] = {}
        self._began = time.monotonic()
        self._epoch = 1000.0 if wiring.simulated_clock else time.time()
        self._due: dict[Callable[[], None], float] = {}
        self._commanded = -math.inf
        self._connect(folder)

    @property
    def time(self) -> float:
        return self.body.plant.time

    @property
    def speed(self) -> float:
        return float(self.body.plant.state[SPEED])

    @property
    def world(self) -> World:
        return self.body.scenario.world

    def nodes(self) -> list[NodeSpec]:
        """The graph, with each node's output sent through this rig."""
        wiring = self.wiring
        stack = Stack(
            self.robot.source, predictions=wiring.predictions, use_sim_time=wiring.simulated_clock
        )
        if self.port is None:
            driver = stack.dbw_driver(vehicle_output=wiring.base)
        else:
            udp = isinstance(self.port, UdpPort)
            driver = stack.rmp_driver(
                protocol=wiring.base.partition("-")[0],
                publish_tf=False,  # or the predictor would get round a fault in odom
                address=getattr(self.port, "address", None),
                device=None if udp else self._device,
            ).with_remappings(odom=_TAPPED + "odom")
        outputs = (["predictions"], ["plan"], ["controller_report", "cmd_vel", "drive"])
        return [
            node.with_remappings(**{topic: _TAPPED + topic for topic in topics})
            for node, topics in zip(stack.nodes(), outputs, strict=True)
        ] + [driver]

    def place_wall(self, gap: float) -> None:
        """Replace whatever was in the way by a wall this far ahead, too wide to get round."""
        x, y = self.body.plant.state[[X, Y]]
        self._wall = x + self.robot.footprint.reach + gap
        wall = Obstacle(np.array([[0.0, self._wall + 0.5, y]]), half_size=(0.5, 1000.0))
        world = replace(self.world, obstacles=(wall,))
        self.body.scenario = replace(self.body.scenario, world=world)

    @property
    def gap(self) -> float:
        """From the body to the wall, in m; a slight underestimate for a rectangle."""
        return float(self._wall - self.body.plant.state[X] - self.robot.footprint.reach)

    def close(self) -> None:
        if self.port is not None:
            self.port.close()

    def _connect(self, folder: Path) -> None:
        probe = self.probe
        self.port: UdpPort | SerialPort | None = None
        self._device = folder / "rmp"
        if self.steered:
            probe.listen("vehicle/drive", AckermannDriveStamped, self._on_vehicle_command)
            probe.listen("vehicle/cmd_vel", TwistStamped, self._on_vehicle_command)
        else:
            protocol, _, medium = self.wiring.base.partition("-")
            emulator = Emulator(self.robot, self.body.plant, protocol)
            self.port = UdpPort(emulator) if medium == "udp" else SerialPort(emulator, self._device)
        commands = ("drive", AckermannDriveStamped) if self.steered else ("cmd_vel", TwistStamped)
        self._tap("commands", *commands)
        self._tap("odometry", "odom", Odometry)
        self._tap("scans", "scan", LaserScan)
        self._tap("predictions", "predictions", msg.Prediction)
        self._tap("plans", "plan", msg.Plan)
        self._tap("reports", "controller_report", msg.ControllerReport)
        probe.listen("status", msg.Status, self._on_status)
        probe.listen("base_status", msg.Status, self._on_status)
        mount = ("base_link", LIDAR_FRAME, Transform.planar(*self.robot.lidar.mount))
        static = probe.node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        static.publish(conversions.transforms_to_message(0.0, [mount]))
        probe.every(_STEP, self._step)

    def _tap(self, name: str, topic: str, kind: type) -> None:
        """Messages stay serialised on their way through, except those that get corrupted."""
        node = self.probe.node
        publisher = node.create_publisher(kind, topic, qos.QUEUED)
        channel = self.channels[name] = Channel(publisher.publish, self.generator)
        decode = partial(deserialize_message, message_type=kind) if kind is Odometry else bytes
        node.create_subscription(
            kind,
            _TAPPED + topic,
            lambda raw: channel.send(decode(raw), self.time),
            qos.SENSOR,
            raw=True,
        )

    def _step(self) -> None:
        now = time.monotonic() - self._began
        self.longest_stall = max(self.longest_stall, now - self.time)
        while self.time < now:
            self.body.advance(min(now, self.time + 2 * _STEP))
            self._run_base(self.time == now)
        if self.robot.body_speed(*self.body.plant.state[TURN:]) > REST_SPEED:
            self.moved_at = now
        if self.wiring.simulated_clock and not self.clock_paused:
            self.probe.send("/clock", Clock(clock=conversions.to_stamp(self._stamp)))
        self._every(1 / self.robot.lidar.rate, self._scan)
        self._every(0.1, self._request)
        if self.steered and not self.wire_cut:
            self._every(0.02, self._vehicle_feedback)
        for channel in self.channels.values():
            channel.flush(now)

    def _run_base(self, caught_up: bool) -> None:
        if self.port is not None:
            self.port.cut, self.port.emulator.base.timeout = self.wire_cut, self.base_timeout
            if caught_up:
                self.port.poll(self.time)
            else:
                self.port.emulator.base.advance(self.time, self.port.emulator.firmware.limits())
        elif self.time > self._commanded + self.base_timeout > -math.inf:
            self._commanded = -math.inf
            self.body.plant.command(self.time, (self.body.plant.state[TURN], 0.0))

    @property
    def _stamp(self) -> float:
        return self._epoch + self.time + self.clock_offset

    def _every(self, period: float, act: Callable[[], None]) -> None:
        if self.time >= self._due.get(act, 0.0):
            self._due[act] = (self.time // period + 1) * period
            act()

    def _scan(self) -> None:
        scan = replace(self.body.scan(), stamp=self._stamp)
        message = conversions.scan_to_message(scan, 1 / self.robot.lidar.rate)
        self.channels["scans"].send(message, self.time)

    def _request(self) -> None:
        heading = math.remainder(self.body.plant.state[HEADING], math.tau)
        twist = conversions.twist_to_message(-heading, self.robot.limits.max_speed)
        self.probe.send("cmd_vel_in", TwistStamped(twist=twist))

    def _vehicle_feedback(self) -> None:
        odometry = replace(self.body.odometry(), stamp=self._stamp)
        joints = JointState(header=conversions.header(self._stamp, ""), name=["steering"])
        joints.position = [odometry.steering]
        self.probe.send("joint_states", joints)
        self.probe.send("driver_override", Bool(data=False))
        self.channels["odometry"].send(conversions.odometry_to_message(odometry), self.time)

    def _on_vehicle_command(self, message: Any) -> None:
        if self.wire_cut:
            return
        if isinstance(message, AckermannDriveStamped):
            steering, speed = message.drive.steering_angle, message.drive.speed
        else:
            yaw_rate, speed = conversions.twist_from_message(message)
            steering = steering_of(speed, yaw_rate, self.robot.drive.wheelbase)
        self._commanded = time.monotonic() - self._began
        self.body.plant.command(self._commanded, (steering, speed))

    def _on_status(self, message: msg.Status) -> None:
        self.reasons.append((self.time, message.reason, message.detail))
