"""Small bags of a known scene, written by the `rosbags` library in every form that it has."""

import csv
import json
import math
from functools import cache

import numpy as np
import pytest
from lasting_returns import MOUNTS
from rosbags import rosbag1, rosbag2

from rtdd_bags.reading.reader import typestore
from rtdd_bags.replay import wire
from rtdd_cli.main import main
from rtdd_core.world.sensing import Scan
from rtdd_core.world.transforms import Transform


class Scene:
    """A robot drives along x in a round room, its lidar facing left, while a disc crosses."""

    START = 1_700_000_000.0
    SPEED = 0.3
    MOUNT = Transform.planar(0.1, 0.0, math.pi / 2, 0.2)

    @staticmethod
    def walker(t):
        return np.array([3.0, 2.0 * math.sin(0.4 * t - 0.8)])

    def position(self, t):
        return 2.0 * math.sin(self.SPEED * t / 2)

    def scan(self, t, beams=360):
        origin = np.array([self.position(t) + 0.1, 0.0])
        angles = math.pi / 2 - math.pi + np.arange(beams) * math.tau / beams
        rays = np.column_stack([np.cos(angles), np.sin(angles)])
        along = rays @ -origin
        ranges = along + np.sqrt(along**2 + 25 - origin @ origin)
        offset = self.walker(t) - origin
        along = rays @ offset
        inside = along**2 + 0.2**2 - offset @ offset
        ranges = np.where((inside > 0) & (along > 0), along - np.sqrt(np.abs(inside)), ranges)
        return Scan(self.START + t, "laser", -math.pi, math.tau / beams, ranges, 0.05, 10.0)

    @staticmethod
    def odometry(stamp, x, speed, yaw_rate=0.0):
        message = wire.make(
            "nav_msgs/Odometry", header=wire.header(stamp), child_frame_id="base_link"
        )
        message.pose.pose.position.x, message.pose.pose.orientation.w = x, 1.0
        message.twist.twist.linear.x, message.twist.twist.angular.z = speed, yaw_rate
        return message

    def messages(self, seconds=3.0):
        """(topic, time received, message), with the scans arriving before their odometry."""
        mount = wire.transforms_message(self.START, [("base_link", "laser", self.MOUNT)])
        rows = [("/tf_static", self.START, mount)]
        for step in range(round(seconds * 20) + 1):
            t = step / 20
            stamp, x = self.START + t, self.position(t)
            speed = self.SPEED * math.cos(self.SPEED * t / 2)
            rows.append(("/odom", stamp + 0.12, self.odometry(stamp, x, speed)))
            link = ("odom", "base_link", Transform.planar(x, 0, 0))
            rows.append(("/tf", stamp + 0.12, wire.transforms_message(stamp, [link])))
            pose = wire.make("geometry_msgs/PoseStamped", header=wire.header(stamp))
            pose.pose.position.x, pose.pose.position.y = self.walker(t)
            pose.pose.orientation.w = 1.0
            rows.append(("/walker", stamp, pose))
            if step % 2:
                rows.append(("/scan", stamp + 0.01, wire.reading_message(self.scan(t))))
        return sorted(rows, key=lambda row: row[1])


def _write_bag(folder, rows, form="mcap"):
    """`form` is bag, mcap or db3, and may add a compression: bag:LZ4, db3:MESSAGE, mcap:FILE."""
    container, _, compression = form.partition(":")
    store = wire.message_types()
    if container == "bag":
        path = folder.with_suffix(".bag")
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = 20_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        path, plugins = folder, rosbag2.StoragePlugin
        plugin = plugins.MCAP if container == "mcap" else plugins.SQLITE3
        writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    connections = {}
    with writer:
        for topic, received, message in rows:
            name, data = message.__msgtype__, wire.serialise(message)
            if topic not in connections:
                types = typestore("ros1") if container == "bag" else store
                connections[topic] = writer.add_connection(topic, name, typestore=types)
            data = store.cdr_to_ros1(data, name) if container == "bag" else data
            writer.write(connections[topic], round(received * 1e9), data)
    return path


@pytest.fixture(scope="session")
def scene():
    return Scene()


@pytest.fixture(scope="session")
def write_bag():
    return _write_bag


@pytest.fixture(scope="session")
def real_replay(shared, tmp_path_factory):
    """Gives the result and the steps of a real recording, and replays each only once."""

    @cache
    def replay(name, *options):
        if not (bag := shared / "data/bags" / name).exists():
            pytest.skip(f"needs the recording {bag}")
        out = tmp_path_factory.mktemp("replay")
        links = [f"--static-tf={link}" for link in MOUNTS.get(name, ())]
        assert main(["replay", str(bag), "--out", str(out), "--no-pictures", *links, *options]) == 0
        steps = list(csv.DictReader((out / "steps.csv").read_text().splitlines()))
        return json.loads((out / "result.json").read_text()), steps

    return replay
