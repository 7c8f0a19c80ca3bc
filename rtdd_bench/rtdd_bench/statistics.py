"""Estimates with 95 % confidence intervals, and tables of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

_TAIL = 0.025


@dataclass(frozen=True)
class Estimate:
    """A value from `count` trials and its 95 % interval, which one trial is too few to give."""

    value: float
    low: float | None
    high: float | None
    count: int


def share(outcomes: Sequence[bool]) -> Estimate | None:
    """The share that is true, with the exact (Clopper-Pearson) interval. None for no trials."""
    count, hits = len(outcomes), sum(outcomes)
    if not count:
        return None
    low = special.betaincinv(hits, count - hits + 1, _TAIL) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 1 - _TAIL) if hits < count else 1.0
    return Estimate(hits / count, float(low), float(high), count)


def mean(values: Sequence[float]) -> Estimate | None:
    """The mean, with Student's interval. None for no trials."""
    count = len(values)
    if count < 2:
        return Estimate(float(values[0]), None, None, 1) if count else None
    value = float(np.mean(values))
    half = float(special.stdtrit(count - 1, 1 - _TAIL) * np.std(values, ddof=1)) / math.sqrt(count)
    return Estimate(value, value - half, value + half, count)


def share_text(estimate: Estimate | None) -> str:
    """Such as `99.8 (99.3-100.0)`, in per cent."""
    if estimate is None or estimate.low is None or estimate.high is None:
        return "-"
    digits = 1
    while 0 < estimate.value < 1 and round(estimate.value * 100, digits) in (0, 100):
        digits += 1  # One collision in thousands must not print as none.
    value, low, high = (
        f"{x * 100:.{digits}f}" for x in (estimate.value, estimate.low, estimate.high)
    )
    return f"{value} ({low}-{high})"


def mean_text(estimate: Estimate | None) -> str:
    """Such as `1.84 ± 0.01`."""
    if estimate is None:
        return "-"
    spread = "" if estimate.high is None else f" ± {estimate.high - estimate.value:.2f}"
    return f"{estimate.value:.2f}{spread}"


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """A table that also lines up in a terminal."""
    cells = [[_plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def _plain(cell: object) -> str:
    """Cells can hold users' file names, which must not become markup."""
    return " ".join(str(cell).split()).replace("|", "\\|").replace("<", "\\<")
