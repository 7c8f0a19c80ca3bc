"""The faults that can be injected. Each is a context manager that clears its fault on leaving."""

from __future__ import annotations

import copy
import fnmatch
import math
import os
import signal
import subprocess
import sys
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rtdd_bench.suites.faults.channel import Impairment
from rtdd_core.errors import InputError

if TYPE_CHECKING:
    from rtdd_bench.suites.faults.rig import Rig
    from rtdd_ros.supervisor import Supervisor

CONTROL = "control"
_BURNERS_PER_CORE = 4
_BURN = "import time\nend = time.monotonic() + 10\nwhile time.monotonic() < end: pass"


@dataclass(frozen=True)
class Fault:
    """`reasons` are those of which one must be stated; with none, driving on is allowed too."""

    family: str
    inject: Callable[[Rig, Supervisor], AbstractContextManager[None]]
    reasons: tuple[str, ...] = ()
    needs_simulated_clock: bool = False


@contextmanager
def _kill(node: str, rig: Rig, graph: Supervisor) -> Iterator[None]:
    name = rig.driver if node == "driver" else node
    os.kill(graph.pid(name), signal.SIGKILL)
    yield
    graph.restart(name)


@contextmanager
def _freeze(node: str, rig: Rig, graph: Supervisor) -> Iterator[None]:
    pid = graph.pid(rig.driver if node == "driver" else node)
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@contextmanager
def _impair(
    stream: str, draw: Callable[[np.random.Generator], Impairment], rig: Rig, _: Supervisor
) -> Iterator[None]:
    channel = rig.channels[stream]
    channel.impair(draw(rig.generator))
    yield
    if not channel.affected:
        raise RuntimeError(f"no message on the stream `{stream}` met the fault")
    channel.impair(None)


@contextmanager
def _setting(values: dict[str, Any], rig: Rig, _: Supervisor) -> Iterator[None]:
    before = {name: getattr(rig, name) for name in values}
    vars(rig).update(values)
    yield
    vars(rig).update(before)


@contextmanager
def _jump_clock(sign: int, rig: Rig, _: Supervisor) -> Iterator[None]:
    rig.clock_offset += sign * rig.generator.uniform(1.0, 30.0)
    yield


@contextmanager
def _saturate(_rig: Rig, _graph: Supervisor) -> Iterator[None]:
    with ExitStack() as burners:
        for _ in range(_BURNERS_PER_CORE * len(os.sched_getaffinity(0))):
            # A session each, as the nodes have: Linux may share the CPU out by session.
            command = [sys.executable, "-S", "-c", _BURN]
            burner = burners.enter_context(subprocess.Popen(command, start_new_session=True))
            burners.callback(burner.kill)
        yield


@contextmanager
def _emergency_stop(rig: Rig, _: Supervisor) -> Iterator[None]:
    rig.probe.call("emergency_stop")
    yield
    rig.probe.until(lambda: rig.probe.call("reset_emergency_stop").success, 10.0)


def _corrupting(
    edit: Callable[[Any, Any, np.random.Generator], None],
) -> Callable[[np.random.Generator], Impairment]:
    """`edit` changes a message in place, given the first one that met the fault."""

    def draw(generator: np.random.Generator) -> Impairment:
        first: list[Any] = []

        def corrupt(message: Any) -> Any:
            first[:] = first or [copy.deepcopy(message)]
            edit(message, first[0], generator)
            return message

        return Impairment(corrupt=corrupt)

    return draw


def _ranges(values: Callable[[int, np.random.Generator], Any]) -> Any:
    def edit(scan: Any, _: Any, generator: np.random.Generator) -> None:
        scan.ranges = array("f", values(len(scan.ranges), generator))

    return edit


def _unknown_frame(message: Any, *_: Any) -> None:
    message.header.frame_id = "nowhere"


def _nan_speed(odometry: Any, *_: Any) -> None:
    odometry.twist.twist.linear.x = math.nan


def _leap(odometry: Any, *_: Any) -> None:
    odometry.pose.pose.position.x -= 3.0


def _stuck(odometry: Any, first: Any, _: Any) -> None:
    odometry.pose, odometry.twist = first.pose, first.twist


def _noise(odometry: Any, _: Any, generator: np.random.Generator) -> None:
    odometry.pose.pose.position.x += generator.normal(0, 1.0)
    odometry.pose.pose.position.y += generator.normal(0, 1.0)
    odometry.twist.twist.linear.x += generator.normal(0, 2.0)


def _delay(generator: np.random.Generator) -> Impairment:
    delay = math.exp(generator.uniform(math.log(0.03), math.log(1.0)))
    return Impairment(delay=(delay, delay))


_NO_VIEW = ("stale_prediction", "bad_prediction")
_NO_STATE = ("no_odometry", "bad_odometry", "base_fault", "tracking_error")
_SILENCE_MEANS = {
    "scans": _NO_VIEW,
    "odometry": _NO_STATE,
    "predictions": _NO_VIEW,
    "plans": ("no_plan", "plan_late"),
    "reports": ("no_controller",),
    "commands": ("no_command",),
}
_DEATH_MEANS = {
    "predictor": _NO_VIEW,
    "planner": ("no_plan",),
    "controller": ("no_controller", "no_command"),
    "driver": ("no_odometry", "tracking_error", "bad_odometry", "base_fault"),
}
_NONSENSE = {
    "scans-nan": (_ranges(lambda count, _: [math.nan] * count), _NO_VIEW),
    "scans-zero": (_ranges(lambda count, _: [0.0] * count), _NO_VIEW),
    "scans-empty": (_ranges(lambda *_: []), _NO_VIEW),
    "scans-random": (_ranges(lambda count, generator: generator.uniform(0, 10, count)), ()),
    "scans-unknown-frame": (_unknown_frame, _NO_VIEW),
    "odometry-nan": (_nan_speed, _NO_STATE),
    "odometry-leap": (_leap, _NO_STATE),
    "odometry-stuck": (_stuck, _NO_STATE),
    "odometry-random": (_noise, _NO_STATE),
    "odometry-unknown-frame": (_unknown_frame, _NO_STATE),
}


def _catalogue() -> Iterator[tuple[str, Fault]]:
    for node, reasons in _DEATH_MEANS.items():
        yield f"{node}-killed", Fault("node killed", partial(_kill, node), reasons)
        yield f"{node}-frozen", Fault("node frozen", partial(_freeze, node), reasons)
    for stream, reasons in _SILENCE_MEANS.items():
        draws: dict[str, tuple[Callable[[np.random.Generator], Impairment], tuple[str, ...]]] = {
            "stopped": (lambda _: Impairment(loss=1.0), reasons),
            "dropped": (lambda generator: Impairment(loss=generator.uniform(0.3, 0.9)), ()),
            "delayed": (_delay, ()),
            "repeated": (lambda _: Impairment(repeat=True), reasons),
            "reordered": (lambda _: Impairment(delay=(0.0, 0.3)), ()),
        }
        for how, (draw, stated) in draws.items():
            yield (
                f"{stream}-{how}",
                Fault(f"messages {how}", partial(_impair, stream, draw), stated),
            )
    for name, (edit, reasons) in _NONSENSE.items():
        stream = name.partition("-")[0]
        inject = partial(_impair, stream, _corrupting(edit))
        yield name, Fault(f"nonsense in {stream}", inject, reasons)
    for name, sign in (("clock-forwards", 1), ("clock-backwards", -1)):
        yield name, Fault("clock", partial(_jump_clock, sign), ("clock_jump",), True)
    yield (
        "clock-paused",
        Fault("clock", partial(_setting, {"clock_paused": True}), ("no_command",), True),
    )
    yield "wire-cut", Fault("wire cut", partial(_setting, {"wire_cut": True}), ("base_fault",))
    yield "cpu-saturated", Fault("CPU saturated", _saturate)
    yield "emergency-stop", Fault("emergency stop", _emergency_stop, ("emergency_stop",))
    # A base that holds its last command for 2 s: nothing brakes, so the referee must see a crash.
    yield CONTROL, Fault(CONTROL, partial(_setting, {"wire_cut": True, "base_timeout": 2.0}))


FAULTS = dict(_catalogue())


def matching(patterns: Sequence[str]) -> list[str]:
    """The faults that match any of these shell patterns. Raises InputError if one matches none."""
    for pattern in patterns:
        if not fnmatch.filter(FAULTS, pattern):
            raise InputError(f"--fault {pattern!r} matches none of: {', '.join(FAULTS)}")
    return [name for name in FAULTS if any(fnmatch.fnmatch(name, p) for p in patterns)]
