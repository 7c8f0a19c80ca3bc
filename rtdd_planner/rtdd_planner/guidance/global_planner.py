"""Keeps a costmap round the robot and its goal, and the route over it, up to date."""

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from rtdd_core.plan import Start
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, Bounds, relative, transform_points
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import SceneEstimate
from rtdd_planner.goal import Goal
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.costmap import Costmap
from rtdd_planner.guidance.costs import WorstCase
from rtdd_planner.guidance.distance_field import Grid
from rtdd_planner.guidance.robot_model import Body
from rtdd_planner.guidance.route import NO_ROUTE, Layers, Target, solve_route
from rtdd_planner.guidance.spread_traffic import SpreadTraffic
from rtdd_planner.guidance.tracing import trace_route
from rtdd_planner.guidance.traffic import Traffic
from rtdd_planner.guidance.turning import solve_turning, turning_cell

_SLICES_AT_REST = 25  # of route solving in one step, while there is no route to drive on
_SLICES_BEHIND = 4  # while the route, which takes 10 to 90, lacks something large
_SLICES_AHEAD = 7  # of the route that follows a waypoint
_LARGE = 20  # points of the costmap
_MOST_UNSEEN = 30
_UNSEEN_RANGE = 1.0  # m from the body beyond which such a place can be looked at again
_FORGET_AFTER = 1.5  # s without a route, after which what lidar saw is looked at afresh
_AIM = 0.8  # share of the goal's radius to aim for; half as much when stopping in it


class Route(NamedTuple):
    """The cost-to-go, in seconds and in the costmap's frame."""

    times: Grid  # from each cell of the costmap
    turning: Grid  # for a car, what each heading adds: see `solve_turning`
    turning_cell: float  # m


class GlobalPlanner:
    """Arguments are in odom. `route` is the latest solved, while the next is worked on."""

    def __init__(
        self, robot: Robot, body: Body, fence: Bounds | None, known_map: OccupancyMap | None
    ) -> None:
        self._robot, self._body, self._fence, self._map = robot, body, fence, known_map
        self.goal = Goal(0.0, 0.0)  # may be moved at any time
        self.later: tuple[Goal, ...] = ()  # the goals after it; likewise
        self.worst_case = WorstCase()  # likewise
        self.costmap: Costmap | None = None
        self.route: Route | None = None
        self._solving: Generator[None, None, Route] | None = None
        self._solved_for = (-1, 0.0, 0.0)  # the grids' version, and the goal in their frame
        self._preparing: Generator[None, None, Route] | None = None
        self._prepared: Route | None = None  # to the first of the later goals
        self._in_use = 0  # the version that `route` is for
        self._position = np.zeros(2)  # of the footprint's centre, in the costmap's frame
        self._routed_at = -math.inf
        self._unseen = np.zeros((0, 2))  # places to route round, in odom

    def set_goal(self, goal: Goal, state: Array | None, *later: Goal) -> None:
        """Start a new route; given the robot's state, solve it at once.

        The route on to the first `later` goal is solved on the way, so the robot need not stop.
        """
        self._solving, self.route = None, None
        if state is None and self.later and self.later[0].distance((goal.x, goal.y)) < goal.radius:
            self._solving, self.route = self._preparing, self._prepared
        self.goal, self.later, self._solved_for = goal, later, (-1, 0.0, 0.0)
        self._preparing = self._prepared = None
        if state is not None:
            self._advance(self.locate(state), math.inf)

    def set_map(self, known_map: OccupancyMap | None) -> None:
        old, self._map = self._map, known_map
        if self.costmap and old and known_map and _same_cells(old, known_map):
            self.costmap.follow(known_map)
        elif known_map is not old:
            self.costmap = None

    def avoid(self, x: float, y: float) -> None:
        """Route round a place for as long as the robot is near it."""
        self._unseen = np.vstack([(x, y), self._unseen[: _MOST_UNSEEN - 1]])

    def locate(self, state: Array) -> Costmap:
        """Return a costmap that covers the robot and the goal, and note where the robot is."""
        centre, costmap, body = self._robot.footprint.centre(state), self.costmap, self._body
        places = [centre[:2], *((goal.x, goal.y) for goal in (self.goal, *self.later))]
        if costmap is None or not (self._fence or all(map(costmap.covers, places[:3]))):
            cell = min(max(body.inradius / 4, 0.04), 0.2)
            approach = self._robot.obstacle_max_speed * (body.stops[-1]["time"] + 0.3)
            ranges = body.max_clearance, body.inradius + min(approach, 3.0)
            costmap = Costmap(cell, *ranges, np.array(places), self._fence, self._map)
            self.costmap, self._solving, self.route = costmap, None, None
            self._preparing = self._prepared = None
            self._traffic = (Traffic if self._robot.feedback else SpreadTraffic)(body, costmap)
        self._position[:] = relative(costmap.frame, centre)[:2]
        return costmap

    def observe(self, start: Start, scene: SceneEstimate, movers: Records, promise_2: bool) -> None:
        """Take in a scene, and its movers in the frame of the costmap that `locate` gave."""
        costmap = self.costmap
        assert costmap is not None
        if self.cost_to_go(start.state) != math.inf:
            self._routed_at = start.time
        elif abs(start.time - self._routed_at) > _FORGET_AFTER and self._solving is None:
            self._routed_at = start.time
            costmap.forget()
            self._unseen = self._unseen[:0]
        gaps = np.hypot(*(self._unseen - start.state[:2]).T) - self._robot.footprint.reach
        self._unseen = self._unseen[gaps < _UNSEEN_RANGE]
        structure = np.vstack([scene.structure, self._unseen])
        costmap.observe(structure, scene.visible, scene.mapped if promise_2 else None, movers)
        if not self._body.wheelbase:  # a car's route takes too long to solve to follow it
            self._traffic.observe(movers, start.time, self.worst_case)

    def work(self, state: Array) -> float:
        """Work on the route, and return by how much a new one changed the cost-to-go."""
        costmap, before = self.costmap, self.cost_to_go(state)
        assert costmap is not None
        behind = costmap.version + self._traffic.version - self._in_use >= _LARGE
        moving = _SLICES_BEHIND if behind else 1
        self._advance(costmap, _SLICES_AT_REST if before in (None, math.inf) else moving)
        if before is not None and self.later and self._prepared is None:
            self._prepare(costmap)
        after = self.cost_to_go(state)
        return 0.0 if before is None or after is None else after - before

    def cost_to_go(self, state: Array) -> float | None:
        """Return the route's seconds to the goal: infinity if there is none, None if unsolved."""
        if self.route is None or self.costmap is None:
            return None
        x, y, _ = relative(self.costmap.frame, self._robot.footprint.centre(state))
        row, column = (max(int(value / self.costmap.cell), 0) for value in (y, x))
        time = float(self.route.times[row : row + 2, column : column + 2].min(initial=NO_ROUTE))
        return time if time < NO_ROUTE else math.inf

    def trace(self, state: Array) -> Array | None:
        """Return points (n, 2) down the route to the goal; None without one.

        It is the way for the footprint's centre, and takes no account of a turning radius.
        """
        costmap, centre = self.costmap, self._robot.footprint.centre(state)[:2]
        if self.route is None or costmap is None or self.cost_to_go(state) == math.inf:
            return None
        cells = trace_route(self.route.times, costmap.local(np.array([centre]))[0] / costmap.cell)
        points = transform_points(costmap.frame, cells * costmap.cell)
        return np.vstack([centre, points, (self.goal.x, self.goal.y)])

    def target(self, costmap: Costmap, goal: Goal | None = None) -> Target:
        """Return the part of a goal to aim for; by default, of the one in hand."""
        goal = goal or self.goal
        x, y, _ = relative(costmap.frame, (goal.x, goal.y, 0.0))
        radius = goal.radius * (_AIM / 2 if goal.stop else _AIM)
        return Target(float(x), float(y), float(radius), bool(goal.stop))

    def _advance(self, costmap: Costmap, slices: float) -> None:
        """Do some slices of solving, starting anew if the costmap or the goal has changed."""
        if self._solving is None:
            target = self.target(costmap)
            version, (solved, *goal) = costmap.version + self._traffic.version, self._solved_for
            current = solved == version and math.dist(goal, (target.x, target.y)) < costmap.cell
            if current and self.route is not None:
                return
            self._solved_for = version, target.x, target.y
            self._solving = self._solve(costmap, self.goal, self._position)
        try:
            while slices > 0:
                next(self._solving)
                slices -= 1
        except StopIteration as finished:
            self._solving, self.route = None, finished.value
            self._in_use = self._solved_for[0]

    def _prepare(self, costmap: Costmap) -> None:
        """Do some slices of the route from the goal to the one after."""
        if self._preparing is None:
            origin = np.array(self.target(costmap)[:2])
            self._preparing = self._solve(costmap, self.later[0], origin)
        try:
            for _ in range(_SLICES_AHEAD):
                next(self._preparing)
        except StopIteration as finished:
            self._preparing, self._prepared = None, finished.value

    def _solve(self, costmap: Costmap, goal: Goal, origin: Array) -> Generator[None, None, Route]:
        target = self.target(costmap, goal)
        body, cell, clearance = self._body, float(costmap.cell), costmap.obstacles.distances
        unmapped = costmap.unmapped.distances.copy()
        layers = Layers(cell, clearance.copy(), unmapped, self._traffic.delay)
        if not body.wheelbase:
            times = yield from solve_route(body, self.worst_case, layers, target, origin)
            return Route(times, np.zeros((1, 1, 1), dtype=np.float32), cell)
        target = target._replace(radius=float(_AIM * goal.radius))
        # A car's turning times assume top speed.
        times = yield from solve_route(body, WorstCase(), layers, target, None)
        precise = self._robot.feedback
        turning = yield from solve_turning(body, clearance, cell, target, times, precise)
        return Route(times, turning, turning_cell(body, clearance, cell))


def _same_cells(a: OccupancyMap, b: OccupancyMap) -> bool:
    return a.resolution == b.resolution and (a.solid is b.solid or np.array_equal(a.solid, b.solid))
