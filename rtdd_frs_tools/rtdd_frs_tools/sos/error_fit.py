"""Sample the tracking-error functions g of one cell, so that ∫g bounds the simulated error.

The worst runs are searched for on a grid of k and start states, a linear program finds the least g
above them, and a second search between the nodes adds what that g missed. This is evidence, not
proof, so a margin goes on top, and `rtdd frs verify` attacks the finished set.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_core.errors import InputError
from rtdd_core.frs.rollout import AXES, ClosedLoop, random_cases
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.search import climb
from rtdd_frs_tools.sos.cell import Cell
from rtdd_frs_tools.sos.error_model import (
    NODES,
    TAUS,
    choose_domain,
    error_bound,
    fit_bound,
    fit_path,
    path_poses,
    positive_shapes,
)

MARGIN = 0.015  # m
RELATIVE_MARGIN = 0.02  # of the error and of the top speed
REST_MARGIN = 0.04  # s

_PLAN_AXES = 4  # the first axes of a case, which the planner knows
_LONGEST_STOP = 10.0  # s


@dataclass(frozen=True, eq=False)
class _Sampler:
    """Runs of one cell. The first two axes of a case span the cell, not K."""

    robot: Robot
    loop: ClosedLoop
    k_box: Array
    side: float  # -1: runs the mirror image of the cell, and mirrors the results back

    def k(self, cases: Array) -> Array:
        return np.asarray(self.k_box[:2] + self.k_box[2:] * cases[:, :2])

    def plans(self, cases: Array) -> Array:
        """Return the scaled k and changes (n, 4). Near the edge of K a change falls short."""
        found = self.loop.run(self._whole(cases), 0.0)[0]
        changes = (found[:, :2] - found[:, 2:]) / self.robot.limits.change * (self.side, 1)
        return np.hstack([cases[:, :2], changes])

    def _whole(self, cases: Array) -> Array:
        limits, whole = self.robot.limits, cases.copy()
        whole[:, :2] = 2 * (self.k(cases) - limits.low) / (limits.high - limits.low) - 1
        whole[:, (0, 2)] *= self.side
        return np.clip(whole, -1, 1)

    def run(self, cases: Array, stop_time: float) -> tuple[Array, Array]:
        """Return when each desired trajectory ends, and runs that last `stop_time` longer."""
        distinct, index = np.unique(self.k(cases) @ np.array([1, 1j]), return_inverse=True)
        end_of = self.loop.model.trajectories.stop_time
        ends = np.array([end_of((k.real, k.imag)) for k in distinct])[index]
        runs = self.loop.run(self._whole(cases), ends.max() + stop_time + CONTROL_PERIOD)[1]
        runs[..., 1:3] *= self.side
        return ends, runs

    def times(self, ends: Array, stop_time: float) -> Array:
        """Return the time (n, phases, taus) of each τ."""
        edges = np.stack(
            [0 * ends, 0 * ends + self.robot.timing.tau_plan, ends, ends + stop_time], 1
        )
        return np.asarray(edges[:, :3, None] + np.diff(edges)[..., None] * (TAUS + 1) / 2)

    def poses(self, cases: Array, stop_time: float) -> Array:
        """Return the pose (n, phases, taus, 3) of the body's centre."""
        ends, runs = self.run(cases, stop_time)
        rows, share = np.divmod(self.times(ends, stop_time) / CONTROL_PERIOD, 1)
        each, rows = np.arange(len(runs))[:, None, None], rows.astype(int)
        before = runs[each, rows, :3]
        after = runs[each, np.minimum(rows + 1, runs.shape[1] - 1), :3]
        return self.centred(before + (after - before) * share[..., None])

    def centred(self, poses: Array) -> Array:
        heading = poses[..., 2]
        ahead = np.stack([np.cos(heading), np.sin(heading), 0 * heading], axis=-1)
        return np.asarray(poses + self.robot.footprint.offset * ahead)


def fit_cell(robot: Robot, k_box: Array, riding: bool, degree: int, seed: int = 0) -> Cell:
    """Return the error model of a cell and its mirror image, with g of this degree.

    Raises InputError if the robot does not come to rest.
    """
    generator = np.random.default_rng(seed)
    loop = ClosedLoop(robot)
    samplers = [_Sampler(robot, loop, k_box, side) for side in (1.0, -1.0)]
    limits = [_rest_and_speed(sampler, generator) for sampler in samplers]
    stop_time, body_speed = np.max(limits, axis=0).tolist()

    scattered = np.zeros((600, len(AXES)))
    scattered[:, :_PLAN_AXES] = np.sin(generator.uniform(-2, 2, (600, _PLAN_AXES)))
    typical = (
        samplers[0].poses(scattered, stop_time)
        if riding
        else _desired_poses(samplers[0], scattered, stop_time)
    )
    path = fit_path(samplers[0].plans(scattered), typical, degree=4)
    nodes = samplers[0].plans(_corners(generator, NODES))
    expected = path_poses(path, nodes)
    poses = np.concatenate([_worst_poses(s, expected, stop_time, generator) for s in samplers], 1)
    if riding:  # disturbances are lopsided, and the bound is least midway between their effects
        path += fit_path(nodes, _middle(poses) - expected, degree=2)
    path = np.rint(path * 2**14) / 2**14  # it then compresses well
    ks, expected = nodes[:, :2], path_poses(path, nodes)
    errors = _errors(robot, poses, expected[:, None], riding).max(axis=1)
    shapes = positive_shapes(degree, even_in_k1=k_box[0] == 0)
    for sampler in samplers:
        cases = _worst_between_nodes(
            sampler, stop_time, path, riding, fit_bound(ks, errors, shapes), generator
        )
        found = _errors(
            robot, sampler.poses(cases, stop_time), path_poses(path, sampler.plans(cases)), riding
        )
        ks, errors = np.vstack([ks, cases[:, :2]]), np.concatenate([errors, found])
    start_error, g = fit_bound(ks, errors * (1 + RELATIVE_MARGIN) + MARGIN, shapes)

    x_box = choose_domain(robot, k_box, expected, error_bound(start_error, g, nodes[:, :2]), riding)
    return Cell(k_box, stop_time, path, riding, x_box, start_error, g, body_speed)


def _corners(generator: np.random.Generator, plans: Array) -> Array:
    cases = random_cases(generator, len(plans), extreme=1.0)
    cases[:, : plans.shape[1]] = plans
    return cases


def _rest_and_speed(sampler: _Sampler, generator: np.random.Generator) -> tuple[float, float]:
    """Return how long the stop phase must last, and a bound on the speed of the body."""
    look_ahead = _LONGEST_STOP

    def measures(cases: Array) -> Array:
        ends, runs = sampler.run(cases, look_ahead)
        speeds, rows = runs[..., 5], np.arange(len(runs))
        last = speeds.shape[1] - 1 - (~(speeds <= 0.9 * REST_SPEED))[:, ::-1].argmax(axis=1)
        last[speeds.max(axis=1) <= 0.9 * REST_SPEED] = 0
        if last.max() == speeds.shape[1] - 1:
            raise InputError(
                f"{sampler.robot.source}: the robot still moves {look_ahead:.1f} s after braking; "
                "check `model`, `latency`, `uncertainty` and `tracking`"
            )
        # The last term only breaks ties between runs that rest in the same period.
        lag = (last + 1) * CONTROL_PERIOD - ends + 0.1 * speeds[rows, last]
        return np.column_stack([lag, speeds.max(axis=1)])

    cases = _corners(generator, np.repeat([[-1, -1], [-1, 1], [1, -1], [1, 1]], 4, axis=0))
    look_ahead = min(2 * measures(cases)[:, 0].max() + 1, _LONGEST_STOP)
    each = np.arange(len(cases))
    axes = [*range(2, len(AXES))] * 2
    found = climb(lambda cases: measures(cases)[each, each % 2], cases, axes, generator)[1]
    lag, speed = found.reshape(-1, 2).max(axis=0)
    return max(lag, 0.0) + REST_MARGIN, speed * (1 + RELATIVE_MARGIN)


def _worst_poses(
    sampler: _Sampler, expected: Array, stop_time: float, generator: np.random.Generator
) -> Array:
    """Return runs (nodes, n, phases, taus, 3) that go farthest ahead, left, back and right."""
    aims = np.array([(0, side) for side in (0, 2)] + [(2, side) for side in range(4)])
    cases = _corners(generator, np.repeat(NODES, len(aims), axis=0))
    phase, side = np.tile(aims, (len(NODES), 1)).T
    each = np.arange(len(cases))
    direction = expected[each // len(aims), phase, -1, 2] + side * math.pi / 2
    lever = sampler.robot.footprint.half_length * np.sin(side * math.pi / 2)

    def distance(cases: Array) -> Array:
        x, y, heading = sampler.poses(cases, stop_time)[each, phase, -1].T
        return np.asarray(x * np.cos(direction) + y * np.sin(direction) + lever * heading)

    cases = climb(distance, cases, range(_PLAN_AXES, len(AXES)), generator)[0]
    poses = sampler.poses(cases, stop_time)
    return poses.reshape(len(NODES), len(aims), *poses.shape[1:])


def _worst_between_nodes(
    sampler: _Sampler,
    stop_time: float,
    path: Array,
    riding: bool,
    bound: tuple[Array, Array],
    generator: np.random.Generator,
) -> Array:
    """Return the cases that come nearest to passing the bound, for each phase and axis."""

    def excess(cases: Array) -> Array:
        expected = path_poses(path, sampler.plans(cases))
        over = _errors(sampler.robot, sampler.poses(cases, stop_time), expected, riding)
        over -= error_bound(*bound, cases[:, :2])
        each = np.arange(len(cases))
        return np.asarray(over.max(axis=2).reshape(len(cases), 6)[each, each % 6])

    # The bound is tightest at the cell's corners, and each has several local maxima.
    extremes = np.repeat(NODES[np.abs(NODES).all(axis=1)], 12, axis=0)
    cases = _corners(generator, np.vstack([extremes, generator.uniform(-1, 1, (48, _PLAN_AXES))]))
    for _ in range(2):
        cases = climb(excess, cases, range(_PLAN_AXES, len(AXES)), generator)[0]
        cases = climb(excess, cases, range(_PLAN_AXES), generator, local_steps=8)[0]
    return climb(excess, cases, range(len(AXES)), generator, local_steps=10)[0]


def _middle(poses: Array) -> Array:
    """Return the pose midway between the extremes of the runs at each node."""
    heading = (poses[..., 2].min(axis=1) + poses[..., 2].max(axis=1)) / 2
    turned = (poses[..., 0] + 1j * poses[..., 1]) * np.exp(-1j * heading[:, None])
    along, across = (
        (part.min(axis=1) + part.max(axis=1)) / 2 for part in (turned.real, turned.imag)
    )
    middle = (along + 1j * across) * np.exp(1j * heading)
    return np.stack([middle.real, middle.imag, heading], axis=-1)


def _desired_poses(sampler: _Sampler, cases: Array, stop_time: float) -> Array:
    trajectories, ks = sampler.loop.model.trajectories, sampler.k(cases)
    times = sampler.times(np.array([*map(trajectories.stop_time, ks)]), stop_time)
    poses = [
        trajectories.local_pose(k, t) for k, row in zip(ks, times, strict=True) for t in row.flat
    ]
    return sampler.centred(np.reshape(poses, (*times.shape, 3)))


def _errors(robot: Robot, poses: Array, expected: Array, riding: bool) -> Array:
    """Return the largest error (..., 2) of a corner of the footprint, along each axis."""
    corners = (robot.footprint.corners - (robot.footprint.offset, 0)) @ np.array([1, 1j])
    gap = poses - expected
    shift = (gap[..., 0] + 1j * gap[..., 1]) * np.exp(-1j * expected[..., 2])
    errors = shift[..., None] + (np.exp(1j * gap[..., 2:]) - 1) * corners
    # In a fixed frame f turns the error with the body. Only a disc is the same after any turn.
    parts = (errors.real, errors.imag) if riding else (errors, errors)
    return np.stack([np.abs(part).max(axis=-1) for part in parts], axis=-1)
