"""`rtdd setup` overhears a running robot, and `rtdd up` then needs no more than the file."""

import json
import shutil
import subprocess
import sys
from itertools import cycle

import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from recorded_drive import STEPS, messages
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from rtdd_bags.replay import wire
from rtdd_cli.main import main
from rtdd_core.documents import read_yaml
from rtdd_core.frs.set_file import set_path
from rtdd_core.robot import load_robot
from rtdd_msgs import msg
from rtdd_ros import qos
from rtdd_ros.isolation import isolate
from rtdd_ros.probe import Probe

RTDD = [sys.executable, "-m", "rtdd_cli"]
COMMANDS = "/r1/wheels/cmd_vel"


@pytest.fixture
def robot():
    """A robot that stands still, and that nothing commands."""
    isolate()
    rows = [row for row in messages(steps=STEPS[:1]) if row[0] != COMMANDS]
    kinds = {"/r1/tf_static": TFMessage, "/r1/wheels/odom": Odometry, "/r1/front/scan": LaserScan}
    sent = [(topic, deserialize_message(wire.serialise(m), kinds[topic])) for topic, _, m in rows]
    with Probe() as probe:
        probe.node.create_publisher(TFMessage, sent[0][0], qos.LATCHED).publish(sent[0][1])
        probe.listen(COMMANDS, Twist)
        stream = cycle(sent[1:])

        def publish():
            topic, message = next(stream)
            message.header.stamp = probe.node.get_clock().now().to_msg()
            probe.send(topic, message)

        probe.every(0.02, publish)
        yield probe


def test_setup_only_listens_and_up_then_finds_the_robot_by_itself(robot, tmp_path):
    out = tmp_path / "mine.yaml"
    options = ["--out", str(out), "--radius", "0.2", "--no-build", "--listen", "6"]
    with subprocess.Popen([*RTDD, "setup", *options]) as setup:
        try:
            publishers = set()

            def watch():
                for topic, _ in robot.node.get_topic_names_and_types():
                    infos = robot.node.get_publishers_info_by_topic(topic)
                    publishers.update(topic for info in infos if info.node_name == "rtdd_setup")

            robot.every(0.2, watch)
            robot.until(lambda: setup.poll() is not None)
        finally:
            setup.kill()
    assert setup.returncode == 0 and (tmp_path / "mine.mcap").exists()
    assert publishers == {"/parameter_events"} and COMMANDS not in robot.last
    wiring = load_robot(out).wiring
    assert (wiring.command_topic, wiring.enable_stamped_cmd_vel) == (COMMANDS, False)

    # The Jackal's set serves, and spares a build: no set depends on the `ros` block.
    jackal = load_robot("jackal")
    out.write_text(f"{jackal.source.read_text()}ros: {json.dumps(read_yaml(out).values['ros'])}")
    shutil.copy(set_path(jackal, "tube"), tmp_path / "mine.default.tube.npz")
    seen = set()
    robot.listen("predictions", msg.Prediction, lambda m: m.fault or seen.add(m.header.frame_id))
    robot.listen("controller_report", msg.ControllerReport, lambda m: m.accepting and seen.add(1))
    with subprocess.Popen([*RTDD, "up", "--robot", str(out), "--base", "twist"]) as up:
        try:
            robot.until(lambda: seen == {"r1/odom", 1} and COMMANDS in robot.last, 300)
        finally:
            up.terminate()


def test_silence_is_reported_and_leaves_no_file(tmp_path, capsys):
    isolate()
    arguments = ["setup", "--out", str(tmp_path / "mine.yaml"), "--radius", "0.2", "--listen", "1"]
    assert main(arguments) == 2
    assert "no LaserScan or PointCloud2 and no Odometry was heard" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
