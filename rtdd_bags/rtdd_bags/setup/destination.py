"""Where `rtdd setup` writes, without losing what is there."""

from __future__ import annotations

import glob
import os
import tempfile
from itertools import count
from pathlib import Path

from rtdd_core.errors import InputError

_SUFFIXES = (".yaml", ".yml")


class Destination:
    """A robot file, and the reachable sets that go by its name."""

    def __init__(self, path: Path, *, overwrite: bool) -> None:
        """Raises InputError if the file cannot be written, or exists and may not be replaced."""
        if path.suffix.lower() not in _SUFFIXES or path.is_dir():
            raise InputError(f"--out {path}: expected the name of a file that ends in .yaml")
        self.path = path
        if not overwrite and (present := self._present(path.stem)):
            raise InputError(
                f"{present[0]}: it exists; choose another --out, or add --overwrite, "
                "which keeps the old files under another name"
            )
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise InputError(f"--out {path}: cannot be written: {error.strerror}") from None

    def new_recording(self) -> Path:
        """A name for a recording that no file has yet."""
        stem = self.path.stem
        names = (f"{stem}.{number}.mcap" if number else f"{stem}.mcap" for number in count())
        return next(p for name in names if not os.path.lexists(p := self.path.with_name(name)))

    def write(self, text: str) -> Path | None:
        """Write the robot file. Returns the new name of an earlier one, whose sets follow it."""
        stem, kept = self.path.stem, None
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=self.path.parent) as folder:
            draft = Path(folder, "robot")
            draft.write_text(text, "utf-8")
            if present := self._present(stem):
                old = next(name for n in count(1) if not self._present(name := f"{stem}-old{n}"))
                for file in present:
                    file.rename(file.with_name(old + file.name.removeprefix(stem)))
                kept = present[0].with_name(old + present[0].name.removeprefix(stem))
            os.replace(draft, self.path)
        return kept

    def _present(self, stem: str) -> list[Path]:
        folder, file = self.path.parent, self.path.with_name(stem + self.path.suffix)
        sets = [
            path
            for kind in ("tube", "sos")
            for path in sorted(folder.glob(f"{glob.escape(stem)}.*.{kind}.npz"))
            if path.name.count(".") == stem.count(".") + 3
        ]
        return [*([file] if os.path.lexists(file) else []), *sets]
