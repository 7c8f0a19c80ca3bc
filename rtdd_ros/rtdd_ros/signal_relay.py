"""Passes a launcher's signals straight on to its nodes, and keeps it alive while they brake.

`ros2 launch` passes SIGINT on only when its input is no terminal, and dies of SIGTERM at once. In a
container or a service, the nodes are then killed with it.
"""

import atexit
import contextlib
import signal
from types import FrameType

import psutil

from rtdd_ros.supervisor import STOP_TIMEOUT


class SignalRelay:
    """Takes over SIGINT and SIGTERM for the rest of the process. Their handlers still run."""

    def __init__(self) -> None:
        self.signalled = False
        self._nodes: list[psutil.Process] = []
        self._others: list[psutil.Process] = []
        numbers = signal.SIGINT, signal.SIGTERM
        self._previous = {int(number): signal.signal(number, self._relay) for number in numbers}
        atexit.register(self._finish)

    def add(self, pid: int, *, brakes: bool) -> None:
        """Watch a process. One that has no part in braking, such as a lidar's, is stopped last."""
        with contextlib.suppress(psutil.NoSuchProcess):
            (self._nodes if brakes else self._others).append(psutil.Process(pid))
        if self.signalled:
            _interrupt(self._nodes)

    def _relay(self, number: int, frame: FrameType | None) -> None:
        self.signalled = True
        _interrupt(self._nodes)
        previous = self._previous[number]
        if callable(previous) and previous is not signal.default_int_handler:
            previous(number, frame)

    def _finish(self) -> None:
        _interrupt(self._nodes)
        psutil.wait_procs(self._nodes, STOP_TIMEOUT + 2.0)
        _interrupt(self._others)
        psutil.wait_procs(self._others, 2.0)


def _interrupt(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(signal.SIGINT)
