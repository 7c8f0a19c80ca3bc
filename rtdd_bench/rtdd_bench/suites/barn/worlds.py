"""The static worlds of the BARN challenge (Perille, Truong, Xiao and Stone, 2020), as grids."""

from __future__ import annotations

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rtdd_bench.suites.crowds.worlds import file_digest
from rtdd_core.documents import read_text
from rtdd_core.errors import InputError
from rtdd_core.world.geometry import Array, Bounds
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import Obstacle, World

_SHAPE = (64, 30)
_CELL = 0.15  # m, which is also the cylinders' diameter
_ORIGIN = (-4.5, 0.0)
_START = (-2.25, 3.0, 1.57)
_GOAL = (-2.25, 13.0, 1.0)
_TIME_LIMIT = 100.0  # s
_FENCE = Bounds(-7.5, 3.0, -3.0, 17.0)  # The challenge has none; this one is out of the way.
_REFERENCE_SPEED = 2.0  # m/s


def read_cylinders(path: Path) -> Array:
    """The cylinders' centres (n, 2), from a .npy grid of zeros and ones. Raises InputError."""
    expected = f"expected a .npy array of {_SHAPE[0]} by {_SHAPE[1]} zeros and ones"
    try:
        grid = np.lib.format.open_memmap(path, "r")
        usable = grid.shape == _SHAPE and grid.dtype.kind in "biuf" and np.isin(grid, (0, 1)).all()
    except Exception as error:  # NumPy's header parser has no error class of its own.
        raise InputError(f"{path}: {expected}: {error}") from error
    if not usable:
        raise InputError(f"{path}: {expected}, found {grid.dtype} of shape {grid.shape}")
    return np.asarray((np.argwhere(grid)[:, ::-1] + 0.5) * _CELL + _ORIGIN)


def read_reference_lengths(path: Path) -> dict[str, float]:
    """Each world's reference path, m, from the columns `file` and `reference_path_m`."""
    lines = [line for line in read_text(path).splitlines() if line.strip(" \t,;")]
    lengths = {}
    try:
        reader = csv.DictReader(lines, delimiter=max(",;\t", key="".join(lines[:1]).count))
        reader.fieldnames = [name.strip().lower() for name in reader.fieldnames or ()]
        for row in reader:
            lengths[row["file"].strip()] = length = float(row["reference_path_m"])
            if not 0 < length < math.inf:
                raise ValueError(f"{length} is not a length")
    except (KeyError, TypeError, ValueError, AttributeError, csv.Error) as error:
        raise InputError(
            f"{path}: expected the columns `file` and `reference_path_m` (above 0), "
            f"named on the first line: {error}"
        ) from error
    return lengths


@dataclass(frozen=True)
class BarnWorlds:
    """Trials take the worlds in turn. Repeats differ in the lidar's noise."""

    paths: tuple[Path, ...]
    robot: str = "jackal"
    reference_lengths: tuple[float, ...] = field(init=False)
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        index = self.paths[0].with_name("index.csv")
        lengths = read_reference_lengths(index)
        for path in self.paths:
            read_cylinders(path)
            if path.name not in lengths:
                raise InputError(f"{index}: file: expected a row for {path.name}")
        object.__setattr__(self, "reference_lengths", tuple(lengths[p.name] for p in self.paths))
        object.__setattr__(self, "digest", file_digest(*self.paths))

    def __call__(self, index: int, generator: np.random.Generator) -> Scenario:
        path = self.paths[index % len(self.paths)]
        cylinders = tuple(
            Obstacle(np.array([[0.0, x, y]]), radius=_CELL / 2) for x, y in read_cylinders(path)
        )
        world = World(_FENCE, False, None, cylinders)
        return Scenario(path.stem, self.robot, world, _START, _GOAL, _TIME_LIMIT, 0.0)

    def score(self, record: Mapping[str, Any]) -> float:
        """The challenge's score: at best 0.5, and 0 after a collision or without the goal."""
        best = self.reference_lengths[record["index"] % len(self.paths)] / _REFERENCE_SPEED
        clean = (
            record["outcome"] == "goal" and not record["contacts"] + record["at_fault_collisions"]
        )
        return best / min(max(float(record["time"]), 2 * best), 8 * best) if clean else 0.0
