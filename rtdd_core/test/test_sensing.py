from dataclasses import replace

import numpy as np
import pytest

from rtdd_core.world.sensing import Cloud, PointField, ReadingError

POINTS = np.array([[1.0, 2.0, 3.0], [np.nan] * 3, [0.0, 0.0, 0.0], [-4.0, 5.5, 0.0]])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("kind", "datatype"), [("f4", 7), ("f8", 8)])
def test_any_layout_gives_the_same_real_points(order, kind, datatype):
    point = np.dtype([("ring", "u1"), *((name, order + kind) for name in "zxy"), ("pad", "u2")])
    rows = np.zeros(2, [("points", point, 2), ("row_padding", "u1", 5)])
    for axis, name in enumerate("xyz"):
        rows["points"][name] = POINTS[:, axis].reshape(2, 2)
    fields = tuple(PointField(name, point.fields[name][1], datatype) for name in "xyz")
    cloud = Cloud(
        0.0, "lidar", fields, 2, 2, point.itemsize, rows.itemsize, rows.tobytes(), order == ">"
    )
    assert cloud.points().tolist() == POINTS[[0, 3]].tolist()


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"data": bytes(47)}, "47 bytes but describes 48"),
        ({"fields": (PointField("i", 0, 7),)}, "no field 'x'"),
        ({"fields": (PointField("x", 0, 9),)}, "unknown datatype"),
        ({"fields": (PointField("x", 9, 7),)}, "outside a point"),
        ({"height": 10**9}, "at most"),
    ],
)
def test_a_cloud_that_contradicts_itself_is_refused(change, reason):
    with pytest.raises(ReadingError, match=reason):
        replace(Cloud.from_points(0.0, "lidar", POINTS), **change).points()
