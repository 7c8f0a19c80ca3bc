"""The simulator node publishes the habits that its parameters name."""

import math
import time

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2
from tf2_msgs.msg import TFMessage

from rtdd_core.world.geometry import Bounds
from rtdd_core.world.sensing import Cloud, Scan
from rtdd_core.world.transforms import Transform
from rtdd_ros import qos
from rtdd_ros.isolation import isolate
from rtdd_ros.node import hosted
from rtdd_sim.scenario import Scenario
from rtdd_sim.simulator_node import SimulatorNode
from rtdd_sim.world import World

NORTHWARDS = Scenario("", "segway", World(Bounds(-4, 4, -4, 4)), (0, 0, math.pi / 2), None, 99)
WALL_LIMIT = 120.0  # s; only a hang reaches it


def test_a_cheap_lidar_a_camera_and_a_twist_in_odom_reach_their_topics():
    isolate()
    habits = {"lidar": "cheap", "sensors": "lidar+camera", "base_habits": "twist-in-odom"}
    scans, clouds, odometry, mounts = [], [], [], []
    with hosted(lambda **more: SimulatorNode(NORTHWARDS, **more), habits) as (node, spin):
        node.create_subscription(LaserScan, "scan", scans.append, qos.QUEUED)
        node.create_subscription(PointCloud2, "points", clouds.append, qos.QUEUED)
        node.create_subscription(Odometry, "odom", odometry.append, qos.QUEUED)
        node.create_subscription(TFMessage, "/tf_static", mounts.append, qos.STATIC_TRANSFORMS)
        node.body.command(0.0, (0.0, 0.1))
        limit = time.monotonic() + WALL_LIMIT
        while not (len(scans) > 3 and clouds and odometry and mounts):
            assert time.monotonic() < limit
            spin(0.05)

    scan = Scan.from_message(scans[-1])
    turns = (scan.stamp - 0.1) * 5.5
    assert turns == pytest.approx(round(turns), abs=1e-6)
    assert scan.time_increment * len(scan.ranges) == pytest.approx(1 / 5.5)
    assert 0.08 < np.isposinf(scan.ranges).mean() < 0.22
    cloud = Cloud.from_message(clouds[-1])
    (mount,) = (link for link in mounts[0].transforms if link.child_frame_id == cloud.frame)
    heights = Transform.from_message(mount.transform).apply(cloud.points())[:, 2]
    assert np.percentile(heights, 20) == pytest.approx(0.0, abs=0.01)
    linear = odometry[-1].twist.twist.linear
    assert (linear.x, linear.y) == pytest.approx((0.0, 0.1), abs=0.02)
