"""The predictor node over real DDS, with odometry of a frame other than the base's."""

import math

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from test_predictor_node import until
from tf2_msgs.msg import TFMessage

from rtdd_core import plan
from rtdd_core.world.sensing import Scan
from rtdd_core.world.transforms import Transform
from rtdd_msgs import msg
from rtdd_perception.predictor_node import PredictorNode
from rtdd_ros import conversions, qos
from rtdd_ros.node import hosted

CAMERA, LASER = Transform.planar(0.4, 0.1, math.pi, 0.3), Transform.planar(0.1, 0, 0, 0.5)
AXLE = Transform.planar(0, 0, 0, 0.1)


@pytest.mark.parametrize(
    ("child", "mount", "links"),
    [
        ("camera", CAMERA, [("base_link", "camera", CAMERA)]),
        ("camera", CAMERA, [("camera", "base_link", CAMERA.inverse())]),
        ("base_footprint", Transform(), [("base_footprint", "base_link", AXLE)]),
    ],
)
def test_it_names_both_frames_until_they_are_linked_and_then_places_the_lidar(child, mount, links):
    with hosted(PredictorNode, {"robot": "segway"}) as (node, spin):
        heard = []
        node.create_subscription(msg.Prediction, "predictions", heard.append, qos.QUEUED)
        odometry = node.create_publisher(Odometry, "odom", qos.QUEUED)
        scans = node.create_publisher(LaserScan, "scan", qos.LATEST)
        static = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        static.publish(conversions.transforms_to_message(0, [("base_link", "laser", LASER)]))

        def sense():
            now, pose = node.now(), (Transform.planar(10, 0, math.pi / 2) @ mount).pose
            measured = plan.Odometry(now, *pose, 0, 0)
            odometry.publish(conversions.odometry_to_message(measured, "odom", child))
            scan = Scan(now, "laser", -math.pi, math.radians(0.5), np.full(720, 4.0), 0.05, 10)
            scans.publish(conversions.scan_to_message(scan))

        until(lambda: heard and f"'{child}'" in heard[-1].fault, spin, sense)
        assert "'base_link'" in heard[-1].fault
        static.publish(conversions.transforms_to_message(0, links))
        until(lambda: not heard[-1].fault, spin, sense)
        assert (heard[-1].sensor_x, heard[-1].sensor_y) == pytest.approx((10, 0.1), abs=1e-3)
