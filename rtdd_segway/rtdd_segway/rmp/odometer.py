"""A continuous pose from the RMP's wheel counters."""

from __future__ import annotations

import math

from rtdd_segway.rmp.feedback import Feedback

_TOP_SPEED = 8.1  # m/s and rad/s: above the largest limits that the firmware can store
_SLACK = 0.1  # s of jitter in the arrival of responses


class Odometer:
    """Integrates travel into `pose` (x, y, heading of base_link in odom).

    The counters are totals, so lost responses lose no distance. When they restart or leap, as
    after a power cycle, the pose carries on from where it was.
    """

    def __init__(self, pose: tuple[float, float, float] = (0.0, 0.0, 0.0)) -> None:
        self.pose = pose
        self._last: tuple[float, Feedback] | None = None

    def update(self, feedback: Feedback, now: float) -> None:
        """Take in a response that arrived at `now` (s, steady)."""
        last, self._last = self._last, (now, feedback)
        if last is None:
            return
        then, before = last
        travel, rotation = feedback.travel - before.travel, feedback.rotation - before.rotation
        possible = _TOP_SPEED * (now - then + _SLACK)
        if (
            feedback.running_time < before.running_time
            or max(abs(travel), abs(rotation)) > possible
        ):
            return
        x, y, heading = self.pose
        half = rotation / 2
        chord = travel * (math.sin(half) / half if half else 1.0)
        self.pose = (
            x + chord * math.cos(heading + half),
            y + chord * math.sin(heading + half),
            math.remainder(heading + rotation, math.tau),
        )
