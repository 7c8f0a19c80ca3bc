"""One cell of K, and the programs (D_move), (D_brake) and (D_stop) that belong to it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, fields
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtdd_core.errors import InputError
from rtdd_core.frs.sos_audit import k_boxes as k_boxes
from rtdd_core.robot import Robot
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.sos.polynomial import K1, K2, TIME, X1, X2, ZERO, Polynomial, monomials
from rtdd_frs_tools.sos.program import Program

ERROR_BASIS = monomials(3, (TIME, K1, K2))
"""The terms that g may have."""

PATH_EXPONENTS = np.array(monomials(4, range(4)))[:, :4]
"""The terms of a path in k and the two changes, lowest degree first."""


@dataclass(frozen=True, eq=False)
class Cell:
    """The tracking-error model of one cell. `rtdd_core.frs.sos_cells.Cells` explains shared fields.

    Along each axis, each corner of the footprint stays within `start_error` + ∫g dτ of where
    `path` puts it. In a fixed frame both axes have the same bound, which holds for the distance.
    """

    k_box: Array
    stop_time: float
    path: Array
    riding: bool
    x_box: Array
    start_error: Array  # (2,), m
    g: Array  # (phases, 2, terms of ERROR_BASIS), m per unit of τ
    body_speed: float  # m/s

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Cell:
        values: Any = (arrays[field.name] for field in fields(cls))
        return cls(*(value if value.ndim else value.item() for value in values))

    def program(
        self, robot: Robot, phase: int, degree: int, initial: tuple[Polynomial, ...] | None
    ) -> Program:
        """Return (D_i), starting from `initial`, or from the footprint if that is None."""
        scales = [1 / Fraction(half) for half in self.x_box[2:]]
        g1, g2 = (Polynomial.from_floats(ERROR_BASIS, g) for g in self.g[phase])
        # A frame that rides on the path moves as the body should, so only the error is left.
        f1, f2 = (ZERO, ZERO) if self.riding else arc_field(robot, self.k_box, phase, self._x)
        return Program(
            (f1 * scales[0], f2 * scales[1]),
            (g1 * scales[0], g2 * scales[1]),
            initial or self._footprint(robot),
            degree,
        )

    def starts_inside(self, robot: Robot) -> bool:
        """Return whether X_0 holds the footprint and lies inside X."""
        middle, length, width = self._start_box(robot)
        x, y, half_x, half_y = (Fraction(value) for value in self.x_box)
        inside = abs(middle - x) + length < half_x and abs(y) + width < half_y
        return bool(inside and self.start_error.min() >= 0)

    def _start_box(self, robot: Robot) -> tuple[Fraction, Fraction, Fraction]:
        """Return the x1 of X_0's middle and its half sizes, in m. A disc has equal ones."""
        body = robot.footprint
        middle = Fraction(0 if self.riding else body.offset)
        if body.radius:
            # Rounded to a micrometre above, so that no machine's square root changes the program.
            error = Fraction(int(np.hypot(*self.start_error) * 1e6) + 2, 10**6)
            return middle, Fraction(body.radius) + error, Fraction(body.radius) + error
        length, width = (Fraction(error) for error in self.start_error)
        return middle, Fraction(body.half_length) + length, Fraction(body.half_width) + width

    @property
    def _x(self) -> tuple[Polynomial, Polynomial]:
        return _unscaled(self.x_box, (X1, X2))

    def _footprint(self, robot: Robot) -> tuple[Polynomial, ...]:
        middle, length, width = self._start_box(robot)
        along, across = (self._x[0] - middle) * (1 / length), self._x[1] * (1 / width)
        scales = [
            (size / Fraction(half)) ** 2
            for size, half in zip((length, width), self.x_box[2:], strict=True)
        ]
        if robot.footprint.radius:
            return ((1 - along * along - across * across) * min(scales),)
        return (1 - along * along) * scales[0], (1 - across * across) * scales[1]


def arc_field(
    robot: Robot, k_box: Array, phase: int, x: tuple[Polynomial, Polynomial]
) -> tuple[Polynomial, Polynomial]:
    """Return the paper's f in m per unit of τ, for x in m.

    The paper prints k2 + ω x2, which does not give arcs. Raises InputError unless the robot's
    desired trajectories are the paper's, the only ones here that are polynomial in k.
    """
    timing, wheelbase = robot.timing, robot.drive.wheelbase
    k1, k2 = _unscaled(k_box, (K1, K2))
    yaw_rate = k1 * k2 * (1 / Fraction(wheelbase)) if wheelbase else k1
    braking = k2 * (1 / Fraction(timing.deceleration)) if timing.deceleration else ZERO
    braking += timing.brake_time

    trajectories = Trajectories(robot)
    for corner in itertools.product((-1.0, 1.0), repeat=2):
        k, point = k_box[:2] + k_box[2:] * corner, np.array([0, 0, 0, *corner])
        exact = trajectories.yaw_rate(k), trajectories.stop_time(k) - timing.tau_plan
        if not np.allclose([yaw_rate(point), braking(point)], exact):
            raise InputError(
                f"{robot.source}: sos.frame: `fixed` needs the paper's desired trajectories, with "
                "one braking rule and no feedback; use `riding`"
            )
    slowing = (1 - Polynomial.variable(TIME)) * 0.5
    pace = (ZERO + timing.tau_plan, slowing * braking, ZERO)[phase] * 0.5
    return pace * (k2 - yaw_rate * x[1]), pace * yaw_rate * x[0]


def _unscaled(box: Array, variables: tuple[int, int]) -> tuple[Polynomial, Polynomial]:
    first, second = (
        Polynomial.variable(variable) * float(box[2 + axis]) + float(box[axis])
        for axis, variable in enumerate(variables)
    )
    return first, second
