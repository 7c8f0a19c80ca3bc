"""Reading YAML files as people save them, with errors that name the file and the key."""

import codecs
import difflib
import math
import re
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from rtdd_core.errors import InputError

MAX_BYTES = 8 * 2**20
MAX_DEPTH = 16
MAX_VALUES = 1_000_000  # with every alias written out

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MERGE = "tag:yaml.org,2002:merge"
_INTEGER = "tag:yaml.org,2002:int"
_FLOAT = "tag:yaml.org,2002:float"
_BaseLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_BaseLoader):  # type: ignore[misc]
    """Safe YAML with decimal numbers only (`1e-3` is one, `010` is ten) and no repeated key."""

    allows_repeats = False

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in resolvers if tag not in (_INTEGER, _FLOAT)]
        for first, resolvers in _BaseLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
                if key.value in seen and not self.allows_repeats:
                    problem = f"the key {_show(key.value)} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(_INTEGER, re.compile(r"^[-+]?[0-9]{1,18}$"), list("-+0123456789"))
_Loader.add_implicit_resolver(
    _FLOAT,
    re.compile(r"^[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|\.(?i:inf|nan))$"),
    list("-+.0123456789"),
)
_Loader.add_constructor(_INTEGER, lambda _, node: int(node.value))


class _LenientLoader(_Loader):
    allows_repeats = True


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """Return a text file's content, decoded from UTF-8, UTF-16 or UTF-32."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None


def read_yaml(path: Path, *, repeats: bool = False) -> "Section":
    """Return the top mapping of a YAML file. Raises InputError for anything else.

    With `repeats`, a key may be given twice and the later value counts, as in ROS's own files.
    """
    text = read_text(path)
    try:
        _check_size(text, path)
        values = yaml.load(text, _LenientLoader if repeats else _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{path}: {line}not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path}: expected lines of `key: value`, found {_show(values)}")
    return Section(values, str(path))


def _check_size(text: str, path: Path) -> None:
    """Refuse deep nesting and alias bombs before anything is built."""
    count = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor] = MAX_VALUES  # an alias to an open collection never ends
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, first = opened.pop()
            sizes[anchor] = count - first
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_DEPTH:
            raise InputError(f"{path}: nested deeper than the limit of {MAX_DEPTH} levels")
        if count > MAX_VALUES:
            raise InputError(f"{path}: holds more than the limit of {MAX_VALUES} values")


def _show(value: object) -> str:
    return "nothing" if value is None else reprlib.repr(value)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the end of an error message: the nearest choice, if any, and all of them."""
    names = sorted(choices)
    near = difflib.get_close_matches(word.lower(), names, n=1)
    return (f"did you mean `{near[0]}`? " if near else "") + f"Allowed: {', '.join(names)}"


@dataclass(frozen=True)
class Section:
    """A mapping from a file, with typed getters. A getter without a default needs its key."""

    values: Mapping[Any, Any]
    source: str = ""
    prefix: str = ""

    def error(self, key: str, problem: str) -> InputError:
        """Return the error to raise for a problem with this key."""
        return InputError(f"{self.source}: {self.prefix}{key}: {problem}")

    def allow(self, *keys: str) -> "Section":
        """Refuse any other key, suggesting the nearest. Returns self."""
        for key in self.values:
            if key not in keys:
                raise self.error(str(key)[:80], f"unknown key; {suggestion(str(key)[:80], keys)}")
        return self

    def has(self, key: str) -> bool:
        return key in self.values

    def raw(self, key: str, default: Any = None, expected: str = "a value") -> Any:
        if key in self.values:
            return self.values[key]
        if default is None:
            raise self.error(key, f"missing; expected {expected}")
        return default

    def number(
        self,
        key: str,
        default: float | None = None,
        *,
        low: float = -math.inf,
        high: float = math.inf,
        positive: bool = False,
    ) -> float:
        """Return a finite number in [low, high], and above zero if `positive`."""
        expected = _number_text("a number", low, high, positive)
        value = self.raw(key, default, expected)
        if not _is_number(value, low, high, positive):
            raise self._wrong(key, value, expected)
        return float(value)

    def integer(
        self, key: str, default: int | None = None, *, low: float = 0, high: float = math.inf
    ) -> int:
        expected = _number_text("a whole number", low, high, False)
        value = self.raw(key, default, expected)
        if not _is_number(value, low, high, False) or value != int(value):
            raise self._wrong(key, value, expected)
        return int(value)

    def numbers(
        self,
        key: str,
        count: int,
        default: tuple[float, ...] | None = None,
        *,
        low: float = -math.inf,
        high: float = math.inf,
        positive: bool = False,
    ) -> tuple[float, ...]:
        """Return a list of exactly `count` finite numbers, each as for `number`."""
        expected = _number_text(f"a list of {count} numbers", low, high, positive)
        value = self.raw(key, default, expected)
        if not (
            isinstance(value, list | tuple)
            and len(value) == count
            and all(_is_number(item, low, high, positive) for item in value)
        ):
            raise self._wrong(key, value, expected)
        return tuple(float(item) for item in value)

    def text(self, key: str, default: str | None = None, *, choices: Iterable[str] = ()) -> str:
        names = list(choices)
        value = self.raw(key, default, f"one of {', '.join(names)}" if names else "text")
        if names and value not in names:
            raise self.error(key, f"{_show(value)} is unknown; {suggestion(_show(value), names)}")
        if not isinstance(value, str):
            raise self._wrong(key, value, "text")
        return value

    def flag(self, key: str, default: bool | None = None) -> bool:
        value = self.raw(key, default, "true or false")
        if not isinstance(value, bool):
            raise self._wrong(key, value, "true or false")
        return value

    def section(self, key: str, *, optional: bool = False) -> "Section":
        """Return a nested mapping; an optional one that is absent or blank is empty."""
        if optional and self.values.get(key) is None:
            return self._child(key, {})
        return self._child(key, self.raw(key, None, "a mapping"))

    def sections(self, key: str) -> list["Section"]:
        """Return a list of mappings; empty if the key is absent or blank."""
        items = self.values.get(key)
        if items is not None and not isinstance(items, list):
            raise self._wrong(key, items, "a list")
        return [self._child(f"{key}[{index}]", item) for index, item in enumerate(items or ())]

    def _child(self, key: str, value: object) -> "Section":
        if not isinstance(value, dict):
            raise self._wrong(key, value, "a mapping")
        return Section(value, self.source, f"{self.prefix}{key}.")

    def _wrong(self, key: str, value: object, expected: str) -> InputError:
        return self.error(key, f"expected {expected}, found {_show(value)}")


def _is_number(value: Any, low: float, high: float, positive: bool) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < 1e300 and low <= value <= high and (value > 0 or not positive)


def _number_text(noun: str, low: float, high: float, positive: bool) -> str:
    limits = ["above 0"] if positive and low <= 0 else []
    if low > -math.inf and not limits:
        limits.append(f"at least {low:g}")
    if high < math.inf:
        limits.append(f"at most {high:g}")
    return f"{noun} {' and '.join(limits)}".strip()
