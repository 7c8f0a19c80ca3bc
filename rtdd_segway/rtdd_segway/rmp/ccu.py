"""Segway's own firmware ("CCU"): 12-byte commands, big-endian responses chosen by bitmaps."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from enum import IntEnum

from rtdd_segway.rmp.feedback import Feedback, Request, StoredLimits
from rtdd_segway.rmp.firmware import clamp, rotation_of, to_float, to_word
from rtdd_segway.rmp.framing import seal

MOTION_ID = 0x0500
CONFIGURATION_ID = 0x0501
STORED_COUNT = 20
READ_BACK_SIZE = 4 * (STORED_COUNT + 1)
LIMIT_YAW_ONLY = 0b01  # input option; when clear, lateral acceleration rescales the yaw command
SPEED_IS_ACCELERATION = 0b10  # input option


class Command(IntEnum):
    """Configuration commands. The robot stores 1 to 20 permanently."""

    POLL = 0
    SPEED_LIMIT = 1  # 1 to 4, 6 and 7 hold the fields of StoredLimits
    TRACK = 10
    INPUT_OPTIONS = 12
    FIRST_BITMAP = 17
    READ_BACK = 30
    MODE = 32
    RESET_POSITIONS = 34


class Item(IntEnum):
    """Feedback items, numbered 32 × (bitmap − 1) + bit. 0 to 7 are the fault words."""

    RUNNING_TIME = 8
    MODE = 9
    FAULT_RESPONSE = 10
    CHARGE = 11
    AUXILIARY_CHARGE = 12
    SPEED_LIMIT_NOW = 25
    SPEED = 27
    CLOCKWISE_YAW_RATE = 28
    RIGHT_TRAVEL = 33
    LEFT_TRAVEL = 34
    TRAVEL = 37
    FIRST_STORED = 76


LIMIT_COMMANDS = {
    "speed": 1,
    "acceleration": 2,
    "deceleration": 3,
    "stop_deceleration": 4,
    "yaw_rate": 6,
    "yaw_acceleration": 7,
}
# Stored values come with every response too, so that a changed limit cannot rescale commands
# unnoticed.
_ECHOED = (*LIMIT_COMMANDS.values(), Command.TRACK, Command.INPUT_OPTIONS)
_NEEDED_ITEMS = (*range(8), *Item, *(Item.FIRST_STORED + number - 1 for number in _ECHOED))
_NEEDED_MASK = sum(1 << item for item in set(_NEEDED_ITEMS))


def configure(command: int, parameter: int = 0) -> bytes:
    """A configuration frame; a float parameter goes in as its bits."""
    return seal(struct.pack(">HII", CONFIGURATION_ID, command, parameter))


def items_of(bitmaps: Sequence[int]) -> list[int]:
    """The items of a response, in order."""
    return [item for item in range(32 * len(bitmaps)) if bitmaps[item // 32] >> item % 32 & 1]


def unpack_items(frame: bytes, items: Sequence[int]) -> dict[int, int]:
    """Each item's raw word."""
    return dict(zip(items, struct.unpack_from(f">{len(items)}I", frame), strict=True))


def limits_of(stored: dict[int, int]) -> StoredLimits:
    """The limits among the raw values of the stored commands."""
    return StoredLimits(**{name: to_float(stored[key]) for name, key in LIMIT_COMMANDS.items()})


class CcuFirmware:
    """The host's side of the CCU protocol; see `Firmware`.

    Start-up reads the stored configuration back and, if the feedback bitmaps lack an item that
    the driver needs, adds it. The factory bitmaps lack none.
    """

    def __init__(self) -> None:
        self._stored: dict[int, int] = {}
        self._items: list[int] = []  # empty while read-back is on
        self._flowing = False

    @property
    def response_size(self) -> int:
        return 4 * (len(self._items) + 1) if self._items else READ_BACK_SIZE

    def greeting(self) -> bytes | None:
        if self._flowing:
            return None
        if not self._stored:
            return configure(Command.READ_BACK, 1)
        bitmaps = [self._stored[Command.FIRST_BITMAP + index] for index in range(4)]
        for index, bitmap in enumerate(bitmaps):
            wanted = bitmap | (_NEEDED_MASK >> 32 * index) & 0xFFFFFFFF
            if wanted != bitmap:
                return configure(Command.FIRST_BITMAP + index, wanted)
        self._items = items_of(bitmaps)
        return configure(Command.READ_BACK, 0)

    def decode(self, frame: bytes) -> Feedback | None:
        if not self._items:
            self._stored = unpack_items(frame, range(1, STORED_COUNT + 1))
            return None
        self._flowing = True
        words = unpack_items(frame, self._items)
        stored = self._stored
        stored.update({number: words[Item.FIRST_STORED + number - 1] for number in _ECHOED})
        right, left = to_float(words[Item.RIGHT_TRAVEL]), to_float(words[Item.LEFT_TRAVEL])
        options = stored[Command.INPUT_OPTIONS]
        return Feedback(
            running_time=to_float(words[Item.RUNNING_TIME]),
            mode=words[Item.MODE],
            fault_words=tuple(words[item] for item in range(8)),
            fault_response=words[Item.FAULT_RESPONSE],
            charge=to_float(words[Item.CHARGE]) / 100,
            speed=to_float(words[Item.SPEED]),
            yaw_rate=-to_float(words[Item.CLOCKWISE_YAW_RATE]),
            travel=to_float(words[Item.TRAVEL]),
            rotation=rotation_of(right, left, to_float(stored[Command.TRACK])),
            limits=limits_of(stored),
            speed_limit_now=to_float(words[Item.SPEED_LIMIT_NOW]),
            wrong_setup=""
            if options == _velocity_control(options)
            else f"input options {options:#x} do not select plain velocity control",
        )

    def poll(self) -> bytes:
        return configure(Command.POLL)

    def request(self, mode: Request) -> bytes:
        return configure(Command.MODE, mode)

    def motion(self, speed: float, yaw_rate: float, limits: StoredLimits) -> bytes:
        forward, clockwise = _fraction(speed, limits.speed), _fraction(-yaw_rate, limits.yaw_rate)
        return seal(struct.pack(">Hff", MOTION_ID, forward, clockwise))

    def store(self, limits: StoredLimits) -> bytes:
        wanted = {key: to_word(getattr(limits, name)) for name, key in LIMIT_COMMANDS.items()}
        wanted[Command.INPUT_OPTIONS] = _velocity_control(self._stored[Command.INPUT_OPTIONS])
        for command, word in wanted.items():
            if word != self._stored[command]:
                return configure(command, word)
        return self.poll()

    def farewell(self) -> bytes:
        return self.request(Request.STANDBY)


def _velocity_control(options: int) -> int:
    return options & ~SPEED_IS_ACCELERATION | LIMIT_YAW_ONLY


def _fraction(value: float, limit: float) -> float:
    clamped = clamp(value, limit)
    return clamped / limit if clamped else 0.0
