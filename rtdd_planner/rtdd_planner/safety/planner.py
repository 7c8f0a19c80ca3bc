"""The paper's Algorithm 1: one step of online planning."""

from collections.abc import Callable

import numpy as np

from rtdd_core.frs.reachable import Cost, ReachableSet
from rtdd_core.plan import ControllerReport, Decision, Plan, Start
from rtdd_core.robot.model import Model
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Prediction
from rtdd_planner.safety.future_state import estimate_future_state
from rtdd_planner.safety.promises import Promises
from rtdd_planner.safety.sensor_horizon import range_warning

# The task's J for this step, or its reason for wanting no plan.
Objective = Callable[[Start, Prediction, Promises], Cost | Status]

BLOCKED = "every way on meets a predicted obstacle"
PREDICTION_TIMEOUT = 0.5  # s, besides τ_plan
REPORT_TIMEOUT = 0.25  # s
_CLOCK_SKEW = 0.05  # s by which a stamp may be ahead of now
_CADENCE = 0.35  # share of τ_plan by which a start moves to follow on from the last plan's


class Planner:
    """Chooses k*. It builds on the plans that the controller reports, not on those it has sent."""

    def __init__(self, frs: ReachableSet, fence: Bounds | None = None) -> None:
        """`fence` is a rectangle in odom that the body must not leave."""
        self.frs, self.robot = frs, frs.robot
        self.model = Model(frs.robot)
        self._fence = fence
        self.delay = self.robot.plan_delay  # s from a step to its plan's start
        self._sent: list[Plan] = []  # that the controller may yet begin

    def step(
        self,
        now: float,
        prediction: Prediction | None,
        report: ControllerReport | None,
        objective: Objective,
        expired: Callable[[], bool] = lambda: False,
    ) -> Decision:
        """Plan for `delay` from now. `expired` tells when a plan could no longer arrive in time.

        Whenever there is no plan, the robot finishes the previous one: the fail-safe.
        """
        if fault := input_fault(now, prediction, report, self.robot.timing.tau_plan):
            return Decision(None, fault)
        assert prediction is not None and report is not None

        start = estimate_future_state(self.model, report, self.start_time(now, report))
        window = self.robot.window(start.state)
        if window is None:
            return _no_plan(Reason.NO_SAFE_PLAN, "the robot's motion is outside the limits of K")

        lead_in = report, self._unreported(now, report)
        not_at_fault = Promises(
            self.frs, prediction, start, self._fence, report.speed_limit, *lead_in
        )
        cost = objective(start, prediction, not_at_fault)
        if isinstance(cost, Status):
            return Decision(None, cost)

        k = not_at_fault.argmin(cost, window, expired)
        checked = k is not None and bool(not_at_fault.allows(k[None])[0])
        if expired():
            return _no_plan(Reason.DEADLINE_MISSED, "the planning step ran out of time")
        if k is None or not checked:
            return Decision(None, blocked(self.frs, prediction, start))

        plan = Plan((float(k[0]), float(k[1])), start, self.robot.fingerprint)
        self._sent.append(plan)
        return Decision(plan, Status(Reason.DRIVING, range_warning(self.frs, prediction)))

    def _unreported(self, now: float, report: ControllerReport) -> list[Plan]:
        """Return the plans sent that the controller may yet begin, though it does not list them."""
        latest = now + 2 * self.robot.timing.tau_plan  # a later one is from before the clock jumped
        self._sent = [plan for plan in self._sent if report.stamp < plan.start.time < latest]
        return [plan for plan in self._sent if not any(_same(plan, p) for p in report.pending)]

    def start_time(self, now: float, report: ControllerReport) -> float:
        """Return now + `delay`, moved if jitter would otherwise leave a gap of braking."""
        tau_plan, start = self.robot.timing.tau_plan, now + self.delay
        last = report.pending[-1] if report.pending else report.active
        later, sooner = _CADENCE * tau_plan, min(_CADENCE * tau_plan, self.delay / 2)
        if last is not None and -sooner <= last.start.time + tau_plan - start <= later:
            return last.start.time + tau_plan
        return start


def input_fault(
    now: float, prediction: Prediction | None, report: ControllerReport | None, tau_plan: float
) -> Status | None:
    """Return why no plan can be made from these inputs, or None."""
    if report is None or not -_CLOCK_SKEW <= now - report.stamp <= REPORT_TIMEOUT:
        return Status(Reason.NO_CONTROLLER, "no current report from the controller")
    if not report.accepting:
        return report.status
    if report.state is None or not np.isfinite(report.state).all():
        return Status(Reason.NO_ODOMETRY, "the controller has no estimate of the state")
    if prediction is None:
        return Status(Reason.NO_PREDICTION, "waiting for predictions")
    if problem := prediction.problem():
        return Status(Reason.BAD_PREDICTION, problem)
    age = now - prediction.stamp
    if not -_CLOCK_SKEW <= age <= PREDICTION_TIMEOUT + tau_plan:
        return Status(Reason.STALE_PREDICTION, f"the latest prediction is {age:.2f} s old")
    return None


def blocked(frs: ReachableSet, prediction: Prediction, start: Start) -> Status:
    """Return the status for a step in which no useful k is allowed."""
    left = prediction.valid_until - start.time
    needed = frs.rest_time(start.state[3:], start.state)
    if left < needed:
        detail = f"the prediction ends {left:.2f} s into a plan that needs {needed:.2f} s"
        return Status(Reason.STALE_PREDICTION, detail)
    warnings = (range_warning(frs, prediction), *prediction.notes[:3])
    detail = "; ".join([BLOCKED, *filter(None, warnings)])
    return Status(Reason.NO_SAFE_PLAN, detail)


def _same(plan: Plan, other: Plan) -> bool:
    return plan.k == other.k and abs(plan.start.time - other.start.time) < 1e-6


def _no_plan(reason: Reason, detail: str) -> Decision:
    return Decision(None, Status(reason, detail))
