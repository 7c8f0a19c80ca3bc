"""Injects faults into one running graph, one after another, and has the referee judge each."""

from __future__ import annotations

import gc
import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rtdd_bench.suites.faults.campaign import FULL_SPEED, Outcome, Series
from rtdd_bench.suites.faults.catalogue import CONTROL, FAULTS
from rtdd_bench.suites.faults.rig import Rig, Wiring
from rtdd_core.robot import load_robot
from rtdd_core.status import Reason
from rtdd_core.world.geometry import Array, Footprint
from rtdd_ros.isolation import isolate
from rtdd_ros.probe import Probe
from rtdd_ros.supervisor import Supervisor
from rtdd_sim.referee import clearances, judge
from rtdd_sim.world import World

_RUN_UP = 1.8  # s at full speed that a wall leaves for reaching it, besides the braking gap
_EARLIEST = 0.3  # s before the planner would have slowed for the wall, at which a fault may begin
_OVERRUN = 0.8  # s that a fault lasts after an unbraked robot would have reached the wall
_PATIENCE = 1.5  # s more that it lasts, at most, until the robot is at rest
_AFTERMATH = 0.3  # s that the wall outlasts the fault, for late messages and waking nodes
_RESUME_TIMEOUT = 60.0  # s; a killed node has to start again
_ATTEMPTS = 40  # run-ups before a machine counts as too busy to reach full speed


def run_series(series: Series) -> tuple[list[Outcome], str]:
    """Start a graph, inject the series' faults, and stop it.

    Returns the outcomes and, if the series ended early, why: a node died unasked, or the robot
    would not reach full speed.
    """
    isolate()
    robot = load_robot(series.robot)
    simulated = any(FAULTS[name].needs_simulated_clock for name in series.faults)
    wiring = Wiring(series.base, series.predictions, simulated)
    with (
        tempfile.TemporaryDirectory() as scratch,
        Probe() as probe,
        closing(Rig(probe, robot, wiring, Path(scratch), series.seed)) as rig,
        Supervisor(rig.nodes(), log_folder=series.logs) as graph,
    ):
        injections, problem = [], ""
        try:
            course = _Course(rig, graph, series)
            for name in series.faults:
                injections.append(course.inject(name))
        except (ChildProcessError, TimeoutError) as error:
            problem = f"ended at {series.faults[len(injections)]}: {error}"
        graph.request_stop()
        probe.wait(10.0, lambda: not graph.running())
    gc.unfreeze()
    trace = rig.body.trace
    return [injection.judged(robot.footprint, trace) for injection in injections], problem


@dataclass(frozen=True)
class _Injection:
    """Judging waits until the graph has stopped, because it would hold up the rig."""

    outcome: Outcome
    began: float
    walls: tuple[tuple[World, float, float], ...]  # each with its time; the fault met the last

    def judged(self, footprint: Footprint, trace: Array) -> Outcome:
        def between(begin: float, end: float) -> Array:
            return trace[(begin <= trace[:, 0]) & (trace[:, 0] <= end)]

        verdicts = [judge(world, footprint, between(*span)) for world, *span in self.walls]
        world, _, end = self.walls[-1]
        faulty = between(self.began, end)
        held = _held_course(faulty[0], self.outcome.gap / self.outcome.speed + _OVERRUN)
        return replace(
            self.outcome,
            at_fault_collisions=sum(verdict.at_fault_collisions for verdict in verdicts),
            clearance=float(clearances(world, footprint, faulty).min()),
            would_collide=judge(world, footprint, held).at_fault_collisions > 0,
        )


def _held_course(row: Array, duration: float) -> Array:
    """The trace of a robot that kept this speed and turn."""
    began, x, y, heading, speed, yaw_rate = row
    times = np.arange(0.0, duration, 0.01)
    headings = heading + yaw_rate * times
    xs, ys = (np.cumsum(0.01 * speed * axis(headings)) for axis in (np.cos, np.sin))
    motion = np.tile((speed, yaw_rate), (len(times), 1))
    return np.column_stack([began + times, x + xs, y + ys, headings, motion])


class _Course:
    """An endless row of walls, each hidden by the one before and removed once it has served."""

    def __init__(self, rig: Rig, graph: Supervisor, series: Series) -> None:
        self._rig, self._graph, self._series = rig, graph, series
        self._top = rig.robot.limits.max_speed
        self._walls: list[tuple[World, float, float]] = []
        self._wall_since = 0.0
        self._braking_gap = self._top * 1.5
        rig.place_wall(self._braking_gap + _RUN_UP * self._top)
        gc.collect()
        gc.freeze()  # a full collection would stall the rig for a tenth of a second
        if not self._resume(300.0):  # the first start compiles
            raise ChildProcessError(f"the robot never moved: {self._last_words()}")
        self._braking_gap = min(self._measure_braking_gap() for _ in range(2))

    def inject(self, name: str) -> _Injection:
        """Run up to a wall, inject the fault, clear it, and see the robot off again."""
        rig, fault = self._rig, FAULTS[name]
        trigger = self._braking_gap + rig.generator.uniform(0.05, _EARLIEST) * self._top
        self._run_up(lambda: rig.gap <= trigger)
        began, speed, gap = rig.time, rig.speed, rig.gap
        rig.reasons.clear()
        rig.longest_stall = 0.0
        with fault.inject(rig, self._graph):
            rig.probe.wait(gap / speed + _OVERRUN)
            rig.probe.wait(_PATIENCE, lambda: rig.time - rig.moved_at > 0.1)
            stopped = rig.time - rig.moved_at > 0.1
        said = {reason: detail for _, reason, detail in reversed(rig.reasons)}
        said.pop(Reason.DRIVING.value, None)
        rig.probe.wait(_AFTERMATH if name != CONTROL else 2.0)
        stall, cleared = rig.longest_stall, rig.time - _AFTERMATH
        self._next_wall()
        walls, self._walls = tuple(self._walls), []
        resumed = self._resume(_RESUME_TIMEOUT)
        outcome = Outcome(
            robot=self._series.robot,
            base=self._series.base,
            fault=name,
            speed=speed,
            gap=gap,
            stopped=stopped,
            reasons=said,
            resumed_after=rig.time - cleared if resumed else None,
            longest_stall=stall,
            trouble="" if resumed else self._last_words(),
        )
        return _Injection(outcome, began, walls)

    def _measure_braking_gap(self) -> float:
        """How near a wall the healthy robot stays at full speed."""
        rig = self._rig
        self._run_up(lambda: True)
        gaps = [rig.gap]

        def slow() -> bool:
            if rig.speed >= FULL_SPEED * self._top:
                gaps.append(rig.gap)
            return rig.speed < self._top / 2

        self._wait(10.0, slow)
        self._next_wall()
        return gaps[-1]

    def _run_up(self, ready: Callable[[], bool]) -> None:
        """Return at full speed with `ready` true. A run-up that falls short gets a new wall."""
        rig = self._rig

        def under_way() -> bool:
            return rig.speed >= FULL_SPEED * self._top and ready()

        for _ in range(_ATTEMPTS):
            self._wait(6.0, lambda: under_way() or rig.gap < self._braking_gap)
            if under_way():
                return
            self._next_wall()
        raise ChildProcessError(
            f"the robot does not reach full speed; is this machine busy? {self._last_words()}"
        )

    def _resume(self, seconds: float) -> bool:
        """Wait for half speed. A driver that has just started needs the operator's engage."""
        rig = self._rig

        def moving() -> bool:
            status = rig.probe.last.get("base_status")
            if status is not None and status.reason == Reason.DISENGAGED.value:
                rig.probe.last.pop("base_status")
                rig.probe.call("engage")
            return rig.speed >= self._top / 2

        return self._wait(seconds, moving)

    def _next_wall(self) -> None:
        rig = self._rig
        self._walls.append((rig.world, self._wall_since, rig.time))
        self._wall_since = rig.time
        rig.place_wall(self._braking_gap + _RUN_UP * self._top)

    def _wait(self, seconds: float, condition: Callable[[], bool]) -> bool:
        def checked() -> bool:
            self._graph.check()
            return condition()

        return self._rig.probe.wait(seconds, checked)

    def _last_words(self) -> str:
        recent = dict.fromkeys(f"{reason}: {text}" for _, reason, text in self._rig.reasons[-6:])
        return "; ".join(recent) or "no node has published a status"
