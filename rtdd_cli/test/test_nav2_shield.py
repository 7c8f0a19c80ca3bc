"""rtdd between Nav2 and the base. ROS itself resolves the names; nothing of Nav2's takes part."""

import importlib.util
import json
import os
import shutil
import subprocess

import pytest
import yaml
from rclpy.action import get_action_names_and_types
from rclpy.node import Node

from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_planner.planner_node import PlannerNode
from rtdd_ros.graph import Stack
from rtdd_ros.nav2.shield import Shield
from rtdd_ros.node import hosted

# The twist topics in each node's source: the one that it hears, and the one that it sends.
TOPICS = {
    "controller_server": (None, "cmd_vel"),
    "behavior_server": (None, "cmd_vel"),
    "docking_server": (None, "cmd_vel"),
    "following_server": (None, "cmd_vel"),
    "velocity_smoother": ("cmd_vel", "cmd_vel_smoothed"),
    "collision_monitor": ("cmd_vel_smoothed", "cmd_vel"),
}
# The nodes of each navigation_launch.py, with its remappings. Users add docking and following.
TO_SMOOTHER = {"cmd_vel": "cmd_vel_nav"}
HUMBLE = {
    "controller_server": TO_SMOOTHER,
    "velocity_smoother": TO_SMOOTHER | {"cmd_vel_smoothed": "cmd_vel"},
    **{name: {} for name in ("behavior_server", "docking_server")},
}
JAZZY = {
    **dict.fromkeys(("controller_server", "behavior_server", "velocity_smoother"), TO_SMOOTHER),
    **{name: {} for name in ("collision_monitor", "docking_server", "following_server")},
}


def rules(*remappings):
    pairs = [pair for each in remappings for pair in each.items()]
    return ["--ros-args", *(word for old, new in pairs for word in ("-r", f"{old}:={new}"))]


def resolved(name, topics, *remappings):
    options = {"namespace": "robot1", "cli_args": rules(*remappings)}
    with hosted(lambda **more: Node(name, **more), **options) as (node, _):
        return [topic and node.resolve_topic_name(topic) for topic in topics]


def ways(launched, first, topics=TOPICS):
    """For each source of twists, the nodes that they pass and the topic on which they end."""
    links = {name: resolved(name, topics[name], first, own) for name, own in launched.items()}

    def onwards(name):
        hearers = [other for other, (heard, _) in links.items() if heard == links[name][1]]
        return [hearers[0], *onwards(*hearers)] if hearers else [links[name][1]]

    return {name: onwards(name) for name, (heard, _) in links.items() if heard is None}


def shielded(robot="segway", base="twist", **options):
    return {node.name: node for node in Shield(**options).nodes(Stack(robot).on_base(base))}


@pytest.fixture
def parameters(tmp_path):
    def write(**nodes):
        blocks = {name: {"ros__parameters": values} for name, values in nodes.items()}
        (tmp_path / "nav2.yaml").write_text(yaml.safe_dump(blocks))
        return tmp_path / "nav2.yaml"

    return write


@pytest.mark.parametrize(
    ("distribution", "launched"), [("humble", HUMBLE), ("jazzy", JAZZY), ("kilted", JAZZY)]
)
def test_every_twist_of_nav2s_keeps_its_way_but_ends_at_the_shield(
    monkeypatch, distribution, launched
):
    monkeypatch.setenv("ROS_DISTRO", distribution)
    first = Shield("robot1").nav2_remappings()
    before = ways(launched, {})
    assert {way[-1] for way in before.values()} == {"/robot1/cmd_vel"}
    after = {name: [*way[:-1], "/robot1/cmd_vel_in"] for name, way in before.items()}
    assert ways(launched, first) == after
    assert resolved("base_driver", ["cmd_vel"], first) == ["/robot1/cmd_vel"]


def test_a_collision_monitor_that_is_wired_to_the_base_is_moved_too(monkeypatch, parameters):
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    file = parameters(collision_monitor={"cmd_vel_out_topic": "/wheels/cmd_vel"})
    topics = TOPICS | {"collision_monitor": ("cmd_vel_smoothed", "/wheels/cmd_vel")}
    found = ways(JAZZY, Shield("robot1", file, "wishes").nav2_remappings(), topics)
    assert {way[-1] for way in found.values()} == {"/robot1/wishes"}
    with pytest.raises(InputError, match="cmd_vel_out_topic: expected a topic's plain name"):
        Shield("", parameters(collision_monitor={"cmd_vel_out_topic": "<x>/a"})).nav2_remappings()


def test_a_nav2_whose_topics_are_not_known_is_refused(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "rolling")
    with pytest.raises(InputError, match=r"ROS_DISTRO is rolling.*nav2_launch:=none"):
        Shield().nav2_remappings()


def test_the_planner_leaves_nav2_its_goals_and_its_plan():
    planner = shielded(requests="cmd_vel", commands="cmd_vel_safe")["planner"]
    with hosted(PlannerNode, planner.parameters, cli_args=rules(planner.remappings)) as (node, _):
        topics = {each.topic_name for each in (*node.publishers, *node.subscriptions)}
        assert {"/rtdd/plan", "/cmd_vel"} <= topics and not {"/plan", "/goal_pose"} & topics
        assert [name for name, _ in get_action_names_and_types(node)] == ["/rtdd/navigate_to_pose"]


def test_the_base_gets_the_kind_of_twist_that_nav2_sent_it(monkeypatch, parameters):
    def stamped(distribution, **nodes):
        monkeypatch.setenv("ROS_DISTRO", distribution)
        controller = shielded(params_file=parameters(amcl={}, **nodes))["controller"]
        return controller.parameters["enable_stamped_cmd_vel"]

    assert [stamped(each) for each in ("humble", "jazzy", "kilted")] == [False, False, True]
    assert stamped("jazzy", collision_monitor={"enable_stamped_cmd_vel": True})
    assert not stamped("kilted", controller={"enable_stamped_cmd_vel": False})


@pytest.mark.parametrize(
    "options",
    [
        {"requests": "cmd_vel"},
        {"requests": "/robot1/cmd_vel", "namespace": "robot1"},
        {"commands": "cmd_vel_smoothed"},
    ],
)
def test_a_base_that_would_hear_unchecked_twists_is_refused(options):
    with pytest.raises(InputError, match="carries twists that are not yet checked"):
        shielded(**options)


def test_commands_go_to_the_robot_files_topic_unless_another_is_named(tmp_path):
    text = (config_directory() / "robots/segway.yaml").read_text()
    (robot := tmp_path / "mine.yaml").write_text(f"{text}\nros: {{command_topic: /wheels}}\n")
    assert shielded(robot)["controller"].remappings["cmd_vel"] == "/wheels"
    assert shielded(robot, commands="safe")["controller"].remappings["cmd_vel"] == "safe"
    assert shielded("ev", "ackermann", commands="safe")["controller"].remappings["drive"] == "safe"


TOY_LAUNCH = """
import sys
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown, TimerAction
from launch.substitutions import LaunchConfiguration as Value
from launch_ros.actions import Node
def generate_launch_description():
    smoother = Node(
        executable=sys.executable, arguments=["smoother.py"], name="velocity_smoother",
        remappings=[("cmd_vel_smoothed", "cmd_vel")], on_exit=Shutdown(),
    )
    note = lambda text: Node(executable="touch", arguments=["--", [text, Value(text)]])
    defaults = [DeclareLaunchArgument(name, default_value="own") for name in ("map", "slam")]
    late = TimerAction(period=0.1, actions=[smoother])
    return LaunchDescription([*defaults, note("map"), note("slam"), late])
"""
TOY_SMOOTHER = """
import json, rclpy
rclpy.init()
node = rclpy.create_node("unnamed")
json.dump(node.resolve_topic_name("cmd_vel_smoothed"), open("sends.json", "w"))
"""


@pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None or shutil.which("ros2") is None,
    reason="needs launch_ros and the ros2 command, which the ROS wheels lack",
)
def test_ros2_launch_overrules_the_included_files_remappings_but_not_its_defaults(tmp_path):
    (tmp_path / "toy.launch.py").write_text(TOY_LAUNCH)
    (tmp_path / "smoother.py").write_text(TOY_SMOOTHER)
    command = ["ros2", "launch", str(config_directory().parent / "launch/shield.launch.py")]
    command += ["robot:=segway", "nav2_launch:=./toy.launch.py", "slam:=given"]
    environment = os.environ | {"ROS_DISTRO": "humble", "ROS_LOG_DIR": str(tmp_path)}
    subprocess.run(command, cwd=tmp_path, env=environment, stdin=subprocess.DEVNULL, timeout=240)
    assert json.loads((tmp_path / "sends.json").read_text()) == "/cmd_vel_in"
    assert (tmp_path / "mapown").exists() and (tmp_path / "slamgiven").exists()
