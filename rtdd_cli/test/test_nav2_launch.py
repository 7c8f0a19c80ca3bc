"""What nav2.launch.py would start. It needs `launch_ros`, but nothing of Nav2's."""

import runpy

import pytest
from PIL import Image

from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_ros.nav2 import installed

pytest.importorskip("launch_ros")
PARAMETERS = """
amcl: {ros__parameters: {max_beams: 30, initial_pose: {x: 2.0}}}
local_costmap: {local_costmap: {ros__parameters: {robot_radius: 0.2}}}
"""


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The options of each node that the launch makes, by name, with these packages installed."""
    from ament_index_python import packages
    from launch import LaunchContext

    from rtdd_ros import launching

    Image.new("L", (4, 4), 255).save(tmp_path / "map.png")
    keys = (
        "image: map.png, resolution: 1, origin: [0, 0, 0], occupied_thresh: 0.6, free_thresh: 0.2"
    )
    (tmp_path / "map.yaml").write_text(f"{{{keys}}}")
    (tmp_path / "nav2.yaml").write_text(PARAMETERS)
    files = {"map": str(tmp_path / "map.yaml"), "params_file": str(tmp_path / "nav2.yaml")}
    made, node = {}, launching.Node

    def record(**options):
        made[options["name"]] = options
        return node(**options)

    def started(*present, **arguments):
        made.clear()
        monkeypatch.setattr(packages, "get_packages_with_prefixes", lambda: present)
        file = runpy.run_path(str(config_directory().parent / "launch/nav2.launch.py"))
        context = LaunchContext()
        context.launch_configurations.update(robot="segway", **files, **arguments)
        for action in file["generate_launch_description"]().entities:
            action.execute(context)
        return made

    monkeypatch.setattr(launching, "Node", record)
    monkeypatch.setattr(installed, "require_nav2", lambda: None)
    return started


def test_a_map_brings_nav2s_localization_into_the_namespace(started):
    packages = "nav2_amcl", "nav2_map_server", "nav2_lifecycle_manager"
    nodes = started(*packages, namespace="robot1", use_sim_time="true", autostart="false")
    assert len(nodes) == 6 and {node["namespace"] for node in nodes.values()} == {"/robot1"}
    assert all(("/tf", "tf") in node["remappings"] for node in nodes.values())
    amcl, server, planner = (
        nodes[name]["parameters"][0] for name in ("amcl", "map_server", "planner")
    )
    assert amcl == {"max_beams": 30, "initial_pose.x": 2.0, "use_sim_time": True}
    assert server["yaml_filename"].endswith("map.yaml")
    assert (planner["nav2"], planner["autostart"], planner["nav2_radius"]) == (True, False, 0.21)


def test_without_nav2s_localization_the_map_can_still_be_published(started):
    with pytest.raises(InputError, match="needs nav2_map_server, nav2_amcl"):
        started()
    nodes = started(use_localization="false", namespaced_tf="false")
    assert set(nodes) == {"predictor", "planner", "controller", "map_publisher"}
    assert dict(nodes["controller"]["remappings"]) == {"plan": "rtdd/plan", "route": "plan"}
