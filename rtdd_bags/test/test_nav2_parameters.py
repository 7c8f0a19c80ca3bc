"""Nav2's parameter files, in the forms that people keep them."""

import textwrap

import pytest

from rtdd_bags.setup.nav2_parameters import read_nav2
from rtdd_core.errors import InputError

TEXT = """\
bt_navigator:
  ros__parameters:
    default_nav_to_pose_bt_xml: $(find-pkg-share my_robot)/tree.xml
controller_server:
  ros__parameters:
    use_sim_time: True
    enable_stamped_cmd_vel: true
    use_sim_time: False
    FollowPath: {max_vel_x: 0.7, max_vel_theta: 1.0, min_vel_x: -0.4}
    Careful.desired_linear_vel: 0.2
global_costmap:
  global_costmap:
    ros__parameters: {robot_radius: 0.5}
local_costmap:
  local_costmap:
    ros__parameters:
      robot_base_frame: base_link
      footprint: "[]"
      robot_radius: 0.22
      static_layer:
velocity_smoother:
  ros__parameters:
    max_velocity: [0.5, 0.0, 2.0]
    min_velocity: [-0.1, 0.0, -2.0]
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "nav2.yaml").write_bytes(text.encode(encoding))
        return read_nav2(tmp_path / "nav2.yaml")

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT.replace("\n", "\r\n"), "utf-16"),
        ("/robot1:\n" + textwrap.indent(TEXT, "  "), "utf-8"),
        (
            TEXT.replace("local_costmap:\n  local_costmap", "/**/local_costmap/local_costmap"),
            "utf-8",
        ),
        (TEXT.replace("[0.5, 0.0, 2.0]", "[0.5, 0, 0, 0, 0, 2]"), "utf-8"),
    ],
    ids=["plain", "windows", "namespace", "wildcard", "six-axes"],
)
def test_the_local_footprint_is_padded_and_the_tighter_limit_counts(read, text, encoding):
    robot = read(text, encoding)
    assert (robot.radius, robot.polygon, robot.base_frame) == (0.23, (), "base_link")
    assert (robot.max_speed, robot.max_yaw_rate, robot.min_speed) == (0.5, 1.0, -0.1)
    assert robot.stamped is True


def test_a_polygon_comes_before_the_radius_and_is_padded_along_both_axes(read):
    robot = read(TEXT.replace('"[]"', '"[ [0.4, 0], [-0.2, 0.2], [-0.2, -0.2] ]"'))
    assert (robot.radius, robot.polygon) == (None, ((0.41, 0), (-0.21, 0.21), (-0.21, -0.21)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"[]"', '"[[0.4, 0], [-0.2, 0.2]]"', "local_costmap.footprint: expected 3 to"),
        ("0.22", "big", "local_costmap.robot_radius: expected a number"),
        ("max_vel_x: 0.7", "max_vel_x: -1", "controller_server.FollowPath.max_vel_x: expected"),
        ("[0.5, 0.0, 2.0]", "0.5", "velocity_smoother.max_velocity: expected a list of 3"),
        ("  global_costmap", "  local_costmap", ".*expected one robot's nodes"),
        ("ros__parameters", "parameters", "expected Nav2's parameters"),
    ],
)
def test_a_mistake_is_named_and_never_replaced_by_a_default(read, old, new, message):
    with pytest.raises(InputError, match=f"nav2.yaml: {message}"):
        read(TEXT.replace(old, new))
