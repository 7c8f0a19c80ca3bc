"""What loading re-checks of an `sos` set, because its certificates take it as given.

A certificate is about v alone. It says nothing of the expected path that v is placed on, of the
stop time, or of the top speed. So the model is run at the corners of each cell, with its errors all
to one side, and must keep to them. That takes a moment, and finds a set that was altered by more
than its margins. Only `rtdd frs verify --proof` covers every run.
"""

import itertools
from typing import Any, Protocol

import numpy as np

from rtdd_core.frs.rollout import AXES, BODY_SPEED, ClosedLoop
from rtdd_core.frs.set_file import Arrays
from rtdd_core.frs.sos_cells import Cells
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.geometry import Array

_EVERY = 4  # control periods between the poses that are placed in the set
_SIDES = (  # axes that push the same way, with their signs
    {"k1": 1},
    {"k2": 1},
    {"turn_change": 1},
    {"speed_change": 1},
    dict.fromkeys(["start_y", "start_heading", "start_turn", "last_turn_command"], 1)
    | dict.fromkeys(["error_y", "error_heading", "error_turn"], -1),
    {"start_x": 1, "start_speed": 1, "last_speed_command": 1, "error_speed": -1},
    {"latency": 1, "first_tick": 1, "turn_mismatch": -1, "speed_mismatch": -1},
)
_CASES = np.array(list(itertools.product((-1.0, 1.0), repeat=len(_SIDES)))) @ np.array(
    [[side.get(axis, 0) for axis in AXES] for side in _SIDES]
)
_G_TERMS = np.array(  # exponents of τ, k1 and k2
    [
        [factors.count(variable) for variable in range(3)]
        for degree in range(4)
        for factors in itertools.combinations_with_replacement(range(3), degree)
    ]
)


class _Set(Protocol):
    """What is read of an `SosSet`."""

    @property
    def robot(self) -> Robot: ...
    @property
    def cells(self) -> Cells: ...
    @property
    def body_speed(self) -> float: ...
    @property
    def horizon(self) -> float: ...
    @property
    def trajectories(self) -> Trajectories: ...
    def rest_time(self, k: Any) -> float: ...
    def place(self, k: Any, motion: Array, times: Array, points: Array) -> tuple[Array, ...]: ...


def k_boxes(robot: Robot, counts: tuple[int, int]) -> list[Array]:
    """Cut K into equal cells, and return those that reach k1 > 0."""
    limits = robot.limits
    half = (limits.high - limits.low) / 2 / counts
    turns = range(1 - counts[0] % 2, counts[0], 2)
    return [
        np.array([i * half[0], limits.min_speed + (2 * j + 1) * half[1], *half])
        for i, j in itertools.product(turns, range(counts[1]))
    ]


def covers_k(robot: Robot, boxes: Array) -> bool:
    """Return whether these are the `k_boxes` of some cut."""
    counts = np.rint((robot.limits.high - robot.limits.low) / 2 / boxes[0, 2:])
    few = counts.min() >= 1 and counts.prod() <= 2 * len(boxes)
    return few and np.array_equal(boxes, k_boxes(robot, (int(counts[0]), int(counts[1]))))


def audit(frs: _Set, arrays: Arrays) -> None:
    """Raises ValueError, or LookupError for a missing table. Comparisons fail on NaN."""
    robot, limits = frs.robot, frs.robot.limits
    if not covers_k(robot, frs.cells.k_box):
        raise ValueError("its cells do not cover K")
    loop = ClosedLoop(robot)
    for cell, box in enumerate(frs.cells.k_box):
        cases = _CASES.copy()
        ks = box[:2] + box[2:] * cases[:, :2] * (1 - 1e-6)
        ks[:, 0] = np.maximum(ks[:, 0], 0.0)
        cases[:, :2] = 2 * (ks - limits.low) / (limits.high - limits.low) - 1
        plans, runs = loop.run(cases, frs.horizon + 2 * CONTROL_PERIOD)
        clock = np.arange(runs.shape[1], dtype=np.float64) * CONTROL_PERIOD
        rests = np.array([frs.rest_time(k) for k in ks])[:, None]
        if not (runs[..., BODY_SPEED] * (clock >= rests) <= REST_SPEED).all():
            raise ValueError("the robot still moves after its stop time")
        if not (runs[..., BODY_SPEED] <= frs.body_speed).all():
            raise ValueError("the robot passes its top speed")
        times = np.ascontiguousarray(clock[::_EVERY])
        found, errors = _place(frs, plans, times, runs[:, ::_EVERY])
        bound = _error_bound(frs, cell, arrays, ks, times)
        if not (errors <= bound)[times <= rests].all():
            raise ValueError("the robot strays from its expected path by more than its error bound")
        if not (found <= 0)[times <= rests].all():
            raise ValueError("the robot leaves it")


def _place(frs: _Set, plans: Array, times: Array, runs: Array) -> tuple[Array, Array]:
    """Return the body's margins in the set, and how far (2) it passes its outline on the path."""
    body = frs.robot.footprint
    own = body.corners @ (1, 1j) + body.radius * 1j ** np.arange(4)
    points = runs[..., :1] + 1j * runs[..., 1:2] + np.exp(1j * runs[..., 2:3]) * own
    pairs = np.stack([points.real, points.imag], axis=-1)
    placed = [frs.place(p[:2], p[2:], times, xy) for p, xy in zip(plans, pairs, strict=True)]
    found, path = (np.array([each[n] for each in placed]) for n in (0, 1))
    seen = (points - path[..., :1] - 1j * path[..., 1:2]) * np.exp(-1j * path[..., 2:])
    reach = np.stack([np.abs(seen.real), np.abs(seen.imag)], axis=-1).max(axis=2)
    return found, reach - (body.half_length + body.radius, body.half_width + body.radius)


def _error_bound(frs: _Set, cell: int, arrays: Arrays, ks: Array, times: Array) -> Array:
    """Return start_error + ∫g dτ as (plans, times, 2)."""
    box, move, powers = frs.cells.k_box[cell], frs.robot.timing.tau_plan, _G_TERMS[:, 0] + 1
    stops = np.array([frs.trajectories.stop_time(k) for k in ks])
    edges = np.stack([0 * stops, 0 * stops + move, stops, stops + frs.cells.stop_time[cell]], 1)
    shares = (times[:, None] - edges[:, None, :3]) / np.maximum(np.diff(edges), 1e-12)[:, None]
    taus = 2 * np.clip(shares, 0, 1)[..., None] - 1
    in_time = (np.cumprod(np.repeat(taus, 4, -1), -1)[..., powers - 1] - (-1.0) ** powers) / powers
    in_k = np.prod(((ks - box[:2]) / box[2:])[:, None] ** _G_TERMS[:, 1:], axis=-1)
    gained = np.tensordot(in_time * in_k[:, None, None], arrays["g"][cell], ((2, 3), (0, 2)))
    return np.asarray(arrays["start_error"][cell] + gained)
