"""The `perception:` block of a robot file. Every setting here is a safety assumption."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rtdd_core.documents import Section
from rtdd_core.released_fields import released_as
from rtdd_core.world.occupancy import OCCUPIED
from rtdd_core.world.transforms import frame_name

MODES = ("tracked", "worst-case", "crowd")
NO_ECHO_CODES = ("nan", "zero", "below_minimum", "above_maximum")
BLIND_SECTORS = ("unknown", "remembered", "clear")  # the most careful first

# The least and the most that each number may be
_SENSOR_NUMBERS = {
    "range_error": (0, 1),
    "no_echo_range": (0.1, 300),
    "stamp_delay": (-1, 1),
    "stamp_error": (0, 1),
    "sweep_time": (-1, 1),
    "max_age": (0.02, 5),
    "field_of_view_deg": (10, 360),
    "ground_slope": (0, 0.5),
}
_LIDAR_NUMBERS = {"range": (0.5, 300), "noise": (0, 0.5)}
_SHARED_NUMBERS = {
    "creep_speed": (0, 1),
    "largest_mover": (0.3, 30),
    "contact_speed": (0, 2),
    "smallest_width": (0.01, 2),
    "clear_at_start": (0, 3),
    "base_height": (-1, 5),
    "map_error": (0, 0.5),
    "map_threshold": (1, 100),
    "velocity_bound": (0.05, 50),
    "speed_margin": (0.05, 50),
    "speed_gain": (0.05, 50),
}
_SENSOR_KEYS = (*_SENSOR_NUMBERS, "blind_sector", "no_echo", "stamp_at", "height_band")


@released_as(speed_gain="speed_margin")
@dataclass(frozen=True)
class Settings:
    """What perception may take for granted. None is learnt. See docs/reference/robot-file.md."""

    contact_speed: float = 0.3  # m/s; promise 2 allows no faster contact
    smallest_width: float = 0.1  # m; of anything that must be avoided
    clear_at_start: float = 0.0  # m round the body in which nothing unseen stands at start-up
    base_height: float | None = None  # m of the base frame over the ground
    map_error: float = 0.03  # m between a wall and its cells in the known map
    map_threshold: float = OCCUPIED  # percent from which a cell on the `map` topic is a wall
    map_finished: bool = False  # whether the map's unknown cells are walls
    velocity_bound: float = 1.0  # m/s by which a tracked object may depart from its estimate
    speed_margin: float = 0.15  # m/s over a mover's recent best that navigation leaves room for
    # Each sensor may have its own of the rest.
    range: float | None = None  # m; None for `lidar.range`
    noise: float | None = None  # m; None for `lidar.noise`
    range_error: float = 0.0  # m of systematic error, besides the noise
    blind_sector: str = "remembered"
    field_of_view_deg: float | None = None
    no_echo: tuple[str | float, ...] = ()  # what the driver writes instead of +inf
    learns_no_echo: bool = True  # False once `no_echo` is given, even as an empty list
    no_echo_range: float | None = None  # m to which a beam without an echo shows free space
    stamp_at: str = "first"  # or "last": the beam that a reading's stamp belongs to
    stamp_delay: float | None = None  # s by which stamps are late
    stamp_error: float = 0.0  # s
    sweep_time: float | None = None  # s; negative if a scan's last beam is taken first
    max_age: float = 0.5  # s without a usable reading before the prediction is withdrawn
    height_band: tuple[float, ...] = (0.1, 2.0)  # m above the ground that the robot can strike
    ground_slope: float = 0.08  # rise over run
    sensors: Mapping[str, Settings] = field(default_factory=dict)  # by frame
    notices: tuple[str, ...] = ()  # about settings that are renamed, changed or idle

    @classmethod
    def read(cls, section: Section) -> Settings:
        """Read and check the block. Raises InputError."""
        section.allow(*_SHARED_NUMBERS, *_SENSOR_KEYS, "map_finished", "sensors")
        numbers = _numbers(section, _SHARED_NUMBERS)
        notices = []
        if numbers.pop("largest_mover", None) is not None:
            notices.append("`largest_mover` does nothing: only the map says what is a wall")
        if (creep_speed := numbers.pop("creep_speed", None)) is not None:
            idle = "contact_speed" in numbers
            notices.append(f"`creep_speed` {'yields to' if idle else 'sets'} `contact_speed`")
            numbers.setdefault("contact_speed", creep_speed)
        if (speed_gain := numbers.pop("speed_gain", None)) is not None:
            verb = "yields to" if "speed_margin" in numbers else "sets"
            notices.append(f"`speed_gain` {verb} `speed_margin`, the room left for a mover")
            numbers.setdefault("speed_margin", speed_gain)
        shared = cls(map_finished=section.flag("map_finished", False), **numbers)
        shared = _with_sensor_keys(shared, section)

        listed, sensors = section.section("sensors", optional=True), {}
        for frame in listed.values:
            if not isinstance(frame, str):
                raise listed.error(str(frame)[:80], "expected the name of a sensor's frame")
            own = listed.section(frame).allow(*_SENSOR_KEYS, *_LIDAR_NUMBERS)
            sensors[frame_name(frame)] = _with_sensor_keys(shared, own)
        if any(each.blind_sector == "clear" for each in (shared, *sensors.values())):
            notices.append(
                "`blind_sector: clear` is your word that nothing stands unseen beside the robot "
                "at start-up; a 270° lidar does not need it"
            )
        return replace(shared, sensors=sensors, notices=tuple(notices))

    def of(self, frame: str) -> Settings:
        """The settings in force for one sensor."""
        return self.sensors.get(frame, self)

    def promises(self, mode: str, profile: str) -> tuple[int, ...]:
        """Which of the promises of docs/safety.md a mode keeps."""
        if mode == "crowd":
            return 1, 2
        return (1, 3) if mode == "tracked" and profile == "paper" else (1, 2, 3)


def _numbers(section: Section, limits: Mapping[str, tuple[float, float]]) -> dict[str, Any]:
    return {
        key: section.number(key, low=low, high=high)
        for key, (low, high) in limits.items()
        if section.has(key)
    }


def _with_sensor_keys(base: Settings, section: Section) -> Settings:
    band = section.numbers("height_band", 2, base.height_band, low=0.01, high=20)
    if band[0] >= band[1]:
        raise section.error("height_band", "expected [lowest, highest] in that order")
    if section.has("no_echo"):
        base = replace(base, no_echo=_no_echo(section), learns_no_echo=False)
    return replace(
        base,
        blind_sector=section.text("blind_sector", base.blind_sector, choices=BLIND_SECTORS),
        stamp_at=section.text("stamp_at", base.stamp_at, choices=("first", "last")),
        height_band=band,
        **_numbers(section, _SENSOR_NUMBERS | _LIDAR_NUMBERS),
    )


def _no_echo(section: Section) -> tuple[str | float, ...]:
    written = section.raw("no_echo", [])
    codes: list[str | float] = []
    for code in written if isinstance(written, list) else [written]:
        if isinstance(code, int | float) and not isinstance(code, bool) and not abs(code) > 1e6:
            codes.append("nan" if math.isnan(code) else float(code))
        elif isinstance(code, str) and code.lower() in NO_ECHO_CODES:
            codes.append(code.lower())
        else:
            allowed = ", ".join(NO_ECHO_CODES)
            raise section.error("no_echo", f"expected a range in metres or {allowed}, or a list")
    return tuple(codes)
