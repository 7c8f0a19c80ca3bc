"""The interface behind which the two wire protocols hide, and arithmetic that both need."""

from __future__ import annotations

import math
import struct
from typing import Protocol

from rtdd_segway.rmp.feedback import Feedback, Request, StoredLimits


class Firmware(Protocol):
    """The host's side of one protocol, for one connection."""

    @property
    def response_size(self) -> int:
        """Bytes in the response that is expected next."""

    def greeting(self) -> bytes | None:
        """The next start-up frame, or None once feedback flows."""

    def decode(self, frame: bytes) -> Feedback | None:
        """Take in a response of the right size and CRC. None for start-up responses."""

    def poll(self) -> bytes:
        """A frame that only draws a response."""

    def request(self, mode: Request) -> bytes:
        """A mode request."""

    def motion(self, speed: float, yaw_rate: float, limits: StoredLimits) -> bytes:
        """A motion frame (m/s, rad/s counter-clockwise), clamped to `limits`."""

    def store(self, limits: StoredLimits) -> bytes:
        """The next frame towards storing `limits`, and velocity control, permanently."""

    def farewell(self) -> bytes:
        """The last frame of a connection."""


def clamp(value: float, limit: float) -> float:
    """`value` within ±`limit`; zero if either is not a number, which could latch a fault."""
    return max(-limit, min(limit, value)) if math.isfinite(value) and limit > 0 else 0.0


def to_word(value: float) -> int:
    """The bits of `value` as a float32."""
    return int.from_bytes(struct.pack(">f", value), "big")


def to_float(word: int) -> float:
    """The float32 with these bits."""
    return float(struct.unpack(">f", word.to_bytes(4, "big"))[0])


def rotation_of(right: float, left: float, track: float) -> float:
    """Counter-clockwise rotation in rad from each wheel's travel; NaN for a senseless track."""
    return (right - left) / track if track > 0 else math.nan
