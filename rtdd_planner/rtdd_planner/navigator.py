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
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate
from rtdd_planner.course import Course
from rtdd_planner.goal import Goal, Progress
from rtdd_planner.guidance.guide import Guide
from rtdd_planner.guidance.local.manners import Acceptance
from rtdd_planner.obstruction import UNSEEN, Obstructions, wanted_by_request, wanted_on_the_way
from rtdd_planner.path import Path
from rtdd_planner.path_following import PathFollower
from rtdd_planner.restrictions import Restrictions, slowed_to
from rtdd_planner.routing_map import RoutingMap
from rtdd_planner.safety.future_state import estimate_future_state
from rtdd_planner.safety.planner import PREDICTION_TIMEOUT, Planner, blocked
from rtdd_planner.safety.promises import Promises
from rtdd_planner.shield import (
    REQUEST_TIMEOUT,
    beyond_the_robot,
    closest_to,
    following,
    requested_k,
)
from rtdd_planner.waypoints import Waypoints

_STILL = 0.02  # m/s of estimated body speed
_PARKING = 0.7  # share of the goal's radius to stop within
_HEADING_TOLERANCE = 0.08  # rad
_ROUTE_AGE = 1.0  # s for which a traced route serves
_TURNING_PATIENCE = 5.0  # s, besides the time that half a turn takes


class Navigator:
    """Call `step` every τ_plan. The latest goal or `request` is the task."""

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
        self.tasks = 0  # how many goals it has been given
        self._planner = Planner(self.frs, fence)
        self._map = RoutingMap(walls_of(known_map, robot.perception))
        self._guide = Guide(self.frs, fence, self._map.merged)
        self._restrictions = Restrictions()
        self._course = Course(robot, Goal(0.0, 0.0))  # the last one, once there is no goal
        self._route: tuple[float, Path] | None = None  # and when it was traced
        self._path_progress = Progress()
        self._progress = Progress()
        self._request: tuple[float, Array] | None = None
        self._request_note = ""
        self._obstructions = Obstructions()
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

    @property
    def ending(self) -> Status:
        """How the last task ended."""
        return self._idle

    @property
    def waypoints_passed(self) -> int:
        return self._course.waypoints.passed

    def set_goal(self, goal: Goal, state: Array | None = None) -> None:
        """Drive to a new goal. Given the robot's state, the route is solved now, not over steps."""
        self._begin(Course(self.robot, goal), state)

    def go_through(
        self, waypoints: Array, radius: float, goal: Goal, state: Array | None = None
    ) -> None:
        """As `set_goal`, but first pass within `radius` of each waypoint (n, 2), in order."""
        self._begin(Course(self.robot, goal, Waypoints(self.robot, waypoints, radius)), state)

    def follow_path(self, points: Array, goal: Goal) -> None:
        """Drive base_link along the line through points (n, 2), which ends at the goal."""
        self._begin(Course(self.robot, goal, follower=PathFollower(self.robot, points)), None)

    def move_goal(self, goal: Goal, points: Array | None = None) -> None:
        """Follow the current goal to a new place in odom, as after a localisation update.

        `points` are those of its waypoints or its path.
        """
        if self.goal is not None:
            self.goal = goal
            self._course.move(goal, points)
            self._guide.move_goal(*self._course.legs())

    def restrict(self, restrictions: Restrictions) -> None:
        """Keep to these from now on, whatever the task."""
        self._restrictions = restrictions
        self._map.set_keepouts(restrictions.keepouts)

    def route(self, now: float, state: Array) -> Array | None:
        """Return points (n, 2) from the robot to the goal, or None while there is no route.

        Past the next waypoint they are only the waypoints themselves.
        """
        if self.goal is None:
            return None
        course = self._course
        if course.follower is not None and course.follower.rejoin is None:
            return course.after_leg()
        if course.waypoints.follower is not None:
            return np.vstack([state[:2], course.after_leg()])
        if self._route is None or abs(now - self._route[0]) >= _ROUTE_AGE:
            if (leg := self._guide.route(state)) is None:
                return None
            self._route = now, Path(np.vstack([leg, course.after_leg()]))
        path = self._route[1]
        reach = _ROUTE_AGE * self.robot.limits.max_speed
        return path.after(path.nearest(self.robot.footprint.centre(state)[:2], 0.0, reach))

    def route_length(self, now: float, state: Array) -> float:
        """Return the length of `route`; without one, that of straight lines to the goal."""
        if self.goal is None:
            return 0.0
        if (points := self.route(now, state)) is None:
            points = np.vstack([state[:2], self._course.after_leg()])
        return Path(points).length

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
        self._map.set_walls(walls_of(known_map, self.robot.perception))
        self._guide.set_map(self._map.merged)

    def set_plan_delay(self, seconds: float) -> None:
        """Start each plan this long after its step; at first, the robot's `plan_delay`."""
        self._planner.delay = seconds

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

        if prediction is not None and report is not None and report.state is not None:
            prediction = self._restricted(now, prediction, report.state)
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

    def work_ahead(self) -> None:
        """Work on the route between steps, so that the next is quicker. Calling it is optional."""
        self._guide.work_ahead()

    def _begin(self, course: Course, state: Array | None) -> None:
        self.goal, self.outcome, self._request = course.goal, None, None
        self._ending, self._turning_since = False, None
        self._course, self._path_progress = course, Progress()
        self.tasks += 1
        if state is not None:
            course.advance(state)
        self._begin_leg(state)

    def _begin_leg(self, state: Array | None = None) -> None:
        self._progress, self._route = Progress(), None
        leg, *later = self._course.legs()
        self._guide.set_goal(leg, state, *later)

    def _restricted(self, now: float, prediction: Prediction, state: Array) -> Prediction:
        """Return the prediction with the keepout zones and speed limits that apply here."""
        if not np.isfinite(state).all():
            return prediction  # no plan is made from such a state
        if self._map.has_changed(now, state):
            self._guide.set_map(self._map.merged)
        prediction = self._restrictions.applied(prediction, self.frs, state)
        if self.goal is None:
            return prediction
        return slowed_to(prediction, self._course.waypoints.speed_limit(state, self.goal))

    def _explained(self, decision: Decision, safe: Promises, report: ControllerReport) -> Status:
        if (goal := self.goal) is not None:
            arriving = self.distance_remaining < goal.radius + 1 and goal.stop
            wanted = wanted_on_the_way(decision, safe, arriving)
        else:
            wanted = wanted_by_request(decision, safe, self._request[1] if self._request else None)
        notes = self._request_note if self._request else "", *report.notes
        return self._obstructions.explain(decision, safe, wanted, self._restrictions, notes)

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
        distance = self._distance(goal, report.state)
        course, passed = self._course, self.waypoints_passed
        last = course.advance(start.state)
        if self.waypoints_passed != passed:
            self._begin_leg()
        if last:
            if distance <= goal.radius and not goal.stop:
                return self._end(Status(Reason.ARRIVED))
            parked = distance <= goal.radius and self._at_rest(report)
            if self._turning_since is not None or parked:
                return self._face(goal, start, report)
            if goal.stop and self._will_stop_in(goal, distance, report):
                return Status(Reason.WAITING, "braking into the goal")
        cost = self._along_course(distance, start, prediction, safe)
        if isinstance(cost, Cost) and cost.guess is not None:
            k = course.waypoints.rolling(start.state, goal, cost.guess)
            if k is not None and len(self._acceptable(k[None], safe)):
                return closest_to(self.robot, k, start)
        return cost

    def _along_course(
        self, distance: float, start: Start, prediction: Prediction, safe: Promises
    ) -> Cost | Status:
        """Pursue a line where there is one and it is open; else take a route."""
        course = self._course
        if (path := course.follower) is not None:
            left = path.remaining / self.robot.limits.max_speed
            if why := self._path_progress.give_up(start.time, left):
                return self._end(Status(Reason.UNREACHABLE, why))
        if (follower := path or course.waypoints.follower) is not None:
            was_on = follower.rejoin is None
            self._guide.observe(start, prediction)
            follower.look_ahead(start, self._guide.room, self._guide.movers)
            if follower.rejoin is None:
                return self._pursue(follower, start, prediction, safe)
            course.waypoints.follower = None  # a route leads to the next waypoint instead
            if was_on:
                self._begin_leg()
        self._guide.move_goal(*course.legs())
        return self._along_route(distance, start, prediction, safe)

    def _pursue(
        self, follower: PathFollower, start: Start, prediction: Prediction, safe: Promises
    ) -> Cost | Status:
        self.distance_remaining = follower.remaining
        ks = follower.motions(start.state, safe.speed_limit, safe.slow_speeds)
        if not len(ks := self._acceptable(ks, safe)):
            return blocked(self.frs, prediction, start)
        return closest_to(self.robot, ks[0], start)

    def _acceptable(self, ks: Array, safe: Promises) -> Array:
        return np.asarray(ks[Acceptance(safe, self._guide.movers)(ks)])

    def _along_route(
        self, distance: float, start: Start, prediction: Prediction, safe: Promises
    ) -> Cost | Status:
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
        return self._distance(goal, rest.state) <= _PARKING * goal.radius

    def _distance(self, goal: Goal, state: Array) -> float:
        return goal.distance(state if goal.for_base else self.robot.footprint.centre(state))

    def _face(self, goal: Goal, start: Start, report: ControllerReport) -> Cost | Status:
        """Turn on the spot to the goal's heading, where the robot can."""
        robot = self.robot
        swings = robot.footprint.offset and not goal.for_base  # it would turn out of the goal
        if goal.heading is None or robot.drive.wheelbase or swings:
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
