"""A finished run, the referee's verdict on it, and the files that it leaves."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_report.recording import Recording
from rtdd_sim.referee import Verdict, clearances, jerk, judge, person_distance
from rtdd_sim.scenario import Scenario

TRACE_HEADER = "t,x,y,heading,speed,yaw_rate"
PATHS_HEADER = "obstacle,t,x,y"
_SPEED_ROUNDING = 1.01  # Paths written to the millimetre overshoot their speed a little.


@dataclass(frozen=True, eq=False)
class Run:
    """What a closed loop did, in process or through ROS."""

    scenario: Scenario
    robot: Robot
    outcome: str  # goal, timeout or unreachable
    trace: Array  # (n, 6), as TRACE_HEADER
    plan_ms: Sequence[float]
    tau_plan: float  # s
    details: Mapping[str, Any] = field(default_factory=dict)  # more keys for result.json
    recording: Recording | None = None

    @cached_property
    def verdict(self) -> Verdict:
        """The referee's."""
        return judge(self.scenario.world, self.robot.footprint, self.trace)

    @cached_property
    def result(self) -> dict[str, Any]:
        """The content of result.json. Only `plan_ms` differs between runs with one seed."""
        world, trace, verdict = self.scenario.world, self.trace, self.verdict
        duration = float(trace[-1, 0] - trace[0, 0])
        distance = float(np.hypot(*np.diff(trace[:, 1:3], axis=0).T).sum())
        bound = self.robot.obstacle_max_speed * _SPEED_ROUNDING
        return {
            "format": 1,
            "outcome": self.outcome,
            "time": round(duration, 6),
            "at_fault_collisions": verdict.at_fault_collisions,
            "contacts": verdict.contacts,
            "impact": verdict.impact,
            "person_distance": person_distance(world, self.robot.footprint, trace),
            "jerk": jerk(trace),
            "mean_speed": distance / duration if duration else 0.0,
            "peak_speed": float(np.abs(trace[:, 4]).max()),
            "plan_ms": percentiles(self.plan_ms),
            "tau_plan": self.tau_plan,
            "distance": distance,
            "overlaps": [asdict(overlap) for overlap in verdict.overlaps],
            "obstacles_over_speed_bound": sum(o.top_speed > bound for o in world.obstacles),
            **self.details,
        }

    def write(self, folder: Path, animate: bool = False, report: bool = False) -> None:
        """Write trace.csv and result.json; from a recording, animation.gif and report.html too.

        Where people reacted, the scenario does not say where they went, so paths.csv does.
        """
        folder.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / "trace.csv", self.trace, "%.8f", ",", header=TRACE_HEADER, comments="")
        (folder / "result.json").write_text(json.dumps(self.result, indent=2) + "\n")
        if self.details.get("people") == "reacting":
            obstacles = enumerate(self.scenario.world.obstacles)
            rows = np.reshape([(i, *row) for i, each in obstacles for row in each.path], (-1, 4))
            np.savetxt(
                folder / "paths.csv", rows, "%d,%.8f,%.8f,%.8f", header=PATHS_HEADER, comments=""
            )
        if self.recording is None or not self.recording.frames:
            return
        recording = self._judged(self.recording)
        if animate:
            from rtdd_report.animation import write_animation

            write_animation(recording, folder / "animation.gif")
        if report:
            from rtdd_report.html import write_report

            write_report(recording, folder / "report.html")

    def _judged(self, recording: Recording) -> Recording:
        """The recording with the result, and with the referee's clearance in each frame."""
        times = [frame.time - 1e-9 for frame in recording.frames]
        rows = self.trace[np.searchsorted(self.trace[:-1, 0], times)]
        gaps = clearances(self.scenario.world, self.robot.footprint, rows).tolist()
        frames = [replace(f, clearance=gap) for f, gap in zip(recording.frames, gaps, strict=True)]
        return replace(recording, frames=frames, summary=dict(self.result))


def percentiles(milliseconds: Sequence[float]) -> dict[str, float]:
    """`p50`, `p99` and `max`; zeros if nothing was timed."""
    values = np.percentile(milliseconds if len(milliseconds) else [0.0], [50, 99, 100])
    return dict(zip(("p50", "p99", "max"), values.round(3).tolist(), strict=True))


def describe(result: Mapping[str, Any]) -> str:
    """One line about a result."""
    text = (
        f"{result['outcome']} after {result['time']:.1f} s at {result['mean_speed']:.2f} m/s; "
        f"at-fault collisions: {result['at_fault_collisions']}, contacts: {result['contacts']}"
    )
    if result["contacts"] and "impact" in result:
        text += f", impact: {result['impact']:.2f} m/s"
    if count := result.get("obstacles_over_speed_bound"):
        text += f"; {count} obstacles exceed obstacle_max_speed, which the guarantee assumes"
    return text
