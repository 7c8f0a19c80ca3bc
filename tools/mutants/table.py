"""The table of mutants: each takes one margin or check out of the trusted code.

The YAML files beside this one map a source file to rows of [text, replacement, test]. The text must
occur exactly once in that file. The test is a function's name, perhaps with `[parameters]`.
"""

import ast
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import yaml


class TableError(Exception):
    """A row no longer fits the source or the tests."""


@dataclass(frozen=True)
class Mutant:
    file: str  # from the root of the repository
    text: str
    replacement: str
    test: str

    def __str__(self) -> str:
        return f"{self.file}: {self.text!r} -> {self.replacement!r}"

    def source(self, root: Path) -> str:
        """Return the file as mutated. Raises TableError."""
        source = (root / self.file).read_text() if (root / self.file).is_file() else ""
        if (count := source.count(self.text)) != 1:
            raise TableError(f"the text occurs {count} times")
        source = source.replace(self.text, self.replacement)
        try:
            ast.parse(source)
        except SyntaxError as error:
            raise TableError(f"the result is not Python: {error}") from None
        return source

    def node_id(self, root: Path) -> str:
        """Return the test as pytest names it. Raises TableError."""
        files = _test_files(root).get(self.test.partition("[")[0], [])
        if len(files) != 1:
            raise TableError(f"{len(files)} tests are called {self.test}")
        return f"{files[0]}::{self.test}"

    def is_compiled(self, root: Path) -> bool:
        """Return whether the text may end up in a kernel: it is in one, or in no function."""
        source = (root / self.file).read_text()
        line = source[: source.index(self.text)].count("\n") + 1
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.FunctionDef) and node.lineno <= line <= (node.end_lineno or 0):
                return any(re.match("njit|leaf", ast.unparse(each)) for each in node.decorator_list)
        return True


def read_table(folder: Path) -> list[Mutant]:
    return [
        Mutant(file, *row)
        for path in sorted(folder.glob("*.yaml"))
        for file, rows in yaml.safe_load(path.read_text()).items()
        for row in rows
    ]


@cache
def _test_files(root: Path) -> dict[str, list[Path]]:
    files: dict[str, list[Path]] = {}
    for path in root.glob("rtdd_*/test/**/test_*.py"):
        for name in re.findall(r"^def (test_\w+)", path.read_text(), re.MULTILINE):
            files.setdefault(name, []).append(path.relative_to(root))
    return files
