"""The task in hand, a goal or shield mode, as the cost of each planning step."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.frs.reachable import Cost, ReachableSet
from rtdd_core.frs.single_plan import single_plan_of
from rtdd_core.plan import HEADING, SPEED, TURN, ControllerReport, Decision, Start
from rtdd_core.robot import Robot
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array, Bounds, wrap
from rtdd_core.world.occupancy import OccupancyMap, walls_of
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate, promises_in_words
from rtdd_planner.goal import Goal, Progress
from rtdd_planner.guidance.guide import Guide
from rtdd_planner.obstruction import UNSEEN, obstruction
from rtdd_planner.safety.future_state import estimate_future_state
from rtdd_planner.safety.planner import BLOCKED, PREDICTION_TIMEOUT, Planner, blocked
from rtdd_planner.safety.promises import Promises
from rtdd_planner.shield import (
    REQUEST_TIMEOUT,
    beyond_the_robot,
    closest_to,
    following,
    requested_k,
)

_STILL = 0.02  # m/s of estimated body speed
_PARKING = 0.7  # share of the goal's radius to stop within
_HEADING_TOLERANCE = 0.08  # rad
_TURNING_PATIENCE = 5.0  # s, besides the time that half a turn takes


class Navigator:
    """Call `step` every τ_plan. The latest of `set_goal` and `request` is the task."""

    def __init__(
        self,
        robot: Robot,
        frs: str | ReachableSet | None = None,
        fence: Bounds | None = None,
        known_map: OccupancyMap | None = None,
    ) -> None:
        """`frs` is a set or its kind. Raises InputError if the set cannot be loaded."""
        self.robot = robot
        self.frs = load_reachable_set(robot, frs) if frs is None or isinstance(frs, str) else frs
        self.goal: Goal | None = None
        self.outcome: str | None = None  # arrived, unreachable or cancelled; set once at rest
        self.distance_remaining = math.inf  # m, along the route
        self._planner = Planner(self.frs, fence)
        self._guide = Guide(self.frs, fence, walls_of(known_map, robot.perception))
        self._progress = Progress()
        self._request: tuple[float, Array] | None = None
        self._request_note = ""
        self._idle = Status(Reason.NO_GOAL, "waiting for a goal")
        self._ending = False
        self._turning_since: float | None = None
        single_plan_of(self.frs.robot)  # worked out now, not in the first step
        self._warm_up()

    @property
    def horizon(self) -> float:
        """How many seconds after its stamp a prediction should be valid for."""
        needed = self.frs.horizon + 2 * self.robot.timing.tau_plan + PREDICTION_TIMEOUT
        return max(needed, self._guide.horizon)

    def set_goal(self, goal: Goal, state: Array | None = None) -> None:
        """Drive to a new goal. Given the robot's state, the route is solved now, not over steps."""
        self.goal, self.outcome, self._request = goal, None, None
        self._ending, self._turning_since = False, None
        self._progress = Progress()
        self._guide.set_goal(goal, state)

    def move_goal(self, goal: Goal) -> None:
        """Follow the current goal to a new place in odom, as after a localisation update."""
        if self.goal is not None:
            self.goal = goal
            self._guide.move_goal(goal)

    def cancel(self) -> None:
        """Drop the task. The robot finishes its last plan's stop."""
        self._request = None
        if self.goal is not None:
            self._end(Status(Reason.CANCELLED, "the goal was cancelled"))

    def request(self, now: float, speed: float, yaw_rate: float) -> None:
        """Follow this twist (shield mode) until the next, for at most REQUEST_TIMEOUT."""
        self.cancel()
        if math.isfinite(speed) and math.isfinite(yaw_rate):
            self._request = now, requested_k(self.robot, speed, yaw_rate)
            self._request_note = beyond_the_robot(self.robot, speed, yaw_rate)
            self._idle = self._idle if self._ending else Status(Reason.NO_REQUEST, "twists stopped")
        elif not self._ending:
            self._idle = Status(Reason.NO_REQUEST, "the requested twist is not finite")

    def set_map(self, known_map: OccupancyMap | None) -> None:
        """Route over this map. Moving only its origin is cheap."""
        self._guide.set_map(walls_of(known_map, self.robot.perception))

    def step(
        self,
        now: float,
        prediction: Prediction | None,
        report: ControllerReport | None,
        expired: Callable[[], bool] = lambda: False,
    ) -> Decision:
        """Run one planning step; see `Planner.step`."""
        if self._ending and self._at_rest(report):
            self.outcome, self._ending = self._idle.reason.value, False

        checked: list[Promises] = []

        def objective(start: Start, prediction: Prediction, safe: Promises) -> Cost | Status:
            assert report is not None
            checked.append(safe)
            if self.goal is not None:
                return self._to_goal(self.goal, start, prediction, safe, report)
            if self._request is not None and abs(now - self._request[0]) <= REQUEST_TIMEOUT:
                return self._follow(self._request[1], start)
            return self._idle

        decision = self._planner.step(now, prediction, report, objective, expired)
        plan = decision.plan
        if (
            plan
            and prediction
            and abs(plan.k[0] * (not self.robot.drive.wheelbase)) + abs(plan.k[1]) < 1e-3
        ):
            decision = Decision(plan, blocked(self.frs, prediction, plan.start))
        if report and decision.status.reason in (Reason.DRIVING, Reason.NO_SAFE_PLAN) and checked:
            status = self._explained(decision, checked[0], report)
            if self.goal and (cause := status.obstruction) and cause.what == UNSEEN:
                self._guide.avoid(cause.x, cause.y, checked[0].start)
            return Decision(plan, status)
        return decision

    def _explained(self, decision: Decision, safe: Promises, report: ControllerReport) -> Status:
        """Return the status with the promises in force, and with whatever holds the robot back."""
        wanted = self._wanted(decision, safe)
        cause = None if wanted is None else obstruction(safe, wanted, stands=decision.plan is None)
        status, driving = decision.status, decision.status.reason is Reason.DRIVING
        parts = (
            f"{'slowed' if driving else 'stopped'} by {cause}" if cause else "",
            status.detail.removeprefix(f"{BLOCKED}; ").removeprefix(BLOCKED)
            if cause
            else status.detail,
            self._request_note if self._request else "",
            *report.notes,
            f"keeping {promises_in_words(safe.prediction.promises)}",
        )
        return Status(status.reason, "; ".join(filter(None, parts)), cause)

    def _wanted(self, decision: Decision, safe: Promises) -> Array | None:
        """Return a k that the robot would rather have, if it stands or goes slowly."""
        motion, change = safe.start.state[3:], self.robot.limits.change
        k = np.array(decision.plan.k if decision.plan else (motion[0], 0.0))
        if self.goal is not None:
            fastest = min(self.robot.limits.max_speed, safe.speed_limit)
            arriving = self.distance_remaining < self.goal.radius + 1 and self.goal.stop
            if k[1] > min(0.9 * fastest, motion[1] + 0.2 * change[1]) or (
                arriving and decision.plan
            ):
                return None
            wanted = np.array([k[0], max(k[1], motion[1]) + 0.5 * change[1]])
        else:
            wanted = k if self._request is None else self._request[1]
        if (window := self.robot.window(safe.start.state)) is None:
            return None
        wanted = np.clip(wanted, *window)
        wanted[1] = min(max(wanted[1], -safe.speed_limit), safe.speed_limit)
        near = 0.1 * change
        if self._request and wanted[1]:  # a request may itself be slower than that
            near[1] = min(near[1], 0.2 * abs(wanted[1]))
        return None if decision.plan and (np.abs(wanted - k) < near).all() else wanted

    def _follow(self, wanted: Array, start: Start) -> Cost | Status:
        if self.robot.body_speed(*wanted) == 0:
            return Status(Reason.WAITING, self._request_note or "asked to stop")
        return following(self.robot, wanted, start)

    def _to_goal(
        self,
        goal: Goal,
        start: Start,
        prediction: Prediction,
        safe: Promises,
        report: ControllerReport,
    ) -> Cost | Status:
        assert report.state is not None
        distance = goal.distance(self.robot.footprint.centre(report.state))
        if distance <= goal.radius and not goal.stop:
            return self._end(Status(Reason.ARRIVED))
        if self._turning_since is not None or (distance <= goal.radius and self._at_rest(report)):
            return self._face(goal, start, report)
        if goal.stop and self._will_stop_in(goal, distance, report):
            return Status(Reason.WAITING, "braking into the goal")

        self._progress.rebase(self._guide.update(start, prediction))
        cost_to_go = self._guide.cost_to_go(start.state)
        self.distance_remaining = max(self._guide.distance(start.state), distance)
        if cost_to_go is None:
            return Status(Reason.ROUTING, "working out a route")
        if why := self._progress.give_up(start.time, cost_to_go):
            return self._end(Status(Reason.UNREACHABLE, why))
        if cost_to_go == math.inf:
            return Status(Reason.ROUTING, "no route to the goal is open")
        cost = self._guide.cost(start, prediction, safe)
        return blocked(self.frs, prediction, start) if cost is None else cost

    def _will_stop_in(self, goal: Goal, distance: float, report: ControllerReport) -> bool:
        """Return whether the plans in hand, with no further one, end well inside the goal."""
        assert report.state is not None
        horizon = self.frs.horizon
        if distance > goal.radius + (abs(report.state[SPEED]) + 1) * horizon / 2:
            return False
        rest = estimate_future_state(self._planner.model, report, report.stamp + horizon)
        return goal.distance(self.robot.footprint.centre(rest.state)) <= _PARKING * goal.radius

    def _face(self, goal: Goal, start: Start, report: ControllerReport) -> Cost | Status:
        """Turn on the spot to the goal's heading, where the robot can."""
        robot = self.robot
        if goal.heading is None or robot.drive.wheelbase or robot.footprint.offset:
            return self._end(Status(Reason.ARRIVED))
        if self._turning_since is None:
            self._turning_since = start.time
        rest = estimate_future_state(self._planner.model, report, report.stamp + self.frs.horizon)
        error = wrap(goal.heading - rest.state[HEADING])
        if abs(error) <= _HEADING_TOLERANCE:
            return self._end(Status(Reason.ARRIVED))
        patience = _TURNING_PATIENCE + math.pi / robot.limits.max_turn
        if abs(start.time - self._turning_since) > patience:
            return self._end(Status(Reason.ARRIVED, "there was no room to turn to the heading"))
        rate = math.copysign(min(robot.limits.max_turn, abs(error) / robot.timing.tau_plan), error)
        rate = float(np.clip(rate, -2 * abs(error) - 0.3, 2 * abs(error) + 0.3))
        return closest_to(robot, np.array([rate, 0.0]), start)

    def _at_rest(self, report: ControllerReport | None) -> bool:
        if report is None or report.state is None:
            return True  # nothing is being driven that we could wait for
        speed = self.robot.body_speed(report.state[TURN], report.state[SPEED])
        plan = report.active
        stop = -math.inf
        if plan is not None:
            stop = plan.start.time + self._planner.model.trajectories.stop_time(plan.k)
        settled = speed < _STILL or report.stamp > stop + self.frs.horizon
        return settled and not report.pending and report.stamp >= stop

    def _end(self, status: Status) -> Status:
        self.goal, self._idle, self._ending = None, status, True
        if status.reason is Reason.ARRIVED:
            self.distance_remaining = 0.0
        return status

    def _warm_up(self) -> None:
        """Load all compiled code now, so that none loads once the robot can move."""
        if (key := (self.frs.kind, bool(self.robot.drive.wheelbase))) in _WARM:
            return
        _WARM.add(key)
        size = 4 * self.robot.footprint.reach
        rehearsal = Navigator(self.robot, self.frs, Bounds(-size, 2 * size, -size, size))
        corners = Bounds(0, size, 0.5 * size, 0.8 * size).corners
        scene = SceneEstimate(structure=corners, visible=corners * 0.5)
        ring = Region(self.robot.footprint.outline(np.zeros(3)), 0.0, inverted=True)
        prediction = Prediction(0.0, self.horizon, (0.0, 0.0), 1e3, 0.0, scene=scene)
        hemmed_in = replace(prediction, regions=(ring,), worst_case=(ring,), contact_speed=0.3)
        for goal in (
            Goal(1.5 * size, 0.0, 0.01, stop=False),
            Goal(self.robot.footprint.offset + 0.3, 0.0, 0.01),
        ):  # a route, then parking
            rehearsal.set_goal(goal, np.zeros(5))
            for each in (prediction, hemmed_in, replace(hemmed_in, regions=())):
                rehearsal.step(0.0, each, ControllerReport(0.0, np.zeros(5)))


_WARM: set[tuple[str, bool]] = set()
