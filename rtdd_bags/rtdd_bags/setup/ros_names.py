"""The `ros:` block of a robot file, from the topics and frames of a recording."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from rtdd_bags.identify.bag_log import COMMANDS
from rtdd_bags.reading.layout import CLOUD, SCAN, TRANSFORMS, Layout, choose_topic
from rtdd_bags.reading.reader import Bag
from rtdd_bags.setup.findings import Finding, Grounds

_STAMPED = {"geometry_msgs/msg/TwistStamped": True, "geometry_msgs/msg/Twist": False}
_USUAL = ("cmd_vel", "drive")


def find_commands(
    bag: Bag, named: str | None, subscribed: Mapping[str, str]
) -> tuple[str | None, str | None]:
    """The command topic and its type, where they are known. Raises InputError.

    `subscribed` has the type that a running robot expects on each topic, whether or not any
    message came.
    """
    if named and (topic := "/" + named.strip("/")) not in bag.types:
        return topic, subscribed.get(topic)
    if found := choose_topic(bag, "--command-topic", named, COMMANDS, _USUAL):
        return found, subscribed.get(found, bag.types[found])
    usual = [topic for topic in subscribed if topic.rpartition("/")[2] in _USUAL]
    candidates = usual or list(subscribed)
    return (candidates[0], subscribed[candidates[0]]) if len(candidates) == 1 else (None, None)


def name_findings(
    bag: Bag, layout: Layout, commands: tuple[str | None, str | None], nav2_stamps: bool | None
) -> Iterator[Finding]:
    """`commands` is what `find_commands` returns."""

    def seen(key: str, value: object, why: str = "") -> Finding:
        return Finding.at(f"ros.{key}", value, Grounds.MEASURED, why)

    for key, kind in (("scan_topics", SCAN), ("cloud_topics", CLOUD)):
        others = [topic for topic in bag.topics_of(kind) if topic not in layout.scan_topics]
        chosen = [topic for topic in layout.scan_topics if bag.types[topic] == kind]
        yield seen(key, chosen, f"left out: {', '.join(others[:10])}" if others else "")
    yield seen("odom_topic", layout.odometry_topic)
    topic, command_type = commands
    if topic is None:
        why = "no command was seen; name the base's topic with --command-topic"
        yield Finding.at("ros.command_topic", "cmd_vel", Grounds.GUESSED, why)
    elif command_type is None:
        yield Finding.at("ros.command_topic", topic, Grounds.GIVEN, "no command was seen on it")
    else:
        yield seen("command_topic", topic)
    key = "ros.enable_stamped_cmd_vel"
    if command_type in _STAMPED:
        yield Finding.at(key, _STAMPED[command_type], Grounds.MEASURED, command_type)
    elif command_type is None and nav2_stamps is not None:
        yield Finding.at(key, nav2_stamps, Grounds.GIVEN, "Nav2's parameters")
    elif command_type is None:
        why = "no command was seen; make it false for a base that takes a plain Twist"
        yield Finding.at(key, True, Grounds.GUESSED, why)
    for name in ("tf", "tf_static"):
        topics = [topic for topic in bag.topics_of(*TRANSFORMS) if topic.endswith(f"/{name}")]
        if len(topics) == 1 and topics[0] != f"/{name}":
            yield seen(f"{name}_topic", topics[0])
    yield seen("odom_frame", layout.world_frame)
    carried = f"the odometry is that of '{layout.child_frame}'" if layout.child_frame else ""
    yield seen("base_frame", layout.body_frame, carried)
    if "/clock" in bag.types:
        yield seen("use_sim_time", True, "/clock is published; remove this line on a real robot")
