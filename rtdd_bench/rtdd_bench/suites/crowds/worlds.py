"""Crossing recorded crowds: the ETH and UCY pedestrian files, whose people never see the robot."""

from __future__ import annotations

import hashlib
import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from rtdd_core.documents import read_text
from rtdd_core.errors import InputError
from rtdd_core.world.geometry import Array, Bounds
from rtdd_sim.scenario import MAX_MAGNITUDE, MAX_OBSTACLES, MAX_SIDE, Scenario
from rtdd_sim.world import Obstacle, World

PERSON_RADIUS = 0.25  # m
TIME_LIMIT = 60.0  # s
_APPROACH = 25.0  # m walked straight before and after a recording, so that nobody pops up nearby
_SLOWEST_APPROACH = 0.5  # m/s
_FENCE = 3.0  # m round the area that people use
_HEAD_START = 1.5  # m from the robot to the nearest person at t = 0
_CORE = 2.0  # per cent of positions left out at each edge of that area
_ERROR_CELL = re.compile(r"\s*#[A-Z]\S*\s+[-\d]")  # a spreadsheet's #N/A begins no comment


def frame_rate(path: Path) -> float:
    """Frames a second: ETH's `eth` sequence counts 15, and the other sequences 25."""
    return 15.0 if path.stem.lower() in ("eth", "biwi_eth") else 25.0


@lru_cache(maxsize=4)
def read_people(path: Path, rate: float) -> tuple[Array, ...]:
    """Each person's rows of t, x, y, from lines of `frame id x y`. Raises InputError."""
    people: dict[float, dict[float, tuple[float, float]]] = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not line.strip() or (line.lstrip().startswith("#") and not _ERROR_CELL.match(line)):
            continue
        try:
            frame, person, x, y = map(float, line.replace('"', " ").split())
        except ValueError:
            frame = person = x = y = math.nan
        if not (abs(frame) + abs(person) < MAX_MAGNITUDE and math.hypot(x, y) < MAX_SIDE / 3):
            raise InputError(
                f"{path}: line {number}: expected frame, id, x and y (metres, within "
                f"{MAX_SIDE / 3:.0f} of 0), separated by spaces or tabs; found {line[:60]!r}"
            )
        if people.setdefault(person, {}).setdefault(frame, (x, y)) != (x, y):
            raise InputError(
                f"{path}: line {number}: person {person:g} has two places in one frame"
            )
    paths = tuple(
        np.array([(frame / rate, *rows[frame]) for frame in sorted(rows)])
        for _, rows in sorted(people.items())
        if len(rows) > 1
    )
    if not 0 < len(paths) <= MAX_OBSTACLES:
        raise InputError(f"{path}: expected 1 to {MAX_OBSTACLES} people with two or more rows each")
    return paths


def file_digest(*paths: Path) -> str:
    """Tells a campaign's journal when a suite's data has changed."""
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]


@dataclass(frozen=True)
class CrowdWorlds:
    """The long way across the area that people use, from a random moment of the recording.

    Trials take the two directions in turn. The speed bound is that of the fastest step that
    anyone takes within the trial's time limit.
    """

    path: Path
    rate: float
    robot: str = "segway"
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        read_people(self.path, self.rate)
        object.__setattr__(self, "digest", file_digest(self.path))

    def __call__(self, index: int, generator: np.random.Generator) -> Scenario:
        recorded = read_people(self.path, self.rate)
        rows = np.concatenate(recorded)
        low, high = np.percentile(rows[:, 1:], [_CORE, 100 - _CORE], axis=0)
        people = [Obstacle(_extended(path), radius=PERSON_RADIUS) for path in recorded]
        first, last = rows[:, 0].min(), rows[:, 0].max()
        everyone = World(
            Bounds(low[0] - _FENCE, high[0] + _FENCE, low[1] - _FENCE, high[1] + _FENCE),
            False,
            None,
            tuple(people),
        )
        for _ in range(1000):
            begin = generator.uniform(first, max(last - TIME_LIMIT, first + (last - first) / 2))
            start, goal = generator.uniform(
                0.75 * low + 0.25 * high, 0.25 * low + 0.75 * high, (2, 2)
            )
            axis, backwards = np.argmax(high - low), index % 2
            start[axis], goal[axis] = (
                (high[axis], low[axis]) if backwards else (low[axis], high[axis])
            )
            if np.all(np.hypot(*(everyone.bodies(begin)[:, :2] - start).T) >= _HEAD_START):
                break
        else:
            raise InputError(
                f"{self.path}: the crowd never leaves {_HEAD_START} m free to start in"
            )
        present = tuple(
            Obstacle(_during(person.path - (begin, 0, 0)), radius=PERSON_RADIUS)
            for person in people
            if person.lifetime[0] < begin + TIME_LIMIT and person.lifetime[1] > begin
        )
        dx, dy = goal - start
        return Scenario(
            f"{self.path.stem}_{index}",
            self.robot,
            World(everyone.bounds, False, None, present),
            (float(start[0]), float(start[1]), math.atan2(dy, dx)),
            (float(goal[0]), float(goal[1]), 0.5),
            TIME_LIMIT,
            math.ceil(10 * max((person.top_speed for person in present), default=1.0)) / 10,
        )


def _extended(path: Array) -> Array:
    """The path with a straight approach and departure, in line with its first and last steps."""
    ends = []
    for rows in (path, path[::-1]):
        inward = rows[min(3, len(rows) - 1)] - rows[0]
        length = math.hypot(*inward[1:])
        direction = inward[1:] / length if length else np.array([1.0, 0.0])
        seconds = _APPROACH / max(length / abs(inward[0]), _SLOWEST_APPROACH)
        ends.append(rows[0] - (math.copysign(seconds, inward[0]), *(direction * _APPROACH)))
    return np.vstack([ends[0], path, ends[1]])


def _during(path: Array) -> Array:
    """Only the legs that overlap the trial."""
    first, last = np.searchsorted(path[:, 0], [0.0, TIME_LIMIT])
    return path[max(first - 1, 0) : last + 1]
