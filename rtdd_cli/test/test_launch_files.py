"""The launch files. The ROS wheels lack `launch_ros`, so most of this needs a distribution."""

import importlib.util
import runpy
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
import shapely
import yaml
from nav_msgs.msg import Odometry

from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_core.robot import load_robot
from rtdd_msgs import msg
from rtdd_ros.conversions import pose_from_message
from rtdd_ros.graph import NodeSpec
from rtdd_ros.isolation import isolate
from rtdd_ros.probe import Probe

LAUNCH = config_directory().parent / "launch"
needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None or shutil.which("ros2") is None,
    reason="needs launch_ros and the ros2 command, which the ROS wheels lack",
)


def graph_of(name, **chosen):
    from rtdd_ros.launching import COMMON, Arguments

    file = runpy.run_path(str(LAUNCH / f"{name}.launch.py"))
    defaults = {key: default for key, (default, _) in {**COMMON, **file["ARGUMENTS"]}.items()}
    nodes = file["nodes"](Arguments({**defaults, **chosen}))
    return {node.name: node.parameters for node in nodes if isinstance(node, NodeSpec)}


@needs_launch
def test_each_file_starts_its_own_graph():
    stack = {"predictor", "planner", "controller"}
    segway = graph_of("segway", lidar="false", device="/dev/rmp", profile="paper")
    assert set(segway) == {*stack, "rmp_driver"} and segway["rmp_driver"]["device"] == "/dev/rmp"
    assert all(given["profile"] == "paper" for given in segway.values())
    assert set(graph_of("ev", virtual_obstacles="demo")) == {
        *stack,
        "dbw_driver",
        "virtual_obstacles",
    }
    assert set(graph_of("sim", predictions="truth")) == {"planner", "controller", "simulator"}
    assert set(graph_of("robot", robot="jackal")) == stack
    assert set(graph_of("replay", bag="drive")) == {"predictor", "planner", "player"}
    with pytest.raises(InputError, match="lidar_device: required"):
        graph_of("segway")


@needs_launch
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ros2_launch_drives_under_a_namespace_and_leaves_nothing_behind(number):
    isolate()
    command = ["ros2", "launch", str(LAUNCH / "sim.launch.py"), "namespace:=robot1"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as launch, Probe() as probe:
        try:
            probe.listen("/robot1/plan", msg.Plan)
            probe.until(lambda: probe.last and probe.last["/robot1/plan"].origin.speed > 0.5, 240)
            nodes = psutil.Process(launch.pid).children()
        finally:
            launch.send_signal(number)
    assert len(nodes) == 4
    remaining = psutil.wait_procs(nodes, timeout=30)[1]
    assert all(node.status() == psutil.STATUS_ZOMBIE for node in remaining)


@needs_launch
@pytest.mark.parametrize(("name", "extra"), [("segway", ["clear_at_start:=0.8"]), ("ev", [])])
def test_the_paper_profile_drives_round_a_box_on_the_emulator(name, extra, tmp_path):
    isolate()
    scenario = {"format": 1, "robot": name, "bounds": {"x": [0, 24], "y": [0, 10]}, "walls": True}
    scenario |= {"start": {"x": 3, "y": 5, "heading": 0}, "goal": {"x": 19, "y": 5, "radius": 1.5}}
    scenario |= {"time_limit": 60, "obstacles": [{"box": [1, 1], "path": [[0, 12, 4.5]]}]}
    (path := tmp_path / "hall.yaml").write_text(yaml.safe_dump(scenario))
    command = ["ros2", "launch", str(LAUNCH / f"{name}.launch.py"), "profile:=paper"]
    command += [f"emulate:={path}", *extra]
    footprint, gaps = load_robot(name).footprint, []

    def measure(odometry):
        body = shapely.Polygon(footprint.outline(pose_from_message(odometry.pose.pose)))
        gaps.append(body.distance(shapely.box(11.5, 4, 12.5, 5)))

    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as launch, Probe() as probe:
        try:
            probe.listen("odom", Odometry, measure)
            probe.listen("status", msg.Status)
            probe.until(lambda: len(probe.last) == 2, 240)
            probe.until(lambda: name != "ev" or probe.call("engage").success)
            probe.until(lambda: probe.last["status"].reason == "arrived", 120)
        finally:
            launch.send_signal(signal.SIGINT)
    assert min(gaps) > 0 and launch.returncode == 0


def test_the_rviz_layout_uses_the_stacks_relative_topics():
    layout = yaml.safe_load((config_directory() / "rtdd.rviz").read_text())["Visualization Manager"]
    topics = {
        part["Topic"]["Value"] for part in layout["Displays"] + layout["Tools"] if "Topic" in part
    }
    assert topics == {"map", "scan", "points", "markers", "goal_pose"}


def test_ctrl_c_while_a_node_is_importing_prints_no_traceback(tmp_path):
    (tmp_path / "slow.py").write_text("import time\nprint('importing', flush=True)\ntime.sleep(60)")
    command = [sys.executable, "-m", "rtdd_ros.start", "slow"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as node:
        node.stdout.readline()
        node.send_signal(signal.SIGINT)
        assert (node.stderr.read(), node.wait()) == (b"", 0)
