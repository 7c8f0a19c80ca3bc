"""Whether the controller ticks on time, as every reachable set takes it to.

A late tick leaves the last command in effect for longer, as latency does. So a tick that is later
than the whole range of `latency` is a stall, which no set covers.
"""

import math
from collections import deque

from rtdd_core.robot import CONTROL_PERIOD, Robot
from rtdd_core.status import Reason, Status

_STALLS = 5  # within _WINDOW, that stop the robot; after one, the next plan's start is checked anew
_WINDOW = 2.0  # s
_NOTE_TIME = 5.0  # s for which a stall is reported


class Punctuality:
    """Times are those of a steady clock, which `tick` advances."""

    def __init__(self, robot: Robot) -> None:
        least, most = robot.uncertainty.latency
        self._allowed = max(most - least, CONTROL_PERIOD)
        self._clock = 0.0
        self._stalls: deque[float] = deque([-math.inf], maxlen=_STALLS)
        self._noted_at, self._lateness = -math.inf, 0.0

    def tick(self, elapsed: float, moving: bool) -> None:
        """Take the seconds since the last tick, and whether a plan was then under way."""
        if not 0 <= elapsed < math.inf:
            return
        self._clock += elapsed
        if (lateness := elapsed - CONTROL_PERIOD) > self._allowed:
            self._stalls.append(self._clock)
            if moving:
                self._noted_at, self._lateness = self._clock, lateness

    @property
    def fault(self) -> Status | None:
        """Why no plan may begin, or None."""
        if self._clock - self._stalls[0] > _WINDOW:
            return None
        detail = (
            f"the controller was over {self._allowed:g} s late {_STALLS} times in {_WINDOW:g} s"
        )
        return Status(Reason.PLAN_LATE, f"{detail}; the computer is overloaded")

    @property
    def note(self) -> str:
        """A recent stall of a moving robot; empty if there was none."""
        if self._clock - self._noted_at > _NOTE_TIME:
            return ""
        return f"the controller stalled for {self._lateness:.2f} s, which no reachable set covers"
