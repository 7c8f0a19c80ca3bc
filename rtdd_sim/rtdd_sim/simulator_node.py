"""The simulator node: commands in; scan, points, odom, TF, the map and the clock out."""

from __future__ import annotations

import math
import time
from array import array
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from ackermann_msgs.msg import AckermannDriveStamped
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import OccupancyGrid, Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState, LaserScan, PointCloud2, PointField
from std_msgs.msg import Bool
from tf2_msgs.msg import TFMessage

from rtdd_core.errors import InputError
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.robot.steering import steering_of
from rtdd_core.world.sensing import Cloud, Scan
from rtdd_core.world.transforms import Transform
from rtdd_msgs import msg
from rtdd_ros import conversions, qos
from rtdd_ros.node import OK, StackNode, run_node
from rtdd_segway.rmp.emulator import Emulator
from rtdd_segway.rmp.emulator_port import EmulatorPort, SerialPort, UdpPort
from rtdd_sim.base_habits import BASE_PRESETS
from rtdd_sim.depth_camera import CAMERA_FRAME, CAMERA_RATE
from rtdd_sim.lidar_habits import LIDAR_PRESETS
from rtdd_sim.pacing import Pacer
from rtdd_sim.raycast import cast_beams
from rtdd_sim.scenario import Scenario, find_scenario, load_scenario
from rtdd_sim.simulated_robot import LIDAR_FRAME, SENSORS, SimulatedRobot
from rtdd_sim.truth import TruthPredictor

STEP = CONTROL_PERIOD / 2  # s of simulated time between clock messages
_GRACE = 0.02  # s of simulated time that predictor and planner may each take before it waits
_DISCOVERY = 0.5  # s of wall time, after the last node appears, for its topics to connect
_IDLE_PERIOD = 0.05  # s of wall time between checks while time stands still
_LINGER = 1.0  # s at rest before exiting, while the controller still needs the clock


class SimulatorNode(StackNode):
    """Wraps `SimulatedRobot`. `scenario` takes the place of the parameter of that name.

    `time` is the scenario's own time, from zero. Stamps are `epoch` later.
    """

    def __init__(self, scenario: Scenario | None = None, **options: Any) -> None:
        super().__init__("simulator", **options)
        scenario = scenario or self._load_scenario()
        if self.setting("two_legs", False, "Discs the size of a person walk on two legs"):
            scenario = replace(scenario, world=scenario.world.with_two_legged_people())
        self.scenario, self.robot = scenario, self._load_robot(scenario)
        self.body = self.make_body(self.setting("seed", 0, "Of noise", minimum=0))
        self.epoch = 0.0
        self.last_scan: Scan | None = None
        self._odom_frame, self._base_frame = self.frames()
        self._steps = 0
        self._sensed_at: float | None = None
        self._began: float | None = None
        self._moved_at = 0.0
        self._stopping = False
        self._connect_base()
        self._connect_sensors()
        self._connect_clock()

    @property
    def time(self) -> float:
        """Simulated seconds since the start."""
        return self._steps * STEP

    @property
    def at_rest(self) -> bool:
        """Whether the robot has been still for a while."""
        return self.time - self._moved_at >= _LINGER

    def make_body(self, seed: int) -> SimulatedRobot:
        """The robot that is driven."""
        return SimulatedRobot(
            self.scenario,
            self.robot,
            seed,
            lidar=self.setting("lidar", "ideal", "The lidar's habits", choices=[*LIDAR_PRESETS]),
            base=self.setting("base_habits", "ideal", "The base's habits", choices=[*BASE_PRESETS]),
            sensors=self.setting("sensors", "lidar", "What the robot carries", choices=SENSORS),
        )

    def step(self) -> None:
        """Let one STEP pass, and publish what is due."""
        self._steps += 1
        if self.port is not None:
            self.port.poll(self.time)
        self.body.advance(self.time)
        if self.robot.body_speed(*self.body.state[3:]) > REST_SPEED:
            self._moved_at = self.time
        self._publish_clock()
        readings = self.body.readings()
        if self.port is None and (readings or self._steps % 2 == 0):
            self.publish_odometry()
        for reading in () if self._stopping else readings:  # a blind robot brakes
            self._sensed_at = self.time
            if isinstance(reading, Scan):
                self.publish_scan(reading)
            else:
                self._publish_cloud(reading)

    def publish_odometry(self) -> None:
        """Publish odom and its transform, and a steered robot's steering angle."""
        odometry, stamp = self.body.odometry(), self.epoch + self.time
        if odometry.steering is not None:
            joints = JointState(header=conversions.header(stamp, ""), name=["steering"])
            joints.position = [float(odometry.steering)]
            self._joints.publish(joints)
        message = conversions.odometry_to_message(odometry, self._odom_frame, self._base_frame)
        message.header.stamp = conversions.to_stamp(stamp)
        message.twist.twist.linear.y = float(self.body.sideways_speed())
        self._odometry.publish(message)
        pose = Transform.planar(odometry.x, odometry.y, odometry.heading)
        link = (self._odom_frame, self._base_frame, pose)
        self._transforms.publish(conversions.transforms_to_message(stamp, [link]))

    def publish_scan(self, scan: Scan | None = None) -> None:
        """Publish this scan, or a new one, and with `predictions: truth` the true future."""
        self.last_scan = scan = scan or self.body.scan()
        message = conversions.scan_to_message(scan, 1 / self.body.lidar.rate)
        message.header.stamp = conversions.to_stamp(self.epoch + scan.stamp)
        self._scan_publisher.publish(message)
        self._publish_truth()

    def _publish_cloud(self, cloud: Cloud) -> None:
        message = PointCloud2(
            header=conversions.header(self.epoch + cloud.stamp, cloud.frame),
            height=cloud.height,
            width=cloud.width,
            fields=[PointField(**vars(field), count=1) for field in cloud.fields],
            point_step=cloud.point_step,
            row_step=cloud.row_step,
            data=array("B", bytes(cloud.data)),
        )
        self._cloud_publisher.publish(message)
        self._publish_truth()

    def _publish_truth(self) -> None:
        if self._truth is not None:
            prediction = self._truth.predict(self.time, self.body.state.tolist())
            message = conversions.prediction_to_message(prediction, self._odom_frame)
            message.header.stamp = conversions.to_stamp(self.epoch + self.time)
            self._predictions.publish(message)

    def on_status(self, message: msg.Status) -> None:
        """Hear the planner, or the controller in its stead."""
        if message.planning_time:
            self._heard("planner", conversions.to_seconds(message.stamp) - self.epoch)

    def begin_stop(self) -> None:
        self._stopping = True
        self._pacer = Pacer({"controller": CONTROL_PERIOD}, min(self._patience, 0.5))
        self._pacer.heard("controller", self.time - STEP)

    def has_stopped(self) -> bool:
        return self._began is None or self.at_rest

    def close(self) -> None:
        if self.port is not None:
            self.port.close()

    def _load_scenario(self) -> Scenario:
        if not (path := self.setting("scenario", "", "A shipped scenario or a file")):
            raise self.refusal("scenario", "required: a shipped scenario's name, or a file")
        return load_scenario(find_scenario(path))

    def _load_robot(self, scenario: Scenario) -> Robot:
        self.setting("robot", scenario.robot, "The robot; by default the scenario's")
        robot, speed = self.load_robot(), scenario.obstacle_max_speed
        return robot if speed is None else replace(robot, obstacle_max_speed=speed)

    def _connect_base(self) -> None:
        self.port: EmulatorPort | None = None
        topic, kind = self.command_topic(self.robot)
        bases = "topics", "rmp", "dbw"
        base = self.setting("base", "topics", "What takes the commands", choices=bases)
        if base == "dbw":  # the vehicle behind the drive-by-wire node, whose driver never steps in
            topic = f"vehicle/{topic}"
            override = self.create_publisher(Bool, "driver_override", qos.QUEUED)
            self.create_wall_timer(0.1, lambda: override.publish(Bool(data=False)))
        self.create_subscription(kind, topic, self._on_command, qos.NEWEST)
        if base != "rmp":
            self._odometry = self.create_publisher(Odometry, "odom", qos.QUEUED)
            self._transforms = self.create_publisher(TFMessage, "/tf", qos.QUEUED)
            if self.robot.drive.wheelbase:
                self._joints = self.create_publisher(JointState, "joint_states", qos.QUEUED)
            return
        protocol = self.setting("rmp_protocol", "ccu", "Firmware to emulate", choices=("ccu", "v3"))
        timeout = self.setting("rmp_timeout", 2.0, "The base's own timeout, s", minimum=0.01)
        device = self.setting("rmp_device", "", "Link to make to a pseudo-terminal; empty for UDP")
        number = self.setting("rmp_port", 0, "UDP port on loopback", minimum=0, maximum=65535)
        emulator = Emulator(self.robot, self.body.plant, protocol, timeout)
        self.port = SerialPort(emulator, Path(device)) if device else UdpPort(emulator, number)

    def _connect_sensors(self) -> None:
        if LIDAR_FRAME in self.body.mounts:
            self._scan_publisher = self.create_publisher(LaserScan, "scan", qos.LATEST)
        if CAMERA_FRAME in self.body.mounts:
            self._cloud_publisher = self.create_publisher(PointCloud2, "points", qos.LATEST)
        mounts = [(self._base_frame, *mount) for mount in self.body.mounts.items()]
        static = self.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        static.publish(conversions.transforms_to_message(0.0, mounts))
        if (known := self.scenario.world.known_map) is not None:
            maps = self.create_publisher(OccupancyGrid, "map", qos.LATCHED)
            maps.publish(conversions.map_to_message(known, self._odom_frame))
        self._truth = None
        if self.setting("predictions", "tracked", "With `truth`, publish predictions") == "truth":
            self._truth = TruthPredictor(self.scenario.world, self.robot, self.horizon())
            self._predictions = self.create_publisher(msg.Prediction, "predictions", qos.LATEST)
        self.body.scan()  # compiles the ray casters before time starts
        cast_beams(self.scenario.world, np.zeros(1), np.zeros((1, 3)), 1.0)

    def _connect_clock(self) -> None:
        simulated = self.setting("publish_clock", True, "If false, stamp with the system's clock")
        self._clock_publisher = (
            self.create_publisher(Clock, "/clock", qos.LATEST) if simulated else None
        )
        strict = self.setting("real_time", False, "Keep to the wall clock, and wait for no node")
        self._strict = strict or not simulated
        self._patience = self.setting(
            "patience", 0.25, "Wall seconds that time may wait for a slow node", minimum=0
        )
        factor = self.setting(
            "time_factor", 1.0, "Most simulated seconds per wall second", minimum=0.01, maximum=20
        )
        if self._strict or self.port is not None:  # real delays then make up the latency
            self.body.plant.latency = self.robot.uncertainty.latency[0]
        names = self.setting("wait_for", [""], "Nodes that must be running before time starts")
        self._missing = {f"rtdd: {name}" for name in names if name}
        self._complete_at = time.monotonic()
        self._roll_call = self.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.QUEUED
        )
        rate = self.body.lidar.rate if LIDAR_FRAME in self.body.mounts else CAMERA_RATE
        periods = {
            "controller": CONTROL_PERIOD,
            "predictor": 1 / rate + _GRACE,
            "planner": self.robot.timing.tau_plan + 2 * _GRACE,
        }
        self._pacer = Pacer({n: p for n, p in periods.items() if n in names}, self._patience)
        self.create_subscription(msg.Status, "status", self.on_status, qos.SENSOR)
        self.create_subscription(
            msg.Prediction, "predictions", self._on_prediction, qos.NEWEST, raw=True
        )
        self._period, self._held = STEP / (1.0 if self._strict else factor), True
        self._timer = self.create_wall_timer(_IDLE_PERIOD, self._on_timer)

    def _on_timer(self) -> None:
        wall = time.monotonic()
        if self._began is None:
            if self._missing or wall < self._complete_at + _DISCOVERY:
                self.diagnose(OK, f"waiting for {sorted(self._missing)}")
                return
            if self.count_publishers(self.resolve_topic_name("odom")) > 1:
                raise InputError(
                    "something else publishes odom here, and may be a real robot: "
                    "give the simulation a ROS_DOMAIN_ID or a namespace of its own"
                )
            self.destroy_subscription(self._roll_call)
            self.diagnose(OK, "running")
            self._hold(False)
            # Time starts with the timer, or every reading would be taken later than its stamp.
            self._began = wall = time.monotonic()
            self.epoch = 0.0 if self._clock_publisher else time.time()
        if self._strict:
            while self.time + STEP <= wall - self._began + STEP / 2:
                self.step()
        elif self._pacer.may_advance(self.time, wall):
            self._hold(False)
            self.step()
        elif self._held:
            self._publish_clock()  # in case the slow node only missed it
        else:
            self._hold(True)

    def _hold(self, held: bool) -> None:
        """Polling would take processor time from the very node that is late."""
        if held != self._held:
            self._held = held
            self._timer.timer_period_ns = round(1e9 * (_IDLE_PERIOD if held else self._period))
            self._timer.reset()

    def _heard(self, source: str, time_made: float) -> None:
        self._pacer.heard(source, time_made)
        if self._held and self._began and self._pacer.may_advance(self.time, time.monotonic()):
            self._hold(False)
            self.step()

    def _publish_clock(self) -> None:
        if self._clock_publisher is not None:
            self._clock_publisher.publish(Clock(clock=conversions.to_stamp(self.epoch + self.time)))

    def _on_command(self, message: Any) -> None:
        if isinstance(message, AckermannDriveStamped):
            turn, speed = message.drive.steering_angle, message.drive.speed
        else:
            turn, speed = conversions.twist_from_message(message)
            if wheelbase := self.robot.drive.wheelbase:
                turn = steering_of(speed, turn, wheelbase)
        if self.port is None and math.isfinite(turn) and math.isfinite(speed):
            self.body.command(self.time, (turn, speed))
        self._heard("controller", self.time)

    def _on_prediction(self, _: bytes) -> None:
        self._heard("predictor", self.time if self._sensed_at is None else self._sensed_at)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        present = {s.name for s in message.status if s.hardware_id == self.get_namespace()}
        if self._missing & present:
            self._missing -= present
            self._complete_at = time.monotonic()


def main() -> int:
    return run_node(SimulatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
