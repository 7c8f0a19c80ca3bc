"""Writes a ROS 2 MCAP file, which Foxglove opens and `ros2 bag play` shows in RViz."""

from __future__ import annotations

from typing import IO, Any

from mcap.writer import Writer

from rtdd_sim.replay import wire


class McapOutput:
    """Takes messages made by `wire`. The file is complete after `close`."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._writer = Writer(stream)
        self._writer.start(profile="ros2", library="rtdd")
        self._channels: dict[str, int] = {}

    def write(self, topic: str, time: float, message: Any) -> None:
        """Add a message, logged at `time` seconds."""
        if topic not in self._channels:
            name = message.__msgtype__
            definition = wire.message_types().generate_msgdef(name, ros_version=2)[0]
            schema = self._writer.register_schema(name, "ros2msg", definition.encode())
            metadata = {"offered_qos_profiles": ""}
            self._channels[topic] = self._writer.register_channel(topic, "cdr", schema, metadata)
        nanoseconds = max(round(time * 1e9), 0)
        self._writer.add_message(
            self._channels[topic], nanoseconds, wire.serialise(message), nanoseconds
        )

    def close(self) -> None:
        """Write the index."""
        self._writer.finish()
