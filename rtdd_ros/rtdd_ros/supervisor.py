"""Runs a node graph as separate processes, without `ros2 launch`."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import yaml

from rtdd_core.errors import InputError
from rtdd_ros.environment import interpreter
from rtdd_ros.graph import NodeSpec, absolute_namespace

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
STOP_TIMEOUT = 8.0
"""Seconds that a node may take to bring the robot to rest."""
SUPERVISOR_VARIABLE = "RTDD_SUPERVISOR_PID"


class NodeError(ChildProcessError):
    """A node ended when it should have been running."""


class Supervisor:
    """Starts the nodes on entering its `with` block and stops them all on leaving it.

    Each node has its own session, so that Ctrl-Z cannot freeze the controller in mid-motion, and
    stops by itself if this process dies. With `log_folder`, output goes to `<name>.log` there.
    """

    def __init__(
        self, nodes: Iterable[NodeSpec], namespace: str = "", log_folder: Path | None = None
    ) -> None:
        self._nodes = {node.name: node for node in nodes}
        self._namespace = absolute_namespace(namespace)
        self._log_folder = log_folder
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Supervisor:
        self._scratch = tempfile.TemporaryDirectory(prefix="rtdd-graph-")
        try:
            if self._log_folder is not None:
                self._log_folder.mkdir(parents=True, exist_ok=True)
            for name in self._nodes:
                self._start(name, "wb")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._scratch.cleanup()

    def pid(self, name: str) -> int:
        """The process id of a node."""
        return self._processes[name].pid

    def exited(self) -> dict[str, int]:
        """The exit codes of the nodes that have ended; negative for a signal."""
        codes = {name: process.poll() for name, process in self._processes.items()}
        return {name: code for name, code in codes.items() if code is not None}

    def check(self) -> None:
        """Raise if a node has ended: InputError if it refused its settings, else NodeError."""
        for name, code in self.exited().items():
            last_words = f"node {name} ended with code {code}"
            if self._log_folder is not None:
                log = self._log_folder / f"{name}.log"
                lines = log.read_text(errors="replace").splitlines() or [""]
                if code == 2:
                    raise InputError(lines[-1].removeprefix("rtdd: error: "))
                last_words += f"; {log} ends: {lines[-1]}"
            raise InputError(last_words) if code == 2 else NodeError(last_words)

    def restart(self, name: str) -> None:
        """Kill a node, if it still runs, and start it afresh."""
        self._processes[name].kill()
        self._processes[name].wait()
        self._start(name, "ab")

    def running(self) -> bool:
        """Whether any node is left."""
        return len(self.exited()) < len(self._processes)

    def request_stop(self) -> None:
        """Send every node SIGTERM, and wake any that was frozen."""
        for process in self._processes.values():
            process.terminate()
            process.send_signal(signal.SIGCONT)

    def stop(self) -> None:
        """Ask every node to stop, wait while the robot brakes, and kill any that hangs."""
        self.request_stop()
        deadline = time.monotonic() + STOP_TIMEOUT + 2.0
        with caught_stop_signals():  # an impatient second Ctrl-C must not leave nodes behind
            for process in self._processes.values():
                try:
                    process.wait(max(0.0, deadline - time.monotonic()))
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()

    def _start(self, name: str, log_mode: str) -> None:
        node = self._nodes[name]
        parameter_file = Path(self._scratch.name, f"{name}.yaml")
        document = {"/**": {"ros__parameters": {"use_sim_time": False, **node.parameters}}}
        text = yaml.dump(document, Dumper=_QuotingDumper, allow_unicode=True, width=2**30)
        parameter_file.write_text(text, encoding="utf-8")
        command = [interpreter(), "-m", node.module, "--ros-args", "--disable-external-lib-logs"]
        command += ["--params-file", str(parameter_file)]
        for old, new in {"__node": name, "__ns": self._namespace, **node.remappings}.items():
            command += ["-r", f"{old}:={new}"]
        environment = {**NodeSpec.ENVIRONMENT, **os.environ, SUPERVISOR_VARIABLE: str(os.getpid())}
        with contextlib.ExitStack() as stack:
            log = None
            if self._log_folder is not None:
                log = stack.enter_context(open(self._log_folder / f"{name}.log", log_mode))
            self._processes[name] = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )


def has_failed(code: int, stopping: bool) -> bool:
    """Whether an exit code is a failure. A node that is stopped as it starts dies of the signal."""
    return code != 0 and not (stopping and -code in STOP_SIGNALS)


@contextlib.contextmanager
def caught_stop_signals() -> Iterator[list[int]]:
    """Collect the STOP_SIGNALS in a list, in place of their usual effect."""
    received: list[int] = []
    with contextlib.ExitStack() as restore:
        with contextlib.suppress(ValueError):  # only the main thread gets signals
            for number in STOP_SIGNALS:
                previous = signal.signal(number, lambda number, _frame: received.append(number))
                restore.callback(signal.signal, number, previous)
        yield received


class _QuotingDumper(yaml.SafeDumper):
    """ROS reads bare words such as `y` and `1e3` as other types than PyYAML does."""


_QuotingDumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, style='"')
)
