"""Stanley Innovation's firmware ("V3"): SI commands, and a stream of little-endian responses."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import astuple
from enum import IntEnum

from rtdd_segway.rmp.feedback import Feedback, Request, StoredLimits
from rtdd_segway.rmp.firmware import clamp, rotation_of, to_float, to_word
from rtdd_segway.rmp.framing import seal

MOTION_ID = 0x1800
STORE_ID = 0x1801
GENERAL_ID = 0x1803
WORD_COUNT = 132
STORED_COUNT = 12  # the seven fields of StoredLimits, tyre, wheelbase, track, gearing, options
LIMIT_COUNT = 7
STORED_TRACK = 9
STORED_OPTIONS = 11
SPEED_FILTER_BIT, YAW_FILTER_BIT = 7, 11  # where the options' two fields of four bits begin
_FILTERS = (10.0, 4.0, 1.0, 0.5, 0.2)  # Hz, with no bit of a field set and with each in turn
TWO_WHEELED_MACHINES = {5: "RMP 210", 2: "RMP 220"}


class Command(IntEnum):
    """General commands."""

    POLL = 0
    MODE = 2
    RESET_POSITIONS = 4
    STREAM = 6


class Word(IntEnum):
    """Positions in a response. 0 to 7 are the fault words."""

    RUNNING_TIME = 8
    MODE = 9
    FAULT_RESPONSE = 10
    MACHINE = 12
    CHARGE = 13
    SPEED_LIMIT_NOW = 98
    RIGHT_TRAVEL = 103
    LEFT_TRAVEL = 104
    SPEED = 110
    YAW_RATE = 112
    FIRST_STORED = 116


def general(command: int, parameter: int = 0) -> bytes:
    """A general command frame."""
    return seal(struct.pack(">HII", GENERAL_ID, command, parameter))


def limits_of(stored: Sequence[int]) -> StoredLimits:
    """The limits among the twelve raw configuration words."""
    return StoredLimits(*map(to_float, stored[:LIMIT_COUNT]))


def filter_of(options: int, first_bit: int) -> float:
    """The cut-off in Hz of a command filter: the slowest, if the options choose several."""
    return _FILTERS[(options >> first_bit & 0xF).bit_length()]


class V3Firmware:
    """The host's side of the V3 protocol; see `Firmware`."""

    response_size = 4 * (WORD_COUNT + 1)

    def __init__(self) -> None:
        self._stored: tuple[int, ...] = ()

    def greeting(self) -> bytes | None:
        return None if self._stored else general(Command.STREAM, 1)

    def decode(self, frame: bytes) -> Feedback | None:
        words = struct.unpack_from(f"<{WORD_COUNT}I", frame)
        floats = struct.unpack_from(f"<{WORD_COUNT}f", frame)
        self._stored = words[Word.FIRST_STORED : Word.FIRST_STORED + STORED_COUNT]
        right, left = floats[Word.RIGHT_TRAVEL], floats[Word.LEFT_TRAVEL]
        machine = words[Word.MACHINE] & 0x1F
        return Feedback(
            running_time=floats[Word.RUNNING_TIME],
            mode=words[Word.MODE],
            fault_words=words[:8],
            fault_response=words[Word.FAULT_RESPONSE],
            charge=floats[Word.CHARGE] / 100,
            speed=floats[Word.SPEED],
            yaw_rate=floats[Word.YAW_RATE],
            travel=(right + left) / 2,
            rotation=rotation_of(right, left, to_float(self._stored[STORED_TRACK])),
            limits=limits_of(self._stored),
            speed_limit_now=floats[Word.SPEED_LIMIT_NOW],
            wrong_setup=""
            if machine in TWO_WHEELED_MACHINES
            else f"machine type {machine} is not an RMP 210 or 220",
            speed_filter=filter_of(self._stored[STORED_OPTIONS], SPEED_FILTER_BIT),
            yaw_filter=filter_of(self._stored[STORED_OPTIONS], YAW_FILTER_BIT),
        )

    def poll(self) -> bytes:
        return general(Command.POLL)

    def request(self, mode: Request) -> bytes:
        return general(Command.MODE, mode)

    def motion(self, speed: float, yaw_rate: float, limits: StoredLimits) -> bytes:
        forward, turn = clamp(speed, limits.speed), clamp(yaw_rate, limits.yaw_rate)
        return seal(struct.pack(">Hfff", MOTION_ID, forward, 0.0, turn))

    def store(self, limits: StoredLimits) -> bytes:
        words = (*map(to_word, astuple(limits)), *self._stored[LIMIT_COUNT:])
        if words == self._stored:
            return self.poll()
        return seal(struct.pack(f">H{STORED_COUNT}I", STORE_ID, *words))

    def farewell(self) -> bytes:
        return general(Command.STREAM, 0)
