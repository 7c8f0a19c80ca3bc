"""Compares a replay's result with an earlier one, so that a bag serves as a regression test."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rtdd_core.documents import read_text
from rtdd_core.errors import InputError

FORMAT = 1
"""Of result.json."""

_MAX_BYTES = 2**20
_TOLERANCE = 1e-4
_CONTRACT = ("scans_read", "scans_used", "dropped", "plans", "containment", "free_share")


def read_expectation(path: Path) -> dict[str, Any]:
    """An earlier result.json. Raises InputError."""
    try:
        expected = json.loads(read_text(path, _MAX_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: --expect needs a result.json, and this is not JSON: {error}"
        ) from None
    if not isinstance(expected, dict) or not any(key in expected for key in _CONTRACT):
        raise InputError(
            f"{path}: --expect needs a replay's result, with any of {', '.join(_CONTRACT)}"
        )
    if expected.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path}: format: this version of rtdd reads format {FORMAT}")
    return expected


def differences(expected: Mapping[str, Any], found: Mapping[str, Any]) -> Iterator[str]:
    """One line for each figure that differs, among the top-level keys that `expected` has."""
    for key, value in expected.items():
        yield from _compare(key, value, found.get(key, "no such key"))


def _compare(name: str, expected: Any, found: Any) -> Iterator[str]:
    if isinstance(expected, dict) and isinstance(found, dict):
        for key in sorted(expected.keys() | found.keys()):
            yield from _compare(f"{name}.{key}", expected.get(key, 0), found.get(key, 0))
    elif expected != found and not (
        isinstance(expected, float)
        and isinstance(found, float)
        and abs(expected - found) <= _TOLERANCE
    ):
        yield f"{name}: expected {expected}, got {found}"
