"""The paper's baseline: a state lattice with LazySP search, a braking fail-safe and linear MPC.

The paper's own code is unpublished, so this follows its description. As there, a plan is made
every 0.5 s and starts 0.5 s later, and only a buffer stands between tracking error and collision.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from rtdd_bench.baselines import mpc
from rtdd_bench.baselines.clearance import covering_discs, fenced
from rtdd_bench.baselines.lattice_graph import (
    EDGE_TIME,
    LAYERS,
    Check,
    Primitives,
    build_graph,
    lazy_shortest_path,
)
from rtdd_core.plan import Command, Decision, Odometry
from rtdd_core.robot import Robot
from rtdd_core.status import Reason, Status
from rtdd_core.world.geometry import Array, compose, relative, transform_points, wrap
from rtdd_core.world.prediction import Prediction
from rtdd_sim.scenario import Scenario

BUFFER = 0.0  # m beyond the discs that cover the body, by the paper's rule: see docs/benchmarks.md
_HEADING_COST = 0.3  # s for each radian away from the goal

_primitives = lru_cache(maxsize=2)(Primitives)
_graph = lru_cache(maxsize=70)(build_graph)


class LatticePilot:
    """Commits to one edge at a time. When no path is free, that edge is the fail-safe's next."""

    period = EDGE_TIME
    horizon = (LAYERS + 1) * EDGE_TIME + 0.2

    def __init__(
        self, scenario: Scenario, robot: Robot, buffer: float | None, seed: int = 0
    ) -> None:
        assert scenario.goal is not None
        self._goal, self._fence, self._robot = scenario.goal, scenario.world.bounds, robot
        self._edges, self._mpc = _primitives(robot), mpc.LinearMpc(robot)
        self._discs, radius = covering_discs(robot.footprint)
        self._keep_clear = radius + (BUFFER if buffer is None else buffer)
        self._state, self._command = np.zeros(5), (0.0, 0.0)
        self._next = int(self._edges.brake[self._edges.rest])
        self._reference = np.zeros((0, 5))  # A state every mpc.STEP, from the next step on.
        self._root = np.zeros(3)  # where the next edge should start
        self._solved = -1

    def tick(self, odometry: Odometry) -> Command:
        self._state = mpc.measured_state(odometry)
        step = int(odometry.stamp / mpc.STEP + 1e-6)
        if step > self._solved:
            self._solved, ahead = step, self._reference[: mpc.STEPS]
            standing = not ahead[:, 3:].any()
            self._command = (0.0, 0.0) if standing else self._mpc.command(self._state, ahead)
            self._reference = self._reference[1:]
        return self._command

    def plan(self, now: float, prediction: Prediction) -> Decision:
        edges, current = self._edges, self._next
        driving = self._placed(current, self._anchor(current))
        root, mode = driving[-1, :3], int(edges.target[current])
        chosen = -1 if prediction.problem() else self._search(root, mode, now, prediction)
        self._next = chosen if chosen >= 0 else int(edges.brake[mode])
        self._root = root
        self._reference = np.vstack([driving[2:], self._placed(self._next, root)[1:]])
        return Decision(None, Status(Reason.DRIVING if chosen >= 0 else Reason.NO_SAFE_PLAN))

    def _anchor(self, primitive: int) -> Array:
        """Where the edge now beginning starts. Lag is forgiven, or it would add up at top speed."""
        if self._edges.states[primitive, 0, 4] == 0:
            return self._state[:3]
        return np.array(compose(self._root, (relative(self._root, self._state)[0], 0.0, 0.0)))

    def _placed(self, primitive: int, pose: Array) -> Array:
        states = self._edges.states[primitive]
        return np.column_stack([_moved(states[:, :3], pose), states[:, 3:]])

    def _search(self, root: Array, mode: int, now: float, prediction: Prediction) -> int:
        edges, robot = self._edges, self._robot
        graph = _graph(edges, mode)
        poses = _moved(graph.poses, root)
        dx = self._goal[0] - poses[:, 0] - robot.footprint.offset * np.cos(poses[:, 2])
        dy = self._goal[1] - poses[:, 1] - robot.footprint.offset * np.sin(poses[:, 2])
        distance = np.hypot(dx, dy)
        arrived = distance < 0.8 * self._goal[2]
        arrived[0] = False
        turning = np.abs(wrap(np.arctan2(dy, dx) - poses[:, 2])) * ~arrived
        costs = distance / robot.limits.max_speed + _HEADING_COST * turning
        check = Check(
            *(edges.states, edges.target, edges.brake, self._discs, self._keep_clear),
            *(now + EDGE_TIME, prediction.valid_until),
        )
        final = arrived | (np.diff(graph.first) == 0)
        return lazy_shortest_path(
            graph, poses, costs, final, check, fenced(prediction, self._fence)
        )


def _moved(poses: Array, frame: Array) -> Array:
    return np.column_stack([transform_points(frame, poses[:, :2]), poses[:, 2] + frame[2]])
