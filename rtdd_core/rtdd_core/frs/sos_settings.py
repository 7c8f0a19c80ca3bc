"""The `sos:` block of a robot file."""

from dataclasses import dataclass

from rtdd_core.robot import Robot

DEGREES = (4, 6, 8, 10)
FRAMES = ("riding", "fixed")
MAX_CELLS = 12  # along each axis of K


@dataclass(frozen=True)
class SosSettings:
    """How a set is built, and the buffers with which it is used."""

    degree: int  # of v and w
    cells: tuple[int, int]  # along k1 and along k2
    frame: str  # `riding` on the robot's expected path, or `fixed` to the plan as in the paper
    error_degree: int  # of g
    buffers: tuple[float, float]  # b and b_t, m


def read_sos_settings(robot: Robot) -> SosSettings:
    """Return the robot's settings. Raises InputError."""
    section = robot.sos.allow(
        *("degree", "turn_cells", "speed_cells", "frame", "error_degree"),
        *("buffer", "temporal_buffer"),
    )
    body = robot.footprint
    half_width = min(body.half_length, body.half_width) + body.radius
    buffer = section.number("buffer", min(0.1, half_width / 2), low=0.01)
    if buffer >= half_width:
        raise section.error("buffer", f"must be below half the body's width, {half_width:g} m")
    return SosSettings(
        degree=section.integer("degree", 6, low=DEGREES[0], high=DEGREES[-1]),
        cells=(
            section.integer("turn_cells", 3, low=1, high=MAX_CELLS),
            section.integer("speed_cells", 3, low=1, high=MAX_CELLS),
        ),
        frame=section.text("frame", FRAMES[0], choices=FRAMES),
        error_degree=section.integer("error_degree", 1, low=0, high=3),
        buffers=(buffer, section.number("temporal_buffer", 0.1, low=0.01, high=1)),
    )
