"""The controller node over real DDS: frames, the guard's sensors, and a second publisher."""

import math
import time
from array import array

import numpy as np
import pytest
from ackermann_msgs.msg import AckermannDriveStamped
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from tf2_msgs.msg import TFMessage

from rtdd_core import plan
from rtdd_core.robot import load_robot
from rtdd_core.world.sensing import Scan
from rtdd_core.world.transforms import Transform
from rtdd_msgs import msg
from rtdd_ros import conversions, qos
from rtdd_ros.controller_node import ControllerNode
from rtdd_ros.node import StackNode, hosted
from rtdd_ros.reading_listener import ReadingListener


def until(condition, spin, meanwhile=lambda: None):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        meanwhile()
        spin(0.03)


class Bench:
    """A Segway that stands at (1, 2) facing along x, and what its controller says."""

    def __init__(self, node, spin):
        self.node, self.spin, self.report, self.diagnosis = node, spin, None, ""
        self.child, self.mount, self.acts = "base_link", Transform(), []
        self._odometry = node.create_publisher(Odometry, "odom", qos.QUEUED)
        node.create_subscription(msg.ControllerReport, "controller_report", self._keep, qos.LATEST)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnose, qos.QUEUED)
        self.until(lambda: self.report and self.report.accepting)

    @property
    def words(self):
        return "; ".join([str(self.report.status), *self.report.notes])

    def until(self, condition):
        until(condition, self.spin, self._sense)

    def link(self, topic, child, pose):
        static = topic == "/tf_static"
        publisher = self.node.create_publisher(TFMessage, topic, qos.LATCHED)
        message = conversions.transforms_to_message(0, [("base_link", child, pose)])
        publisher.publish(message)
        self.acts += [] if static else [lambda: publisher.publish(message)]

    def _sense(self):
        pose = (Transform.planar(1, 2, 0) @ self.mount).pose
        odometry = plan.Odometry(self.node.now(), *pose, 0.0, 0.0)
        self._odometry.publish(conversions.odometry_to_message(odometry, "odom", self.child))
        for act in self.acts:
            act()

    def _keep(self, message):
        self.report = conversions.report_from_message(message)

    def _diagnose(self, message):
        if message.status[0].hardware_id == self.node.get_namespace():
            self.diagnosis = message.status[0].message


@pytest.fixture
def bench():
    with hosted(ControllerNode, {"robot": "segway"}, namespace="bench") as (node, spin):
        yield Bench(node, spin)


@pytest.mark.parametrize("topic", ["/tf_static", "/tf"])
def test_odometry_of_another_frame_waits_for_its_link_and_is_then_carried_over(bench, topic):
    bench.child, bench.mount = "camera", Transform.planar(0.4, 0.1, math.pi)
    bench.until(lambda: "'camera'" in bench.words)
    assert "'base_link'" in bench.words and not bench.report.accepting
    bench.link(topic, "camera", bench.mount)
    bench.until(lambda: bench.report.accepting)
    assert bench.report.state[:3] == pytest.approx((1, 2, 0), abs=1e-6)


def test_the_guard_reads_the_scan_topic_through_the_sensors_mount(bench):
    assert "there is no guard" in bench.words
    scans = bench.node.create_publisher(LaserScan, "scan", qos.LATEST)
    plans = bench.node.create_publisher(msg.Plan, "plan", qos.QUEUED)
    fingerprint = load_robot("segway").fingerprint

    def scan():  # something 5 cm ahead of the body, seen by a lidar that faces left
        ranges = np.full(41, 0.43, np.float32)
        reading = Scan(bench.node.now(), "laser", -math.pi / 2 - 0.2, 0.01, ranges, 0.05, 10.0)
        scans.publish(conversions.scan_to_message(reading))

    def go():
        start = plan.Start(bench.node.now() + 0.1, bench.report.state)
        if bench.report.accepting and not bench.report.pending:
            plans.publish(conversions.plan_to_message(plan.Plan((0.0, 0.3), start, fingerprint)))

    bench.acts.append(scan)
    bench.until(lambda: "no transform from 'laser' to 'base_link'" in bench.words)
    bench.link("/tf_static", "laser", Transform.planar(0, 0, math.pi / 2, 0.3))
    bench.until(lambda: "guard" not in bench.words)
    bench.acts.append(go)
    bench.until(lambda: "guard: the plan's stop would reach a return at (1.4" in bench.words)
    assert bench.report.active is None


def test_a_car_is_told_its_brakes_rate_and_its_gear_before_it_reverses():
    with hosted(ControllerNode, {"robot": "ev"}, namespace="car") as (node, spin):
        bench, sent, fingerprint = Bench(node, spin), {}, load_robot("ev").fingerprint
        plans = node.create_publisher(msg.Plan, "plan", qos.QUEUED)

        def keep(message):
            sent[round(message.drive.speed, 3)] = round(message.drive.acceleration, 2)

        def back():
            start = plan.Start(node.now() + 0.1, bench.report.state)
            plans.publish(conversions.plan_to_message(plan.Plan((0, -0.1), start, fingerprint)))

        node.create_subscription(AckermannDriveStamped, "drive", keep, qos.LATEST)
        bench.until(lambda: sent)
        bench.acts.append(back)
        bench.until(lambda: min(sent) < -0.1)
    assert list(sent.items())[:2] == [(0, 6.86), (-0.002, 6.86)] and sent[min(sent)] == 0


def test_the_guard_counts_heights_from_base_footprint(bench):
    clouds = bench.node.create_publisher(PointCloud2, "points", qos.LATEST)
    plans = bench.node.create_publisher(msg.Plan, "plan", qos.QUEUED)
    fields = [PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")]
    crate = np.array([(0.43, y, -0.05) for y in np.linspace(-0.1, 0.1, 41)], np.float32)
    cloud = PointCloud2(height=1, width=len(crate), fields=fields, point_step=12)
    cloud.data, fingerprint = array("B", crate.tobytes()), load_robot("segway").fingerprint

    def sense_and_go():
        cloud.header = conversions.header(bench.node.now(), "base_link")
        clouds.publish(cloud)
        start = plan.Start(bench.node.now() + 0.1, bench.report.state)
        if bench.report.accepting and not bench.report.pending and "no guard" not in bench.words:
            plans.publish(conversions.plan_to_message(plan.Plan((0.0, 0.3), start, fingerprint)))

    bench.link("/tf_static", "base_footprint", Transform.planar(0, 0, 0, -0.3))
    bench.spin(0.1)
    bench.acts.append(sense_and_go)
    bench.until(lambda: "would reach a return" in bench.words or bench.report.active)
    assert "would reach a return" in bench.words


def test_a_second_publisher_of_commands_is_named_until_it_leaves(bench):
    bench.node._check_graph()
    bench.spin(0.1)
    assert "bypassed" not in bench.words
    other = Node("behavior_server", context=bench.node.context, namespace="bench")
    try:
        other.create_publisher(TwistStamped, "cmd_vel", qos.LATEST)
        bench.until(lambda: "being bypassed" in bench.words and "being bypassed" in bench.diagnosis)
        assert "/bench/cmd_vel is also published by /bench/behavior_server," in bench.words
    finally:
        other.destroy_node()
    bench.until(lambda: "bypassed" not in bench.words)


def test_large_clouds_are_taken_reliably_where_they_are_sent_so_and_else_still_taken():
    fields = [PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")]
    cloud = PointCloud2(height=1, fields=fields, point_step=12)
    with hosted(lambda **options: StackNode("listener", **options)) as (node, spin):
        heard = []
        ReadingListener(node, heard.append)

        def policies():
            infos = node.get_subscriptions_info_by_topic("/points")
            return [info.qos_profile.reliability for info in infos]

        def send(publisher, width):
            cloud.width, cloud.data = width, array("B", bytes(12 * width))
            publisher.publish(cloud)

        reliable = node.create_publisher(PointCloud2, "points", qos.LATEST)
        until(lambda: policies() == [ReliabilityPolicy.RELIABLE], spin)
        until(lambda: heard, spin, lambda: send(reliable, 1))
        for width in range(200_000, 200_005):  # each is sent once
            send(reliable, width)
            until(lambda width=width: heard[-1].width == width, spin)

        hasty = node.create_publisher(PointCloud2, "points", qos.NEWEST)
        until(lambda: heard[-1].width == 7, spin, lambda: send(hasty, 7))
        assert policies() == [ReliabilityPolicy.BEST_EFFORT]
