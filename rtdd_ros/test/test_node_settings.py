"""Parameters, from the file to the node: rows 19 and 20 of the field reports."""

import importlib.util
import math
import os
import re

import pytest
from rcl_interfaces.srv import GetParameters

from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_ros import isolation
from rtdd_ros.graph import MODULES, Stack, absolute_namespace, with_parameter_file
from rtdd_ros.node import StackNode, hosted


def node_with(**parameters):
    return hosted(lambda **options: StackNode("probe", **options), parameters)


def test_a_whole_number_serves_for_a_float_and_is_described():
    with node_with(speed=1, fence=[0, 1]) as (node, _):
        assert repr(node.setting("speed", 2.0, "Top speed", minimum=0)) == "1.0"
        assert node.numbers_setting("fence", 2, "Limits") == [0.0, 1.0]
        descriptor = node.describe_parameter("speed")
        assert descriptor.read_only and descriptor.description == "Top speed"


@pytest.mark.parametrize("value", ["fast", True, -1.0, math.nan, math.inf, [1.0]])
def test_anything_else_is_refused_with_the_key_the_value_and_what_is_allowed(value):
    expected = f"parameter speed: expected a finite number, at least 0, got {value!r}"
    with node_with(speed=value) as (node, _), pytest.raises(InputError, match=re.escape(expected)):
        node.setting("speed", 2.0, "Top speed", minimum=0)


def test_the_robot_has_no_default():
    with node_with() as (node, _), pytest.raises(InputError, match="robot: required"):
        node.load_robot()


def test_a_misspelt_parameter_is_refused_but_another_nodes_is_not():
    with node_with(goal_radius=1.0) as (node, _):
        node.setting("obstacle_max_speed", 1.0, "")
        node.announce_settings()
    with node_with(obstacle_max_sped=3.0) as (node, _):
        node.setting("obstacle_max_speed", 1.0, "")
        with pytest.raises(InputError, match="did you mean obstacle_max_speed"):
            node.announce_settings()


def configured(tmp_path, text, stack=None, encoding="utf-8"):
    (tmp_path / "p.yaml").write_text(text, encoding=encoding)
    nodes = with_parameter_file((stack or Stack()).nodes(), tmp_path / "p.yaml", "robot1")
    return {node.name: node.parameters for node in nodes}


@pytest.mark.parametrize("key", ["planner", "/robot1/planner", "/**/planner"])
def test_a_file_applies_under_a_namespace_however_it_is_keyed(tmp_path, key):
    text = (
        f"{key}:\n  ros__parameters: {{a: 1, fence: [0, 1.5]}}\n/**:\n  ros__parameters: {{a: 2}}"
    )
    nodes = configured(tmp_path, text, encoding="utf-16")
    assert repr(nodes["planner"]) == "{'a': 1, 'fence': [0.0, 1.5]}"
    assert nodes["controller"] == {"a": 2}


def test_only_a_choice_that_was_made_overrides_the_file(tmp_path):
    text = "/**:\n  ros__parameters: {predictions: worst-case, profile: default}"
    predictor = configured(tmp_path, text, Stack(profile="paper"))["predictor"]
    assert predictor == {"predictions": "worst-case", "profile": "paper"}


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("planer:\n  ros__parameters: {a: 1}", "did you mean `planner`"),
        ("/robot2/planner:\n  ros__parameters: {a: 1}", "nothing in it is for these nodes"),
        ("planner:\n  goal_radius: 1", "belongs under NODE: ros__parameters"),
        ("planner:\n  ros__parameters: {a: [1, x]}", "a list of one of these kinds"),
        ("planner:\n  ros__parameters: {a: }", "expected a number"),
    ],
)
def test_a_file_that_would_be_ignored_is_refused(tmp_path, text, problem):
    with pytest.raises(InputError, match=problem):
        configured(tmp_path, text)


def test_the_shipped_file_reaches_every_node_in_any_namespace():
    nodes = with_parameter_file(Stack().nodes(), config_directory() / "parameters.yaml", "a/b")
    assert [node.parameters["odom_frame"] for node in nodes] == ["odom"] * 3


@pytest.mark.parametrize("namespace", ["1st", "a b", "a//b", "a-b", "é"])
def test_a_namespace_that_ros_would_choke_on_is_refused(namespace):
    with pytest.raises(InputError, match="namespace"):
        absolute_namespace(namespace)


def test_every_node_of_the_graph_exists():
    assert all(map(importlib.util.find_spec, MODULES.values()))


def test_truth_predictions_never_reach_a_real_base():
    with pytest.raises(InputError, match="only in simulation"):
        Stack(predictions="truth").on_base("twist")


def test_isolation_leaves_the_network_and_the_shells_domain(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.2")
    before = os.environ["ROS_DOMAIN_ID"]
    assert str(isolation.isolate()) == os.environ["ROS_DOMAIN_ID"] != before
    assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert "ROS_STATIC_PEERS" not in os.environ


def test_the_parameter_services_answer_although_they_are_seldom_attended_to():
    with node_with(speed=1.5) as (node, spin):
        node.setting("speed", 2.0, "Top speed")
        client = node.create_client(GetParameters, "probe/get_parameters")
        for _ in range(30):
            answer = client.call_async(GetParameters.Request(names=["speed"]))
            spin(0.5)
            if answer.done():
                break
        assert answer.result().values[0].double_value == 1.5
