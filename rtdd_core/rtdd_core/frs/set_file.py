"""The file that holds a reachable set: a zip of NumPy arrays and a JSON header, without pickle."""

import hashlib
import json
import os
import shlex
import tempfile
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_core.robot import Robot

FORMAT = 1
MAX_BYTES = 512 * 2**20  # unpacked

Arrays = Mapping[str, NDArray[Any]]


def set_path(robot: Robot, kind: str) -> Path:
    """Return where a set lives: in config/frs for a shipped robot, else beside the robot file."""
    folder = config_directory() / "frs" if _is_shipped(robot) else robot.source.parent
    return folder / f"{robot.name}.{robot.profile}.{kind}.npz"


def find_set(robot: Robot, kind: str) -> Path:
    """Return the file to read: the robot's own set, or else a shipped one built for its settings.

    So a copy of a shipped robot file, of this release or an earlier one, needs no build. A damaged
    set of the robot's own is returned, to be refused.
    """
    own = set_path(robot, kind)
    if own.is_file() and _built_for(own) in (robot.fingerprint, None):
        return own
    shipped = sorted((config_directory() / "frs").glob(f"*.{kind}.npz"))
    return next((path for path in shipped if _built_for(path) == robot.fingerprint), own)


def refusal(robot: Robot, kind: str, problem: str, path: Path | None = None) -> InputError:
    """Return the error for an unusable set, with the command that rebuilds it."""
    name = robot.name if _is_shipped(robot) else shlex.quote(str(robot.source))
    command = f"rtdd frs build {name} --profile {shlex.quote(robot.profile)} --frs {kind}"
    return InputError(f"{path or set_path(robot, kind)}: {problem}. Build it with: {command}")


def write_set(
    robot: Robot, kind: str, arrays: Arrays, details: Mapping[str, Any], path: Path | None = None
) -> Path:
    """Write a set, whole or not at all. `details` is any JSON that belongs with the arrays."""
    path = path or set_path(robot, kind)
    header = {"format": FORMAT, "kind": kind, "fingerprint": robot.fingerprint, "details": details}
    header["checksum"] = _checksum(json.loads(json.dumps(header)), arrays)
    encoded = np.frombuffer(json.dumps(header).encode(), np.uint8)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".writing-") as folder:
            with (Path(folder) / path.name).open("wb") as file:
                np.savez_compressed(file, header=encoded, **arrays)  # type: ignore[arg-type]
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return path


def read_set(robot: Robot, kind: str, path: Path | None = None) -> tuple[Arrays, dict[str, Any]]:
    """Return a set's arrays and details. Raises InputError if it is missing, damaged or foreign."""
    path = path or find_set(robot, kind)
    if not path.is_file():
        raise refusal(robot, kind, "there is no such reachable set", path)
    try:
        arrays = _read_arrays(path)
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] != FORMAT:
            raise refusal(robot, kind, f"this version of rtdd reads format {FORMAT}", path)
        if header.pop("checksum") != _checksum(header, arrays):
            raise ValueError("its checksum is wrong")
        matches = header["kind"] == kind and header["fingerprint"] == robot.fingerprint
        details = dict(header["details"])
    except _DAMAGE as error:
        raise refusal(robot, kind, f"the reachable set is damaged ({error})", path) from None
    if not matches:
        problem = f"the reachable set was built for other settings than {robot.source} has"
        raise refusal(robot, kind, problem, path)
    return arrays, details


_DAMAGE = (
    *(OSError, EOFError, ValueError, KeyError, TypeError, MemoryError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)


def _built_for(path: Path) -> str | None:
    """Return the fingerprint that a file states, or None if it cannot be read."""
    try:
        return str(json.loads(_read_arrays(path)["header"].tobytes())["fingerprint"])
    except _DAMAGE:
        return None


def _read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES // 2**20} MiB")
        if archive.testzip() is not None:
            raise ValueError("its checksum is wrong")
    with np.load(path, allow_pickle=False) as contents:
        return {name: np.asarray(contents[name]) for name in contents.files}


def _checksum(header: Mapping[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _is_shipped(robot: Robot) -> bool:
    return robot.source.parent.resolve() == (config_directory() / "robots").resolve()
