"""The `ros:` block of a robot file: the topics, frames and twist type of one real robot."""

import re
import reprlib
from dataclasses import dataclass, fields
from typing import Any

from rtdd_core.documents import Section
from rtdd_core.world.transforms import frame_name

MAX_SENSORS = 8
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_MAX_NAME = 200


@dataclass(frozen=True)
class Wiring:
    """None leaves the choice to the nodes. No reachable set depends on any of it."""

    scan_topics: tuple[str, ...] | None = None
    cloud_topics: tuple[str, ...] | None = None
    odom_topic: str | None = None
    command_topic: str | None = None
    tf_topic: str | None = None
    tf_static_topic: str | None = None
    odom_frame: str | None = None
    base_frame: str | None = None
    enable_stamped_cmd_vel: bool | None = None
    use_sim_time: bool | None = None

    @classmethod
    def read(cls, section: Section) -> "Wiring":
        """Read and check the block. Raises InputError."""
        section.allow(*(field.name for field in fields(cls)))
        readers: dict[str, Any] = {"topics": _topics, "topic": _topic, "frame": _frame}
        chosen = {key: readers.get(key.rpartition("_")[2], Section.flag) for key in section.values}
        return cls(**{key: read(section, key) for key, read in chosen.items()})


def is_topic(name: object) -> bool:
    """Return whether ROS 2 accepts this as a topic's name."""
    return isinstance(name, str) and len(name) <= _MAX_NAME and bool(_TOPIC.fullmatch(name))


def _topic(section: Section, key: str) -> str:
    return _checked_topic(section, key, section.text(key))


def _topics(section: Section, key: str) -> tuple[str, ...]:
    written = section.raw(key)
    names = written if isinstance(written, list) else [written]
    if len(names) > MAX_SENSORS:
        raise section.error(key, f"expected {MAX_SENSORS} topics at most")
    return tuple(dict.fromkeys(_checked_topic(section, key, name) for name in names))


def _checked_topic(section: Section, key: str, name: object) -> str:
    if not is_topic(name):
        allowed = "names of letters, digits and underscores, joined by /"
        raise section.error(key, f"expected a topic: {allowed}; found {reprlib.repr(name)}")
    return str(name)


def _frame(section: Section, key: str) -> str:
    name = frame_name(section.text(key))
    if not (0 < len(name) <= _MAX_NAME and name.isprintable() and name == name.strip()):
        raise section.error(key, f"expected a frame's name, found {reprlib.repr(name)}")
    return name
