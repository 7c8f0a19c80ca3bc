"""Keys Numba's cache on all the source that a kernel may have compiled into it.

Numba looks only at the kernel's own file, so it would go on running a function or a constant from
another file after that is edited or upgraded. Here the key is a digest of the kernel's module and
of everything first-party that it imports, directly or not. First-party means rtdd's packages, those
that register a drive, the kernel's own, and single modules beside it. Other people's kernels are
left alone.
"""

import hashlib
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from rtdd_core.released_paths import moves

_CACHING = "numba.core.caching"
_STARTED = time.time()
# Parsing would take ten times as long, and a match that is no import does no harm.
_IMPORT = re.compile(r"(?:from[ \t]+([.\w]+)[ \t]+)?import\b[ \t]*(\([^)]*|[^\n;]*)")
_COMMENT_OR_JOIN = re.compile(r"#.*|\\\r?\n")
_NAME = re.compile(r"[\w.]+")


def install() -> None:
    """Take effect for every kernel defined from now on. Numba is slow to import, so wait for it."""
    if _CACHING in sys.modules:
        _extend(sys.modules[_CACHING])
    else:
        sys.meta_path.insert(0, _Watch())


class _Watch:
    """An import hook that extends Numba's caching as soon as that is loaded."""

    def __init__(self) -> None:
        self._asking = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != _CACHING or self._asking:
            return None
        self._asking = True
        try:
            spec: Any = find_spec(name)
        finally:
            self._asking = False
        load = spec.loader.exec_module

        def load_and_extend(module: Any) -> None:
            load(module)
            _extend(module)

        spec.loader.exec_module = load_and_extend
        return spec


def _extend(caching: Any) -> None:
    """Put the digest in the names of the cache's files, wherever Numba chooses to keep them.

    A stamp would not do: Numba writes a fresh index before the code, over the old code's name.
    The digest also stands in for the file's time, which older Numba checks and an image rounds.
    """
    locator = caching._SourceFileBackedLocatorMixin
    plain, plain_stamp = locator.get_disambiguator, locator.get_source_stamp

    def get_disambiguator(self: Any) -> str:
        file = Path(self._py_file).absolute()
        if digest := source_digest(file):
            _prune(self.get_cache_path(), file.stem, digest)
            return f"{plain(self)}-{digest}"
        return str(plain(self))

    def get_source_stamp(self: Any) -> Any:
        return source_digest(Path(self._py_file).absolute()) or plain_stamp(self)

    locator.get_disambiguator, locator.get_source_stamp = get_disambiguator, get_source_stamp


@cache
def source_digest(file: Path) -> str:
    """Return the key of a module's kernels; empty if they are neither rtdd's nor a drive's."""
    top = _top(file)
    if not (
        file.is_file() and (_is_first_party(top.stem) or "rtdd_core.kernels" in _read(file)[1])
    ):
        return ""
    found, waiting = {file}, [file]
    while waiting:
        for name in _read(waiting.pop())[1]:
            if (other := _locate(name, top)) and other not in found:
                found.add(other)
                waiting.append(other)
    return hashlib.sha256(b"".join(sorted(_read(each)[0] for each in found))).hexdigest()[:20]


@cache
def _read(file: Path) -> tuple[bytes, frozenset[str]]:
    """Return a digest of a module, and the names of all that it may import."""
    source, parts = file.read_bytes(), file.relative_to(_top(file).parent).with_suffix("").parts
    digest = hashlib.sha256(".".join(parts).encode() + source)
    if _STARTED < file.stat().st_mtime <= time.time():
        digest.update(os.urandom(16))  # this process may hold the module as it was before
    names = set()
    for name in _imported(source.decode(errors="replace"), ".".join(parts[:-1])):
        for current in moves()[name].modules if name in moves() else (name,):
            while current:
                names.add(current)
                current = current.rpartition(".")[0]
    return digest.digest(), frozenset(names)


def _imported(source: str, package: str) -> Iterator[str]:
    lines = _COMMENT_OR_JOIN.sub(" ", source)
    for module, names in _IMPORT.findall(lines):
        with suppress(ImportError):  # a relative name that leads nowhere
            prefix = f"{resolve_name(module, package)}." if module else ""
            yield from (prefix + name for name in ("", *_NAME.findall(names)))


@cache
def _top(file: Path) -> Path:
    """Return the outermost package that holds a module, or the module if there is none."""
    folder = file.parent
    return _top(folder) if folder.name and (folder / "__init__.py").is_file() else file


@cache
def _locate(name: str, top: Path) -> Path | None:
    """Return the source of a module that a kernel in `top` imports, if that is first-party."""
    first, *rest = name.split(".")
    if first in sys.stdlib_module_names or not first.isidentifier():
        return None
    base = top.parent / first
    if base != top and not base.with_suffix(".py").is_file():
        spec = find_spec(first) if _is_first_party(first) else None
        if spec is None or spec.origin is None:
            return None
        base = _top(Path(spec.origin)).with_suffix("")
    stem = base.joinpath(*rest)
    return next(filter(Path.is_file, (stem / "__init__.py", Path(f"{stem}.py"))), None)


def _is_first_party(package: str) -> bool:
    return package.startswith("rtdd_") or package in _drive_packages()


@cache
def _drive_packages() -> frozenset[str]:
    from rtdd_core.robot.drive import drive_kinds

    return frozenset(point.module.split(".")[0] for point in drive_kinds().values())


@cache
def _prune(folder: str, module: str, digest: str) -> None:
    """Delete what was compiled from other versions of a module."""
    with suppress(OSError):
        for name in os.listdir(folder):
            if (
                name.startswith(f"{module}.")
                and name.endswith((".nbi", ".nbc"))
                and digest not in name
            ):
                Path(folder, name).unlink(missing_ok=True)
