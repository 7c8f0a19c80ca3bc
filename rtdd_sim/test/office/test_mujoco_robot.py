"""The MuJoCo robot is what the office's tests take it for."""

import numpy as np
import pytest

pytest.importorskip("mujoco")

from mujoco_robot import LIDAR_HEIGHT, MujocoRobot
from office_bag import EPOCH, record
from office_world import office
from rosbags.highlevel import AnyReader

from rtdd_core.world.geometry import Footprint
from rtdd_sim.raycast import cast_rays
from rtdd_sim.referee import judge


def test_its_lidar_agrees_with_the_world_that_the_referee_judges():
    scenario = office("")
    body = MujocoRobot(scenario)
    body.command(0.0, (0.1, 1.0))
    body.advance(1.0)
    scan, (x, y, heading, _, _) = body.readings()[-1], body.state
    fan = heading + scan.angle_min, scan.angle_increment, len(scan.ranges)
    expected = cast_rays(scenario.world, 1.0, np.array([x, y]), *fan, 10.0, LIDAR_HEIGHT)
    assert scan.stamp == pytest.approx(1.0)
    assert np.isclose(scan.ranges, expected, rtol=0, atol=0.04).mean() > 0.995


def test_a_box_stops_it_after_its_wheels_slip_and_the_referee_sees_the_impact():
    scenario = office("")
    body = MujocoRobot(scenario)
    body.command(0.0, (0.0, 1.0))
    for tick in range(1, 150):
        body.advance(tick * 0.02)
    assert body.state[0] == pytest.approx(1.45, abs=0.02)
    assert body.odometry().x > body.state[0] + 0.003
    assert judge(scenario.world, Footprint(radius=0.25), body.trace).impact > 0.5


def test_a_bag_of_the_scripted_drive_has_odometry_that_drifts_a_little(tmp_path):
    trace = record(tmp_path / "bag", "cheap")
    assert judge(office("").world, Footprint(radius=0.25), trace).contacts == 0
    with AnyReader([tmp_path / "bag"]) as bag:
        assert set(bag.topics) == {"/scan", "/odom", "/tf", "/tf_static", "/cmd_vel"}
        assert bag.topics["/scan"].msgcount == pytest.approx(5.5 * trace[-1, 0], abs=2)
        *_, (connection, time, data) = bag.messages(bag.topics["/odom"].connections)
        last = bag.deserialize(data, connection.msgtype).pose.pose.position
    assert time / 1e9 - EPOCH == pytest.approx(trace[-2, 0], abs=1e-3)
    assert 0.005 < np.hypot(*(trace[-2, 1:3] - (last.x, last.y))) < 0.2
