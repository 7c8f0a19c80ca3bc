"""A robot file's topics and frames reach the nodes on a real base, unless overridden."""

import pytest

from rtdd_core.errors import InputError
from rtdd_core.robot import load_robot
from rtdd_ros.graph import Stack, with_parameter_file

BLOCK = """ros:
  scan_topics: [/r1/front, /r1/rear]
  cloud_topics: []
  odom_topic: /r1/wheels/odom
  command_topic: /r1/wheels/cmd_vel
  tf_topic: /r1/tf
  odom_frame: r1/odom
  base_frame: /r1/base_link
  enable_stamped_cmd_vel: false
"""


def robot_file(folder, block=BLOCK):
    (folder / "mine.yaml").write_text(load_robot("jackal").source.read_text() + block)
    return folder / "mine.yaml"


def test_every_node_on_a_base_gets_them_and_the_set_does_not_depend_on_them(tmp_path):
    for node in Stack(robot_file(tmp_path)).on_base("twist"):
        assert node.parameters == {
            "robot": str(tmp_path / "mine.yaml"),
            "scan_topics": ["/r1/front", "/r1/rear"],
            "cloud_topics": [""],
            "odom_frame": "r1/odom",
            "base_frame": "r1/base_link",
            "enable_stamped_cmd_vel": False,
        } | ({"output": "twist"} if node.name == "controller" else {})
        assert node.remappings == {
            "odom": "/r1/wheels/odom",
            "cmd_vel": "/r1/wheels/cmd_vel",
            "/tf": "/r1/tf",
        }
    assert load_robot(tmp_path / "mine.yaml").fingerprint == load_robot("jackal").fingerprint


def test_a_simulation_never_gets_the_real_robots_topics(tmp_path):
    for node in Stack(robot_file(tmp_path)).nodes():
        assert not node.remappings and "odom_frame" not in node.parameters


def test_arguments_and_then_a_parameter_file_override_them(tmp_path):
    (tmp_path / "p.yaml").write_text("/**: {ros__parameters: {odom_frame: a, base_frame: b}}")
    nodes = Stack(robot_file(tmp_path), settings={"base_frame": "c"}).on_base("twist")
    node = with_parameter_file(nodes, tmp_path / "p.yaml")[0]
    assert (node.parameters["odom_frame"], node.parameters["base_frame"]) == ("a", "c")
    remapped = node.with_remappings(**{"predictor:odom": "x", "cmd_vel": "y"}).remappings
    assert list(remapped.items())[:2] == [("predictor:odom", "x"), ("cmd_vel", "y")]


@pytest.mark.parametrize(
    "line",
    [
        "odom_topic: 'a:=b'",
        "odom_topic: ''",
        "scan_topics: [scan, 3]",
        "scan_topics: [a, b, c, d, e, f, g, h, i]",
        "base_frame: /",
        "enable_stamped_cmd_vel: 1",
        "scan_topic: scan",
    ],
)
def test_a_bad_name_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=rf"mine.yaml: ros.{line.partition(':')[0]}: "):
        load_robot(robot_file(tmp_path, f"ros: {{{line}}}"))
