"""Lets simulated time wait for slow nodes, so that a loaded machine changes no result."""

from __future__ import annotations

import math
from collections.abc import Mapping

_EPSILON = 1e-6  # s


class Pacer:
    """Holds the simulated clock while a source's next message is overdue.

    `periods` gives, for each source, the simulated seconds after which it must have spoken again.
    One that stays silent for `patience` seconds of wall time is taken for dead, and is not waited
    for until it speaks again: a fault then plays out as it would on a robot.
    """

    def __init__(self, periods: Mapping[str, float], patience: float) -> None:
        self._periods, self._patience = dict(periods), patience
        self._due = dict(periods)
        self._waiting_since: float | None = None

    def heard(self, source: str, time: float) -> None:
        """Note a message that the source made at this simulated time."""
        if source in self._periods:
            self._due[source] = time + self._periods[source]

    def may_advance(self, time: float, wall_time: float) -> bool:
        """Whether the clock, now at `time`, may move on."""
        overdue = [source for source, due in self._due.items() if time > due - _EPSILON]
        if overdue:
            if self._waiting_since is None:
                self._waiting_since = wall_time
            if wall_time - self._waiting_since < self._patience:
                return False
            self._due.update(dict.fromkeys(overdue, math.inf))
        self._waiting_since = None
        return True
