"""rosbag2's sqlite3 files.

SQLite reads a sound file. It refuses one that is cut short, because the inner pages of a table
lie among the later ones; the rows are then taken straight from the leaf pages that remain
(https://www.sqlite.org/fileformat.html).
"""

from __future__ import annotations

import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

from rtdd_bags.reading.records import MAX_RECORD_BYTES, Channel, DamageError, Note, Record

MAGIC = b"SQLite format 3\0"
_TABLE_LEAF = 0x0D
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 7: 8}

_Row = list[int | str | bytes | None]


def read_sqlite(path: Path, note: Note) -> Iterator[Record]:
    """Every message in the order of writing. The file and its folder are never written to."""
    last_row = -1
    mode = "mode=ro" if write_ahead_log(path) else "immutable=1"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)) as database:
            database.execute("PRAGMA cache_size = 64")
            channels = {
                row[0]: Channel.named(*map(str, row[1:]))
                for row in database.execute(
                    "SELECT id, name, type, serialization_format FROM topics"
                )
            }
            query = "SELECT id, topic_id, timestamp, data FROM messages ORDER BY id"
            for last_row, topic, received, data in database.execute(query):  # noqa: B007
                if topic in channels and isinstance(received, int) and isinstance(data, bytes):
                    yield Record(channels[topic], received, data)
    except (sqlite3.Error, UnicodeDecodeError) as error:
        note(f"SQLite refuses it ({error}), so the rows that remain were salvaged")
        with path.open("rb") as stream:
            yield from _salvage(_Pages(stream, path.stat().st_size), last_row)


def write_ahead_log(path: Path) -> Path | None:
    """The log that a killed recorder left beside the file, with its newest messages."""
    log = path.with_name(path.name + "-wal")
    return log if log.is_file() and log.stat().st_size else None


def _salvage(pages: _Pages, last_row: int) -> Iterator[Record]:
    """Rows are told apart by their columns, since the pages that name their tables may be lost."""
    channels = {}
    message_pages = []
    for number in range(2, pages.count + 1):
        for row_id, row in pages.rows(number):
            if _is_message(row):
                message_pages.append((row_id, number))
                break
            if len(row) >= 4 and row[3] == "cdr":
                channels[row_id] = Channel.named(*map(str, row[1:4]))
    for _, number in sorted(message_pages):
        for row_id, row in pages.rows(number):
            match row:
                case [None, int(topic), int(received), bytes(data)]:
                    if row_id > last_row and topic in channels:
                        last_row = row_id
                        yield Record(channels[topic], received, data)


def _is_message(row: _Row) -> bool:
    return len(row) == 4 and row[0] is None and isinstance(row[3], bytes)


class _Pages:
    """The table leaves of an SQLite file."""

    def __init__(self, stream: IO[bytes], file_size: int) -> None:
        header = stream.read(100)
        size = int.from_bytes(header[16:18], "big")
        self._size = 65536 if size == 1 else size
        if len(header) < 100 or self._size < 512:
            raise DamageError("its SQLite header is corrupt")
        self._usable = self._size - header[20]
        self._stream = stream
        self.count = file_size // self._size

    def rows(self, number: int) -> Iterator[tuple[int, _Row]]:
        """The id and columns of each whole row on a page; nothing for other kinds of page."""
        page = self._read(number)
        if page[0] != _TABLE_LEAF:
            return
        for index in range(min(int.from_bytes(page[3:5], "big"), (self._size - 8) // 2)):
            try:
                size, position = _varint(page, struct.unpack_from(">H", page, 8 + 2 * index)[0])
                row_id, position = _varint(page, position)
                yield row_id, _columns(self._payload(page, position, size))
            except (DamageError, IndexError, struct.error):
                continue

    def _read(self, number: int) -> bytes:
        if not 1 <= number <= self.count:
            raise DamageError("a page is missing")
        self._stream.seek((number - 1) * self._size)
        return self._stream.read(self._size)

    def _payload(self, page: bytes, position: int, size: int) -> bytes:
        """A row's bytes: a part on its page, and the rest on a chain of overflow pages."""
        most = self._usable - 35
        if size <= most:
            return page[position : position + size]
        if size > min(MAX_RECORD_BYTES, self.count * self._size):
            raise DamageError("a row is too long")
        least = (self._usable - 12) * 32 // 255 - 23
        local = least + (size - least) % (self._usable - 4)
        local = local if local <= most else least
        payload = bytearray(page[position : position + local])
        link = page[position + local :]
        while len(payload) < size:
            link = self._read(int.from_bytes(link[:4], "big"))
            payload += link[4 : self._usable]
        return bytes(payload[:size])


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[position + 8], position + 9


def _columns(payload: bytes) -> _Row:
    header_size, position = _varint(payload, 0)
    start = header_size
    row: _Row = []
    while position < header_size:
        kind, position = _varint(payload, position)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES.get(kind, 0)
        data = payload[start : start + size]
        start += size
        if kind >= 12:
            row.append(data.decode(errors="replace") if kind % 2 else data)
        elif kind in _INTEGER_SIZES:
            row.append(int.from_bytes(data, "big", signed=True))
        else:
            row.append({8: 0, 9: 1}.get(kind))
    return row
