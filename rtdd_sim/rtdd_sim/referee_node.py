"""The simulator node, also keeping what a judged run and its animation need."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

from rtdd_core.plan import Plan
from rtdd_core.status import Reason
from rtdd_core.world.geometry import Array, compose
from rtdd_core.world.prediction import Prediction
from rtdd_core.world.sensing import Scan
from rtdd_msgs import msg
from rtdd_report.recording import Frame
from rtdd_ros import conversions, qos
from rtdd_sim.results import Run
from rtdd_sim.runner import new_recording, scan_points
from rtdd_sim.simulator_node import SimulatorNode


class RefereeNode(SimulatorNode):
    """`run` is None until the scenario has ended; the simulation itself carries on."""

    def __init__(self, frs: str | None, record: bool, **options: Any) -> None:
        super().__init__(**options)
        self.run: Run | None = None
        self._recording = new_recording(self.scenario, self.robot, frs) if record else None
        self._plan_ms: list[float] = []
        self._reasons: Counter[str] = Counter()
        self._gave_up = False
        self._points: Array | None = None
        self._prediction: Prediction | None = None
        self._plan: Plan | None = None
        self._plans: dict[float, Plan] = {}
        self._frame_stamp = 0.0
        self._frame: Frame | None = None
        if record:
            self.create_subscription(msg.Prediction, "predictions", self._keep, qos.LATEST)
            self.create_subscription(msg.Plan, "plan", self._on_plan, qos.QUEUED)

    def step(self) -> None:
        super().step()
        if self.run is None and (outcome := self._outcome()):
            self._flush()
            self.run = Run(
                self.scenario,
                self.robot,
                outcome,
                self.body.trace,
                tuple(self._plan_ms),
                self.robot.timing.tau_plan,
                {"ros": True, "reasons": dict(self._reasons)},
                self._recording,
            )
            self._recording = None

    def publish_scan(self, scan: Scan | None = None) -> None:
        super().publish_scan(scan)
        if self._recording is not None and self.last_scan is not None:
            lidar = compose(self.body.plant.state, self.robot.lidar.mount)
            self._points = scan_points(self.last_scan, lidar)

    def on_status(self, message: msg.Status) -> None:
        super().on_status(message)
        status = conversions.status_from_message(message)
        self._reasons[status.reason.value] += 1
        self._gave_up = status.reason is Reason.UNREACHABLE
        if not message.planning_time:
            return
        self._plan_ms.append(1e3 * message.planning_time)
        if self._recording is not None:
            self._flush()
            self._frame_stamp = conversions.to_seconds(message.stamp)
            self._frame = Frame(
                self.time,
                self.body.plant.state.copy(),
                status,
                self._points,
                self._prediction,
                obstacles=self.scenario.world.outlines(self.time),
                plan_ms=self._plan_ms[-1],
            )

    def _flush(self) -> None:
        """A step's plan and its status come on different topics, so its frame is added late."""
        if self._recording is None or self._frame is None:
            return
        chosen = self._plans.pop(self._frame_stamp, None)
        self._recording.add(replace(self._frame, plan=chosen, active=self._plan))
        self._plan, self._frame = chosen or self._plan, None

    def _outcome(self) -> str | None:
        if self.body.arrived:
            return "goal"
        if self._gave_up and self.at_rest:
            return "unreachable"
        return "timeout" if self.time >= self.scenario.time_limit - 1e-9 else None

    def _keep(self, message: msg.Prediction) -> None:
        self._prediction = conversions.prediction_from_message(message)

    def _on_plan(self, message: msg.Plan) -> None:
        stamp = conversions.to_seconds(message.header.stamp)
        self._plans[stamp] = conversions.plan_from_message(message)
