"""Which drives the proof knows."""

from rtdd_core.frs.loops import Records, records
from rtdd_core.robot import Robot

__all__ = ["Records", "objection", "records"]

_KINDS = ("differential", "ackermann")


def objection(robot: Robot) -> str:
    """Return why no proof can be tried for a robot; empty if one can."""
    if robot.drive_kind not in _KINDS or robot.drive.revision != 1:
        return f"the proof knows only the drives {' and '.join(_KINDS)}"
    return ""
