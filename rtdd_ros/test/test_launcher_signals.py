"""However a launcher is ended, its nodes have time to brake; and a node's failure is its own.

The tests of `ros2 launch` itself need a distribution, because the ROS wheels lack it.
"""

import contextlib
import importlib.util
import os
import pty
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from rtdd_ros.supervisor import has_failed

needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None or shutil.which("ros2") is None,
    reason="needs launch_ros and the ros2 command, which the ROS wheels lack",
)
PLAIN_NODE = """
import pathlib, signal, sys, time
def brake(*_):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    time.sleep(0.3 if sys.argv[1] == "controller" else 0)
    with open("stopped", "a") as file:
        print(sys.argv[1], file=file)
    sys.exit()
signal.signal(signal.SIGINT, brake)
pathlib.Path(sys.argv[1]).touch()
time.sleep(60)
"""
PLAIN_LAUNCHER = """
import pathlib, subprocess, sys, time
from rtdd_ros.signal_relay import SignalRelay
relay = SignalRelay()
for name in ("lidar", "controller"):
    relay.add(subprocess.Popen([sys.executable, "node.py", name]).pid, brakes=name != "lidar")
pathlib.Path("launcher").touch()
while not relay.signalled:
    time.sleep(0.01)
"""
ROS_NODE = """
import pathlib, time
from rtdd_ros.node import StackNode, run_node
class Braking(StackNode):
    def begin_stop(self):
        self.rest = time.monotonic() + 0.5
    def has_stopped(self):
        if time.monotonic() > self.rest:
            pathlib.Path("stopped").touch()
        return pathlib.Path("stopped").exists()
def build():
    node = Braking("controller")
    node.create_wall_timer(0.05, pathlib.Path("controller").touch)
    return node
raise SystemExit(run_node(build))
"""
FAILING = "import os, time\nwhile not os.path.exists('controller'): time.sleep(0.05)\nexit({})"
LAUNCH_FILE = """
import sys
from rtdd_ros.graph import NodeSpec
from rtdd_ros.launching import describe_launch, foreign_node
def generate_launch_description():
    return describe_launch({{}}, lambda given: [NodeSpec("controller", "braking"), {}])
"""


def wait_for(*paths):
    deadline = time.monotonic() + 120
    while not all(path.exists() for path in paths):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextlib.contextmanager
def started(command, folder, **options):
    launcher = subprocess.Popen(command, cwd=folder, start_new_session=True, **options)
    try:
        yield launcher
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(launcher.pid, signal.SIGKILL)
        launcher.wait()


def ros2_launch(folder, other_node="", **options):
    """The controller is ended only by a signal, and never by the launch's own escalation."""
    (folder / "braking.py").write_text(ROS_NODE)
    (folder / "toy.launch.py").write_text(LAUNCH_FILE.format(other_node))
    command = ["ros2", "launch", "toy.launch.py", "sigterm_timeout:=1000"]
    return started(command, folder, env=os.environ | {"ROS_LOG_DIR": str(folder)}, **options)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signalled_launcher_outlives_the_controller_and_stops_the_lidar_last(tmp_path, number):
    (tmp_path / "node.py").write_text(PLAIN_NODE)
    with started([sys.executable, "-c", PLAIN_LAUNCHER], tmp_path) as launcher:
        wait_for(*(tmp_path / name for name in ("lidar", "controller", "launcher")))
        launcher.send_signal(number)
        launcher.wait(60)
        assert (tmp_path / "stopped").read_text().split() == ["controller", "lidar"]


def test_ctrl_z_does_not_freeze_a_node(tmp_path):
    (tmp_path / "node.py").write_text("import signal\nprint(signal.getsignal(signal.SIGTSTP).name)")
    command = [sys.executable, "-m", "rtdd_ros.start", "node"]
    assert subprocess.check_output(command, cwd=tmp_path) == b"SIG_IGN\n"


def test_only_the_signal_that_stops_a_graph_is_no_failure():
    assert not any(has_failed(code, stopping=True) for code in (0, -signal.SIGINT))
    assert all(has_failed(code, stopping=True) for code in (1, 2, -signal.SIGKILL))
    assert has_failed(-signal.SIGTERM, stopping=False) and not has_failed(0, stopping=False)


@needs_launch
@pytest.mark.parametrize(
    ("number", "how", "code"),
    [
        (signal.SIGINT, "terminal", 0),
        (signal.SIGINT, "group", 0),
        (signal.SIGINT, "background", 0),  # a script's `&` starts it with SIGINT ignored
        (signal.SIGTERM, "terminal", 1),
        (signal.SIGTERM, "background", 1),
        (signal.SIGKILL, "terminal", -signal.SIGKILL),
        (signal.SIGQUIT, "group", -signal.SIGQUIT),
    ],
)
def test_the_controller_brakes_however_ros2_launch_is_ended(tmp_path, number, how, code):
    ends = pty.openpty()
    options = {"stdin": ends[1]}
    if how == "background":
        options = {
            "stdin": subprocess.DEVNULL,
            "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
        }
    with ros2_launch(tmp_path, **options) as launcher:
        wait_for(tmp_path / "controller")
        nodes = psutil.Process(launcher.pid).children()
        (os.killpg if how == "group" else os.kill)(launcher.pid, number)
        assert launcher.wait(60) == code
        assert code < 0 or (tmp_path / "stopped").exists(), "a container would end with it"
        wait_for(tmp_path / "stopped")
        left = psutil.wait_procs(nodes, 10)[1]
        assert all(node.status() == psutil.STATUS_ZOMBIE for node in left)
    for end in ends:
        os.close(end)


@needs_launch
@pytest.mark.parametrize(
    ("other", "own_code", "code"),
    [
        ('NodeSpec("planner", "failing")', 2, 1),
        ('NodeSpec("planner", "failing")', 0, 0),
        ('foreign_node(given, None, sys.executable, arguments=["-m", "failing"])', 3, 1),
    ],
)
def test_a_failed_node_fails_ros2_launch_after_the_stop(tmp_path, other, own_code, code):
    (tmp_path / "failing.py").write_text(FAILING.format(own_code))
    with ros2_launch(tmp_path, other, stdin=subprocess.DEVNULL) as launcher:
        assert launcher.wait(120) == code
        assert (tmp_path / "stopped").exists()
