"""Predictions: where obstacles may be, over time, in odom (the paper's Definition 12)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rtdd_core.released_fields import released_as
from rtdd_core.world.geometry import Array

MAX_VERTICES = 50_000
MAX_COORDINATE = 1e8  # m; beyond it rounding would eat the margins

# A note names this setting while space that has never been in view lies beside the robot.
CLEAR_AT_START = "perception.clear_at_start"

# A disc that is expected at (x, y) at `begin`, and to keep its velocity until `end`. `growth` is
# how fast a later prediction of it will grow round that path, m/s.
MOVER = np.dtype(
    [(name, np.float64) for name in ("begin", "end", "x", "y", "vx", "vy", "radius", "growth")]
)

# Columns of PackedRegions.motion
BEGIN, END, VELOCITY_X, VELOCITY_Y, RADIUS, GROWTH, INVERTED, CLOSED = range(8)


@dataclass(frozen=True, eq=False)
class Region:
    """A polygon that may move and grow.

    For t in [begin, end] it occupies the polygon moved by velocity (t - begin) and grown by
    radius + growth (t - begin). The polygon may be concave; if it crosses itself, whatever it
    winds round is inside. One vertex is a point, two a segment.
    """

    vertices: Array  # (n, 2), m
    begin: float  # s
    end: float = math.inf  # s
    velocity: tuple[float, float] = (0.0, 0.0)  # m/s
    radius: float = 0.0  # m
    growth: float = 0.0  # m/s
    inverted: bool = False  # occupies the outside of the polygon, and grows inwards
    closed: bool = True  # False: a line through the vertices, with no inside

    def at(self, time: float) -> tuple[Array, float] | None:
        """Return the vertices and the radius at this time, or None outside [begin, end]."""
        if not self.begin <= time <= self.end:
            return None
        age = time - self.begin
        return self.vertices + age * np.asarray(self.velocity), self.radius + age * self.growth


def promises_in_words(promises: Sequence[int]) -> str:
    """Return, for example, "promises 1, 2 and 3"."""
    *others, last = map(str, promises or (3,))
    return f"promises {', '.join(others)} and {last}" if others else f"promise {last}"


class PackedRegions(NamedTuple):
    """Regions as arrays, for compiled code. Region i owns vertices[offsets[i]:offsets[i + 1]]."""

    vertices: Array  # (v, 2)
    offsets: NDArray[np.int64]  # (n + 1,)
    motion: Array  # (n, 8); the columns are named above


def pack(regions: Sequence[Region]) -> PackedRegions:
    """Return the regions as arrays."""
    vertices = np.concatenate([np.zeros((0, 2)), *(region.vertices for region in regions)])
    offsets = np.array([0, *accumulate(len(region.vertices) for region in regions)], np.int64)
    rows = [
        (r.begin, r.end, *r.velocity, r.radius, r.growth, r.inverted, r.closed) for r in regions
    ]
    motion = np.array(rows, dtype=np.float64).reshape(-1, 8)
    return PackedRegions(np.ascontiguousarray(vertices), offsets, motion)


@dataclass(frozen=True, eq=False)
class SceneEstimate:
    """Best guesses that steer the cost and the route. Safety never depends on them."""

    # (m, 8) rows of the fields of MOVER: begin, end, x, y, vx, vy, radius, growth.
    movers: Array = field(default_factory=lambda: np.zeros((0, 8)))
    # (p, 2) points on things that stand still.
    structure: Array = field(default_factory=lambda: np.zeros((0, 2)))
    # (q, 2) polygon seen to be free, in which remembered structure is forgotten.
    visible: Array = field(default_factory=lambda: np.zeros((0, 2)))
    # How many of the first points of `structure` lie on walls of the known map.
    mapped: int = 0

    @property
    def named_movers(self) -> NDArray[np.void]:
        """`movers` as (m,) records of MOVER."""
        return np.ascontiguousarray(self.movers, dtype=np.float64).reshape(-1).view(MOVER)


Advice = SceneEstimate  # its released name


@released_as(advice="scene")
@dataclass(frozen=True, eq=False)
class Prediction:
    """The claim that, until `valid_until`, the regions contain every obstacle that was within
    `sensed_range` of `sensor` at `stamp`. It includes the sensing error, not the robot's.
    """

    stamp: float  # s; when the world was observed
    valid_until: float  # s
    sensor: tuple[float, float]  # m
    sensed_range: float  # m
    obstacle_max_speed: float  # m/s; of whatever is beyond that range
    regions: tuple[Region, ...] = ()
    scene: SceneEstimate | None = None  # None: the planner derives it from the regions
    fault: str = ""  # why this prediction must not be used
    notes: tuple[str, ...] = ()  # warnings that do not stop the robot
    speed_limit: float = math.inf  # m/s; the claim is made only for plans no faster than this
    promises: tuple[int, ...] = (3,)  # that a plan checked against this keeps: see docs/safety.md
    # Promise 2: a plan need only miss these while some point of the body can exceed that speed.
    worst_case: tuple[Region, ...] = ()
    contact_speed: float = 0.0  # m/s

    @cached_property
    def packed(self) -> PackedRegions:
        return pack(self.regions)

    @cached_property
    def as_worst_case(self) -> "Prediction":
        """This prediction with `worst_case` for its regions."""
        return replace(self, regions=self.worst_case, worst_case=())

    def with_regions(self, *regions: Region) -> "Prediction":
        """Return this prediction with more regions."""
        more = replace(self, regions=(*self.regions, *regions))
        if "packed" in vars(self):  # spare packing the same regions twice
            old, new = self.packed, pack(regions)
            vars(more)["packed"] = PackedRegions(
                np.concatenate([old.vertices, new.vertices]),
                np.concatenate([old.offsets, old.offsets[-1] + new.offsets[1:]]),
                np.concatenate([old.motion, new.motion]),
            )
        return more

    def problem(self) -> str:
        """Return why this prediction is unusable, or an empty string. NaN is never usable."""
        if self.fault:
            return self.fault
        header = (self.stamp, *self.sensor, self.sensed_range, self.obstacle_max_speed)
        if not all(map(math.isfinite, header)) or not self.valid_until >= self.stamp:
            return "its stamp, end, sensor, range and speed bound must be finite and in order"
        if not 0 < self.sensed_range < MAX_COORDINATE or self.obstacle_max_speed < 0:
            return "its sensed range must be positive and its speed bound not negative"
        if not self.speed_limit > 0:
            return "its speed limit must be positive"
        if not self.contact_speed >= 0:
            return "its contact speed must not be negative"
        if self.worst_case and (problem := self.as_worst_case.problem()):
            return problem
        if sum(len(region.vertices) for region in self.regions) > MAX_VERTICES:
            return f"it has more than the limit of {MAX_VERTICES} vertices"
        vertices, offsets, motion = self.packed
        if not (np.abs(vertices) < MAX_COORDINATE).all() or (offsets[1:] == offsets[:-1]).any():
            return "a region has no vertex, or one that is not finite"
        if not (
            (np.abs(motion[:, VELOCITY_X:]) < MAX_COORDINATE).all()
            and np.isfinite(motion[:, BEGIN]).all()
            and (motion[:, END] >= motion[:, BEGIN]).all()
            and (motion[:, RADIUS : GROWTH + 1] >= 0).all()
        ):
            return "a region ends before it begins, shrinks, or has a motion that is not finite"
        return ""
