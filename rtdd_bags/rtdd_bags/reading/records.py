"""What the readers of every container format share."""

from __future__ import annotations

import bz2
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO

import lz4.frame
import zstandard

MAX_RECORD_BYTES = 256 * 2**20
"""Largest message or compressed chunk that is read. A larger length is taken for damage."""

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
DECOMPRESSION_ERRORS = (EOFError, OSError, RuntimeError, zstandard.ZstdError)

Note = Callable[[str], None]
"""Told, in a sentence, about damage that a reader has stepped over."""


class DamageError(Exception):
    """The container cannot be read past this point."""


@dataclass(frozen=True)
class Channel:
    """A topic, its type as `package/msg/Name`, and its encoding (`cdr` or `ros1`)."""

    topic: str
    type: str
    encoding: str

    @classmethod
    def named(cls, topic: str, type_name: str, encoding: str) -> Channel:
        """Spell the names of ROS 1 and ROS 2 alike."""
        parts = type_name.split("/")
        return cls("/" + topic.lstrip("/"), f"{parts[0]}/msg/{parts[-1]}", encoding)


@dataclass(frozen=True)
class Record:
    """One undecoded message."""

    channel: Channel
    received: int
    """The recorder's clock in nanoseconds, which only orders the messages."""
    data: bytes


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    """The next `size` bytes. Raises DamageError when they are not there."""
    if size > MAX_RECORD_BYTES:
        raise DamageError(f"a record claims {size} bytes, over the limit of {MAX_RECORD_BYTES}")
    try:
        data = stream.read(size)
    except DECOMPRESSION_ERRORS as error:
        raise DamageError(f"a compressed chunk is cut short or corrupt ({error})") from error
    if len(data) < size:
        raise DamageError("it ends in the middle of a record")
    return data


def read_prefixes(stream: IO[bytes], size: int) -> Iterator[bytes]:
    """The fixed-size start of each record, until the stream ends between two records."""
    while True:
        try:
            first = stream.read(1)
        except DECOMPRESSION_ERRORS as error:
            raise DamageError(f"a compressed chunk is cut short or corrupt ({error})") from error
        if not first:
            return
        yield first + read_exactly(stream, size - 1)


def open_chunk(stream: IO[bytes], size: int, compression: str) -> IO[bytes]:
    """The contents of the chunk in the next `size` bytes, or as much of it as the file holds."""
    if size > MAX_RECORD_BYTES:
        raise DamageError(f"a chunk claims {size} bytes, over the limit of {MAX_RECORD_BYTES}")
    packed = io.BytesIO(stream.read(size))
    if compression in ("", "none"):
        return packed
    if compression == "bz2":
        return bz2.open(packed)  # type: ignore[return-value, unused-ignore]
    if compression == "lz4":
        return lz4.frame.open(packed)  # type: ignore[no-any-return, unused-ignore]
    if compression == "zstd":
        return zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
    raise DamageError(f"compression {compression!r} is none of bz2, lz4 and zstd")
