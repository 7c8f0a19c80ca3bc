"""The `tube` reachable set: a rounded box carried along the desired trajectory.

Time is cut into slices. For each slice, each cell of K and each class of change from the start
state, a box in the frame of the desired pose holds the corners of the footprint throughout the
slice. It therefore covers position error, heading error and the motion between samples.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from rtdd_core.frs import set_file
from rtdd_core.frs.reachable import Cost, Window
from rtdd_core.frs.sweep import localise, set_box, sweep_is_clear
from rtdd_core.plan import SPEED, TURN, Plan, Start
from rtdd_core.robot import CONTROL_PERIOD, Robot
from rtdd_core.robot.trajectory import Trajectories, arc, braking_time, desired_yaw_rate, schedule
from rtdd_core.world.geometry import Array, Pose, compose, relative, rounded_box, transform_points
from rtdd_core.world.prediction import END, Prediction

SLICE = 2 * CONTROL_PERIOD  # s
CHANGE_EDGES = (-1.0, -0.25, 0.25, 1.0)  # of k less the start state, as shares of its limit
X_MIN, X_MAX, Y_MIN, Y_MAX = range(4)  # of a box
_CANDIDATES = np.linspace(-1, 1, 9) * (1 - 1e-9)  # likewise
_BATCH = 32  # candidates checked between looks at the deadline


@dataclass(frozen=True, eq=False)
class Tube:
    """Cells are indexed [k1, k2, class of turn change, class of speed change]."""

    robot: Robot
    turn_edges: Array  # of the cells of k1
    speed_edges: Array  # of the cells of k2
    boxes: Array  # (*cells, slices, 4): x_min, x_max, y_min, y_max in m
    rest_lags: Array  # (*cells,): s from the desired trajectory's stop until the robot rests
    details: dict[str, Any] = field(default_factory=dict)  # how it was built
    kind: str = field(default="tube", init=False)
    buffer: float = field(default=0.0, init=False)
    trajectories: Trajectories = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "trajectories", Trajectories(self.robot))

    @property
    def horizon(self) -> float:
        return float(self.boxes.shape[4] * SLICE)

    @property
    def proved(self) -> bool:
        """Whether it was built from enclosures of the closed loop, and not from sampled runs."""
        return "proof" in self.details

    def cell(self, k: Any, state: Array) -> tuple[int, int, int, int]:
        """Return the cell of a plan that starts in `state`."""
        limits = self.robot.limits
        k1, k2, turn, speed = float(k[0]), float(k[1]), float(state[TURN]), float(state[SPEED])
        changes = (k1 - turn) / limits.turn_change, (k2 - speed) / limits.speed_change
        return _cell(self.turn_edges, self.speed_edges, k1, k2, *changes)

    def rest_time(self, k: Any, state: Array) -> float:
        return self.trajectories.stop_time(k) + float(self.rest_lags[self.cell(k, state)])

    def rest_times(self, ks: Array, state: Array) -> Array:
        """Return `rest_time` for each k (n, 2), or NaN for a k that is not finite."""
        limits, edges = self.robot.limits, (self.turn_edges, self.speed_edges)
        starts = float(state[TURN]), float(state[SPEED]), limits.turn_change, limits.speed_change
        return _rest_times(self.trajectories.phases, *edges, self.rest_lags, ks, *starts)

    def slice_at(self, plan: Plan, t: float) -> tuple[Pose, Array]:
        """Return the frame (in odom) and the box of the slice t seconds after the plan's start."""
        cell = self.cell(plan.k, plan.start.state)
        rest = self.trajectories.stop_time(plan.k) + float(self.rest_lags[cell])
        index = int(min(max(t, 0.0), rest - 1e-9) / SLICE)
        pose = self.trajectories.local_pose(plan.k, (index + 0.5) * SLICE)
        return compose(plan.start.state.tolist(), pose), self.boxes[(*cell, index)]

    def outline(self, plan: Plan, t: float) -> Array:
        frame, (x_min, x_max, y_min, y_max) = self.slice_at(plan, t)
        shape = rounded_box(x_min, x_max, y_min, y_max, self.robot.footprint.radius)
        return transform_points(frame, shape)

    def excess(self, plan: Plan, t: float, pose: Pose) -> float:
        """Return how far (m) the body at `pose` sticks out of the set; negative if it is inside."""
        frame, box = self.slice_at(plan, t)
        x_min, x_max, y_min, y_max = box.tolist()
        x, y, heading = relative(frame, pose)
        body = self.robot.footprint
        cos, sin = math.cos(heading), math.sin(heading)
        x, y = x + body.offset * cos, y + body.offset * sin
        along = body.half_length * abs(cos) + body.half_width * abs(sin)
        across = body.half_length * abs(sin) + body.half_width * abs(cos)
        return float(
            max(x_min - x + along, x + along - x_max, y_min - y + across, y + across - y_max)
        )

    def not_at_fault(self, prediction: Prediction, start: Start) -> "TubeCheck":
        return TubeCheck(self, prediction, start)

    def save(self, path: Path | None = None) -> Path:
        """Write the set, rounded outwards to millimetres and milliseconds."""
        outwards = np.array([-1, 1, -1, 1])
        arrays = {
            "turn_edges": self.turn_edges,
            "speed_edges": self.speed_edges,
            "boxes_mm": (np.ceil(self.boxes * outwards * 1000 - 1e-6) * outwards).astype(np.int32),
            "rest_lags_ms": np.ceil(self.rest_lags * 1000 - 1e-6).astype(np.int32),
        }
        return set_file.write_set(self.robot, self.kind, arrays, self.details, path)


class _Axis(NamedTuple):
    """What a start allows of k1, or of k2."""

    low: float
    high: float
    start: float  # the turn or the speed
    change: float  # the limit on it


class TubeCheck:
    """The not-at-fault map of a tube: exact distances from each slice to each region."""

    def __init__(self, tube: Tube, prediction: Prediction, start: Start) -> None:
        robot = tube.robot
        self._tube, self._start = tube, start
        window = robot.window(start.state) or ((math.inf,) * 2, (-math.inf,) * 2)
        low, high, motion, change = np.array(
            [*window, start.state[TURN:], robot.limits.change]
        ).tolist()
        self._limits = (
            _Axis(low[0], high[0], motion[0], change[0]),
            _Axis(low[1], high[1], motion[1], change[1]),
        )
        self._valid_for = float(prediction.valid_until - start.time)
        self._scene = localise(*prediction.packed, start.state, float(start.time))

    def allows(self, ks: Array, until: Array | None = None) -> NDArray[np.bool_]:
        return self._check(np.asarray(ks, dtype=np.float64).reshape(-1, 2), False, until)

    def argmin(self, cost: Cost, window: Window, expired: Callable[[], bool]) -> Array | None:
        """Try a grid over the window in order of cost, and return the first allowed k."""
        axes = self._start.state[TURN:] + _CANDIDATES[:, None] * self._tube.robot.limits.change
        if cost.guess is not None:
            axes = np.vstack([cost.guess, axes])
        axes = np.minimum(np.maximum(axes, window[0]), window[1])
        grid = np.empty((len(axes), len(axes), 2))
        grid[..., 0], grid[..., 1] = axes[:, :1], axes[:, 1]
        ks: Array = grid.reshape(-1, 2)
        ks = ks[np.argsort(cost.function(ks), kind="stable")]
        for first in range(0, len(ks), _BATCH):
            if expired():
                break
            allowed = self._check(ks[first : first + _BATCH], stop_at_first=True)
            if allowed.any():
                best: Array = ks[first + allowed.argmax()]
                return best
        return None

    def _check(
        self, ks: Array, stop_at_first: bool, until: Array | None = None
    ) -> NDArray[np.bool_]:
        tube = self._tube
        allowed = np.zeros(len(ks), dtype=np.bool_)
        _clear_plans(
            tube.trajectories.phases,
            (tube.turn_edges, tube.speed_edges, tube.boxes, tube.rest_lags),
            tube.robot.footprint.radius,
            np.ascontiguousarray(ks),
            np.full(len(ks), math.inf) if until is None else until,
            tube.proved,
            self._limits,
            self._scene,
            self._valid_for,
            stop_at_first,
            allowed,
        )
        return allowed


@njit(cache=True)
def _cell(
    turn_edges: Array, speed_edges: Array, k1: float, k2: float, change1: float, change2: float
) -> tuple[int, int, int, int]:
    i = j = 0
    while i < len(turn_edges) - 2 and k1 > turn_edges[i + 1]:
        i += 1
    while j < len(speed_edges) - 2 and k2 > speed_edges[j + 1]:
        j += 1
    lower, upper = CHANGE_EDGES[1], CHANGE_EDGES[2]
    return (
        i,
        j,
        1 + (change1 > upper) - (change1 < lower),
        1 + (change2 > upper) - (change2 < lower),
    )


@njit(cache=True)
def _rest_times(
    phases: Any,
    turn_edges: Array,
    speed_edges: Array,
    rest_lags: Array,
    ks: Array,
    turn: float,
    speed: float,
    turn_change: float,
    speed_change: float,
) -> Array:
    rests = np.full(len(ks), math.nan)
    for n in range(len(ks)):
        k1, k2 = ks[n, 0], ks[n, 1]
        if math.isfinite(k1 + k2):
            changes = (k1 - turn) / turn_change, (k2 - speed) / speed_change
            lag = rest_lags[_cell(turn_edges, speed_edges, k1, k2, *changes)]
            rests[n] = phases.tau_plan + braking_time(phases, k1, k2) + lag
    return rests


@njit(cache=True)
def _clear_plans(
    phases: Any,
    tables: tuple[Array, Array, Array, Array],
    radius: float,
    ks: Array,
    until: Array,
    exact: bool,
    limits: tuple[_Axis, _Axis],
    scene: Any,
    valid_for: float,
    stop_at_first: bool,
    allowed: NDArray[np.bool_],
) -> None:
    """Set allowed[n] if ks[n] is admissible and clear until it rests, or until[n].

    Unless that time is `exact`, the rest of its slice is checked too.
    """
    turn, speed = limits
    turn_edges, speed_edges, boxes, rest_lags = tables
    sweep, ends = np.empty((boxes.shape[4], 6)), scene[2][:, END]
    scene = scene[0], scene[1], scene[2].copy()
    for n in range(len(ks)):
        k1, k2 = ks[n, 0], ks[n, 1]
        if not (turn.low <= k1 <= turn.high and speed.low <= k2 <= speed.high):
            continue
        changes = (k1 - turn.start) / turn.change, (k2 - speed.start) / speed.change
        cell = _cell(turn_edges, speed_edges, k1, k2, *changes)
        tau_brake, yaw_rate = braking_time(phases, k1, k2), desired_yaw_rate(phases, k1, k2)
        rest = phases.tau_plan + tau_brake + rest_lags[cell]
        count = math.ceil(rest / SLICE)
        if not (rest <= valid_for and count <= len(sweep)):
            continue
        if until[n] < rest:
            count = math.ceil(until[n] / SLICE)
        for region in range(len(ends) if exact else 0):
            scene[2][region, END] = until[n] if until[n] < min(ends[region], rest) else ends[region]
        x = y = cos = sin = 0.0
        driven = -1.0
        for index in range(count):
            progress = schedule(phases.tau_plan, tau_brake, (index + 0.5) * SLICE)[0]
            if progress != driven:
                x, y, heading = arc(yaw_rate, k2, progress)
                cos, sin, driven = math.cos(heading), math.sin(heading), progress
            i, j, a, b = cell
            x_max, y_max = boxes[i, j, a, b, index, X_MAX], boxes[i, j, a, b, index, Y_MAX]
            ahead = (boxes[i, j, a, b, index, X_MIN] + x_max) / 2
            left = (boxes[i, j, a, b, index, Y_MIN] + y_max) / 2
            centre = x + cos * ahead - sin * left, y + sin * ahead + cos * left
            set_box(sweep[index], *centre, cos, sin, x_max - ahead, y_max - left)
        allowed[n] = count == 0 or sweep_is_clear(sweep[:count], radius, SLICE, scene)
        if allowed[n] and stop_at_first:
            return


def load_tube(robot: Robot, path: Path | None = None) -> Tube:
    """Read the robot's tube. Raises InputError, with the command that rebuilds it."""
    arrays, details = set_file.read_set(robot, "tube", path)
    try:
        turn_edges, speed_edges = arrays["turn_edges"], arrays["speed_edges"]
        boxes, rest_lags = arrays["boxes_mm"] / 1000, arrays["rest_lags_ms"] / 1000
        cells = (len(turn_edges) - 1, len(speed_edges) - 1, 3, 3)
        whole = rest_lags.shape == cells and boxes.shape == (*cells, boxes.shape[4], 4)
    except (KeyError, IndexError, TypeError):
        whole = False
    if not whole:
        raise set_file.refusal(robot, "tube", "the reachable set's tables are damaged", path)
    return Tube(robot, turn_edges, speed_edges, boxes, rest_lags, details)
