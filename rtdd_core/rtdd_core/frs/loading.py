"""Loads a robot's reachable set of either kind."""

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import Robot


def load_reachable_set(robot: Robot, kind: str | None = None) -> ReachableSet:
    """Read the robot's set of this kind, by default its profile's. Raises InputError."""
    if (kind or robot.frs_kind) == "sos":
        from rtdd_core.frs.sos_set import load_sos  # slow to import, and seldom used

        return load_sos(robot)
    return load_tube(robot)
