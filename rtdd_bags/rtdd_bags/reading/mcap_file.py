"""MCAP files, read front to back.

The `mcap` library parses the records. Its own readers give up on a whole chunk that is cut
short, which in a short recording is all there is.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from mcap import records as mcap_records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode

from rtdd_bags.reading.records import (
    DECOMPRESSION_ERRORS,
    Channel,
    DamageError,
    Note,
    Record,
    open_chunk,
    read_exactly,
    read_prefixes,
)

MAGIC = b"\x89MCAP0\r\n"


def read_mcap(path: Path, note: Note) -> Iterator[Record]:
    """Every message in file order. Raises DamageError where the file stops making sense."""
    parser = _Parser()
    with path.open("rb") as stream:
        stream.seek(len(MAGIC))
        for opcode, size in _read_headers(stream):
            if opcode in (Opcode.DATA_END, Opcode.FOOTER):
                return
            if opcode == Opcode.CHUNK:
                end = min(stream.tell() + size, path.stat().st_size)
                try:
                    chunk = _open_checked_chunk(stream)
                    for inner_opcode, inner_size in _read_headers(chunk):
                        yield from parser.parse(inner_opcode, read_exactly(chunk, inner_size))
                except DamageError as error:
                    note(f"the rest of a chunk is lost: {error}")
                stream.seek(end)
            elif opcode == Opcode.ATTACHMENT:
                stream.seek(min(stream.tell() + size, path.stat().st_size))
            else:
                yield from parser.parse(opcode, read_exactly(stream, size))
    raise DamageError("it ends before its footer")


def _read_headers(stream: IO[bytes]) -> Iterator[tuple[int, int]]:
    for prefix in read_prefixes(stream, 9):
        if prefix[0] == 0:
            raise DamageError("it holds zeros where a record should start")
        yield prefix[0], int.from_bytes(prefix[1:], "little")


def _open_checked_chunk(stream: IO[bytes]) -> IO[bytes]:
    """A chunk's contents. One that is all there must match its checksum, if it has one."""
    checksum, name_size = struct.unpack("<24xII", read_exactly(stream, 32))
    compression = read_exactly(stream, name_size).decode(errors="replace")
    size = int.from_bytes(read_exactly(stream, 8), "little")
    start = stream.tell()
    chunk = open_chunk(stream, size, compression)
    if not checksum or stream.tell() - start < size:
        return chunk
    found = 0
    try:
        while block := chunk.read(2**20):
            found = zlib.crc32(block, found)
    except DECOMPRESSION_ERRORS as error:
        raise DamageError(f"it cannot be decompressed ({error})") from error
    if found != checksum:
        raise DamageError("its checksum is wrong")
    stream.seek(start)
    return open_chunk(stream, size, compression)


class _Parser:
    """Remembers the schemas and channels that later messages refer to."""

    def __init__(self) -> None:
        self._types: dict[int, str] = {}
        self._channels: dict[int, Channel] = {}

    def parse(self, opcode: int, data: bytes) -> Iterator[Record]:
        stream = ReadDataStream(io.BytesIO(data))
        try:
            if opcode == Opcode.MESSAGE:
                message = mcap_records.Message.read(stream, len(data))
                if message.channel_id in self._channels:
                    yield Record(self._channels[message.channel_id], message.log_time, message.data)
            elif opcode == Opcode.SCHEMA:
                schema = mcap_records.Schema.read(stream)
                self._types[schema.id] = schema.name
            elif opcode == Opcode.CHANNEL:
                channel = mcap_records.Channel.read(stream)
                self._channels[channel.id] = Channel.named(
                    channel.topic, self._types.get(channel.schema_id, "?"), channel.message_encoding
                )
        except (McapError, UnicodeDecodeError, struct.error) as error:
            raise DamageError(f"a record is corrupt ({error!r})") from error
