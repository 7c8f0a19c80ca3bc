"""What to replay, and how."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from rtdd_bags.reading.layout import Hints
from rtdd_bags.replay.playback import Position


@dataclass(frozen=True)
class Job:
    """The arguments of `rtdd replay`."""

    bag: Path
    out: Path
    """An existing folder."""
    hints: Hints = field(default_factory=Hints)
    robot: str = "segway"
    profile: str = "default"
    sensor: str = ""
    frs: str | None = None
    predictions: str = "tracked"
    goal: Position | None = None
    """In the frame that the robot moves in; None for a point ahead."""
    pictures: bool = True
    report: bool = False
    mcap: bool = False
    follow: bool = False
    """Ask the shield for the recorded motion, and not the planner for a goal."""
