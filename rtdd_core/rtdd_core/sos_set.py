"""The `sos` reachable set: the paper's not-at-fault map, and a gradient-based solve over it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from contourpy import contour_generator
from numba import njit
from numpy.typing import NDArray
from scipy.optimize import minimize

from rtdd_core import frs_file
from rtdd_core.geometry import Array, transform_points
from rtdd_core.plan import Plan, Start
from rtdd_core.prediction import Prediction
from rtdd_core.reachable import Cost, Window
from rtdd_core.robot import Robot
from rtdd_core.sos_cells import FAR, PHASES, Cells, find_cell, margins
from rtdd_core.sos_points import ARC_EXCESS, MAX_POINTS, Discretisation, sample_boundaries
from rtdd_core.sos_settings import read_sos_settings
from rtdd_core.sweep import localise, sweep_is_clear
from rtdd_core.trajectory import Trajectories

_SEEDS = np.linspace(0, 1, 7)  # along each axis of the window
_CULLING_SLACK = 0.3  # m
_CONSTRAINTS = 12  # stretches of time, each with its least margin as a constraint
_ITERATIONS = 5
_DIFFERENCE = 1e-3  # of the window, for gradients
_KEEP_OFF = 0.003  # m; the solver's answer may break its constraints slightly


@dataclass(frozen=True, eq=False)
class SosSet:
    """A certified set, ready for planning. Times count from the plan's start."""

    robot: Robot
    cells: Cells
    body_speed: float  # m/s; no point of the body is ever faster
    details: dict[str, Any] = field(default_factory=dict)  # how it was built
    kind: str = field(default="sos", init=False)

    @classmethod
    def from_arrays(
        cls, robot: Robot, arrays: Mapping[str, NDArray[Any]], details: dict[str, Any]
    ) -> "SosSet":
        """Raises KeyError or ValueError if the tables are missing or do not fit together."""
        tables = {name: arrays[name] for name in Cells._fields}
        count, terms = len(tables["k_box"]), len(tables["exponents"])
        both = (count, len(PHASES))
        shapes = {"k_box": (count, 4), "stop_time": (count,), "riding": (count,), "level": both}
        shapes |= {"x_box": (count, 4), "v": (*both, terms), "exponents": (terms, 5)}
        shapes["path"] = (*both, 3, *(*tables["path"].shape, 0, 0, 0)[3:6])
        for name, table in tables.items():
            if table.shape != shapes[name] or not table.size or not np.isfinite(table).all():
                raise ValueError(f"its table `{name}` has a wrong shape or value")
        kinds = {"riding": np.bool_, "exponents": np.int64}
        cells = Cells(
            *(np.array(t, kinds.get(name, float), order="C") for name, t in tables.items())
        )
        body_speed = float(arrays["body_speed"].max())
        sizes = np.hstack([cells.k_box[:, 2:], cells.x_box[:, 2:], cells.stop_time[:, None]])
        degrees = cells.exponents.sum(axis=1)
        if not (0 < body_speed < 1e3 and sizes.min() > 0 and cells.stop_time.max() < 1e2):
            raise ValueError("a size, speed or time in it is out of range")
        if not (cells.exponents.min() == 0 and degrees.max() == cells.exponents.max() <= 20):
            raise ValueError("an exponent in it is out of range")
        return cls(robot, cells, body_speed, details)

    @cached_property
    def trajectories(self) -> Trajectories:
        return Trajectories(self.robot)

    @cached_property
    def horizon(self) -> float:
        boxes = self.cells.k_box
        farthest = np.abs(boxes[:, :2]) + boxes[:, 2:]
        stops = np.array([self.trajectories.stop_time(k) for k in farthest])
        return float((stops + self.cells.stop_time).max())

    @cached_property
    def discretisation(self) -> Discretisation:
        robot = self.robot
        buffers = read_sos_settings(robot).buffers
        speeds = self.body_speed, robot.obstacle_max_speed
        return Discretisation.of(robot.footprint, buffers, self.horizon, *speeds)

    def rest_time(self, k: Any, state: Array | None = None) -> float:
        cell = find_cell(self.cells.k_box, float(k[0]), float(k[1]))
        return self.trajectories.stop_time(k) + float(self.cells.stop_time[cell])

    def place(self, k: Any, times: Array, points: Array) -> tuple[Array, Array, Array]:
        """Return `sos_cells.margins` for points (times, n, 2), with its margins as (times, n)."""
        offsets = np.arange(len(times) + 1) * points.shape[1]
        flat = np.ascontiguousarray(points, dtype=np.float64).reshape(-1, 2)
        found, poses, boxes = margins(
            self.cells, self.trajectories.phases, float(k[0]), float(k[1]), times, offsets, flat
        )
        return found.reshape(points.shape[:2]), poses, boxes

    def outline(self, plan: Plan, t: float) -> Array:
        times = np.array([max(t, 0.0)])
        box = self.place(plan.k, times, np.zeros((1, 0, 2)))[2][0]
        x, y = np.meshgrid(*(box[:2] + np.linspace(-1.05, 1.05, 48)[:, None] * box[2:]).T)
        found = self.place(plan.k, times, np.stack([x, y], axis=-1).reshape(1, -1, 2))[0]
        rings = contour_generator(x, y, found.reshape(x.shape)).lines(0.0)
        ring = np.asarray(max(rings, key=len, default=box[None, :2]))
        return transform_points(plan.start.state, ring[:: len(ring) // 48 + 1])

    def not_at_fault(self, prediction: Prediction, start: Start) -> "SosCheck":
        return SosCheck(self, prediction, start)


class SosCheck:
    """The paper's map φ̃ at one discretised prediction."""

    def __init__(self, frs: SosSet, prediction: Prediction, start: Start) -> None:
        self._frs, self._window = frs, frs.robot.window(start.state)
        self._valid_for = float(prediction.valid_until - start.time)
        if self._window is None:
            return
        disc = frs.discretisation
        vertices, starts, motion = prediction.packed
        regions = vertices, starts, disc.buffered(motion)
        scene = localise(*regions, start.state, float(start.time))
        # Each sample time answers for half a step either side of it.
        self._scene = localise(*regions, start.state, float(start.time) - disc.step / 2)
        self._boxes = self._reach(self._window)
        self.points = np.empty((MAX_POINTS, 2))  # pages that are never written cost nothing
        self.offsets = sample_boundaries(scene, disc.times, disc.spacing, self._boxes, self.points)
        if self.offsets[-1] == MAX_POINTS:
            self._window = None

    def allows(self, ks: Array) -> NDArray[np.bool_]:
        return np.array([self._allows(k) for k in np.reshape(ks, (-1, 2))], dtype=np.bool_)

    def argmin(self, cost: Cost, window: Window, expired: Callable[[], bool]) -> Array | None:
        """Descend from the cheapest allowed point of a grid. Only a re-checked k is returned."""
        ks = _grid(window, _SEEDS)
        if cost.guess is not None:
            ks = np.vstack([np.clip(cost.guess, *window), ks])
        costs = cost.function(ks)
        for index in np.argsort(costs, kind="stable"):
            if expired():
                break
            seed: Array = ks[index]
            if self._allows(seed):
                k = self._descend(cost, window, seed, expired)
                better = (k != seed).any() and cost.function(k[None])[0] < costs[index]
                return k if better and self._allows(k) else seed
        return None

    def _allows(self, k: Array) -> bool:
        window = self._window
        if window is None or not ((window[0] <= k) & (k <= window[1])).all():
            return False
        if not self._frs.rest_time(k) <= self._valid_for:
            return False
        least, centres = self._least_margins(k)
        if not (least > 0).all():
            return False
        # The points lie on boundaries, so they say nothing of a robot wholly inside a region.
        return bool(sweep_is_clear(centres, ARC_EXCESS, self._frs.discretisation.step, self._scene))

    def _least_margins(self, k: Array) -> tuple[Array, Array]:
        frs, disc = self._frs, self._frs.discretisation
        times = disc.times[: math.floor(frs.rest_time(k) / disc.step + 0.5) + 1]
        found, poses, boxes = margins(
            frs.cells, frs.trajectories.phases, k[0], k[1], times, self.offsets, self.points
        )
        return _summarise(found, self.offsets, poses, boxes, self._boxes)

    def _descend(self, cost: Cost, window: Window, k: Array, expired: Callable[[], bool]) -> Array:
        """Run SLSQP on the window scaled to the unit square, with forward differences."""
        low, span = window[0], np.maximum(window[1] - window[0], 1e-9)

        def probes(unit: Array) -> tuple[Array, Array]:
            if expired():
                raise TimeoutError
            steps = np.where(unit > 0.5, -_DIFFERENCE, _DIFFERENCE)
            return np.clip(low + span * np.vstack([unit, unit + np.diag(steps)]), *window), steps

        def objective(unit: Array) -> tuple[float, Array]:
            ks, steps = probes(unit)
            costs = cost.function(ks)
            return costs[0], (costs[1:] - costs[0]) / steps

        def constraint(unit: Array) -> Array:
            return self._least_margins(probes(unit)[0][0])[0] - _KEEP_OFF

        def jacobian(unit: Array) -> Array:
            ks, steps = probes(unit)
            least = np.array([self._least_margins(k)[0] for k in ks])
            return np.asarray((least[1:] - least[0]).T / steps)

        try:
            with np.errstate(invalid="ignore"):  # a cost may be infinite
                result = minimize(
                    objective,
                    np.clip((k - low) / span, 0, 1),
                    jac=True,
                    method="SLSQP",
                    bounds=[(0, 1)] * 2,
                    constraints={"type": "ineq", "fun": constraint, "jac": jacobian},
                    options={"maxiter": _ITERATIONS, "ftol": 1e-3},
                )
        except TimeoutError:
            return k
        return np.clip(low + span * result.x, *window) if np.isfinite(result.x).all() else k

    def _reach(self, window: Window) -> Array:
        """Return, for each time, a box outside which points are dropped.

        This is only a guess at where X can be: `_summarise` forbids a k whose X leaves it.
        """
        frs, times = self._frs, self._frs.discretisation.times
        nowhere = np.zeros((len(times), 0, 2))
        boxes = np.array([frs.place(k, times, nowhere)[2] for k in _grid(window, _SEEDS[::2])])
        low = (boxes[..., :2] - boxes[..., 2:]).min(axis=0) - _CULLING_SLACK
        high = (boxes[..., :2] + boxes[..., 2:]).max(axis=0) + _CULLING_SLACK
        return np.hstack([low + high, high - low]) / 2


def _grid(window: Window, shares: Array) -> Array:
    turns, speeds = np.clip(window[0] + shares[:, None] * (window[1] - window[0]), *window).T
    return np.column_stack([turns.repeat(len(speeds)), np.tile(speeds, len(turns))])


@njit(cache=True)
def _summarise(
    found: Array, offsets: NDArray[np.int64], poses: Array, boxes: Array, kept: Array
) -> tuple[Array, Array]:
    """Return the least margin in each stretch of time, and the path as a sweep of points."""
    least, centres = np.full(_CONSTRAINTS, FAR), np.zeros((len(poses), 6))
    for j in range(len(poses)):
        stretch = j * _CONSTRAINTS // len(kept)
        for n in range(offsets[j], offsets[j + 1]):
            if not found[n] >= least[stretch]:
                least[stretch] = found[n] if found[n] == found[n] else -FAR
        for axis in range(2):
            reach = abs(boxes[j, axis] - kept[j, axis]) + boxes[j, axis + 2]
            if not reach < kept[j, axis + 2]:
                least[stretch] = -FAR
        centres[j, 0], centres[j, 1], centres[j, 2] = poses[j, 0], poses[j, 1], 1.0
    return least, centres


def load_sos(robot: Robot, path: Path | None = None) -> SosSet:
    """Read the robot's set. Raises InputError, with the command that rebuilds it."""
    read_sos_settings(robot)  # a bad setting is refused now, not at the first plan
    arrays, details = frs_file.read_set(robot, "sos", path)
    try:
        return SosSet.from_arrays(robot, arrays, details)
    except (KeyError, ValueError, TypeError) as error:
        raise frs_file.refusal(
            robot, "sos", f"the reachable set is damaged ({error})", path
        ) from None
