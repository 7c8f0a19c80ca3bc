"""Reading a robot's YAML file."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtdd_core.documents import Section, read_yaml, suggestion
from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_core.robot.description import (
    CONTROL_PERIOD,
    Lidar,
    Limits,
    Robot,
    StartTolerance,
    Timing,
    Uncertainty,
)
from rtdd_core.robot.drive import Drive, drive_kinds
from rtdd_core.robot.polygon_footprint import Polygon, enclose, read_polygon
from rtdd_core.robot.wiring import Wiring
from rtdd_core.world.geometry import Footprint

FORMAT = 1
_GEARED_REVERSE = 0.3  # m/s; the brakes are not tried in reverse
_SENSOR_SUFFIX = ".rtdd.yaml"
_SETTINGS = (
    *("drive", "footprint", "model", "limits", "tau_plan", "braking", "tracking", "latency"),
    *("uncertainty", "start_tolerance", "lidar", "obstacle_max_speed", "frs", "perception", "sos"),
    "plan_delay",
)


def shipped_robots() -> dict[str, Path]:
    """Return the file of each shipped robot, by name."""
    return {path.stem: path for path in sorted((config_directory() / "robots").glob("*.yaml"))}


def load_robot(robot: str | Path, profile: str = "default", sensor: str | Path = "") -> Robot:
    """Read a shipped robot by name, or a robot file. Raises InputError.

    `sensor` is a shipped name or a file whose `lidar` and `perception` keys override the robot's.
    """
    path = _locate("robot", robot, shipped_robots())
    return robot_from(read_yaml(path), path, profile, sensor)


def robot_from(
    file: Section, path: Path, profile: str = "default", sensor: str | Path = ""
) -> Robot:
    """Return the robot that `path` describes if it holds `file`. Raises InputError."""
    file = _apply_profile(file, profile)
    sensing = _apply_sensor(file, sensor) if sensor else file
    kind = file.text("drive", choices=drive_kinds())
    tracking = file.section("tracking", optional=True).allow("feedback", "settle_time", "gains")
    feedback = tracking.flag("feedback", True)
    if not feedback:
        tracking = Section({"settle_time": 0})  # open-loop inputs use no other tracking setting
    drive = drive_kinds()[kind].load()(
        file.section("model", optional=True), tracking.section("gains", optional=True)
    )
    footprint, polygon = _body(file)
    limits = _limits(file.section("limits"), drive)
    return Robot(
        name=path.stem,
        source=path,
        profile=profile,
        drive_kind=kind,
        drive=drive,
        footprint=footprint,
        limits=limits,
        timing=_timing(file, tracking, drive),
        feedback=feedback,
        uncertainty=_uncertainty(file),
        start_tolerance=_start_tolerance(file.section("start_tolerance", optional=True), drive),
        lidar=_lidar(sensing.section("lidar", optional=True), footprint),
        obstacle_max_speed=file.number("obstacle_max_speed", 1.5, low=0, high=50),
        frs_kind=file.text("frs", "tube", choices=("tube", "sos")),
        perception=sensing.section("perception", optional=True),
        sos=file.section("sos", optional=True),
        polygon=polygon,
        wiring=Wiring.read(file.section("ros", optional=True)),
        least_plan_delay=file.number("plan_delay", 2.0, low=CONTROL_PERIOD, high=2),
    )


def _locate(kind: str, name: str | Path, shipped: Mapping[str, Path]) -> Path:
    if isinstance(name, str) and name in shipped:
        return shipped[name]
    path = Path(name)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        hint = suggestion(str(name), shipped)
        raise InputError(f"{kind} `{name}` is not a file or a shipped name; {hint}")
    return path.absolute()


def _check_format(file: Section) -> None:
    if file.integer("format", FORMAT) != FORMAT:
        raise file.error("format", f"this version of rtdd reads format {FORMAT}")


def _apply_sensor(file: Section, sensor: str | Path) -> Section:
    paths = (config_directory() / "sensors").glob(f"*{_SENSOR_SUFFIX}")
    shipped = {path.name.removesuffix(_SENSOR_SUFFIX): path for path in paths}
    changes = read_yaml(_locate("sensor", sensor, shipped))
    _check_format(changes)
    changes.allow("format", "lidar", "perception")
    return Section(_merge(file.values, changes.values), f"{changes.source} (over {file.source})")


def _apply_profile(file: Section, profile: str) -> Section:
    _check_format(file)
    file.allow("format", "profiles", "ros", *_SETTINGS)
    profiles = file.section("profiles", optional=True)
    for name in profiles.values:
        profiles.section(name).allow(*_SETTINGS)
    if profiles.has(profile):
        merged = _merge(file.values, profiles.section(profile).values)
        return Section(merged, f"{file.source} (profile {profile})")
    if profile != "default":
        names = {"default", *map(str, profiles.values)}
        raise file.error("profiles", f"has no `{profile}`; {suggestion(profile, names)}")
    return file


def _merge(base: Mapping[Any, Any], changes: Mapping[Any, Any]) -> dict[Any, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if both else value
    return merged


def _body(file: Section) -> tuple[Footprint, Polygon]:
    allowed = "{radius: R}, {length: L, width: W}, or corners [[x, y], ...]"
    written = file.raw("footprint", expected=allowed)
    if isinstance(written, dict):
        return _footprint(file.section("footprint")), ()
    if not (isinstance(written, list) or str(written).lstrip().startswith("[")):
        raise file.error("footprint", f"expected {allowed}")
    polygon = read_polygon(file, "footprint")
    return enclose(polygon), polygon


def _footprint(section: Section) -> Footprint:
    section.allow("radius", "length", "width", "offset")
    offset = section.number("offset", 0.0, low=-10, high=10)
    if not section.has("radius"):
        length, width = (section.number(key, low=0.05, high=20) for key in ("length", "width"))
        return Footprint(length / 2, width / 2, 0.0, offset)
    if section.has("length") or section.has("width"):
        raise section.error("radius", "give either a radius, or a length and a width")
    return Footprint(0.0, 0.0, section.number("radius", low=0.025, high=10), offset)


def _limits(section: Section, drive: Drive) -> Limits:
    turn = "steering" if drive.wheelbase else "yaw_rate"
    section.allow("max_speed", "min_speed", "speed_change", f"max_{turn}", f"{turn}_change")
    max_speed = section.number("max_speed", low=0.05, high=20)
    max_turn = section.number(f"max_{turn}", low=0.05, high=1.2 if drive.wheelbase else 10)
    turn_change = min(0.15 * drive.turn_acceleration, max_turn)
    speed_change = min(0.15 * drive.acceleration, max_speed)
    back = min(max_speed, _GEARED_REVERSE) if drive.brake else max_speed
    if not drive.reverses and section.number("min_speed", 0.0) < 0 and drive.wheelbase:
        needs = "`model.brake_deceleration` and `model.shift_time`"
        raise section.error("min_speed", f"must be 0, since a car reverses only with {needs}")
    return Limits(
        max_turn=max_turn,
        min_speed=section.number("min_speed", 0.0, low=-back * drive.reverses, high=0) + 0.0,
        max_speed=max_speed,
        turn_change=section.number(f"{turn}_change", turn_change, positive=True, high=2 * max_turn),
        speed_change=section.number(
            "speed_change", speed_change, positive=True, high=2 * max_speed
        ),
    )


def _timing(file: Section, tracking: Section, drive: Drive) -> Timing:
    braking = file.section("braking", optional=True)
    braking.allow("time", "deceleration", "yaw_deceleration")
    yaw = 0.0 if drive.wheelbase else 0.75 * drive.turn_acceleration
    deceleration = 0.9 * drive.brake or 0.75 * drive.acceleration
    timing = Timing(
        tau_plan=file.number("tau_plan", 0.1, low=0.05, high=2),
        brake_time=braking.number("time", 0.0, low=0, high=10),
        deceleration=braking.number("deceleration", deceleration, low=0, high=100),
        turn_deceleration=braking.number("yaw_deceleration", yaw, low=0, high=1000),
        settle_time=tracking.number("settle_time", 0.8, low=0, high=5),
    )
    if timing.brake_time == timing.deceleration == 0:
        raise braking.error("deceleration", "must be above 0 unless `time` is")
    return timing


def _uncertainty(file: Section) -> Uncertainty:
    if isinstance(file.raw("latency", expected="seconds, or [least, most]"), list):
        least, most = file.numbers("latency", 2, low=0, high=0.5)
    else:
        least, most = 0.0, file.number("latency", low=0, high=0.5)
    if least > most:
        raise file.error("latency", "expected [least, most] in that order")
    section = file.section("uncertainty", optional=True)
    section.allow("position", "heading", "speed", "turn", "scale", "mismatch")
    return Uncertainty(
        latency=(least, most),
        position=section.number("position", 0.01, low=0, high=1),
        heading=section.number("heading", 0.005, low=0, high=0.3),
        speed=section.number("speed", 0.004, low=0, high=0.5),
        turn=section.number("turn", 0.004, low=0, high=0.5),
        scale=section.number("scale", 0.02, low=0, high=0.5),
        mismatch=section.number("mismatch", 0.1, low=0, high=0.8),
    )


def _start_tolerance(section: Section, drive: Drive) -> StartTolerance:
    section.allow("position", "heading", "turn", "speed")
    return StartTolerance(
        position=section.number("position", 0.015, positive=True, high=1),
        heading=section.number("heading", 0.02, positive=True, high=0.5),
        turn=section.number("turn", 0.04 * drive.turn_acceleration, positive=True, high=50),
        speed=section.number("speed", 0.04 * drive.acceleration, positive=True, high=5),
    )


def _lidar(section: Section, footprint: Footprint) -> Lidar:
    section.allow("range", "noise", "field_of_view_deg", "resolution_deg", "rate", "mount")
    x, y, yaw = section.numbers("mount", 3, (footprint.offset, 0.0, 0.0), low=-20, high=20)
    return Lidar(
        range=section.number("range", 10.0, low=0.5, high=300),
        noise=section.number("noise", 0.01, low=0, high=0.5),
        field_of_view=math.radians(section.number("field_of_view_deg", 360, low=10, high=360)),
        resolution=math.radians(section.number("resolution_deg", 0.25, low=0.02, high=10)),
        rate=section.number("rate", 10.0, low=1, high=100),
        mount=(x, y, yaw),
    )
