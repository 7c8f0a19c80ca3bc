"""The robot's side of both protocols, so that the whole loop can run through the wire format."""

from __future__ import annotations

import math
import struct
from abc import ABC, abstractmethod
from typing import ClassVar

from rtdd_core.robot import Robot
from rtdd_core.robot.plant import Plant
from rtdd_segway.rmp import ccu, v3
from rtdd_segway.rmp.demands import Demands
from rtdd_segway.rmp.emulated_base import BAD_CRC, UNKNOWN_COMMAND, EmulatedBase
from rtdd_segway.rmp.feedback import StoredLimits
from rtdd_segway.rmp.firmware import to_float, to_word
from rtdd_segway.rmp.framing import is_sealed, seal
from rtdd_segway.rmp.session import check_protocol

FEARED_TIMEOUT = 2.0  # s: what the lowest documented command rate, 0.5 Hz, suggests
_STREAM_PERIOD = 0.01  # s
_GEOMETRY = (0.46228, 0.5842, 0.569976, 24.2667)  # tyre, wheelbase, track, gearing


class Emulator:
    """An RMP 210 with factory limits that moves `plant`. `timeout` is its command timeout in s.

    `base` holds its state, and `firmware.stored` its raw stored configuration.
    """

    def __init__(
        self, robot: Robot, plant: Plant, protocol: str, timeout: float = FEARED_TIMEOUT
    ) -> None:
        self.base = EmulatedBase(Demands.of(robot), plant, timeout)
        self.firmware = (_Ccu if check_protocol(protocol) == "ccu" else _V3)(self.base)
        self.command_sizes = self.firmware.COMMAND_SIZES
        self._streamed = -math.inf

    def power_cycle(self) -> None:
        """Forget all but the stored configuration."""
        self.base.power_on()
        self.firmware.streaming = self.firmware.reading_back = False

    def advance(self, time: float) -> bytes | None:
        """Move on to `time`. Returns a streamed response, when one is due."""
        self.base.advance(time, self.firmware.limits())
        if self.firmware.streaming and time - self._streamed >= 0.95 * _STREAM_PERIOD:
            self._streamed = time
            return self.firmware.response()
        return None

    def handle(self, frame: bytes) -> bytes | None:
        """Obey one frame and answer it. A bad one latches a fault bit and draws no answer."""
        identifier = int.from_bytes(frame[:2], "big")
        if len(frame) < 4 or not is_sealed(frame):
            self.base.fault_words[1] |= BAD_CRC
        elif self.command_sizes.get(identifier) != len(frame):
            self.base.fault_words[1] |= UNKNOWN_COMMAND
        else:
            self.firmware.obey(identifier, struct.unpack(f">{len(frame) // 4 - 1}I", frame[2:-2]))
            return None if self.firmware.streaming else self.firmware.response()
        return None


class _Firmware(ABC):
    COMMAND_SIZES: ClassVar[dict[int, int]]
    stored: dict[int, int]
    streaming = reading_back = False

    def __init__(self, base: EmulatedBase) -> None:
        self.base = base

    @abstractmethod
    def limits(self) -> StoredLimits: ...

    @abstractmethod
    def obey(self, identifier: int, words: tuple[int, ...]) -> None: ...

    @abstractmethod
    def response(self) -> bytes: ...

    def measure(self, names: type[ccu.Item | v3.Word], track: float) -> dict[int, int]:
        """The words that both firmwares send, at the positions that `names` gives them."""
        base = self.base
        right, left = base.wheel_travel(track)
        return {
            **dict(enumerate(base.fault_words)),
            names.MODE: base.mode,
            names.RUNNING_TIME: to_word(base.plant.time - base.powered_at),
            names.CHARGE: to_word(100 * base.charge),
            names.SPEED_LIMIT_NOW: to_word(self.limits().speed * base.derating),
            names.SPEED: to_word(base.plant.velocity()[0]),
            names.RIGHT_TRAVEL: to_word(right),
            names.LEFT_TRAVEL: to_word(left),
        }


def _respond(order: str, words: list[int]) -> bytes:
    return seal(struct.pack(f"{order}{len(words)}I", *words) + bytes(2))


class _Ccu(_Firmware):
    COMMAND_SIZES: ClassVar = {ccu.MOTION_ID: 12, ccu.CONFIGURATION_ID: 12}
    _HIGHEST: ClassVar = {1: 8.047, 2: 7.848, 3: 7.848, 4: 7.848, 5: 1.961, 6: 4.5, 7: 28.274}

    def __init__(self, base: EmulatedBase) -> None:
        super().__init__(base)
        floats = (2.2352, 3.923, 3.923, 3.923, 0.1962, 3.0, 28.274, *_GEOMETRY)
        words = (*map(to_word, floats), 0x001, 0, 0, 0, 0, *[0xFFFFFFFF] * 3, 0)
        self.stored = dict(enumerate(words, start=1))

    def limits(self) -> StoredLimits:
        return ccu.limits_of(self.stored)

    def obey(self, identifier: int, words: tuple[int, ...]) -> None:
        command, parameter = words
        if identifier == ccu.MOTION_ID:
            limits = self.limits()
            forward, clockwise = map(to_float, words)
            self.base.move(forward * limits.speed, -clockwise * limits.yaw_rate, limits)
        elif command in self.stored:
            if command not in self._HIGHEST or 0 <= to_float(parameter) <= self._HIGHEST[command]:
                self.stored[command] = parameter
        elif command == ccu.Command.READ_BACK:
            self.reading_back = bool(parameter)
        elif command == ccu.Command.MODE:
            self.base.request(parameter)
        elif command == ccu.Command.RESET_POSITIONS:
            self.base.travel = self.base.rotation = 0.0
        elif command != ccu.Command.POLL:
            self.base.fault_words[1] |= UNKNOWN_COMMAND

    def response(self) -> bytes:
        if self.reading_back:
            return _respond(">", list(self.stored.values()))
        words = self.measure(ccu.Item, to_float(self.stored[ccu.Command.TRACK]))
        words[ccu.Item.TRAVEL] = to_word(self.base.travel)
        words[ccu.Item.CLOCKWISE_YAW_RATE] = to_word(-self.base.plant.velocity()[2])
        words.update(enumerate(self.stored.values(), start=ccu.Item.FIRST_STORED))
        bitmaps = [self.stored[ccu.Command.FIRST_BITMAP + index] for index in range(4)]
        return _respond(">", [words.get(item, 0) for item in ccu.items_of(bitmaps)])


class _V3(_Firmware):
    COMMAND_SIZES: ClassVar = {v3.MOTION_ID: 16, v3.STORE_ID: 52, v3.GENERAL_ID: 12}

    def __init__(self, base: EmulatedBase) -> None:
        super().__init__(base)
        floats = (2.2352, 3.923, 3.923, 3.923, 3.0, 28.274, 4.905, *_GEOMETRY)
        self.stored = dict(enumerate((*map(to_word, floats), 0)))

    def limits(self) -> StoredLimits:
        return v3.limits_of(list(self.stored.values()))

    def obey(self, identifier: int, words: tuple[int, ...]) -> None:
        if identifier == v3.MOTION_ID:
            self.base.move(to_float(words[0]), to_float(words[2]), self.limits())
        elif identifier == v3.STORE_ID:
            self.stored = dict(enumerate(words))
        elif words[0] == v3.Command.MODE:
            self.base.request(words[1])
        elif words[0] == v3.Command.STREAM:
            self.streaming = bool(words[1])
        elif words[0] == v3.Command.RESET_POSITIONS:
            self.base.travel = self.base.rotation = 0.0
        elif words[0] != v3.Command.POLL:
            self.base.fault_words[1] |= UNKNOWN_COMMAND

    def response(self) -> bytes:
        words = self.measure(v3.Word, to_float(self.stored[v3.STORED_TRACK]))
        words[v3.Word.MACHINE] = 5
        words[v3.Word.YAW_RATE] = to_word(self.base.plant.velocity()[2])
        words.update(enumerate(self.stored.values(), start=v3.Word.FIRST_STORED))
        return _respond("<", [words.get(index, 0) for index in range(v3.WORD_COUNT)])
