"""The host's end of the cable: UDP or USB serial, never blocking."""

from __future__ import annotations

import ipaddress
import os
import socket
from collections.abc import Callable
from functools import partial
from typing import Protocol

import serial

from rtdd_core.errors import InputError
from rtdd_segway.rmp.framing import FrameFinder, is_sealed

BAUD = 115200
_MOST_DATAGRAMS = 64  # a call; a flood must not hold up the next command
_MOST_BYTES = 16384


class Link(Protocol):
    """An open connection. Opening it, `send` and `receive` raise OSError when it breaks."""

    def fileno(self) -> int:
        """A descriptor that is readable when `receive` has work."""

    def send(self, frame: bytes) -> None:
        """Send one frame."""

    def receive(self, size: int) -> list[bytes]:
        """The responses that have arrived whole, with this size and a good CRC."""

    def close(self) -> None:
        """Release the socket or device."""


class UdpLink:
    """One frame a datagram. Datagrams from any other host are ignored."""

    def __init__(self, host: str, port: int) -> None:
        self._robot = (host, port)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        # The robot may answer to its own port number rather than the sender's, so use the same
        # one, unless the robot is an emulator that holds that port on this machine.
        emulated = ipaddress.IPv4Address(host).is_loopback
        try:
            self._socket.bind((host, 0) if emulated else ("", port))
        except OSError:
            self._socket.close()
            raise

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, frame: bytes) -> None:
        self._socket.sendto(frame, self._robot)

    def receive(self, size: int) -> list[bytes]:
        frames = []
        for _ in range(_MOST_DATAGRAMS):
            try:
                frame, (host, _) = self._socket.recvfrom(size + 1)
            except BlockingIOError:
                break
            if host == self._robot[0] and len(frame) == size and is_sealed(frame):
                frames.append(frame)
        return frames

    def close(self) -> None:
        self._socket.close()


class SerialLink:
    """USB serial, 8N1 without flow control, locked against a second driver."""

    def __init__(self, device: str) -> None:
        self._port = serial.Serial(device, BAUD, timeout=0, exclusive=True)
        self._finder = FrameFinder(0)

    def fileno(self) -> int:
        return int(self._port.fileno())

    def send(self, frame: bytes) -> None:
        # pyserial's own write waits for room. Queued motion commands would be obeyed late, so a
        # full queue counts as a broken link.
        if os.write(self.fileno(), frame) != len(frame):
            raise OSError("the serial port does not drain")

    def receive(self, size: int) -> list[bytes]:
        if size != self._finder.size:
            self._finder = FrameFinder(size)
        return self._finder.feed(self._port.read(_MOST_BYTES))

    def close(self) -> None:
        self._port.close()


def link_opener(address: str = "", device: str = "") -> Callable[[], Link]:
    """Check the settings and return what opens the link. Nothing is opened or sent here.

    Raises InputError unless there is exactly one of `address` (IPv4 "HOST:PORT") and `device`.
    Names are not resolved: a slow look-up would stall the commands.
    """
    if bool(address) == bool(device):
        raise InputError(
            "the RMP driver needs exactly one of address (HOST:PORT, for UDP) and device "
            "(a path, for USB serial); neither has a default"
        )
    if device:
        return partial(SerialLink, device)
    text, _, port = address.strip().rpartition(":")
    try:
        host = ipaddress.IPv4Address(text)
        usable = 0 < int(port) < 65536 and not (
            host.is_unspecified or host.is_multicast or host.is_reserved
        )
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"address: {address!r} must be one robot's IPv4 address and port (1 to 65535), "
            "written HOST:PORT"
        )
    return partial(UdpLink, str(host), int(port))
