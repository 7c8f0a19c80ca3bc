"""Keeps the route up to date, and turns it into the cost J of a planning step."""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rtdd_core.frs.reachable import Cost, ReachableSet
from rtdd_core.plan import SPEED, TURN, Start
from rtdd_core.world.geometry import Array, Bounds, relative
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import Prediction, Region
from rtdd_planner.goal import Goal
from rtdd_planner.guidance import parking
from rtdd_planner.guidance.body import STOP_TIME, body_of
from rtdd_planner.guidance.lookahead import best_root, followed_share
from rtdd_planner.guidance.open_loop import OpenLoopSearch
from rtdd_planner.guidance.route import NO_ROUTE, solve_route
from rtdd_planner.guidance.scene import scene_of
from rtdd_planner.guidance.terrain import Grid, Terrain
from rtdd_planner.guidance.traffic import Traffic
from rtdd_planner.guidance.turning import solve_turning, turning_cell
from rtdd_planner.safety.promises import JUST_UNDER, Promises, slowed
from rtdd_planner.shield import closest_to

_SLICES_AT_REST = 25  # of route solving in one step, while there is no route to drive on
_SLICES_BEHIND = 4  # while the route, which takes 10 to 90, lacks something large
_RIM_SHARES = np.array(
    [0, 0.03, -0.03, 0.1, -0.1, 0.25, -0.25, 0.5, -0.5, 1, -1]
)  # of a slow speed, in turning
_STANDING = 0.08  # m/s of the body
_MOST_UNSEEN = 30
_UNSEEN_RANGE = 1.0  # m from the body beyond which such a place can be looked at again
_LARGE = 20  # points of terrain
_FORGET_AFTER = 1.5  # s without a route, after which what lidar saw is looked at afresh
_AIM = 0.8  # share of the goal's radius to aim for; half as much when stopping in it


@dataclass(frozen=True)
class Weights:
    """The look-ahead's charges, in seconds. They trade speed for comfort, never for safety.

    A size is the radius of the largest disc inside the footprint, and at least 0.35 m.
    """

    contact: float = 12.0  # per second of touching a mover
    comfort: float = 1.0  # sizes from a mover at which that charge begins
    forbidden: float = 3.0  # per step that the constraint is likely to forbid
    exposed: float = 0.01  # for a first step that the worst case could reach before it rests
    eager: float = 0.2  # share of the first step's score that counts again
    wall: float = 20.0  # per half step, for being a whole inradius into the terrain
    slack: float = 0.05  # m kept from the terrain, for perception's margin
    margin: float = 0.35  # sizes kept from where the constraint is expected to bite on a mover
    threat: float = 2.5  # for a course straight at a mover
    foresight: float = 4.5  # steps for which a node is also judged by holding its course
    depth: int = 9  # steps
    longest_step: float = 0.55  # s
    per_band: int = 7  # nodes kept in each band of speed
    hope: float = 0.0  # by which a node may be worse than the best way found, and be kept
    apart: float = 0.1  # steps of travel at top speed, per depth, within which nodes are alike
    turned: float = 0.06  # rad, likewise


WEIGHTS = Weights()
_TASK = (
    *("cell", "turning_cell", "goal_x", "goal_y", "goal_radius", "stop", "step", "age"),
    *("obstacle_speed", "slow", "room", *vars(WEIGHTS)),
)


class Guide:
    """Guides one robot to one goal at a time. Arguments are in odom."""

    def __init__(
        self, frs: ReachableSet, fence: Bounds | None, known_map: OccupancyMap | None
    ) -> None:
        self._robot, self._body = frs.robot, body_of(frs, known_map is not None or fence is None)
        self._fence, self._map = fence, known_map
        braking = self._body.stops[-1, STOP_TIME] + 0.3
        self._exposed = self._body.inradius + min(self._robot.obstacle_max_speed * braking, 3.0)
        self._expected = np.zeros((0, 8))  # movers, in odom
        self._terrain: Terrain | None = None
        self._goal = Goal(0.0, 0.0)
        self._solving: Generator[None, None, tuple[Grid, Grid]] | None = None
        self._solved: tuple[Grid, Grid] | None = None  # the route's times, and turning times
        self._solved_for = (-1, 0.0, 0.0)  # the grids' version, and the goal in their frame
        self._in_use = 0  # the version that `_solved` is for
        self._position = np.zeros(2)  # of the footprint's centre, in the terrain's frame
        self._movers = np.zeros((0, 8))
        self._routed_at = -math.inf
        self._stalled_at = Start(0.0, np.full(5, 1e9))
        self._unseen = np.zeros((0, 2))  # places to route round, in odom
        self._ages: deque[float] = deque(maxlen=4)
        self._task = np.zeros(1, [(name, "f8") for name in _TASK])[0]
        for name, value in vars(WEIGHTS).items():
            self._task[name] = value
        length = 2 * float(self._body.numbers["outradius"])
        step = min(max(1.15 * length / self._robot.limits.max_speed, 0.3), WEIGHTS.longest_step)
        self._task["step"] = max(step, self._robot.timing.tau_plan)
        self._task["foresight"] *= self._task["step"]
        if self._robot.feedback:  # perception's margin grows with range, and so with the body
            self._task["slack"] = max(WEIGHTS.slack, 0.045 * length)
        for name in ("comfort", "margin"):
            self._task[name] *= max(self._body.inradius, 0.35)
        self.horizon = float(
            self._task["step"] * WEIGHTS.depth + frs.horizon / 2
        )  # s it looks ahead
        self._open_loop = None if self._robot.feedback else OpenLoopSearch(frs)
        if self._open_loop is not None:
            self.horizon = self._open_loop.horizon

    def set_goal(self, goal: Goal, state: Array | None) -> None:
        """Start a new route; given the robot's state, solve it at once."""
        self._goal, self._solving, self._solved = goal, None, None
        if state is not None:
            self._advance_route(self._locate(state), math.inf)

    def avoid(self, x: float, y: float, start: Start) -> None:
        """Route round a place that was never seen, once it has stalled the robot.

        A sensor cannot always look at what is right beside the body, so waiting would not help.
        """
        if self._stalled_for(start):
            self._unseen = np.vstack([(x, y), self._unseen[: _MOST_UNSEEN - 1]])

    def move_goal(self, goal: Goal) -> None:
        self._goal = goal

    def set_map(self, known_map: OccupancyMap | None) -> None:
        old, self._map = self._map, known_map
        if self._terrain and old and known_map and _same_cells(old, known_map):
            self._terrain.follow(known_map)
        elif known_map is not old:
            self._terrain = None

    def update(self, start: Start, prediction: Prediction) -> float:
        """Take in a prediction and work on the route. Returns by how much a new route changed
        the cost-to-go.
        """
        terrain = self._locate(start.state)
        scene = scene_of(prediction, terrain.cell)
        self._expected = scene.movers
        self._movers = _local_movers(terrain, scene.movers, start.time)
        task = self._task
        task["age"], task["obstacle_speed"] = (
            self._age(start, prediction),
            max(prediction.obstacle_max_speed, 1e-3),
        )
        task["slow"] = JUST_UNDER * prediction.contact_speed * bool(prediction.worst_case)
        before = self.cost_to_go(start.state)
        if before != math.inf:
            self._routed_at = start.time
        elif abs(start.time - self._routed_at) > _FORGET_AFTER and self._solving is None:
            self._routed_at = start.time
            terrain.forget()
            self._unseen = self._unseen[:0]
        gaps = np.hypot(*(self._unseen - start.state[:2]).T) - self._robot.footprint.reach
        self._unseen = self._unseen[gaps < _UNSEEN_RANGE]
        structure = np.vstack([scene.structure, self._unseen])
        terrain.observe(structure, scene.visible, scene.mapped if prediction.worst_case else None)
        if not self._robot.drive.wheelbase:  # a car's route takes too long to solve to follow it
            self._traffic.observe(self._movers, start.time)
        behind = terrain.version + self._traffic.version - self._in_use >= _LARGE
        moving = _SLICES_BEHIND if behind else 1
        self._advance_route(terrain, _SLICES_AT_REST if before in (None, math.inf) else moving)
        after = self.cost_to_go(start.state)
        return 0.0 if before is None or after is None else after - before

    def _age(self, start: Start, prediction: Prediction) -> float:
        """Return how old what is known has lately been when a plan starts. Scans come and go."""
        seen = min((region.begin for region in prediction.regions[:1]), default=prediction.stamp)
        self._ages.append(
            start.time - min(seen if 1 in prediction.promises else math.inf, prediction.stamp)
        )
        return max(self._ages)

    def cost_to_go(self, state: Array) -> float | None:
        """Return the route's seconds to the goal: infinity if there is none, None if unsolved."""
        if self._solved is None or self._terrain is None:
            return None
        x, y, _ = relative(self._terrain.frame, self._robot.footprint.centre(state))
        row, column = (max(int(value / self._terrain.cell), 0) for value in (y, x))
        time = float(self._solved[0][row : row + 2, column : column + 2].min(initial=NO_ROUTE))
        return time if time < NO_ROUTE else math.inf

    def distance(self, state: Array) -> float:
        """Return roughly how many metres of route are left; 0 without one."""
        time = self.cost_to_go(state)
        return time * self._robot.limits.max_speed if time and time < math.inf else 0.0

    def cost(self, start: Start, prediction: Prediction, safe: Promises) -> Cost | None:
        """Return J, which is least at the first step of the best way; None if that is to stop."""
        assert self._terrain is not None and self._solved is not None
        terrain, body, task = self._terrain, self._body, self._task
        goal_x, goal_y, aim = self._local_goal(terrain)
        if self._goal.stop:
            distance = self._goal.distance(self._robot.footprint.centre(start.state))
            if distance > self._goal.radius + parking.RANGE:
                aim = max(aim, 0.4 * parking.RANGE)
            elif (
                k := parking.parking_k(self._robot, body, terrain, self._goal, start.state)
            ) is not None:
                cost = closest_to(self._robot, k, start)
                assert cost.guess is not None
                return cost if self._gives_a_berth(cost.guess[None], safe)[0] else None
        task["goal_x"], task["goal_y"], task["goal_radius"] = goal_x, goal_y, aim
        task["stop"] = self._goal.stop
        state = np.array([*relative(terrain.frame, start.state), *start.state[3:]])
        grids = (terrain.clearance, *self._solved, terrain.exposure)
        if self._open_loop is not None:
            world = body.numbers, task, body.discs, grids, self._movers
            k = self._open_loop.first_k(start, safe, safe.speed_limit, state, *world)
            return None if k is None else closest_to(self._robot, k, start)
        targets, ks = self._first_actions(start.state, safe)
        allowed = safe.allows(ks)
        allowed[allowed] = self._gives_a_berth(ks[allowed], safe)
        if not allowed.any():
            return None
        turn = start.state[TURN] if self._robot.drive.wheelbase else 0.0
        roots = np.zeros((allowed.sum() + 1, 3))
        roots[0] = turn, 0.0, 0.02  # the fail-safe
        roots[1:, :2] = targets[allowed]
        if safe.worst_case:
            roots[1:, 2] = WEIGHTS.exposed * ~safe.survives_worst_case(ks[allowed])
        crawling = np.abs(roots[:, 1]) + np.abs(roots[:, 0]) * self._body.inradius < _STANDING
        roots[:, 2] += self._stalled_for(start) * crawling
        tables = body.discs, body.stops
        best = best_root(body.numbers, task, tables, grids, self._movers, state, roots)
        if best == 0:
            return None
        k = ks[allowed][best - 1]
        if k[1] == 0 and abs(start.state[SPEED]) < 0.02 and abs(k[0] - turn) < 1e-3:
            return None
        return closest_to(self._robot, k, start)

    def _stalled_for(self, start: Start) -> float:
        """Return for how long a robot that turns on the spot has stayed put with nobody near.

        The look-ahead only guesses at the constraint, and may wait for a move that never comes.
        """
        x, y, turned = relative(self._stalled_at.state, start.state)
        gaps = np.hypot(*(self._expected[:, 2:4] - start.state[:2]).T)
        if (
            math.hypot(x, y) + abs(turned) * self._body.inradius > 0.15
            or (gaps < 3.0).any()
            or self._robot.drive.wheelbase
        ):
            self._stalled_at = start
        return min(max(start.time - self._stalled_at.time - 1.0, 0.0), 30.0)

    def _gives_a_berth(self, ks: Array, safe: Promises) -> NDArray[np.bool_]:
        """Return whether each k would also miss lidar's movers were they to turn on the robot.

        Promise 3 leaves them less room, so that a shield can follow a driver who is close behind
        someone. A robot that chooses its own way can afford to go round, or to wait.
        """
        prediction = safe.prediction
        if not ({1, 3} <= set(prediction.promises) and len(self._expected) and len(ks)):
            return np.ones(len(ks), dtype=np.bool_)
        discs = []
        for begin, _, x, y, vx, vy, radius, growth in self._expected.tolist():
            share = followed_share(prediction.obstacle_max_speed, math.hypot(vx, vy), growth)
            begin, velocity = min(begin, safe.start.time), (share * vx, share * vy)
            discs.append(Region(np.array([[x, y]]), begin, math.inf, velocity, radius, growth))
        return safe.frs.not_at_fault(replace(prediction, regions=tuple(discs)), safe.start).allows(
            ks
        )

    def _first_actions(self, state: Array, safe: Promises) -> tuple[Array, Array]:
        """Return turns and speeds to head for (n, 2), and the k with which each begins."""
        limits, numbers, step = self._robot.limits, self._body.numbers, self._task["step"]
        turn, speed = state[3:].tolist()
        turn_change, speed_change = limits.turn_change * 0.998, limits.speed_change * 0.998
        swing = max(numbers["turn_rate"] * step, turn_change)
        turns = [turn + share * turn_change for share in (-0.7, -0.24, 0.0, 0.24, 0.7)]
        turns += [turn - swing, turn + swing, *([0.0] if abs(turn) < swing else [])]
        speeds = [speed + share * speed_change for share in (-0.6, -0.24, 0.0, 0.24, 0.6)]
        speeds += [speed - max(numbers["deceleration"] * step, speed_change)]
        speeds += [speed + max(numbers["acceleration"] * step, speed_change)]
        turns = sorted({min(max(value, -limits.max_turn), limits.max_turn) for value in turns})
        speeds = [value * (abs(value) > 0.1 * speed_change) for value in speeds]
        limit = safe.speed_limit
        slowest, fastest = max(limits.min_speed, -limit), min(limits.max_speed, limit)
        speeds = sorted({min(max(value, slowest), fastest) for value in speeds})
        targets = np.array([(a, b) for a in turns for b in speeds])
        change = np.array([turn_change, speed_change])
        targets = np.vstack([targets, *self._slow_actions(state, safe)])
        return targets, np.clip(targets, state[3:] - change, state[3:] + change)

    def _slow_actions(self, state: Array, safe: Promises) -> list[Array]:
        """Return motions just under the speeds at which less room is needed, if within reach."""
        robot, limits = self._robot, self._robot.limits
        slow = [s for s in safe.slow_speeds if abs(state[SPEED]) < s + limits.speed_change]
        if not slow:
            return []
        if robot.drive.wheelbase:
            arcs = np.column_stack(
                [state[TURN] + limits.turn_change * np.array([-0.9, 0, 0.9]), [9] * 3]
            )
        else:
            arcs = 9 * np.column_stack(
                [_RIM_SHARES / robot.footprint.reach, 1 - np.abs(_RIM_SHARES)]
            )
        fastest = np.array([limits.max_turn, min(limits.max_speed, safe.speed_limit)])
        return [np.clip(slowed(robot, arcs, speed), -fastest, fastest) for speed in slow]

    def _locate(self, state: Array) -> Terrain:
        """Return terrain that covers the robot and the goal, and note where the robot is on it."""
        centre, goal = self._robot.footprint.centre(state), (self._goal.x, self._goal.y)
        terrain = self._terrain
        if terrain is None or not (
            self._fence or (terrain.covers(centre) and terrain.covers(goal))
        ):
            cell = min(max(self._body.inradius / 4, 0.04), 0.2)
            points = np.array([centre[:2], goal])
            terrain = Terrain(cell, self._body.far, self._exposed, points, self._fence, self._map)
            self._terrain, self._solving, self._solved = terrain, None, None
            self._traffic = Traffic(self._body, terrain)
            self._task["cell"] = terrain.cell
            self._task["turning_cell"] = turning_cell(self._body, terrain.clearance, terrain.cell)
        self._position[:] = relative(terrain.frame, centre)[:2]
        return terrain

    def _local_goal(self, terrain: Terrain) -> tuple[float, float, float]:
        x, y, _ = relative(terrain.frame, (self._goal.x, self._goal.y, 0.0))
        return x, y, self._goal.radius * (_AIM / 2 if self._goal.stop else _AIM)

    def _advance_route(self, terrain: Terrain, slices: float) -> None:
        """Do some slices of solving, starting anew if the terrain or the goal has changed."""
        if self._solving is None:
            x, y, _ = self._local_goal(terrain)
            version, (solved, *goal) = terrain.version + self._traffic.version, self._solved_for
            current = solved == version and math.dist(goal, (x, y)) < terrain.cell
            if current and self._solved is not None:
                return
            self._solved_for = version, x, y
            self._solving = self._solve(terrain)
        try:
            while slices > 0:
                next(self._solving)
                slices -= 1
        except StopIteration as finished:
            self._solving, self._solved = None, finished.value
            self._in_use = self._solved_for[0]

    def _solve(self, terrain: Terrain) -> Generator[None, None, tuple[Grid, Grid]]:
        x, y, aim = self._local_goal(terrain)
        goal = x, y, max(aim, _AIM * self._goal.radius * bool(self._robot.drive.wheelbase))
        ground = terrain.clearance, terrain.cell, goal
        task = self._task.copy()
        task["slow"] *= not self._robot.drive.wheelbase  # a car's turning times assume top speed
        delay = self._traffic.delay, terrain.exposure.copy(), task
        if not self._robot.drive.wheelbase:
            times = yield from solve_route(self._body.numbers, *ground, delay, self._position)
            return times, np.zeros((1, 1, 1), dtype=np.float32)
        times = yield from solve_route(self._body.numbers, *ground, delay, None)
        return times, (yield from solve_turning(self._body, *ground, times, self._robot.feedback))


def _same_cells(a: OccupancyMap, b: OccupancyMap) -> bool:
    return a.resolution == b.resolution and (a.solid is b.solid or np.array_equal(a.solid, b.solid))


def _local_movers(terrain: Terrain, movers: Array, time: float) -> Array:
    """Return movers in the terrain's frame, with `time` as zero and their places given for then."""
    local = np.array(movers, dtype=np.float64, order="C")
    local[:, :2] -= time
    places = local[:, 2:4] - local[:, :1] * local[:, 4:6]
    local[:, 2:4] = terrain.local(places)
    local[:, 4:6] = terrain.local(places + local[:, 4:6]) - local[:, 2:4]
    return local
