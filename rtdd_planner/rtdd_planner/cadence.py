"""Which readings start a planning step: one rule for the planner's node and the simulator."""

import math

JITTER = 0.02  # s by which a reading may be early or late and still start the period's step
_EPSILON = 1e-9  # s


class Cadence:
    """A reading starts a step at once, unless a step has taken another within the period.

    Whoever asks also steps when a period passes with no step, on the newest reading.
    """

    def __init__(self, period: float) -> None:
        self._soonest = period - JITTER - _EPSILON
        self._stamp = self._used_stamp = self._used_at = -math.inf
        self.has_news = False
        """Whether a reading has arrived that no step has taken."""

    def starts_step(self, now: float, stamp: float) -> bool:
        """Note a reading, or a prediction made from one, and return whether to step now."""
        self._stamp, self.has_news = stamp, True
        # By stamp too: once a step has taken a reading late, each next one looks early.
        newer = stamp - self._used_stamp >= self._soonest
        return newer or not 0 <= now - self._used_at < self._soonest

    def step(self, now: float) -> None:
        """Note a step, whatever started it."""
        if self.has_news:
            self._used_stamp, self._used_at, self.has_news = self._stamp, now, False
