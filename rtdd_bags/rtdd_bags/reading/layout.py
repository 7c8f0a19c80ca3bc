"""Finds which topics and frames of a bag hold the lidar and the robot's motion."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from rtdd_bags.reading.odometry import base_odometry, twist_contradicts_poses
from rtdd_bags.reading.reader import Bag
from rtdd_core.errors import InputError
from rtdd_core.robot.wiring import Wiring
from rtdd_core.world.transforms import Transform, TransformBuffer, frame_name

SCAN = "sensor_msgs/msg/LaserScan"
CLOUD = "sensor_msgs/msg/PointCloud2"
ODOMETRY = "nav_msgs/msg/Odometry"
POSE = "geometry_msgs/msg/PoseStamped"
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
STATIC_TF_FORM = '"x y z roll pitch yaw parent child"'

_BASE_FRAMES = ("base_link", "base_footprint")
_CHECKED_ODOMETRY = 20_000  # messages


@dataclass(frozen=True)
class StaticLink:
    """The pose of `child` in `parent`, for all time."""

    parent: str
    child: str
    pose: Transform
    text: str = ""
    """As the user wrote it."""

    @classmethod
    def parse(cls, text: str) -> StaticLink:
        """Read the value of --static-tf. Raises InputError."""
        words = text.replace(",", " ").split()
        try:
            numbers = [float(word) for word in words[:6]]
        except ValueError:
            numbers = [math.nan]
        names = [frame_name(word) for word in words[6:]]
        if len(words) != 8 or len({*names} - {""}) != 2 or not all(abs(n) < 1e6 for n in numbers):
            raise InputError(
                f"--static-tf: got {text!r}; allowed is {STATIC_TF_FORM}: "
                "six numbers in metres and radians, then two different frames"
            )
        return cls(names[0], names[1], Transform.from_euler(*numbers), text)


@dataclass(frozen=True)
class Hints:
    """What the user said about a bag. Whatever is left out is searched for."""

    scan_topics: tuple[str, ...] = ()
    odometry_topic: str | None = None
    truth_topic: str | None = None
    static_links: tuple[StaticLink, ...] = ()
    fixed_sensor: bool = False
    base_frame: str | None = None


@dataclass(frozen=True)
class Layout:
    """Where a bag keeps what a replay needs."""

    scan_topics: tuple[str, ...]
    transform_topics: tuple[str, ...]
    odometry_topic: str | None
    """None when the motion comes from TF, or there is none."""
    truth_topic: str | None
    world_frame: str | None
    """The frame that the robot moves in; None for a fixed sensor."""
    body_frame: str
    static_links: tuple[StaticLink, ...]
    """Gathered from the whole bag, so that one recorded late holds from the start."""
    child_frame: str | None = None
    """The frame whose motion was recorded, where that is not `body_frame`."""
    base_in_child: Transform | None = None
    """The pose of `body_frame` in `child_frame`."""
    bad_twist: bool = False
    """The odometry's twist contradicts its poses, so velocity comes from those."""

    @property
    def topics(self) -> set[str]:
        """Every topic to be read."""
        named = (*self.scan_topics, *self.transform_topics, self.odometry_topic, self.truth_topic)
        return {topic for topic in named if topic}


def choose_topic(
    bag: Bag, option: str, named: str | None, types: Sequence[str], usual: Sequence[str] = ()
) -> str | None:
    """The topic that the user named, else the only one of the first of `types` that the bag has.

    Among several, one with a `usual` name wins. Returns None when there is no candidate. Raises
    InputError, listing the candidates, when the name is wrong or the choice is not clear.
    """
    listing = ", ".join(
        f"{topic} ({bag.counts[topic]} {bag.types[topic].rpartition('/')[2]})"
        for topic in bag.topics_of(*types)[:50]
    )
    if named is not None:
        topic = "/" + named.strip("/")
        if bag.types.get(topic) not in types:
            kinds = " or ".join(kind.rpartition("/")[2] for kind in types)
            raise InputError(
                f"{bag.path}: {option} {named} is not a {kinds} topic with messages; "
                f"the candidates are: {listing or 'none'}"
            )
        return topic
    candidates = next(filter(None, map(bag.topics_of, types)), [])
    for found in (
        candidates,
        [topic for topic in candidates if topic[1:] in usual],
        [topic for topic in candidates if topic.rpartition("/")[2] in usual],
    ):
        if len(found) == 1:
            return found[0]
    if candidates:
        raise InputError(f"{bag.path}: choose a topic with {option}; the candidates are: {listing}")
    return None


def find_layout(bag: Bag, hints: Hints, wiring: Wiring | None = None) -> Layout:
    """Raises InputError, naming the option that would help, when something cannot be found.

    A robot file's `wiring` fills in for `hints`, as far as the bag has its topics and frames.
    """
    tree = _Tree(bag, hints.static_links)
    hints = hints if wiring is None else _with_wiring(bag, hints, wiring, tree)
    scan_topics = _find_scan_topics(bag, hints)
    lidar_frames = [_lidar_frame(bag, topic) for topic in scan_topics]
    chain = tree.ancestors(lidar_frames[0])
    odometry_topic, world, child = None, None, None
    if hints.fixed_sensor:
        if hints.odometry_topic:
            raise InputError("--odom-topic and --fixed-sensor exclude each other")
        named = (frame for frame in chain if _is_named(frame, "base_link"))
        body = hints.base_frame or next(named, None)
        body = body or next(f for f in chain if f in tree.moving or f == chain[-1])
    else:
        odometry_topic, world, child = _find_motion(bag, hints, tree, chain)
        body = _find_base(bag, hints, tree, child, chain)
    for topic, frame in zip(scan_topics, lidar_frames, strict=True):
        if frame == world:
            raise InputError(
                f"{bag.path}: {topic} is in the frame '{world}', which hides where the lidar was; "
                "give --scan-topic a topic in the lidar's own frame"
            )
        if tree.ancestors(frame)[-1] != tree.ancestors(body)[-1]:
            root = tree.ancestors(frame)[-1]
            raise InputError(
                f"{bag.path}: no transform from '{frame}' ({topic}) to '{body}'. Say where the "
                f'lidar is mounted: --static-tf "x y z roll pitch yaw {body} {root}"'
            )
    truth_topic = None
    if hints.truth_topic:
        truth_topic = choose_topic(bag, "--truth-topic", hints.truth_topic, (POSE, ODOMETRY))
    transform_topics = tuple(t for t in bag.topics_of(*TRANSFORMS) if not _is_static(t))
    base = None if child in (None, body) else tree.fixed.lookup(child or body, body)
    messages = islice(bag.messages([odometry_topic]), _CHECKED_ODOMETRY) if odometry_topic else ()
    return Layout(
        *(scan_topics, transform_topics, odometry_topic, truth_topic, world, body),
        static_links=tree.static_links,
        child_frame=child if base else None,
        base_in_child=base,
        bad_twist=twist_contradicts_poses(base_odometry(m.body, base) for m in messages if m.body),
    )


def find_base(bag: Bag, odometry_topic: str) -> Transform | None:
    """The pose of the base in the odometry's child frame, or None if that frame is the base."""
    message = bag.first(odometry_topic)
    child = frame_name(message.child_frame_id if message else "") or "base_link"
    if child.rpartition("/")[2] in _BASE_FRAMES:
        return None
    tree = _Tree(bag, ())
    return tree.fixed.lookup(child, _find_base(bag, Hints(), tree, child, []))


def _with_wiring(bag: Bag, hints: Hints, wiring: Wiring, tree: _Tree) -> Hints:
    sensors = (*(wiring.scan_topics or ()), *(wiring.cloud_topics or ()))
    recorded = tuple(topic for topic in sensors if _slashed(topic) in bag.types)
    hints = replace(hints, scan_topics=hints.scan_topics or recorded)
    if hints.fixed_sensor or hints.odometry_topic or _slashed(wiring.odom_topic) not in bag.types:
        return hints
    base = wiring.base_frame if wiring.base_frame in tree.fixed.frames else None
    return replace(hints, odometry_topic=wiring.odom_topic, base_frame=hints.base_frame or base)


def _find_scan_topics(bag: Bag, hints: Hints) -> tuple[str, ...]:
    names: Sequence[str | None] = hints.scan_topics or [None]
    found = [choose_topic(bag, "--scan-topic", n, (SCAN, CLOUD), ("scan", "points")) for n in names]
    if None in found:
        present = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(bag.types.items())[:50])
        reasons = [f"{bag.path}: no LaserScan or PointCloud2 topic among {present}", *bag.damage]
        raise InputError("; ".join(reasons))
    return tuple(dict.fromkeys(filter(None, found)))


def _lidar_frame(bag: Bag, topic: str) -> str:
    message = bag.first(topic)
    if message is None:
        raise InputError(f"{bag.path}: no message of {topic} can be decoded as ROS 1 or CDR")
    return lidar_frame_name(message.header.frame_id)


def lidar_frame_name(recorded: str) -> str:
    """The frame of a reading; one recorded without a name is called `laser`."""
    return frame_name(recorded) or "laser"


def _find_motion(
    bag: Bag, hints: Hints, tree: _Tree, chain: list[str]
) -> tuple[str | None, str, str]:
    """The odometry topic, if any, and the parent and child of the link that moves."""
    moving = [frame for frame in chain[:-1] if frame in tree.moving]
    try:
        topic = choose_topic(bag, "--odom-topic", hints.odometry_topic, (ODOMETRY,), ("odom",))
    except InputError:
        if hints.odometry_topic or not moving:
            raise
        topic = None
    if topic is not None and (hints.odometry_topic or topic != _slashed(hints.truth_topic)):
        message = bag.first(topic)
        if message is not None:
            body = frame_name(message.child_frame_id) or "base_link"
            attached = any(tree.are_joined(body, frame) for frame in chain)
            if attached or hints.odometry_topic or not moving:
                return topic, frame_name(message.header.frame_id) or "odom", body
    if moving:
        # Under a map frame, follow odom: a jump of the localisation is not motion.
        body = next((f for f in moving if _is_named(tree.parents[f], "odom")), moving[-1])
        return None, tree.parents[body], body
    links = ", ".join(f"{tree.parents[child]} -> {child}" for child in sorted(tree.moving)[:20])
    raise InputError(
        f"{bag.path}: no odometry moves the lidar's frame '{chain[0]}' (links on /tf: "
        f"{links or 'none'}). If the lidar stood still, add --fixed-sensor; if not, attach it to "
        f'the frame that moves with --static-tf "x y z roll pitch yaw parent {chain[-1]}"'
    )


def _find_base(bag: Bag, hints: Hints, tree: _Tree, child: str, chain: list[str]) -> str:
    """The robot's base, given the frame whose motion was recorded: often a camera or the lidar."""
    if hints.base_frame is None and child.rpartition("/")[2] in _BASE_FRAMES:
        return child
    usual = [
        frame
        for name in _BASE_FRAMES
        for frame in tree.fixed.frames
        if frame.rpartition("/")[2] == name
        and (tree.are_joined(frame, child) or (frame in chain and child not in chain))
    ]
    base = hints.base_frame or next(iter(usual), child)
    if not tree.are_joined(base, child):
        raise InputError(
            f"{bag.path}: the odometry is that of '{child}', and no static transform joins it to "
            f"the base frame '{base}'. Name another with --base-frame, or say where it is "
            f'mounted: --static-tf "x y z roll pitch yaw {base} {tree.fixed.root(child)}"'
        )
    return base


def _slashed(topic: str | None) -> str | None:
    return topic and "/" + topic.strip("/")


def _is_named(frame: str, name: str) -> bool:
    return frame.rpartition("/")[2].startswith(name)


def _is_static(topic: str) -> bool:
    return topic.endswith("tf_static")


class _Tree:
    """Which frame hangs from which, over the whole bag. The user's links replace the bag's."""

    def __init__(self, bag: Bag, given: Sequence[StaticLink]) -> None:
        self.parents: dict[str, str] = {}
        static: dict[str, StaticLink] = {}
        checker = TransformBuffer()
        for message in bag.messages(bag.topics_of(*TRANSFORMS)):
            for item in message.body.transforms if message.body else ():
                parent, child = frame_name(item.header.frame_id), frame_name(item.child_frame_id)
                if child in static or (child in self.parents and not _is_static(message.topic)):
                    continue
                pose = Transform.from_message(item.transform)
                if checker.add_static(parent, child, pose):
                    self.parents[child] = parent
                    if _is_static(message.topic):
                        static[child] = StaticLink(parent, child, pose)
        for link in given:
            static[link.child] = link
            self.parents[link.child] = link.parent
        self.static_links = tuple(static.values())
        self.moving = self.parents.keys() - static.keys()
        self.fixed = TransformBuffer()
        for link in self.static_links:
            self.fixed.add_static(link.parent, link.child, link.pose)

    def are_joined(self, first: str, second: str) -> bool:
        """Whether static links alone lead from one frame to the other."""
        return self.fixed.root(first) == self.fixed.root(second)

    def ancestors(self, frame: str) -> list[str]:
        chain = [frame]
        while (parent := self.parents.get(chain[-1])) and parent not in chain:
            chain.append(parent)
        return chain
