"""What `rtdd up --nav2` would start, and the robot that it takes from Nav2's parameters."""

import argparse
import math

import numpy as np
import pytest
import shapely
import yaml

from rtdd_bags.setup import nav2_robot
from rtdd_cli.commands import up
from rtdd_cli.main import main
from rtdd_core.errors import InputError
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_core.robot.covering import covers, enclose_both
from rtdd_core.world.geometry import Footprint
from rtdd_ros.nav2 import installed


class StartedError(Exception):
    """Carries the nodes that would have been started."""


@pytest.fixture
def graph(tmp_path, monkeypatch):
    """The nodes for these arguments and Nav2's parameters. `graph.built` lists the sets needed."""

    def stop_here(nodes):
        raise StartedError(nodes)

    def graph(*words, robot="segway", base="twist", costmap=None, controller=None, more=None):
        if costmap is not None:
            blocks = {
                "local_costmap": {"local_costmap": {"ros__parameters": costmap}},
                "controller_server": {"ros__parameters": controller or {}},
                "planner_server": {"ros__parameters": {"odd": [1, "a"]}},
            }
            (tmp_path / "nav2.yaml").write_text(yaml.safe_dump(blocks | (more or {})))
            words = (*words, "--params", str(tmp_path / "nav2.yaml"))
        up.add_arguments(parser := argparse.ArgumentParser())
        with pytest.raises(StartedError) as started:
            up.run(parser.parse_args(["--robot", robot, "--base", base, *words]))
        return {node.name: node for node in started.value.args[0]}

    graph.built = []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    monkeypatch.setattr(up, "require_nav2", lambda: None)
    monkeypatch.setattr(up, "_check_robot", stop_here)
    monkeypatch.setattr(nav2_robot, "_ensure_tube", lambda robot, _: graph.built.append(robot))
    return graph


def test_without_nav2_msgs_the_message_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setattr(installed, "find_spec", lambda _: None)
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    assert main(["up", "--nav2", "--robot", "segway", "--base", "sim"]) == 2
    assert "apt install ros-jazzy-nav2-msgs" in capsys.readouterr().err


def test_without_the_flag_no_name_changes(graph):
    nodes = graph(base="sim")
    assert set(nodes) == {"predictor", "planner", "controller", "simulator"}
    assert not any(node.remappings or "nav2" in node.parameters for node in nodes.values())


def test_with_it_the_route_takes_the_place_of_k_and_nothing_is_shared_between_namespaces(graph):
    nodes = graph("--nav2", "--namespace", "robot1", base="sim")
    assert "localizer" in nodes and nodes["planner"].parameters["nav2"]
    moved = {"plan": "rtdd/plan", "route": "plan", "/tf": "tf", "/tf_static": "tf_static"}
    assert all(node.remappings == moved | {"/clock": "clock"} for node in nodes.values())
    assert graph("--nav2", "-r", "/tf:=/tf")["planner"].remappings == moved | {"/tf": "/tf"}


def test_twists_are_stamped_as_nav2_would_have_them(graph, monkeypatch):
    def stamped(*words, **file):
        return graph("--nav2", *words, **file)["controller"].parameters["enable_stamped_cmd_vel"]

    file = {"costmap": {}, "controller": {"enable_stamped_cmd_vel": True}}
    assert stamped()
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    assert not stamped() and stamped(**file)
    assert not stamped("-p", "enable_stamped_cmd_vel:=false", **file)


def test_a_smaller_footprint_and_higher_limits_leave_the_robot_as_it_is(graph):
    nodes = graph(
        "--nav2",
        costmap={"robot_radius": 0.2, "keepout": {"filter_info_topic": "/zones"}},
        controller={"FollowPath": {"vx_max": 9, "wz_max": 9}, "goal": {"xy_goal_tolerance": 0.1}},
        more={"predictor": {"ros__parameters": {"horizon": 7.0}}},
    )
    planner = nodes["planner"].parameters
    assert not graph.built and {node.parameters["robot"] for node in nodes.values()} == {"segway"}
    assert (planner["goal_radius"], planner["nav2_radius"]) == (0.1, 0.21)
    assert "/zones" in planner["filter_info_topics"]
    assert nodes["predictor"].parameters["horizon"] == 7.0


@pytest.mark.parametrize("profile", ["default", "paper"])
@pytest.mark.parametrize(
    ("costmap", "controller"),
    [
        ({"robot_radius": 0.38}, {}),  # its padding alone reaches outside
        ({"footprint": "[[0.6, 0.2], [0.6, -0.2], [-0.1, -0.2], [-0.1, 0.2]]"}, {}),
        ({}, {"FollowPath": {"vx_max": 0.2, "wz_max": 1.0, "vx_min": 0.0}}),
    ],
)
def test_anything_else_is_a_robot_that_the_old_set_is_refused_for(
    graph, costmap, controller, profile
):
    nodes = graph("--nav2", "--profile", profile, costmap=costmap, controller=controller)
    (path,) = {node.parameters["robot"] for node in nodes.values()}
    robot, shipped = load_robot(path, profile), load_robot("segway", profile)
    assert [each.fingerprint for each in graph.built] == [robot.fingerprint]
    body = shapely.Polygon(robot.footprint.outline(np.zeros(3))).buffer(0.005)
    assert body.contains(shapely.Point(0, 0).buffer(0.38 + 0.01 * ("robot_radius" in costmap)))
    assert "footprint" not in costmap or body.contains(shapely.box(-0.11, -0.21, 0.61, 0.21))
    limits = robot.limits.min_speed, robot.limits.max_speed, robot.limits.max_turn
    assert limits == (0.0, 0.2, 1.0) if controller else robot.limits == shipped.limits

    with pytest.raises(InputError, match="no such reachable set"):
        load_tube(robot)
    load_tube(shipped).save(old := robot.source.with_name("old.npz"))
    with pytest.raises(InputError, match="built for other settings"):
        load_tube(robot, old)


def test_a_limit_that_no_robot_can_have_is_refused_with_its_source(graph):
    with pytest.raises(InputError, match=r"limits of nav2.yaml: limits.max_speed: expected"):
        graph("--nav2", costmap={}, controller={"FollowPath": {"vx_max": 0.0}})


def test_covering_agrees_with_shapely():
    generator, angles = np.random.default_rng(0), np.linspace(0, math.tau, 200)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])

    def outside(body, corners, radius):
        core = shapely.MultiPoint(body.corners).convex_hull
        points = shapely.points((corners[:, None] + radius * ring).reshape(-1, 2))
        return shapely.distance(points, core).max() - body.radius

    verdicts = set()
    for body in [Footprint(0.5, 0.3, 0.0, 0.1), Footprint(0.0, 0.0, 0.4, -0.05)] * 25:
        shape = generator.uniform(-0.3, 0.3, (3, 2)), generator.choice([0.0, 0.15])
        verdicts.add(verdict := covers(body, *shape))
        assert verdict == (outside(body, *shape) < 1e-4)
        both = enclose_both(body, *shape)
        assert max(outside(both, *shape), outside(both, body.corners, body.radius)) < 1e-9
    assert verdicts == {True, False}
    # Discs so large that the polygon round them matters more than the rounding of the result.
    for centres in generator.uniform(-1, 1, (10, 2, 2)):
        assert outside(enclose_both(body, centres, 9.0), centres, 9.0) < 1e-9
