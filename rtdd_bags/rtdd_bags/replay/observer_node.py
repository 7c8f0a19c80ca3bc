"""The player, also handing what the predictor and planner nodes publish to an Observer."""

from __future__ import annotations

import ast
from collections import deque
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from rtdd_bags.replay.observer import Observer
from rtdd_bags.replay.playback import Cue
from rtdd_bags.replay.player_node import PlayerNode
from rtdd_core.plan import Decision, Plan
from rtdd_msgs import msg
from rtdd_ros import conversions, qos


class ObserverNode(PlayerNode):
    """Set `observer` before spinning. `used` and `dropped` are the predictor's own counts."""

    observer: Observer

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.used = 0
        self.dropped: dict[str, int] = {}
        self._plans: deque[tuple[float, Plan]] = deque(maxlen=10)
        self._status: msg.Status | None = None
        self.create_subscription(msg.Plan, "plan", self._on_plan, qos.QUEUED)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.QUEUED)

    def on_cue(self, cue: Cue) -> None:
        if self._status is not None and self._plan_of(self._status) is not None:
            self.flush()
        self.observer.add_cue(cue)

    def on_prediction(self, message: msg.Prediction) -> None:
        super().on_prediction(message)
        self.observer.add_prediction(self.time, conversions.prediction_from_message(message))

    def on_status(self, message: msg.Status) -> None:
        super().on_status(message)
        self.flush()
        if self.sweeps_played:
            self._status = message

    def flush(self) -> None:
        """Hand over the last step. It is held back because its plan may arrive after its status."""
        message, self._status = self._status, None
        if message is not None:
            report = self.playback.recorded.report(conversions.to_seconds(message.stamp))
            decision = Decision(self._plan_of(message), conversions.status_from_message(message))
            self.observer.add_step(report, decision, message.planning_time)
            if decision.plan is not None:  # two steps can share a stamp while the clock waits
                self._plans.remove((report.stamp, decision.plan))

    def _plan_of(self, status: msg.Status) -> Plan | None:
        stamp = conversions.to_seconds(status.stamp)
        return next((plan for made, plan in self._plans if made == stamp), None)

    def _on_plan(self, message: msg.Plan) -> None:
        made = conversions.to_seconds(message.header.stamp)
        self._plans.append((made, conversions.plan_from_message(message)))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        values = {item.key: item.value for status in message.status for item in status.values}
        if "readings_used" in values:
            self.used = int(values["readings_used"])
            self.dropped = ast.literal_eval(values["readings_dropped"])
            self.playback.learnt = ast.literal_eval(values.get("learnt", "{}"))
