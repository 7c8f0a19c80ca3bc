"""The launch files. The ROS wheels lack `launch_ros`, so most of this needs a distribution."""

import importlib.util
import runpy
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
import yaml

from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_msgs import msg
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
