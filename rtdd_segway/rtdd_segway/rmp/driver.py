"""Joins a `Session` to a `Link`: pacing, reconnection and leaving."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

from rtdd_core.status import Reason, Status
from rtdd_segway.rmp.feedback import Feedback, Mode
from rtdd_segway.rmp.link import Link
from rtdd_segway.rmp.session import Session

SHORTEST_GAP = 0.01  # s between frames: the firmware's limit of 100 Hz
LONGEST_GAP = 0.025  # s; just over a control period, so that frames follow the commands' beat
REOPEN_DELAY = 0.2  # s


class Driver:
    """Call `step` when the link is readable, after `command`, and when it is `due`."""

    def __init__(self, session: Session, open_link: Callable[[], Link]) -> None:
        self.session = session
        self.link: Link | None = None
        self._open_link = open_link
        self._link_error = ""
        self._reopen_time = -math.inf
        self._sent = -math.inf
        self._has_news = False

    def command(
        self, turn: float, speed: float, now: float, stamp: float | None = None, age: float = 0.0
    ) -> None:
        """Offer a command (rad/s, m/s) to the gate; it goes out at the first allowed moment."""
        self._has_news |= self.session.gate.offer(turn, speed, now, stamp, age)

    def step(self, now: float) -> Feedback | None:
        """Read, and send if it is time. Returns the newest feedback, if any arrived."""
        if self.link is None and now < self._reopen_time:
            return None
        newest = None
        try:
            self.link = self.link or self._open_link()
            for frame in self.link.receive(self.session.firmware.response_size):
                newest = self.session.receive(frame, now) or newest
            if now - self._sent >= self._gap:
                self._sent, self._has_news = now, False
                self.link.send(self.session.next_frame(now))
                self._link_error = ""
        except OSError as error:
            self._drop_link()
            self._link_error, self._reopen_time = str(error), now + REOPEN_DELAY
            self.session.restart()
        return newest

    @property
    def due(self) -> float:
        """When the next frame is to be sent, or the link opened."""
        return self._reopen_time if self.link is None else self._sent + self._gap

    @property
    def _gap(self) -> float:
        return SHORTEST_GAP if self._has_news else LONGEST_GAP

    def objection(self, now: float) -> Status | None:
        """Why the robot is not simply following commands, or None."""
        if self._link_error and not self.session.gate.latched:
            return Status(Reason.BASE_FAULT, f"no link to the RMP: {self._link_error}")
        return self.session.objection(now)

    @property
    def has_left(self) -> bool:
        """Whether the robot is out of tractor mode, or out of reach."""
        feedback = self.session.feedback
        return feedback is None or feedback.mode != Mode.TRACTOR

    def close(self) -> None:
        """Release the link. Set `session.leaving` and wait for `has_left` first."""
        if self.link is not None and (frame := self.session.last_frame()):
            with contextlib.suppress(OSError):
                self.link.send(frame)
        self._drop_link()

    def _drop_link(self) -> None:
        link, self.link = self.link, None
        if link is not None:
            with contextlib.suppress(OSError):
                link.close()
