"""The planner node: predictions, the controller's report and a task in; k* out every τ_plan."""

from __future__ import annotations

import math
import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from visualization_msgs.msg import MarkerArray

from rtdd_core.plan import ControllerReport, Decision
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Prediction
from rtdd_core.world.transforms import TransformBuffer
from rtdd_msgs import msg
from rtdd_planner.cadence import JITTER, Cadence
from rtdd_planner.navigator import Navigator
from rtdd_planner.node_goals import GoalServer
from rtdd_planner.node_nav2 import Nav2StandIn
from rtdd_planner.plan_delay import PlanDelay
from rtdd_planner.shield import REQUEST_TIMEOUT
from rtdd_planner.virtual_obstacles import with_virtual_obstacles
from rtdd_ros import conversions, qos
from rtdd_ros.map_listener import MapListener
from rtdd_ros.markers import step_markers
from rtdd_ros.node import StackNode, run_node, type_name
from rtdd_ros.outlines import step_outlines
from rtdd_ros.polled import PolledSubscription
from rtdd_ros.tasks import Failure

_DEADLINE_SHARE = 0.7  # of the plan's delay; the rest is for the plan to reach the controller
_REPORT_MEMORY = 1.0  # s
_MARKER_PERIOD = 0.19  # s


class PlannerNode(StackNode):
    """Wraps `Navigator`. A step starts when a prediction arrives, or on time if none does."""

    def __init__(self, **options: Any) -> None:
        super().__init__("planner", **options)
        robot = self.load_robot()
        self._tau = robot.timing.tau_plan
        self._odom_frame = self.frames()[0]
        kind = self.setting("frs", robot.frs_kind, "Kind of reachable set", choices=("tube", "sos"))
        self._navigator = Navigator(robot, kind, self._fence())
        self._deadline = self.setting(
            "deadline",
            _DEADLINE_SHARE * self._tau,
            "Wall seconds a step may take, for a plan_delay of tau_plan; in proportion for less",
            minimum=0.001,
        )
        self._delay, self._cadence = PlanDelay(robot), Cadence(self._tau)
        self._prediction: Prediction | None = None
        self._report_message: msg.ControllerReport | None = None
        self._virtual: Prediction | None = None
        self._stepped_at = self._drawn_at = -math.inf
        self._leaves_at = math.inf
        self._sent = (math.inf, math.inf)  # when the last step's plan went out, and starts

        transforms = TransformBuffer()
        self.listen_to_transforms(
            lambda m, static: transforms.add_message(m, static=static), at_once=False
        )
        self._map = MapListener(self, robot, transforms, self._navigator.set_map)
        self.nav2: Nav2StandIn | None = None
        if self.setting("nav2", False, "Serve Nav2's actions and services, not rtdd's action"):
            self.nav2 = Nav2StandIn(self, self._navigator, transforms)
        self._goals = (
            self.nav2.goals if self.nav2 else GoalServer(self, self._navigator, transforms)
        )
        self._plans = self.create_publisher(msg.Plan, "plan", qos.QUEUED)
        self._statuses = self.create_publisher(msg.Status, "status", qos.QUEUED)
        self._markers = self.create_publisher(MarkerArray, "markers", qos.LATEST)
        self._reports = PolledSubscription(
            self, msg.ControllerReport, "controller_report", self._on_report, qos.NEWEST
        )
        self.create_subscription(msg.Prediction, "predictions", self._on_prediction, qos.NEWEST)
        self.create_subscription(msg.Prediction, "virtual_obstacles", self._on_virtual, qos.NEWEST)
        self._requests = self._subscribe_to_requests(
            TwistStamped if self.stamps_twists() else Twist
        )
        self.create_wall_timer(0.5, self._match_requests)
        self._timer = self.create_loop_timer(self._tau, lambda: self._step(wait=self._tau))

    def begin_stop(self) -> None:
        """With no further plan, the controller brakes by itself."""
        self._goals.shut_down()
        self._leaves_at = time.monotonic() + 0.1  # time for the action's result to go out

    def has_stopped(self) -> bool:
        return self._goals.answered and time.monotonic() > self._leaves_at

    def close(self) -> None:
        self._goals.destroy()

    def _fence(self) -> Bounds | None:
        fence = self.numbers_setting(
            "fence", 4, "x_min, x_max, y_min, y_max to stay within, in odom"
        )
        if fence and not (fence[0] < fence[1] and fence[2] < fence[3]):
            raise self.refusal("fence", f"expected x_min < x_max and y_min < y_max, got {fence}")
        return Bounds(*fence) if fence else None

    def _on_report(self, message: msg.ControllerReport) -> None:
        self._report_message = message

    def _on_prediction(self, message: msg.Prediction) -> None:
        now, real = self.now(), conversions.prediction_from_message(message, self._odom_frame)
        self._prediction = with_virtual_obstacles(real, self._virtual, now)
        if self._cadence.starts_step(now, real.stamp):
            self._step(wait=self._tau + min(JITTER, self._delay.seconds / 3))

    def _on_virtual(self, message: msg.Prediction) -> None:
        self._virtual = conversions.prediction_from_message(message, self._odom_frame)

    def _step(self, wait: float) -> None:
        """Plan once; `wait` is how long until the next step if no prediction prompts it."""
        if math.isfinite(self._leaves_at):
            return
        self._reports.poll()
        began, now = time.monotonic(), self.now()
        self._timer.timer_period_ns = round(wait * 1e9)
        self._timer.reset()
        if now < self._stepped_at and not self._cadence.has_news:
            self._prediction = None  # it belongs to the time before the clock went back
        self._cadence.step(now)
        self._stepped_at = now
        prediction, report = self._prediction, self._report(now)
        deadline = began + self._deadline * self._delay.seconds / self._tau
        self._navigator.set_plan_delay(self._delay.seconds)

        self._goals.update()
        if self.nav2:
            self.nav2.before_step()
        decision = self._navigator.step(
            now, prediction, report, lambda: time.monotonic() > deadline
        )
        if decision.plan is not None and prediction is not None:
            plan = conversions.plan_to_message(
                decision.plan, now, self._odom_frame, prediction.stamp
            )
            self._plans.publish(plan)
        status = self._status(decision, report)
        late = status.reason is Reason.DEADLINE_MISSED or self._went_missing(report)
        self._delay.update(time.monotonic() - began, late)
        self._sent = (now, decision.plan.start.time) if decision.plan else (math.inf, math.inf)
        self._explain(now, status, decision, report, time.monotonic() - began)
        if self.nav2:
            self.nav2.after_step(now, None if report is None else report.state)
        self._navigator.work_ahead()

    def _report(self, now: float) -> ControllerReport | None:
        if self._report_message is None:
            return None
        report = conversions.report_from_message(self._report_message)
        return report if abs(now - report.stamp) < _REPORT_MEMORY else None

    def _status(self, decision: Decision, report: ControllerReport | None) -> Status:
        """The step's status, unless what the controller does with the plans says more."""
        status = decision.status
        if report is None or status.reason not in (Reason.DRIVING, Reason.NO_SAFE_PLAN):
            return status
        if report.status.reason is Reason.NO_PLAN:
            if self._went_missing(report):
                return Status(Reason.NO_PLAN, "the controller is not receiving plans")
        elif report.status.reason is not Reason.DRIVING and status.reason is Reason.DRIVING:
            return report.status
        return status

    def _went_missing(self, report: ControllerReport | None) -> bool:
        """Whether the controller has had time to report the last step's plan, and has not."""
        sent_at, starts_at = self._sent
        if report is None or report.stamp <= sent_at + 2 * CONTROL_PERIOD:
            return False
        held = filter(None, (report.active, *report.pending))
        return not any(abs(plan.start.time - starts_at) < 1e-6 for plan in held)

    def _explain(
        self,
        now: float,
        status: Status,
        decision: Decision,
        report: ControllerReport | None,
        seconds: float,
    ) -> None:
        status = self._goals.report(now, status, None if report is None else report.state)
        message = conversions.status_to_message(status, now)
        message.planning_time = seconds
        self._statuses.publish(message)
        self.diagnose_status(status, self._map.problem, milliseconds=round(1e3 * seconds, 1))
        if self._markers.get_subscription_count() and abs(now - self._drawn_at) > _MARKER_PERIOD:
            self._drawn_at, goal = now, self._navigator.goal
            circle = None if goal is None else (goal.x, goal.y, goal.radius)
            outlines = step_outlines(
                now, self._navigator.frs, report, self._prediction, decision, circle
            )
            self._markers.publish(step_markers(outlines, status.reason.value, self._odom_frame))

    def _subscribe_to_requests(self, kind: Any) -> Any:
        return self.create_subscription(kind, "cmd_vel_in", self._on_request, qos.NEWEST)

    def _match_requests(self) -> None:
        """Nav2 and joysticks send either kind of twist, so take the kind that is being sent."""
        sent = {info.topic_type for info in self.get_publishers_info_by_topic("cmd_vel_in")}
        other = Twist if self._requests.msg_type is TwistStamped else TwistStamped
        if sent == {type_name(other)}:
            self.destroy_subscription(self._requests)
            self._requests = self._subscribe_to_requests(other)

    def _on_request(self, message: Twist | TwistStamped) -> None:
        if self._goals.refusal:
            return
        now = self.now()
        stamp = conversions.to_seconds(message.header.stamp) if hasattr(message, "header") else 0
        if stamp and now - stamp > REQUEST_TIMEOUT:
            warning = f"ignoring a twist on cmd_vel_in that is {now - stamp:.1f} s old"
            self.get_logger().warning(warning, throttle_duration_sec=5.0)
            return
        self._goals.abort(Failure.PREEMPTED, "a twist on cmd_vel_in took over")
        yaw_rate, speed = conversions.twist_from_message(message)
        self._navigator.request(now, speed, yaw_rate)


def main() -> int:
    return run_node(PlannerNode)


if __name__ == "__main__":
    raise SystemExit(main())
