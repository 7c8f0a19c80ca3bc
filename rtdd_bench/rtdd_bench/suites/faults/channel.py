"""A stream of messages that can be made unreliable."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Impairment:
    """What happens to each message. The default is nothing."""

    loss: float = 0.0  # probability
    delay: tuple[float, float] = (0.0, 0.0)  # s, uniform; a wide range reorders
    repeat: bool = False  # send the first message again in place of every later one
    corrupt: Callable[[Any], Any] | None = None


class Channel:
    """Hands messages to `deliver`. Call `flush` often, for the delayed ones."""

    def __init__(self, deliver: Callable[[Any], None], generator: np.random.Generator) -> None:
        self._deliver, self._generator = deliver, generator
        self._impairment: Impairment | None = None
        self._repeated: Any = None
        self._held: list[tuple[float, int, Any]] = []
        self._order = itertools.count()
        self.affected = 0
        """How many messages have met the current impairment."""

    def impair(self, impairment: Impairment | None) -> None:
        """None mends the channel. Messages already held back still arrive, late."""
        self._impairment, self._repeated, self.affected = impairment, None, 0

    def send(self, message: Any, now: float) -> None:
        """Pass a message on, now, later or never."""
        impairment = self._impairment
        if impairment is None:
            self._deliver(message)
            return
        self.affected += 1
        if impairment.repeat:
            message = self._repeated = message if self._repeated is None else self._repeated
        if impairment.corrupt is not None:
            message = impairment.corrupt(message)
        if self._generator.random() >= impairment.loss:
            due = now + self._generator.uniform(*impairment.delay)
            heapq.heappush(self._held, (due, next(self._order), message))
            self.flush(now)

    def flush(self, now: float) -> None:
        """Deliver what is due."""
        while self._held and self._held[0][0] <= now:
            self._deliver(heapq.heappop(self._held)[2])
