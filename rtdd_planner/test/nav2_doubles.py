"""Classes with the fields of nav2_msgs, which cannot be installed beside the ROS wheels."""

from dataclasses import field, make_dataclass
from types import SimpleNamespace

from std_msgs.msg import Empty, Float64, Header
from std_srvs.srv import Trigger

from rtdd_msgs.action import NavigateToPose
from rtdd_ros.nav2.installed import Nav2Types

DISTRIBUTIONS = ("humble", "jazzy", "kilted")


def message(*names, **constants):
    """As with a real message, setting any other field is an error."""
    fields = [(name, object, field(default=None)) for name in names]
    return make_dataclass("Message", fields, namespace=constants, slots=True)


def action(result, feedback):
    return SimpleNamespace(Result=message(*result), Feedback=message(*feedback))


def layout_of(distribution):
    """The three actions of a distribution. They cannot be sent."""
    result = ("result",) if distribution == "humble" else ("error_code", "error_msg")
    statuses = ("waypoint_statuses",) * (distribution == "kilted")
    going = ("current_pose", "navigation_time", "estimated_time_remaining", "distance_remaining")
    status = message(
        *("waypoint_status", "waypoint_index", "waypoint_pose", "error_code", "error_msg"),
        **{"PENDING": 0, "COMPLETED": 1, "FAILED": 3},
    )
    return Nav2Types(
        action(result, going),
        action((*result, *statuses), (*going, "number_of_poses_remaining", *statuses)),
        action(result, ("distance_to_goal", "speed")),
        *(None, None, None, status if statuses else None, None),
    )


def through(distribution, poses):
    """The goal of NavigateThroughPoses."""
    if distribution == "kilted":
        poses = SimpleNamespace(header=Header(), goals=poses)
    return SimpleNamespace(poses=poses, behavior_tree="")


SENDABLE = Nav2Types(*[NavigateToPose] * 3, Trigger, Float64, Empty, None, None)
"""Real types for the node to serve. rtdd's own action has every field of Nav2's NavigateToPose."""
