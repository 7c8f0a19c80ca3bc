"""Finds the files of a bag and streams their records, whatever the container."""

from __future__ import annotations

import gzip
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import zstandard

from rtdd_bags.reading import mcap_file, ros1_file, sqlite_file
from rtdd_bags.reading.records import (
    DECOMPRESSION_ERRORS,
    ZSTD_MAGIC,
    DamageError,
    Note,
    Record,
)
from rtdd_core.documents import read_yaml
from rtdd_core.errors import InputError

_Reader = Callable[[Path, Note], Iterator[Record]]
_READERS: dict[bytes, _Reader] = {
    ros1_file.MAGIC: ros1_file.read_ros1,
    mcap_file.MAGIC: mcap_file.read_mcap,
    sqlite_file.MAGIC: sqlite_file.read_sqlite,
}
_GZIP_MAGIC = b"\x1f\x8b"
_DATA_FILE = re.compile(r"(.+\.(?:bag|db3|mcap))(?:\.(?:zstd?|gz|active))?", re.IGNORECASE)
_ALLOWED = "a ROS 1 bag (format 2.0), a rosbag2 .db3 or .mcap file, or a folder of them"
_MAX_NOTES = 20
_DISK_RESERVE_BYTES = 256 * 2**20


class Storage:
    """The files of one recording. Raises InputError when `path` holds none.

    Files that are compressed as a whole are unpacked into a temporary folder until `close`.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damage: list[str] = []
        """What could not be read, one sentence each."""
        self._scratch = TemporaryDirectory(prefix="rtdd-bag-")
        self._files: list[tuple[str, Path, _Reader]] = []
        try:
            for file in self._find_files():
                self._add(file)
        except OSError as error:
            self.close()
            raise InputError(f"{path}: cannot be read: {error}") from error
        if not self._files:
            self.close()
            found = "; ".join(self.damage) or "it holds no bag"
            raise InputError(f"{path}: {found}. Give {_ALLOWED}")

    def close(self) -> None:
        """Remove the unpacked files."""
        self._scratch.cleanup()

    def records(self) -> Iterator[Record]:
        """Every readable message, in file order. Each call starts from the beginning."""
        for name, file, read in self._files:
            note = self._notes_on(name)
            try:
                yield from read(file, note)
            except DamageError as error:
                note(str(error))

    def _notes_on(self, name: str) -> Note:
        def note(sentence: str) -> None:
            if f"{name}: {sentence}" not in self.damage and len(self.damage) < _MAX_NOTES:
                self.damage.append(f"{name}: {sentence}")

        return note

    def _find_files(self) -> list[Path]:
        folder = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not folder.is_dir():
            if not self.path.is_file():
                self.damage.append("no such file or folder")
                return []
            return [self.path]
        # `ros2 bag play` leaves an unpacked copy beside a compressed file: take one of the two.
        files: dict[str, Path] = {}
        for file in sorted(folder.iterdir(), reverse=True):
            match = _DATA_FILE.fullmatch(file.name)
            if match and file.is_file() and not file.name.startswith("."):
                files.setdefault(match[1], file)
        listed = _listed_names(folder / "metadata.yaml")
        if any(name in files for name in listed):
            self.damage += [f"{name}: it is missing" for name in listed if name not in files]
            return [files[name] for name in listed if name in files]
        if len({re.sub(r"\d+", "", name) for name in files}) > 1:
            raise InputError(f"{folder}: it holds several bags; name one of {sorted(files)}")
        return [files[name] for name in sorted(files, key=_numbers_in)]

    def _add(self, file: Path) -> None:
        note = self._notes_on(file.name)
        readable = Path(self._scratch.name) / str(len(self._files))
        with file.open("rb") as stream:
            magic = _magic(file)
            if magic.startswith(ZSTD_MAGIC):
                unpacker = zstandard.ZstdDecompressor()
                _unpack(unpacker.stream_reader(stream, read_across_frames=True), readable, note)
            elif magic.startswith(_GZIP_MAGIC):
                _unpack(gzip.GzipFile(fileobj=stream), readable, note)
            elif log := sqlite_file.write_ahead_log(file):
                shutil.copyfile(file, readable)
                shutil.copyfile(log, f"{readable}-wal")
            else:
                readable = file
        for prefix, reader in _READERS.items():
            if _magic(readable).startswith(prefix):
                self._files.append((file.name, readable, reader))
                return
        note("it is not a bag" if magic else "it is empty")


def _magic(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _numbers_in(name: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", name)]


def _listed_names(metadata: Path) -> list[str]:
    """The data files that metadata.yaml names. The bag is read without it if it is unusable."""
    try:
        paths = (
            read_yaml(metadata).section("rosbag2_bagfile_information").raw("relative_file_paths")
        )
    except InputError:
        return []
    if not isinstance(paths, list):
        return []
    return [match[1] for path in paths if (match := _DATA_FILE.fullmatch(Path(str(path)).name))]


def _unpack(source: IO[bytes] | gzip.GzipFile, target: Path, note: Note) -> None:
    room = shutil.disk_usage(target.parent).free - _DISK_RESERVE_BYTES
    with target.open("wb") as stream:
        while True:
            try:
                block = source.read(2**16)
            except (*DECOMPRESSION_ERRORS, zlib.error) as error:
                note(f"its compression is cut short or corrupt ({error})")
                return
            if not block:
                return
            if stream.tell() > room:
                raise OSError(f"no room to unpack it in {target.parent}; set TMPDIR elsewhere")
            stream.write(block)
