"""A bag as a stream of decoded messages."""

from __future__ import annotations

import heapq
import io
import struct
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import zstandard
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from rtdd_bags.reading.records import MAX_RECORD_BYTES, ZSTD_MAGIC, Record
from rtdd_bags.reading.storage import Storage
from rtdd_core.errors import InputError

MAX_TOPICS = 10_000
_DISORDER_NANOSECONDS = 200_000_000
_ACKERMANN_MESSAGES = {
    "ackermann_msgs/msg/AckermannDrive": "float32 steering_angle\nfloat32 steering_angle_velocity\n"
    "float32 speed\nfloat32 acceleration\nfloat32 jerk",
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


@cache
def typestore(encoding: str) -> Typestore:
    """The standard message types of `ros1` or `cdr`; those read here never changed their layout."""
    store = get_typestore(Stores.ROS1_NOETIC if encoding == "ros1" else Stores.ROS2_JAZZY)
    definitions = dict(_ACKERMANN_MESSAGES)
    if encoding == "ros1":
        for name in ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage"):
            definitions[name] = "geometry_msgs/TransformStamped[] transforms"
    for name, text in definitions.items():
        store.register(get_types_from_msg(text, name))
    return store


@dataclass(frozen=True)
class Message:
    """A decoded message."""

    topic: str
    type: str
    received: float
    """The recorder's clock in seconds, which may be unrelated to the header stamps."""
    body: Any
    """An object with the ROS field names, or None when the bytes are not a valid message."""


class Bag:
    """A recording of any supported form, opened with `with`. Memory does not grow with its length.

    Opening reads the file once to list its topics. Raises InputError when no message can be read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.types: dict[str, str] = {}
        """Topic to message type."""
        self.counts: Counter[str] = Counter()
        """Topic to number of messages."""
        self._storage = Storage(path)
        self._in_order = True
        try:
            self._survey()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Bag:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Remove whatever was unpacked."""
        self._storage.close()

    @property
    def damage(self) -> list[str]:
        """What could not be read, one sentence each."""
        return self._storage.damage

    def topics_of(self, *types: str) -> list[str]:
        """The topics that have one of these types, sorted."""
        return sorted(topic for topic, found in self.types.items() if found in types)

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """The messages of these topics, in the order in which they were received."""
        if self._in_order:
            records = self._records(topics)
        else:  # an edited bag, written a topic at a time
            streams = [self._records([topic]) for topic in sorted(topics)]
            records = iter(heapq.merge(*streams, key=lambda record: record.received))
        for record in records:
            channel = record.channel
            yield Message(channel.topic, channel.type, record.received * 1e-9, _decode(record))

    def first(self, topic: str) -> Any:
        """The first valid message of a topic, or None."""
        return next((item.body for item in self.messages([topic]) if item.body is not None), None)

    def _records(self, topics: Collection[str]) -> Iterator[Record]:
        for record in self._storage.records():
            channel = record.channel
            if channel.topic in topics and channel.type == self.types[channel.topic]:
                yield record

    def _survey(self) -> None:
        newest = 0
        for record in self._storage.records():
            channel = record.channel
            if self.types.setdefault(channel.topic, channel.type) == channel.type:
                self.counts[channel.topic] += 1
            if len(self.types) > MAX_TOPICS:
                raise InputError(f"{self.path}: it has more than the {MAX_TOPICS} topics allowed")
            newest = max(newest, record.received)
            self._in_order &= record.received >= newest - _DISORDER_NANOSECONDS
        if not self.types:
            raise InputError("; ".join([f"{self.path}: no message can be read", *self.damage]))


def _decode(record: Record) -> Any:
    data, channel = record.data, record.channel
    try:
        if channel.encoding == "ros1":
            return typestore("ros1").deserialize_ros1(data, channel.type)
        if channel.encoding != "cdr":
            return None
        if data.startswith(ZSTD_MAGIC):  # rosbag2's compression of each message
            parts = zstandard.ZstdDecompressor().read_to_iter(io.BytesIO(data))
            unpacked = bytearray()
            for part in parts:
                unpacked += part
                if len(unpacked) > MAX_RECORD_BYTES:
                    return None
            data = bytes(unpacked)
        return typestore("cdr").deserialize_cdr(data, channel.type)
    except (SerdeError, AssertionError, LookupError, ValueError, struct.error, zstandard.ZstdError):
        return None
