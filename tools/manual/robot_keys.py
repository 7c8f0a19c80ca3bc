"""The robot file's keys, with the defaults and ranges that its readers ask for as they read."""

import contextlib
import re
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

from manual.tables import escaped, shown, table
from rtdd_core.documents import Section
from rtdd_core.errors import InputError
from rtdd_core.frs.sos_settings import read_sos_settings
from rtdd_core.robot.file import robot_from
from rtdd_perception.settings import Settings

_REQUIRED = {
    "differential": (
        *("model.speed_gain", "model.yaw_gain", "model.max_acceleration"),
        *("model.max_yaw_acceleration", "limits.max_yaw_rate"),
    ),
    "ackermann": (
        *("model.speed_gain", "model.steering_gain", "model.wheelbase", "model.max_steering"),
        *("model.max_steering_rate", "model.max_acceleration", "model.max_deceleration"),
        "limits.max_steering",
    ),
}
_SIZES = (0.3, 0.9)  # of two robots; what differs between them follows from other keys
_CAPPED = ("plan_delay",)  # the reader's default is never in force, since another key caps it


def all_keys() -> set[str]:
    """Every dotted key that holds a value, for either drive."""
    keys = {key for drive in _REQUIRED for key in _read(drive, _SIZES[0])[0]}
    return {key for key in keys if not any(other.startswith(f"{key}.") for other in keys)}


def listed_keys(rows: str, prefix: str) -> list[tuple[list[str], str]]:
    """The dotted keys and the meaning in each row of a written table."""
    cells = [line.strip("| ").split(" | ") for line in rows.splitlines()[2:]]
    return [([prefix + key for key in re.findall("`(.*?)`", keys)], text) for keys, text in cells]


def completed(rows: str, prefix: str = "", drive: str = "differential") -> str:
    """A written table of keys and meanings, with columns for the default and the range."""
    lines = []
    for keys, meaning in listed_keys(rows, prefix):
        columns = zip(*(_facts(key, prefix, drive) for key in keys), strict=True)
        lines.append([*("<br>".join(column) for column in columns), meaning])
    return table(("Key", "Default", "Range", "Meaning"), lines)


def _facts(key: str, prefix: str, drive: str) -> tuple[str, str, str]:
    if key not in _read(drive, _SIZES[0])[0]:
        raise KeyError(f"the manual lists `{key}`, which a robot file does not take")
    small, large = (
        _read(drive, size)[1].get(key) or _read(drive, size, key)[1].get(key, (None, ""))
        for size in _SIZES
    )
    default = shown(small[0]) if small[0] == large[0] and key not in _CAPPED else "derived"
    if key in _example(drive, _SIZES[0]):
        default = "required"
    elif key.startswith("perception.") and small[0] in (None, []):
        value = getattr(Settings(), key.removeprefix("perception."), None)
        default = "from data" if value in (None, ()) else shown(value)
    expected = small[1] if small[1] == large[1] else ""
    expected = re.sub(r"at least (\S+) and at most", r"\1 to", expected)
    expected = re.sub(
        r"^(a (whole )?number|a list of \d numbers|one of|a value|a mapping)", "", expected
    )
    expected = re.sub(r"above 0 and at most", "over 0 to", expected).strip()
    return (
        f"`{key.removeprefix(prefix)}`",
        default,
        escaped(expected).replace(" to ", "&nbsp;to&nbsp;"),
    )


def _example(drive: str, size: float) -> dict[str, Any]:
    values = dict.fromkeys((*_REQUIRED[drive], "limits.max_speed"), size)
    return values | {"drive": drive, "latency": 0.05}


@cache
def _read(drive: str, size: float, spoilt: str = "") -> tuple[set[str], dict[str, tuple[Any, str]]]:
    """The keys allowed while a robot is read, and the default and range of those asked for.

    An optional key may be asked for only if it is there, so `spoilt` is given a bad value.
    """
    allowed: set[str] = set()
    asked: dict[str, tuple[Any, str]] = {}
    allow, raw = Section.allow, Section.raw

    def note_allowed(section: Section, *keys: str) -> Section:
        allowed.update(section.prefix + key for key in keys)
        return allow(section, *keys)

    def note_asked(section: Section, key: str, default: Any = None, expected: str = "") -> Any:
        asked.setdefault(section.prefix + key, (default, expected))
        return raw(section, key, default, expected)

    file: dict[str, Any] = {"footprint": {"length": size, "width": size, "offset": size}}
    for key, value in (_example(drive, size) | ({spoilt: ...} if spoilt else {})).items():
        *parents, last = key.split(".")
        section = file
        for parent in parents:
            section = section.setdefault(parent, {})
        section[last] = value
    with (
        mock.patch.multiple(Section, allow=note_allowed, raw=note_asked),
        contextlib.suppress(*([InputError] if spoilt else [])),
    ):
        robot = robot_from(Section(file), Path("robot.yaml"))
        Settings.read(robot.perception)
        read_sos_settings(robot)
    return allowed, asked
