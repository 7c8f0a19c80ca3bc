"""The values of a robot file, each with its grounds, and the YAML that holds them."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import yaml

_PLAIN = re.compile(r"[A-Za-z_/][\w/]*", re.ASCII)


class Grounds(str, Enum):
    """The values begin a line's comment."""

    MEASURED = "measured"
    GIVEN = "given"
    DERIVED = "derived"
    GUESSED = "GUESSED"


@dataclass(frozen=True)
class Finding:
    """One line of a robot file."""

    path: tuple[str, ...]
    """The key, after those that it stands under."""
    value: Any
    grounds: Grounds
    why: str = ""

    @classmethod
    def at(cls, key: str, value: Any, grounds: Grounds, why: str = "") -> Finding:
        """The same, from a dotted key."""
        return cls(tuple(key.split(".")), value, grounds, why)

    def __str__(self) -> str:
        return _printable(f"{'.'.join(self.path)}: {_flow(self.value)} ({self.why})")


def robot_yaml(findings: Iterable[Finding], header: Sequence[str]) -> str:
    """A robot file under a comment. No text, wherever it came from, can leave its own line."""
    tree: dict[str, Any] = {}
    for finding in findings:
        branch = tree
        for key in finding.path[:-1]:
            branch = branch.setdefault(key, {})
        branch[finding.path[-1]] = finding
    comments = [f"# {_printable(line)}" for line in header]
    return "\n".join([*comments, "format: 1", *_lines(tree, ""), ""])


def _lines(tree: dict[str, Any], indent: str) -> Iterable[str]:
    for key, item in tree.items():
        start = f"{indent}{_flow(key)}:"
        if isinstance(item, Finding):
            comment = ": ".join(filter(None, (item.grounds.value, _printable(item.why))))
            yield f"{start + ' ' + _flow(item.value):<34}  # {comment}"
        else:
            yield start
            yield from _lines(item, f"{indent}  ")


def _flow(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if hasattr(value, "item"):
        value = value.item()  # a NumPy scalar
    quoted = isinstance(value, str) and not (
        _PLAIN.fullmatch(value) and yaml.safe_load(value) == value
    )
    text = yaml.safe_dump(value, default_style='"' if quoted else None, width=sys.maxsize)
    return text.partition("\n")[0]


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
