"""rtdd reads clouds and rotations itself, so that replay needs no ROS. It must agree with ROS."""

import numpy as np
import pytest
from sensor_msgs.msg import PointField
from std_msgs.msg import Header

from rtdd_core.world.sensing import Cloud
from rtdd_core.world.transforms import Transform


def test_a_cloud_reads_as_in_sensor_msgs_py():
    clouds = pytest.importorskip("sensor_msgs_py.point_cloud2", reason="the ROS wheels lack it")
    layout = {"intensity": 0, "z": 4, "x": 8, "y": 12}
    fields = [
        PointField(name=name, offset=offset, datatype=PointField.FLOAT32, count=1)
        for name, offset in layout.items()
    ]
    rows = np.random.default_rng(0).normal(size=(50, 4)).astype(np.float32)
    message = clouds.create_cloud(Header(), fields, rows)
    theirs = clouds.read_points(message)
    expected = np.column_stack([theirs[name] for name in "xyz"])
    np.testing.assert_array_equal(Cloud.from_message(message).points(), expected)


def test_rotations_are_those_of_tf_transformations():
    theirs = pytest.importorskip("tf_transformations", reason="the ROS wheels lack it")
    for angles in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 3)):
        ours = Transform.from_euler(0, 0, 0, *angles)
        np.testing.assert_allclose(ours.matrix, theirs.euler_matrix(*angles)[:3, :3], atol=1e-12)
        assert ours.pose[2] == pytest.approx(theirs.euler_from_quaternion(ours.rotation)[2])
