"""What both RMP firmwares share on the wire: the CRC, and finding frames in a byte stream."""

from __future__ import annotations

from functools import cache


def _table_entry(register: int) -> int:
    for _ in range(8):
        register = (register >> 1) ^ 0xA001 if register & 1 else register >> 1
    return register


_TABLE = tuple(_table_entry(byte) for byte in range(256))


def crc16(data: bytes | bytearray, register: int = 0) -> int:
    """CRC-16/ARC of `data`, continuing from `register`."""
    for byte in data:
        register = (register >> 8) ^ _TABLE[(register ^ byte) & 0xFF]
    return register


def seal(body: bytes) -> bytes:
    """Append the CRC, high byte first."""
    return body + crc16(body).to_bytes(2, "big")


def is_sealed(frame: bytes | bytearray) -> bool:
    """Whether `frame` ends in its own CRC. All zeros would, and is what a dead line reads as."""
    return any(frame) and crc16(frame[:-2]) == int.from_bytes(frame[-2:], "big")


@cache
def _leaving_table(window: int) -> tuple[int, ...]:
    """What each byte still adds to the CRC `window` bytes later. The CRC is linear in its bits."""
    table = [0]
    for bit in range(8):
        share = crc16(bytes([1 << bit]) + bytes(window))
        table += [entry ^ share for entry in table]
    return tuple(table)


class FrameFinder:
    """Cuts responses of one size out of a serial stream, which has no delimiters.

    After damage it slides along the stream. One wrong offset in 65536 passes a 16-bit CRC, so a
    new alignment is believed only when two frames in a row pass.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._buffer = bytearray()
        self._aligned = True

    def feed(self, data: bytes) -> list[bytes]:
        """The frames that `data` completes. Takes linear time and holds under two frames."""
        self._buffer += data
        frames = []
        while len(self._buffer) >= self.size and (self._aligned or self._realign()):
            frame = bytes(self._buffer[: self.size])
            self._aligned = is_sealed(frame)
            if self._aligned:
                frames.append(frame)
                del self._buffer[: self.size]
        return frames

    def _realign(self) -> bool:
        buffer, size = self._buffer, self.size
        window = size - 2
        leaving = _leaving_table(window)
        register = crc16(buffer[:window])
        offset, found = 0, False
        while offset + 2 * size <= len(buffer):
            end = offset + window
            found = (
                register == buffer[end] << 8 | buffer[end + 1]
                and is_sealed(buffer[offset : offset + size])
                and is_sealed(buffer[offset + size : offset + 2 * size])
            )
            if found:
                break
            register = (register >> 8) ^ _TABLE[(register ^ buffer[end]) & 0xFF]
            register ^= leaving[buffer[offset]]
            offset += 1
        del buffer[:offset]
        return found
