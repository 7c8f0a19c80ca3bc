"""Fit a cell's expected path to poses, and its error functions g to bounds on the error."""

import itertools
import math

import numpy as np
from numpy.polynomial.polynomial import polyvander
from scipy.optimize import linprog

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.sos.cell import ERROR_BASIS, PATH_EXPONENTS
from rtdd_frs_tools.sos.polynomial import K1, K2, TIME, ZERO, Polynomial

TAUS = -np.cos(np.linspace(0, math.pi, 21))
NODES = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=4)))  # k and its two changes
_IN_TIME = polyvander(TAUS, 5)  # the path's terms in τ
_DOMAIN_GROWTH = {True: 1.35, False: 1.25}  # riding or not; v needs room to rise outside the set
_EXPONENTS = np.array(ERROR_BASIS)


def error_bound(start_error: Array, g: Array, ks: Array) -> Array:
    """Return start_error + ∫g dτ, as (n, phases, taus, 2), at scaled ks (n, 2)."""
    in_k = ks[:, :1] ** _EXPONENTS[:, K1] * ks[:, 1:] ** _EXPONENTS[:, K2]
    by_term = np.einsum("ptqm,qjm->mptj", _integrals(np.ones((1, 2)))[0], g)
    return np.asarray(start_error + np.tensordot(in_k, by_term, 1))


def _integrals(ks: Array) -> Array:
    """Return the integral (n, phases, taus, phases, terms) of each term of each phase's g."""
    power = _EXPONENTS[:, TIME] + 1
    within = (TAUS[:, None] ** power - (-1.0) ** power) / power
    now, then = np.indices((3, 3))[:, :, None, :, None]
    in_time = np.where(then == now, within[None, :, None], (then < now) * within[-1])
    in_k = ks[:, :1] ** _EXPONENTS[:, K1] * ks[:, 1:] ** _EXPONENTS[:, K2]
    return np.asarray(in_time * in_k[:, None, None, None])


def _path_terms(plans: Array) -> Array:
    return np.asarray(np.prod(plans[:, None] ** PATH_EXPONENTS, axis=-1))


def fit_path(plans: Array, poses: Array, degree: int) -> Array:
    """Return the path of least squares, with terms in the plan of this degree or less."""
    in_plan = np.linalg.pinv(_path_terms(plans) * (PATH_EXPONENTS.sum(axis=1) <= degree))
    return np.asarray(
        np.einsum("at,bn,nptx->pxab", np.linalg.pinv(_IN_TIME), in_plan, poses, optimize=True)
    )


def path_poses(path: Array, plans: Array) -> Array:
    in_time = np.tensordot(_path_terms(plans), path, (1, 3))
    return np.asarray((in_time @ _IN_TIME.T).swapaxes(2, 3))


def positive_shapes(degree: int, even_in_k1: bool) -> Array:
    """Return products (n, terms) of factors 1 ± τ and 1 ± k. Any sum of them is a g ≥ 0."""
    factors = [1 + sign * Polynomial.variable(i) for i in (TIME, K1, K2) for sign in (1, -1)]
    products = itertools.combinations_with_replacement(factors, degree)
    shapes = np.array([math.prod(p, start=ZERO + 1).to_floats(ERROR_BASIS) for p in products])
    return np.asarray(shapes * (_EXPONENTS[:, K1] % 2 == 0) if even_in_k1 else shapes)


def fit_bound(ks: Array, errors: Array, shapes: Array) -> tuple[Array, Array]:
    """Return the start error and g of least mean bound that is above every error."""
    ks = np.vstack([NODES[:, :2], ks])
    columns = (_integrals(ks) @ shapes.T).reshape(len(ks), 3 * len(TAUS), -1)
    columns = np.concatenate([np.ones((*columns.shape[:2], 1)), columns], axis=-1)
    mean = columns[: len(NODES)].mean(axis=(0, 1))
    rows = columns[len(NODES) :].reshape(-1, len(mean))
    fits = []
    for axis in range(2):
        least = errors[..., axis].ravel()
        weights = np.maximum(linprog(mean, -rows, -least, method="highs").x, 0.0)
        weights[0] += max((least - rows @ weights).max(), 0.0)  # the solver's tolerance
        fits.append(weights)
    found = np.array(fits)
    return found[:, 0], (found[:, 1:].reshape(2, 3, -1) @ shapes).transpose(1, 0, 2)


def choose_domain(robot: Robot, k_box: Array, path: Array, bounds: Array, riding: bool) -> Array:
    """Choose X. The certificate shows whether it is large enough."""
    body = robot.footprint
    if riding:
        size = (
            np.array([body.half_length, body.half_width]) + body.radius + bounds.max(axis=(0, 1, 2))
        )
        return np.array([0.0, 0.0, *(size * _DOMAIN_GROWTH[riding])])
    reach = math.hypot(body.half_length, body.half_width) + body.radius + math.sqrt(2) * bounds
    low, high = (
        (path[..., :2] - reach).min(axis=(0, 1, 2)),
        (path[..., :2] + reach).max(axis=(0, 1, 2)),
    )
    x_box = np.concatenate([low + high, (high - low) * _DOMAIN_GROWTH[riding]]) / 2
    if k_box[0] == 0:
        x_box[1] = 0.0  # it is within rounding; exactly zero lets the solver use the symmetry
    return x_box
