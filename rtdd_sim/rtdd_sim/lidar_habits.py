"""What real lidars do to true ranges, and named presets of it. The stack is told of none."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_core.documents import suggestion
from rtdd_core.errors import InputError
from rtdd_core.world.geometry import Array

_EDGE = 0.3  # m between neighbouring ranges, beyond which the further one is a mixed pixel
_MIXTURE = (0.2, 0.8)  # of the way from the nearer range to the further one


@dataclass(frozen=True)
class LidarHabits:
    """The default is a flawless lidar. None stands for the robot file's value."""

    beams: int | None = None  # in a whole turn
    rate: float | None = None  # Hz
    field_of_view: float | None = None  # rad
    sweeps: bool = False  # a turn takes a whole period, and each beam has its own time
    delay: float = 0.0  # s by which a scan is both stamped and delivered late
    lost: float = 0.0  # share of beams that report no echo, whatever they meet
    no_echo: str = "infinity"  # or nan, zero, below_minimum, maximum, above_maximum
    dust: tuple[float, float] | None = None  # m; one beam of each scan echoes in this interval
    mixed_pixels: bool = False
    range_min: float = 0.05  # m
    reports_too_close: bool = True  # False: anything nearer than `range_min` gives no echo

    def measure(
        self, true_ranges: Array, range_max: float, noise: float, generator: np.random.Generator
    ) -> Array:
        """What the driver reports for one scan's true ranges, which are +inf where nothing is met.

        `noise` is one standard deviation, m.
        """
        count = len(true_ranges)
        ranges = np.array(true_ranges, dtype=np.float64)
        too_close = ranges < self.range_min
        if self.mixed_pixels:
            _mix_edges(ranges, generator)
        if self.dust is not None:
            distance = generator.uniform(*self.dust)
            if len(reaching := np.flatnonzero(ranges > distance)):
                ranges[generator.choice(reaching)] = distance
        ranges += noise * generator.standard_normal(count)
        ranges[ranges > range_max] = math.inf
        too_close |= ranges < self.range_min
        ranges[too_close] = -math.inf if self.reports_too_close else math.inf
        if self.lost:
            ranges[generator.random(count) < self.lost] = math.inf
        ranges[ranges == math.inf] = self._no_echo_value(range_max)
        return ranges

    def _no_echo_value(self, range_max: float) -> float:
        return {
            "infinity": math.inf,
            "nan": math.nan,
            "zero": 0.0,
            "below_minimum": self.range_min / 2,
            "maximum": range_max,
            "above_maximum": range_max + 1.0,
        }[self.no_echo]


def _mix_edges(ranges: Array, generator: np.random.Generator) -> None:
    """A beam that grazes an edge lands between the object and what is behind it."""
    padded = np.pad(ranges, 1, mode="edge")
    nearer = np.minimum(padded[:-2], padded[2:])
    beams = np.flatnonzero(np.isfinite(ranges) & (ranges > nearer + _EDGE))
    shares = generator.uniform(*_MIXTURE, len(beams))
    ranges[beams] = nearer[beams] + shares * (ranges[beams] - nearer[beams])


LIDAR_PRESETS = {
    "ideal": LidarHabits(),
    "cheap": LidarHabits(
        beams=360,
        rate=5.5,
        sweeps=True,
        delay=0.1,
        lost=0.15,
        dust=(0.5, 3.0),
        mixed_pixels=True,
        range_min=0.15,
        reports_too_close=False,
    ),
    "slow-sweep": LidarHabits(beams=360, rate=5.5, sweeps=True),
    "late-stamps": LidarHabits(delay=0.1),
    "lost-beams": LidarHabits(lost=0.15),
    "lost-beams-zero": LidarHabits(lost=0.15, no_echo="zero"),
    "no-echo-nan": LidarHabits(no_echo="nan"),
    "no-echo-zero": LidarHabits(no_echo="zero"),
    "no-echo-below-minimum": LidarHabits(no_echo="below_minimum"),
    "no-echo-maximum": LidarHabits(no_echo="maximum"),
    "no-echo-above-maximum": LidarHabits(no_echo="above_maximum"),
    "dust": LidarHabits(dust=(0.5, 3.0)),
    "near-dust": LidarHabits(dust=(0.45, 1.0)),
    "mixed-pixels": LidarHabits(mixed_pixels=True),
    "minimum-range": LidarHabits(range_min=0.3, reports_too_close=False),
    "long-minimum-range": LidarHabits(range_min=0.55, reports_too_close=False),
    "270-degrees": LidarHabits(field_of_view=math.radians(270)),
}


def lidar_habits(preset: str) -> LidarHabits:
    """The habits of one of LIDAR_PRESETS. Raises InputError."""
    if preset not in LIDAR_PRESETS:
        raise InputError(f"lidar: {preset!r} is unknown; {suggestion(preset, LIDAR_PRESETS)}")
    return LIDAR_PRESETS[preset]
