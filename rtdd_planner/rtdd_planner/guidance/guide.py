"""Turns a goal and a prediction into the cost J of a planning step."""

import math
from collections import deque

import numpy as np
from scipy import ndimage

from rtdd_core.frs.reachable import Cost, ReachableSet
from rtdd_core.plan import SPEED, TURN, Start
from rtdd_core.world.geometry import Array, Bounds, relative
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import Prediction, SceneEstimate
from rtdd_planner.goal import Goal
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.costmap import Costmap
from rtdd_planner.guidance.costs import WorstCase
from rtdd_planner.guidance.global_planner import GlobalPlanner
from rtdd_planner.guidance.local import parking
from rtdd_planner.guidance.local.critics import WEIGHTS, Weights
from rtdd_planner.guidance.local.feedback_planner import FeedbackPlanner
from rtdd_planner.guidance.local.manners import StallTimer, berth
from rtdd_planner.guidance.local.open_loop_planner import OpenLoopPlanner
from rtdd_planner.guidance.local.problem import Problem, State
from rtdd_planner.guidance.robot_model import body_of
from rtdd_planner.guidance.scene import frontier_near, local_movers, observed_at, scene_of
from rtdd_planner.safety.promises import JUST_UNDER, Promises
from rtdd_planner.shield import closest_to

_CREEP = 0.1  # m/s that routes reckon with beside what may move, where there is no contact speed


class Guide:
    """Guides one robot to one goal at a time. Arguments are in odom.

    Each step, `update` works on the route, and `cost` then searches the next few seconds of it.
    """

    def __init__(
        self,
        frs: ReachableSet,
        fence: Bounds | None,
        known_map: OccupancyMap | None,
        weights: Weights = WEIGHTS,
    ) -> None:
        self._robot, self._body = frs.robot, body_of(frs, known_map is not None or fence is None)
        self._stall = StallTimer(self._body)
        self._global = GlobalPlanner(self._robot, self._body, fence, known_map)
        self._local = (
            FeedbackPlanner(frs, self._body, weights, self._stall)
            if self._robot.feedback
            else OpenLoopPlanner(frs)
        )
        self.horizon = self._local.horizon  # s that it looks ahead
        self._movers = self._local_movers = SceneEstimate().named_movers
        self._ages: deque[float] = deque(maxlen=4)  # scans come and go, so the worst of late counts
        self._state: Array | None = None  # of the last `update`, until `work_ahead` has used it
        self._change: float | None = None  # of the cost-to-go, by `work_ahead`

    @property
    def movers(self) -> Records:
        """Those of the last prediction."""
        return self._movers

    def set_goal(self, goal: Goal, state: Array | None, *later: Goal) -> None:
        """Start a new route, which `later` goals follow. Given the state, solve it at once."""
        self._state = self._change = None
        self._global.set_goal(goal, state, *later)

    def move_goal(self, goal: Goal, *later: Goal) -> None:
        self._global.goal, self._global.later = goal, later

    def set_map(self, known_map: OccupancyMap | None) -> None:
        self._global.set_map(known_map)

    def avoid(self, x: float, y: float, start: Start) -> None:
        """Route round a place that was never seen, once it has stalled the robot.

        A sensor cannot always look at what is right beside the body, so waiting would not help.
        """
        if self._stall.seconds(start, self._movers):
            self._global.avoid(x, y)

    def update(self, start: Start, prediction: Prediction) -> float:
        """Take in a prediction and work on the route. Returns by how much a new route changed
        the cost-to-go.
        """
        self.observe(start, prediction)
        change, self._change, self._state = self._change, None, start.state
        if change is None or self.cost_to_go(start.state) in (None, math.inf):
            return (change or 0.0) + self._global.work(start.state)
        return change

    def work_ahead(self) -> None:
        """Do the next `update`'s work on the route now, if there has been one since the last."""
        if self._state is not None and self._global.costmap is not None:
            self._change = self._global.work(self._state)
        self._state = None

    def observe(self, start: Start, prediction: Prediction) -> None:
        """Take in a prediction, and leave the route as it is."""
        costmap = self._global.locate(start.state)
        scene = scene_of(prediction, costmap.cell)
        self._movers = scene.named_movers
        self._local_movers = local_movers(self._movers, costmap.frame, start.time)
        self._ages.append(start.time - observed_at(prediction))
        worst_case = self._global.worst_case = self._worst_case(prediction)
        if worst_case.settling:
            self._local_movers["growth"] = worst_case.obstacle_speed
        self._global.observe(start, scene, self._local_movers, bool(worst_case.contact_speed))

    def _worst_case(self, prediction: Prediction) -> WorstCase:
        """Without a contact speed, promise 2 has everything grow until the robot is at rest."""
        speed, contact = prediction.obstacle_max_speed, prediction.contact_speed
        common = float(max(speed, 1e-3)), float(max(self._ages))
        if 2 in prediction.promises and speed and not contact and self._robot.feedback:
            stop = self._body.stops[1]
            return WorstCase(_CREEP, *common, float(stop["rest_time"] - stop["time"]))
        return WorstCase(float(JUST_UNDER * contact * bool(prediction.worst_case)), *common)

    def cost_to_go(self, state: Array) -> float | None:
        """Return the route's seconds to the goal: infinity if there is none, None if unsolved."""
        return self._global.cost_to_go(state)

    def distance(self, state: Array) -> float:
        """Return roughly how many metres of route are left; 0 without one."""
        time = self.cost_to_go(state)
        return time * self._robot.limits.max_speed if time and time < math.inf else 0.0

    def route(self, state: Array) -> Array | None:
        """Return points (n, 2) down the route to the goal; None without one."""
        return self._global.trace(state)

    def room(self, centres: Array) -> Array:
        """Return the metres to spare with the footprint's centre at each point (n, 2), as last
        observed. Where that is negative, no route would pass.
        """
        costmap, body = self._global.costmap, self._body
        assert costmap is not None
        places = (costmap.local(centres) / costmap.cell).T[::-1]
        grid = costmap.obstacles.distances
        clearance = ndimage.map_coordinates(grid, places, order=1, cval=body.max_clearance)
        return np.asarray(clearance - body.min_clearance)

    def cost(self, start: Start, prediction: Prediction, safe: Promises) -> Cost | None:
        """Return J, which is least at the first step of the best way; None if that is to stop."""
        robot, goal, costmap = self._robot, self._global.goal, self._global.costmap
        assert costmap is not None
        distance = goal.distance(robot.footprint.centre(start.state))
        arriving = goal.stop and distance <= goal.radius + parking.RANGE
        k = parking.parking_k(robot, self._body, costmap, goal, start.state) if arriving else None
        if k is not None:
            cost = closest_to(robot, k, start)
            assert cost.guess is not None
            return cost if berth(safe, self._movers)(cost.guess[None])[0] else None
        problem = self._problem(
            costmap, start.state, prediction, will_park=goal.stop and not arriving
        )
        k = self._local.first_k(problem, safe, self._movers)
        return None if k is None else closest_to(robot, k, start)

    def _problem(
        self, costmap: Costmap, state: Array, prediction: Prediction, will_park: bool
    ) -> Problem:
        assert self._global.route is not None
        target = self._global.target(costmap)
        if will_park:
            target = target._replace(radius=max(target.radius, 0.4 * parking.RANGE))
        start = np.array([*relative(costmap.frame, state), state[TURN], state[SPEED]])
        return Problem(
            body=self._body,
            start=State(*start.tolist()),
            target=target,
            route=self._global.route,
            cell=float(costmap.cell),
            clearance=costmap.obstacles.distances,
            walls=costmap.walls,
            unmapped=costmap.unmapped.distances,
            movers=self._local_movers,
            worst_case=self._global.worst_case,
            frontier=self._frontier(costmap, prediction),
        )

    def _frontier(self, costmap: Costmap, prediction: Prediction) -> Array:
        """Return the frontier that a step and a stop could meet, in the costmap's frame."""
        body, worst_case = self._body, self._global.worst_case
        if not worst_case.contact_speed:
            return np.zeros((0, 2))
        closing = 2 * body.max_speed + worst_case.obstacle_speed
        reach = float(body.outradius + closing * body.stops[-1]["time"])
        return np.ascontiguousarray(costmap.local(frontier_near(prediction, reach, self._movers)))
