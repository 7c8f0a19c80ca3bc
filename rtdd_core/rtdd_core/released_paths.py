"""Keeps modules importable from the paths that they were released under.

`released_paths.txt` lists them. Each imports as a stand-in that forwards to today's modules, so a
class is the same object under both paths. The project's own code uses only today's.
"""

import sys
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple


class Move(NamedTuple):
    """Where a released module's names are now."""

    modules: tuple[str, ...]
    renamed: dict[str, str]


@cache
def moves() -> dict[str, Move]:
    """Return each module that has moved, by its released path."""
    lines = Path(__file__).with_suffix(".txt").read_text().splitlines()
    return {
        released: Move(
            tuple(word for word in words if "=" not in word),
            dict(word.split("=") for word in words if "=" in word),
        )
        for released, *words in (line.split() for line in lines if not line.startswith("#"))
    }


def install() -> None:
    """Go before Python's own finders, which an upgrade may have left an old file or folder."""
    sys.meta_path.insert(0, _Importer())


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        move = moves()[self.__name__]
        if name == "__all__":
            names = {each for module in move.modules for each in dir(import_module(module))}
            return sorted(each for each in {*names, *move.renamed} if not each.startswith("_"))
        if not name.startswith("__") and f"{self.__name__}.{name}" not in moves():
            current = move.renamed.get(name, name)
            for module in map(import_module, move.modules):
                if hasattr(module, current):
                    return getattr(module, current)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


class _Importer:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("rtdd_") or name not in moves():
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=any(m.startswith(f"{name}.") for m in moves()))

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _StandIn(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        for name in moves()[module.__name__].modules:
            import_module(name)

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs."""
        current = moves()[name].modules[0]
        source = f"import runpy; runpy.run_module({current!r}, None, '__main__', True)"
        return compile(source, name, "exec")
