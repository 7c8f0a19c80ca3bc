"""The `perception:` block of a robot file. Every setting here is a safety assumption."""

from __future__ import annotations

from dataclasses import dataclass, fields

from rtdd_core.documents import Section

NO_ECHO_CODES = ("nan", "zero", "below_minimum", "above_maximum")


@dataclass(frozen=True)
class Settings:
    """What perception may take for granted. docs/perception.md explains each."""

    smallest_width: float = 0.1  # m; of anything that must be avoided
    range_error: float = 0.0  # m of systematic error, besides the lidar's noise
    map_error: float = 0.03  # m between a wall and its cells in the known map
    blind_sector: str = "unknown"  # or "clear": nothing approaches from where no beam points
    no_echo: tuple[str | float, ...] = ()  # what the driver writes instead of +inf
    stamp_at: str = "first"  # or "last": the beam that a reading's stamp belongs to
    stamp_error: float = 0.0  # s
    sweep_time: float | None = None  # s; None trusts the reading
    max_age: float = 0.5  # s without a usable reading before the prediction is withdrawn
    height_band: tuple[float, ...] = (0.1, 2.0)  # m above the ground that the robot can strike
    ground_slope: float = 0.08  # rise over run
    # Only `tracked` uses the rest.
    velocity_bound: float = 1.0  # m/s by which a tracked object may depart from its estimate
    speed_gain: float = 0.3  # m/s by which something slow and steady may exceed its recent best
    largest_mover: float = 1.6  # m; anything longer that stays put is structure
    creep_speed: float = 0.3  # m/s at which a robot held up by a blind corner edges on; 0 waits

    @classmethod
    def read(cls, section: Section) -> Settings:
        """Read and check the block. Raises InputError."""
        section.allow(*(field.name for field in fields(cls)))

        def number(key: str, low: float, high: float) -> float:
            return section.number(key, getattr(cls, key), low=low, high=high)

        band = section.numbers("height_band", 2, cls.height_band, low=0.01, high=20)
        if band[0] >= band[1]:
            raise section.error("height_band", "expected [lowest, highest] in that order")
        return cls(
            smallest_width=number("smallest_width", 0.01, 2),
            range_error=number("range_error", 0, 1),
            map_error=number("map_error", 0, 0.5),
            blind_sector=section.text("blind_sector", "unknown", choices=("unknown", "clear")),
            no_echo=_no_echo(section),
            stamp_at=section.text("stamp_at", "first", choices=("first", "last")),
            stamp_error=number("stamp_error", 0, 1),
            sweep_time=number("sweep_time", 0, 1) if section.has("sweep_time") else None,
            max_age=number("max_age", 0.02, 5),
            height_band=band,
            ground_slope=number("ground_slope", 0, 0.5),
            velocity_bound=number("velocity_bound", 0.05, 50),
            speed_gain=number("speed_gain", 0.05, 50),
            largest_mover=number("largest_mover", 0.3, 30),
            creep_speed=number("creep_speed", 0, 1),
        )


def _no_echo(section: Section) -> tuple[str | float, ...]:
    written = section.raw("no_echo", [])
    codes: list[str | float] = []
    for code in written if isinstance(written, list) else [written]:
        if isinstance(code, int | float) and not isinstance(code, bool) and not abs(code) > 1e6:
            codes.append(float(code) if code == code else "nan")
        elif isinstance(code, str) and code.lower() in NO_ECHO_CODES:
            codes.append(code.lower())
        else:
            allowed = ", ".join(NO_ECHO_CODES)
            raise section.error("no_echo", f"expected a range in metres or {allowed}, or a list")
    return tuple(codes)
