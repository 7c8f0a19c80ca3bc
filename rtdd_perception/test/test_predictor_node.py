"""The predictor node over real DDS, with more than the simulator's one lidar."""

import math
import time
from array import array

import numpy as np
from nav_msgs.msg import OccupancyGrid, Odometry
from perception_rig import robot_with
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from tf2_msgs.msg import TFMessage

from rtdd_core import plan
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.sensing import Scan
from rtdd_core.world.transforms import Transform, TransformBuffer
from rtdd_msgs import msg
from rtdd_perception.predictor_node import PredictorNode
from rtdd_ros import conversions, qos
from rtdd_ros.map_listener import MapListener
from rtdd_ros.node import StackNode, hosted

BEARINGS = np.radians(np.arange(-180, 180, 0.5))
HEIGHTS = {"laser": 0.3, "roof": 0.9}


def until(condition, spin, meanwhile=lambda: None):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        meanwhile()
        spin(0.05)


def room_cloud(stamp):
    """A round room of radius 4 m, and a post 2 m to the left that only the cloud sees."""
    ranges = np.where(np.abs(BEARINGS - math.pi / 2) < 0.1, 2.0, 4.0)
    ring = np.column_stack([ranges * np.cos(BEARINGS), ranges * np.sin(BEARINGS), 0 * ranges])
    return PointCloud2(
        header=conversions.header(stamp, "roof"),
        height=1,
        width=len(ring),
        fields=[PointField(name=n, offset=4 * i, datatype=7, count=1) for i, n in enumerate("xyz")],
        point_step=12,
        row_step=12 * len(ring),
        data=array("B", ring.astype("<f4").tobytes()),
    )


def test_a_scan_and_a_cloud_are_placed_by_odom_and_either_ones_silence_is_a_fault():
    with hosted(PredictorNode, {"robot": "segway", "scan_topics": ["front"]}) as (node, spin):
        heard, cloud_works = [], True
        node.create_subscription(msg.Prediction, "predictions", heard.append, qos.QUEUED)
        odometry = node.create_publisher(Odometry, "odom", qos.QUEUED)
        moving = node.create_publisher(TFMessage, "/tf", qos.QUEUED)
        scans = node.create_publisher(LaserScan, "front", qos.LATEST)
        clouds = node.create_publisher(PointCloud2, "points", qos.LATEST)
        mounts = [("base_link", name, Transform.planar(0, 0, 0, z)) for name, z in HEIGHTS.items()]
        static = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        static.publish(conversions.transforms_to_message(0, mounts))

        def sense():
            now = node.now()
            odometry.publish(conversions.odometry_to_message(plan.Odometry(now, 10, 0, 0, 0, 0)))
            elsewhere = ("odom", "base_link", Transform.planar(50, 0, 0))
            moving.publish(conversions.transforms_to_message(now, [elsewhere]))
            scan = Scan(now, "laser", -math.pi, math.radians(0.5), 0 * BEARINGS + 4, 0.05, 10)
            scans.publish(conversions.scan_to_message(scan))
            if cloud_works:
                clouds.publish(room_cloud(now))

        def sees_the_post():
            if not heard or heard[-1].fault or abs(heard[-1].sensor_x - 10) > 0.01:
                return False
            regions = conversions.prediction_from_message(heard[-1]).regions
            return any(np.hypot(*(each.vertices - (10, 2)).T).min() < 0.4 for each in regions)

        until(sees_the_post, spin, sense)
        cloud_works = False
        until(lambda: "'roof'" in heard[-1].fault, spin, sense)


def test_a_scan_that_waits_for_odometry_is_used_when_that_arrives(monkeypatch):
    monkeypatch.setattr("rtdd_perception.predictor_node._READ_AHEAD", 1e3)
    parameters = {"robot": "segway", "use_sim_time": True}  # the clock stands at zero
    with hosted(PredictorNode, parameters) as (node, spin):
        heard = []
        node.create_subscription(msg.Prediction, "predictions", heard.append, qos.QUEUED)
        odometry = node.create_publisher(Odometry, "odom", qos.QUEUED)
        scans = node.create_publisher(LaserScan, "scan", qos.LATEST)
        until(lambda: odometry.get_subscription_count() and scans.get_subscription_count(), spin)

        def send_odometry(stamp):
            odometry.publish(conversions.odometry_to_message(plan.Odometry(stamp, 0, 0, 0, 0, 0)))

        send_odometry(0.01)
        scan = Scan(0.08, "base_link", -math.pi, math.radians(0.5), 0 * BEARINGS + 4, 0.05, 10)
        scans.publish(conversions.scan_to_message(scan))
        until(lambda: heard, spin)
        assert "ends at 0.010 s" in heard[-1].fault
        until(lambda: not heard[-1].fault, spin, lambda: send_odometry(0.09))


def test_a_map_waits_for_its_frame_and_follows_localisation():
    with hosted(lambda **options: StackNode("mapper", **options)) as (node, spin):
        transforms, placed = TransformBuffer(), []
        listener = MapListener(node, robot_with(map_threshold=30), transforms, placed.append)
        grid = OccupancyMap(np.eye(4), 0.5, (1.0, 0.0, 0.0))
        maps = node.create_publisher(OccupancyGrid, "map", qos.LATCHED)
        message = conversions.map_to_message(grid, "map")
        message.data[1], message.data[2] = 30, 29
        maps.publish(message)
        until(lambda: "'map' to 'odom'" in listener.problem, spin)
        assert not placed
        for count, shift in enumerate((2.0, 3.0), start=1):
            transforms.add_static("map", "odom", Transform.planar(0, shift, 0))
            until(lambda count=count: len(placed) == count, spin)
            assert placed[-1].origin == (1.0, -shift, 0.0) and not listener.problem
        assert placed[-1].walls().solid[0].tolist() == [True, True, False, False]
