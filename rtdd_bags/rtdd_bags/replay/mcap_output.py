"""Writes a ROS 2 MCAP file, which Foxglove opens and `ros2 bag play` shows in RViz."""

from __future__ import annotations

from typing import IO, Any

from mcap.writer import Writer

from rtdd_bags.replay import wire


class McapOutput:
    """Takes messages made by `wire`. The file is complete after `close`."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._writer = Writer(stream)
        self._writer.start(profile="ros2", library="rtdd")
        self._channels: dict[str, int] = {}

    def write(self, topic: str, time: float, message: Any) -> None:
        """Add a message, logged at `time` seconds."""
        self.write_serialised(topic, message.__msgtype__, time, wire.serialise(message))

    def write_serialised(self, topic: str, name: str, time: float, data: bytes) -> None:
        """As `write`, for the CDR bytes of a message whose type has this name."""
        if topic not in self._channels:
            definition = wire.message_types().generate_msgdef(name, ros_version=2)[0]
            schema = self._writer.register_schema(name, "ros2msg", definition.encode())
            metadata = {"offered_qos_profiles": ""}
            self._channels[topic] = self._writer.register_channel(topic, "cdr", schema, metadata)
        nanoseconds = max(round(time * 1e9), 0)
        self._writer.add_message(self._channels[topic], nanoseconds, data, nanoseconds)

    def close(self) -> None:
        """Write the index."""
        self._writer.finish()
