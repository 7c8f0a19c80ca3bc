"""The `sos` reachable set: the paper's not-at-fault map, and a gradient-based solve over it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from contourpy import contour_generator
from numba import njit
from numpy.typing import NDArray
from scipy.optimize import minimize

from rtdd_core.frs import set_file
from rtdd_core.frs.reachable import Cost, Window
from rtdd_core.frs.sos_audit import audit
from rtdd_core.frs.sos_cells import FAR, PHASES, Cells, find_cell, margins
from rtdd_core.frs.sos_points import ARC_EXCESS, MAX_POINTS, Discretisation, sample_boundaries
from rtdd_core.frs.sos_settings import read_sos_settings
from rtdd_core.frs.sweep import localise, sweep_is_clear
from rtdd_core.plan import Plan, Start
from rtdd_core.robot import Robot
from rtdd_core.robot.trajectory import Trajectories, braking_time
from rtdd_core.world.geometry import Array, transform_points
from rtdd_core.world.prediction import Prediction

_SEEDS = np.linspace(0, 1, 7)  # along each axis of the window
_CULLING_SLACK = 0.6  # m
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
        path_terms, powers = len(tables["path_exponents"]), tables["path"].shape[3:4]
        shapes |= {"path": (*both, 3, *powers, path_terms), "path_exponents": (path_terms, 4)}
        for name, table in tables.items():
            if table.shape != shapes[name] or not table.size or not np.isfinite(table).all():
                raise ValueError(f"its table `{name}` has a wrong shape or value")
        kinds = {"riding": np.bool_, "exponents": np.int64, "path_exponents": np.int64}
        cells = Cells(
            *(np.array(t, kinds.get(name, float), order="C") for name, t in tables.items())
        )
        body_speed = float(arrays["body_speed"].max())
        sizes = np.hstack([cells.k_box[:, 2:], cells.x_box[:, 2:], cells.stop_time[:, None]])
        degrees = cells.exponents.sum(axis=1)
        if not (0 < body_speed < 1e3 and sizes.min() > 0 and cells.stop_time.max() < 1e2):
            raise ValueError("a size, speed or time in it is out of range")
        exponents = np.append(cells.exponents, cells.path_exponents)
        if exponents.min() < 0 or exponents.max() > 20 or degrees.max() > cells.exponents.max():
            raise ValueError("an exponent in it is out of range")
        return cls(robot, cells, body_speed, details)

    @property
    def proved(self) -> bool:
        """Whether g was found from enclosures of the closed loop, and not from sampled runs."""
        return "proof" in self.details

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

    @property
    def buffer(self) -> float:
        return self.discretisation.buffer + self.discretisation.temporal_buffer

    def rest_time(self, k: Any, state: Array | None = None) -> float:
        cell = find_cell(self.cells.k_box, float(k[0]), float(k[1]))
        return self.trajectories.stop_time(k) + float(self.cells.stop_time[cell])

    def plans(self, ks: Array, motion: Array) -> Array:
        """Return plans (n, 4), as `sos_cells` takes them, that start at this (turn, speed)."""
        return np.hstack([ks, np.clip((ks - motion) / self.robot.limits.change, -1, 1)])

    def place(
        self, k: Any, motion: Array, times: Array, points: Array
    ) -> tuple[Array, Array, Array]:
        """Return `sos_cells.margins` for points (times, n, 2), with its margins as (times, n)."""
        plan = self.plans(np.array([k], dtype=np.float64), motion)[0]
        offsets = np.arange(len(times) + 1) * points.shape[1]
        flat = np.ascontiguousarray(points, dtype=np.float64).reshape(-1, 2)
        found, poses, boxes = margins(
            self.cells, self.trajectories.phases, plan, times, offsets, flat, False
        )
        return found.reshape(points.shape[:2]), poses, boxes

    def outline(self, plan: Plan, t: float) -> Array:
        at = plan.k, plan.start.state[3:], np.array([max(t, 0.0)])
        box = self.place(*at, np.zeros((1, 0, 2)))[2][0]
        x, y = np.meshgrid(*(box[:2] + np.linspace(-1.05, 1.05, 48)[:, None] * box[2:]).T)
        found = self.place(*at, np.stack([x, y], axis=-1).reshape(1, -1, 2))[0]
        rings: Any = contour_generator(x, y, found.reshape(x.shape)).lines(0.0)
        ring = np.asarray(max(rings, key=len, default=box[None, :2]))
        return transform_points(plan.start.state, ring[:: len(ring) // 48 + 1])

    def not_at_fault(self, prediction: Prediction, start: Start) -> "SosCheck":
        return SosCheck(self, prediction, start)


class SosCheck:
    """The paper's map φ̃ at one discretised prediction."""

    def __init__(self, frs: SosSet, prediction: Prediction, start: Start) -> None:
        self._frs, self._window = frs, frs.robot.window(start.state)
        self._motion = start.state[3:]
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
        self._points = np.empty((MAX_POINTS, 2))  # pages that are never written cost nothing
        self._offsets = sample_boundaries(
            scene, disc.times, disc.spacing, self._boxes, self._points
        )
        if self._offsets[-1] == MAX_POINTS:
            self._window = None

    def allows(self, ks: Array, until: Array | None = None) -> NDArray[np.bool_]:
        ks = np.array(ks, dtype=np.float64).reshape(-1, 2)
        if self._window is None:
            return np.zeros(len(ks), dtype=np.bool_)
        allowed = np.asarray(((self._window[0] <= ks) & (ks <= self._window[1])).all(axis=1))
        allowed[allowed] = self._check(
            ks[allowed], True, None if until is None else until[allowed]
        )[0]
        return allowed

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
            if self.allows(seed)[0]:
                steps = _DIFFERENCE * (window[1] - window[0]) * np.vstack([np.eye(2), -np.eye(2)])
                if not (cost.function(np.clip(seed + steps, *window)) < costs[index]).any():
                    return seed
                k = self._descend(cost, window, seed, expired)
                return k if cost.function(k[None])[0] < costs[index] and self.allows(k)[0] else seed
        return None

    def _check(
        self, ks: Array, hasty: bool, until: Array | None = None
    ) -> tuple[NDArray[np.bool_], Array]:
        frs = self._frs
        samples = frs.discretisation.times, self._offsets, self._points, self._boxes
        phases, plans = frs.trajectories.phases, frs.plans(ks, self._motion)
        ends = self._valid_for, np.full(len(ks), np.inf) if until is None else until
        return _check_plans(frs.cells, phases, plans, samples, self._scene, ends, hasty)

    def _descend(self, cost: Cost, window: Window, k: Array, expired: Callable[[], bool]) -> Array:
        """Run SLSQP on the window scaled to the unit square, with one-sided differences."""
        low, span = window[0], np.maximum(window[1] - window[0], 1e-9)

        @cache
        def linearise(*unit: float) -> tuple[Array, Array]:
            """Return the cost followed by the constraints, and their gradients."""
            if expired():
                raise TimeoutError
            steps = np.where(np.array(unit) > 0.5, -_DIFFERENCE, _DIFFERENCE)
            ks = np.clip(low + span * np.vstack([unit, unit + np.diag(steps)]), *window)
            values = np.column_stack(
                [cost.function(ks), self._check(ks, hasty=False)[1] - _KEEP_OFF]
            )
            return values[0], np.ascontiguousarray((values[1:] - values[0]).T / steps)

        try:
            with np.errstate(invalid="ignore"):  # a cost may be infinite
                result = minimize(
                    lambda unit: linearise(*unit)[0][0],
                    np.clip((k - low) / span, 0, 1),
                    jac=lambda unit: linearise(*unit)[1][0],
                    method="SLSQP",
                    bounds=[(0, 1)] * 2,
                    constraints={
                        "type": "ineq",
                        "fun": lambda unit: linearise(*unit)[0][1:],
                        "jac": lambda unit: linearise(*unit)[1][1:],
                    },
                    options={"maxiter": _ITERATIONS, "ftol": 1e-4},
                )
        except TimeoutError:
            return k
        return np.clip(low + span * result.x, *window) if np.isfinite(result.x).all() else k

    def _reach(self, window: Window) -> Array:
        """Return, for each time, a box outside which points are dropped.

        This is only a guess at where X can be: `_check_plans` forbids a k whose X leaves it.
        """
        frs, times = self._frs, self._frs.discretisation.times
        nowhere = np.zeros((len(times), 0, 2))
        ks = _grid(window, _SEEDS[::3])
        boxes = np.array([frs.place(k, self._motion, times, nowhere)[2] for k in ks])
        low = (boxes[..., :2] - boxes[..., 2:]).min(axis=0) - _CULLING_SLACK
        high = (boxes[..., :2] + boxes[..., 2:]).max(axis=0) + _CULLING_SLACK
        return np.hstack([low + high, high - low]) / 2


def _grid(window: Window, shares: Array) -> Array:
    turns, speeds = np.clip(window[0] + shares[:, None] * (window[1] - window[0]), *window).T
    return np.column_stack([turns.repeat(len(speeds)), np.tile(speeds, len(turns))])


@njit(cache=True)
def _check_plans(
    cells: Any, phases: Any, plans: Array, samples: Any, scene: Any, ends: Any, hasty: bool
) -> tuple[NDArray[np.bool_], Array]:
    """Return whether each plan is clear until it rests, and its least margin in stretches of time.

    `ends` holds the time by which it must rest, and for each plan one at which its check may end.
    If `hasty`, the margins of a forbidden plan are incomplete. Every comparison is written so that
    NaN forbids.
    """
    (times, offsets, points, kept), (valid_for, until) = samples, ends
    clear, least = np.empty(len(plans), np.bool_), np.full((len(plans), _CONSTRAINTS), FAR)
    for n in range(len(plans)):
        k1, k2 = plans[n, 0], plans[n, 1]
        rest = phases.tau_plan + braking_time(phases, k1, k2)
        rest += cells.stop_time[find_cell(cells.k_box, k1, k2)]
        if until[n] == 0:
            clear[n] = rest <= valid_for
            continue
        count = min(int((until[n] if until[n] < rest else rest) / times[1] + 0.5) + 1, len(times))
        found, poses, boxes = margins(
            cells, phases, plans[n], times[:count], offsets, points, hasty
        )
        clear[n], centres = rest <= valid_for, np.zeros((count, 6))
        for j in range(count):
            stretch = j * _CONSTRAINTS // len(times)
            for point in range(offsets[j], offsets[j + 1]):
                if not found[point] >= FAR:
                    clear[n] &= found[point] > 0
                    least[n, stretch] = min(least[n, stretch], found[point])
            for axis in range(2):
                reach = abs(boxes[j, axis] - kept[j, axis]) + boxes[j, axis + 2]
                clear[n] &= reach < kept[j, axis + 2]
            centres[j, 0], centres[j, 1], centres[j, 2] = poses[j, 0], poses[j, 1], 1.0
        # The points lie on boundaries, so they say nothing of a robot wholly inside a region.
        clear[n] = clear[n] and sweep_is_clear(centres, ARC_EXCESS, times[1], scene)
    return clear, least


def load_sos(robot: Robot, path: Path | None = None, *, audited: bool = True) -> SosSet:
    """Read the robot's set. Raises InputError, with the command that rebuilds it.

    Only a set that is `audited` against runs of the model is fit to drive with.
    """
    read_sos_settings(robot)  # a bad setting is refused now, not at the first plan
    arrays, details = set_file.read_set(robot, "sos", path)
    try:
        frs = SosSet.from_arrays(robot, arrays, details)
        if audited:
            audit(frs, arrays)
    except (LookupError, ValueError, TypeError) as error:
        raise set_file.refusal(
            robot, "sos", f"the reachable set is damaged ({error})", path
        ) from None
    return frs
