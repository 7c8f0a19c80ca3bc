"""A message reads the same with ROS's own helpers as without. The ROS wheels lack them."""

import math
from array import array

import numpy as np
import pytest
from geometry_msgs.msg import Pose
from sensor_msgs.msg import PointCloud2, PointField

from rtdd_core.world.sensing import ReadingError
from rtdd_core.world.transforms import Transform
from rtdd_ros import conversions, libraries

POINTS = np.random.default_rng(0).uniform(1, 100, (2, 5, 3)).astype(np.float32)
DATATYPES = {"f4": PointField.FLOAT32, "f8": PointField.FLOAT64, "u2": PointField.UINT16}


@pytest.fixture
def both_ways(monkeypatch):
    """Call a function with a library and without it. Also says whether it did use `entry`."""

    def call(module, entry, function):
        theirs = pytest.importorskip(module, reason="the ROS wheels lack it")
        name, real, used = module.rpartition(".")[2], getattr(theirs, entry), []
        assert getattr(libraries, name) is theirs
        with monkeypatch.context() as patch:
            patch.setattr(theirs, entry, lambda *given: used.append(1) or real(*given))
            with_library = function()
            patch.setattr(libraries, name, None)
            return with_library, function(), bool(used)

    return call


def cloud(kind="<f4", padding=0, **last_field):
    """Two rows of unaligned points, with z first and a field that rtdd does not use last."""
    kinds = [("z", kind), ("ring", "u2"), ("x", kind), ("y", kind), ("spare", "f4")]
    points = np.zeros((2, 5), kinds)
    for axis, name in enumerate("xyz"):
        points[name] = POINTS[..., axis]
    fields = [
        PointField(name=name, offset=offset, datatype=DATATYPES[each.str[1:]], count=1)
        for name, (each, offset) in points.dtype.fields.items()
    ]
    for name, value in last_field.items():
        setattr(fields[-1], name, value)
    message = PointCloud2(height=2, width=5, fields=fields, is_bigendian=kind[0] == ">")
    message.point_step, message.row_step = points.itemsize, 5 * points.itemsize + padding
    message.data = array("B", b"".join(row.tobytes() + bytes(padding) for row in points))
    return message


@pytest.mark.parametrize(
    ("layout", "suits"),
    [
        ({}, True),
        ({"kind": "<f8"}, True),
        ({"name": "ring"}, True),
        ({"datatype": 77}, True),
        ({"offset": 1000}, True),
        ({"kind": ">f4"}, False),
        ({"padding": 6}, False),
        ({"count": 0}, False),
        ({"count": 2**31}, False),
    ],
    ids=str,
)
def test_a_cloud_reads_as_in_sensor_msgs_py(both_ways, layout, suits):
    message = cloud(**layout)
    theirs, ours, used = both_ways(
        "sensor_msgs_py.point_cloud2", "read_points", lambda: libraries.read_cloud(message).points()
    )
    assert theirs.tolist() == ours.tolist() == POINTS.reshape(-1, 3).tolist()
    assert used == suits and message == cloud(**layout)


def test_a_short_cloud_gives_the_same_fault_either_way(both_ways):
    message = cloud()
    message.data = message.data[:-1]

    def fault():
        reading = libraries.read_cloud(message)
        with pytest.raises(ReadingError, match="179 bytes") as caught:
            reading.points()
        return str(caught.value)

    theirs, ours, used = both_ways("sensor_msgs_py.point_cloud2", "read_points", fault)
    assert theirs == ours and used


def test_rotations_are_those_of_tf_transformations(both_ways):
    angles = np.random.default_rng(0).uniform(-1, 1, (50, 3)) * (3.1, 1.5, 3.1)
    poses = [Pose() for _ in angles]
    for pose, each in zip(poses, angles, strict=True):
        turn = pose.orientation
        turn.x, turn.y, turn.z, turn.w = Transform.from_euler(0, 0, 0, *each).rotation

    def read():
        return [conversions.pose_from_message(pose)[2] for pose in poses]

    def write():
        poses = [conversions.pose_to_message(0, 0, yaw) for yaw in (*3 * angles[:, 2], math.nan)]
        return [Transform.from_message(pose).matrix for pose in poses]

    for entry, function in (("euler_from_quaternion", read), ("quaternion_from_euler", write)):
        theirs, ours, used = both_ways("tf_transformations", entry, function)
        np.testing.assert_allclose(theirs, ours, atol=1e-12)
        assert used
    assert read() == pytest.approx(angles[:, 2])


def test_a_library_that_numpy_has_outgrown_counts_as_absent(tmp_path, monkeypatch):
    (tmp_path / "outgrown.py").write_text("import numpy\nnumpy.a_name_that_was_removed")
    monkeypatch.syspath_prepend(tmp_path)
    assert libraries._if_installed("outgrown") is libraries._if_installed("absent") is None
    assert libraries._if_installed("math") is math
