"""Puts an `Emulator` behind a loopback UDP socket or a pseudo-terminal."""

from __future__ import annotations

import contextlib
import os
import socket
import tty
from abc import ABC, abstractmethod
from pathlib import Path

from rtdd_core.errors import InputError
from rtdd_segway.rmp.emulator import Emulator


class EmulatorPort(ABC):
    """The robot's end of the cable. Setting `cut` loses every byte in both directions."""

    def __init__(self, emulator: Emulator) -> None:
        self.emulator = emulator
        self.cut = False

    def poll(self, time: float) -> None:
        """Advance to `time`, then obey and answer what has arrived. Call at 100 Hz or more."""
        responses = [self.emulator.advance(time)]
        frames = self._read()
        if not self.cut:
            responses += [self.emulator.handle(frame) for frame in frames]
            with contextlib.suppress(OSError):  # a robot does not mind that nobody listens
                for response in filter(None, responses):
                    self._write(response)

    @abstractmethod
    def fileno(self) -> int:
        """A descriptor that is readable when a command has arrived."""

    @abstractmethod
    def close(self) -> None:
        """Release the socket or terminal."""

    @abstractmethod
    def _read(self) -> list[bytes]: ...

    @abstractmethod
    def _write(self, response: bytes) -> None: ...


class UdpPort(EmulatorPort):
    """Listens on loopback only, on `port` or a free one, and answers the last sender."""

    def __init__(self, emulator: Emulator, port: int = 0) -> None:
        super().__init__(emulator)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            self._socket.bind(("127.0.0.1", port))
        except (OSError, OverflowError) as error:
            self._socket.close()
            raise InputError(f"the RMP emulator cannot use UDP port {port}: {error}") from error
        self._sender: tuple[str, int] | None = None
        self.address = "{}:{}".format(*self._socket.getsockname())

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def _read(self) -> list[bytes]:
        frames = []
        with contextlib.suppress(BlockingIOError):
            for _ in range(64):
                frame, self._sender = self._socket.recvfrom(2048)
                frames.append(frame)
        return frames

    def _write(self, response: bytes) -> None:
        if self._sender is not None:
            self._socket.sendto(response, self._sender)


class SerialPort(EmulatorPort):
    """A pseudo-terminal, reached through the symbolic link `device` as a udev name would be."""

    def __init__(self, emulator: Emulator, device: Path) -> None:
        super().__init__(emulator)
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self._buffer = bytearray()
        self.device = device
        try:
            device.symlink_to(os.ttyname(self._slave))
        except OSError as error:
            os.close(self._master)
            os.close(self._slave)
            raise InputError(f"the RMP emulator cannot create {device}: {error}") from error

    def fileno(self) -> int:
        return self._master

    def close(self) -> None:
        self.device.unlink(missing_ok=True)
        os.close(self._master)
        os.close(self._slave)

    def _read(self) -> list[bytes]:
        with contextlib.suppress(BlockingIOError):
            self._buffer += os.read(self._master, 4096)
        frames = []
        while len(self._buffer) >= 2:
            size = self.emulator.command_sizes.get(int.from_bytes(self._buffer[:2], "big"))
            if size is None:
                del self._buffer[0]
            elif size > len(self._buffer):
                break
            else:
                frames.append(bytes(self._buffer[:size]))
                del self._buffer[:size]
        return frames

    def _write(self, response: bytes) -> None:
        os.write(self._master, response)
