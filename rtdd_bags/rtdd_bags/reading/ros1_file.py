"""ROS 1 bags, read front to back.

The `rosbags` reader needs the index at the end of the file, which a truncated bag lacks, and
keeps an entry in memory for every message.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from rtdd_bags.reading.records import (
    MAX_RECORD_BYTES,
    Channel,
    DamageError,
    Note,
    Record,
    open_chunk,
    read_exactly,
    read_prefixes,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _FILE_HEADER, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"


def read_ros1(path: Path, note: Note) -> Iterator[Record]:
    """Every message in file order. Raises DamageError where the file stops making sense."""
    with path.open("rb") as stream:
        stream.seek(len(MAGIC))
        yield from _read_records(stream, {}, note, path.stat().st_size)


def _read_records(
    stream: IO[bytes], channels: dict[bytes, Channel], note: Note, file_size: int | None
) -> Iterator[Record]:
    """The records of the file, or with `file_size` None those of one chunk."""
    for prefix in read_prefixes(stream, 4):
        header = _parse_fields(read_exactly(stream, _integer(prefix)))
        size = _integer(read_exactly(stream, 4))
        try:
            if header[b"op"] == _CHUNK and file_size is not None:
                # A recorder that was killed never went back to fill in its last chunk's size.
                chunk = open_chunk(
                    stream, size or MAX_RECORD_BYTES, header[b"compression"].decode()
                )
                try:
                    yield from _read_records(chunk, channels, note, None)
                except DamageError as error:
                    note(f"the rest of a chunk is lost: {error}")
                continue
            data = read_exactly(stream, size)
            if header[b"op"] == _MESSAGE and header[b"conn"] in channels:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield Record(channels[header[b"conn"]], seconds * 10**9 + nanoseconds, data)
            elif header[b"op"] == _CONNECTION:
                channels[header[b"conn"]] = Channel.named(
                    header[b"topic"].decode(), _parse_fields(data)[b"type"].decode(), "ros1"
                )
            elif header[b"op"] == _FILE_HEADER and file_size is not None:
                if header.get(b"encryptor", b"rosbag/NoEncryptor") != b"rosbag/NoEncryptor":
                    raise DamageError("it is encrypted; run `rosbag decrypt` first")
                if not 0 < _integer(header[b"index_pos"]) <= file_size:
                    note("it has no index, so its end may be missing")
        except (KeyError, UnicodeDecodeError, struct.error) as error:
            raise DamageError(f"a record's header is corrupt ({error!r})") from error


def _integer(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _parse_fields(data: bytes) -> dict[bytes, bytes]:
    fields = {}
    position = 0
    while position < len(data):
        end = position + 4 + _integer(data[position : position + 4])
        name, separator, value = data[position + 4 : end].partition(b"=")
        if not separator:
            raise DamageError("a record's header is corrupt")
        fields[name] = value
        position = end
    return fields
