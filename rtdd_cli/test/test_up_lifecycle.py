"""How the node graph starts and ends, and whole scenarios through it."""

import json
import math
import signal

import numpy as np
import psutil
import pytest
from action_msgs.msg import GoalStatus
from nav_msgs.msg import Odometry
from rclpy.node import Node
from ros_rig import NODES, running
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from rtdd_cli.main import main
from rtdd_core.errors import InputError
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.transforms import Transform
from rtdd_msgs.action import NavigateToPose
from rtdd_ros import conversions, qos
from rtdd_ros.node import hosted
from rtdd_sim.ros_run import run_through_ros
from rtdd_sim.scenario import Scenario
from rtdd_sim.simulator_node import SimulatorNode
from rtdd_sim.world import World

YARD = Scenario("yard", "segway", World(Bounds(-3, 30, -5, 5)), (0, 0, 0), None, 1e4)
FIELD = Scenario("field", "ev", World(Bounds(-5, 90, -40, 40), walls=False), (0, 0, 0), None, 1e4)
FAR_GOAL = ("--base", "twist", "-p", "goal:=[28, 0, 0.5]")


def assert_brakes_then_ends(rig, signal_someone, code=0):
    """The base holds its last command, so only a controller that stays to brake can stop it."""
    rig.until(lambda: rig.speed > 1.0)
    nodes = [rig.process(name) for name in NODES]
    first = len(rig.commands)
    signal_someone()
    rig.begin_stop()
    rig.until(lambda: rig.up.poll() is not None, math.inf)
    braking = [speed for _, speed in rig.commands[first:] if speed]
    assert len(braking) > 15, "an abrupt zero is not the checked stop"
    assert rig.commands[-1] == (0.0, 0.0) and abs(rig.speed) < 0.01
    assert rig.up.returncode == code and "Traceback" not in rig.log.read_text()
    _, alive = psutil.wait_procs(nodes, timeout=30)
    assert not alive


def test_it_names_what_it_waits_for_then_drives_and_brakes_on_two_signals(tmp_path):
    held_back = ["--ros-args", "-r", "scan:=held_scan", "-r", "/tf_static:=/held_static"]
    with running(tmp_path, YARD, *FAR_GOAL, cli_args=held_back) as rig:
        rig.until(lambda: "waiting for /scan or /points" in rig.status)
        with hosted(lambda **options: Node("lidar", **options)) as (lidar, _):
            scans = lidar.create_publisher(LaserScan, "scan", qos.SENSOR)  # best effort
            rig.create_subscription(LaserScan, "scan", scans.publish, qos.LATEST)
            rig.until(lambda: "'laser' to 'base_link'" in rig.status, 60)
            rig.wait(1.0)
            assert not np.any(rig.commands)
            mount = conversions.transforms_to_message(0, [("base_link", "laser", Transform())])
            lidar.create_publisher(TFMessage, "/tf_static", qos.LATCHED).publish(mount)

            def interrupt_and_terminate():
                controller = rig.process("controller")
                controller.send_signal(signal.SIGINT)
                controller.terminate()

            assert_brakes_then_ends(rig, interrupt_and_terminate)


def test_plans_that_never_reach_the_controller_are_the_stated_reason(tmp_path):
    with running(tmp_path, YARD, *FAR_GOAL, "-r", "controller:plan:=lost") as rig:
        rig.until(lambda: "the controller is not receiving plans" in rig.status, 5)
        assert not np.any(rig.commands)


def test_signals_to_all_at_once_bring_an_unstamped_base_to_rest(tmp_path):
    unstamped = {"enable_stamped_cmd_vel": False}
    arguments = ("--base", "twist", "-p", "enable_stamped_cmd_vel:=false")
    with running(tmp_path, YARD, *arguments, parameters=unstamped) as rig:
        answer = rig.send_goal(28.0, 0.0).get_result_async()

        def interrupt_all():
            for process in [*map(rig.process, NODES), rig.up]:
                process.send_signal(signal.SIGINT)

        assert_brakes_then_ends(rig, interrupt_all)
        assert answer.result().result.error_code == NavigateToPose.Result.SHUTDOWN


def test_the_simulator_refuses_a_domain_that_has_a_base_already():
    with hosted(lambda **options: SimulatorNode(YARD, **options)) as (node, spin):
        node.create_publisher(Odometry, "odom", qos.LATEST)
        with pytest.raises(InputError, match="may be a real robot"):
            spin(30.0)


def test_a_killed_planner_ends_the_graph_after_the_stop(tmp_path):
    with running(tmp_path, YARD, *FAR_GOAL) as rig:
        assert_brakes_then_ends(rig, lambda: rig.process("planner").kill(), code=1)


@pytest.mark.parametrize("base", ["ackermann", "twist"])
def test_a_cancelled_ev_brakes_along_its_arc_and_answers_at_rest(tmp_path, base):
    with running(tmp_path, FIELD, "--base", base, parameters={"output": base}) as rig:
        rig.send_goal(80.0, 0.0)
        rig.until(lambda: rig.speed > 4.5)
        handle = rig.send_goal(30.0, 30.0)
        rig.until(lambda: rig.state[3] > 0.1 and rig.speed > 4.0)
        handle.cancel_goal_async()
        status, _ = rig.result(handle)
        assert status == GoalStatus.STATUS_CANCELED and rig.speed < 0.02
        last = rig.plans[-1]
        radius = rig.robot.drive.wheelbase / math.tan(last.k[0])
        origin = last.origin
        centre = (
            origin.x - radius * math.sin(origin.heading),
            origin.y + radius * math.cos(origin.heading),
        )
        assert math.dist(rig.state[:2], (origin.x, origin.y)) > 1.5
        assert math.dist(rig.state[:2], centre) == pytest.approx(abs(radius), abs=0.1)
        assert rig.state[3] == pytest.approx(last.k[0], abs=0.05)

        first = len(rig.commands)  # with its wheels still turned, it is at rest all the same
        rig.process("controller").terminate()
        rig.begin_stop()
        rig.until(lambda: rig.up.poll() is not None, math.inf)
        assert len(rig.commands) - first < 100 and rig.commands[-1] == (0.0, 0.0)


@pytest.mark.parametrize("name", ["zara01_crossing", "ev_10_boxes"])
def test_the_reference_scenarios_are_finished_through_ros_from_lidar(shared, tmp_path, name):
    """Simulated time waits for the nodes, so a slow machine only makes the test take longer."""
    result = run_through_ros(shared / "scenarios" / f"{name}.yaml", tmp_path, time_factor=4.0)
    assert result["predictions"] == "tracked"
    assert (result["outcome"], result["at_fault_collisions"]) == ("goal", 0)


def test_sim_with_ros_writes_a_trace_that_dodges_a_walker(tmp_path):
    scenario = {
        "format": 1,
        "robot": "segway",
        "bounds": {"x": [0, 8], "y": [0, 6]},
        "start": {"x": 1, "y": 3},
        "goal": {"x": 7, "y": 3, "radius": 0.5},
        "time_limit": 20,
        "obstacles": [{"radius": 0.3, "path": [[0, 6, 3], [20, -4, 3]]}],
    }
    (tmp_path / "meet.yaml").write_text(json.dumps(scenario))
    arguments = [str(tmp_path / "meet.yaml"), "--predictions", "truth", "--out", str(tmp_path)]
    assert main(["sim", "--ros", *arguments]) == 0
    result = json.loads((tmp_path / "meet/result.json").read_text())
    trace = np.loadtxt(tmp_path / "meet/trace.csv", delimiter=",", skiprows=1)
    assert (result["outcome"], result["contacts"]) == ("goal", 0) and result["plan_ms"]["p50"] > 0
    assert trace[0, 0] == 0 and np.diff(trace[:, 0]).max() <= 0.02
    assert np.abs(trace[:, 2] - 3).max() > 0.68


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("--robot segwya --base twist", "segway"),
        ("--robot segway --base ackermann", "no steering angle"),
        ("--robot segway --base twist --predictions truth", "only in simulation"),
        ("--robot segway --base twist --address 127.0.0.1:9", "only with --base rmp"),
        ("--robot segway --base twist --namespace 1", "namespace"),
        ("--robot segway --base twist -p goal", "NAME:=VALUE"),
        ("--robot segway --base twist -r scan:=1", "OLD:=NEW"),
        ("--robot segway --base twist --params nowhere.yaml", "nowhere.yaml"),
        ("--robot segway --base twist -p goal_radius:=fast", "goal_radius: expected a finite"),
    ],
)
def test_bad_input_exits_2_with_one_message(capfd, arguments, problem):
    assert main(["up", *arguments.split()]) == 2
    said = capfd.readouterr().err
    assert said.count("rtdd: error:") == 1 and problem in said and "Traceback" not in said


def test_an_output_that_cannot_be_written_exits_2(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["demo", "--out", str(tmp_path / "file")]) == 2
    assert "must be a writable folder" in capsys.readouterr().err
