"""A suite's table as a picture."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from rtdd_bench.summary import Row

_PANELS = (  # field of Row, title, factor
    ("at_fault", "At fault, % of trials", 100),
    ("any_contact", "Any contact, % of trials", 100),
    ("goals", "Goals, %", 100),
    ("joint_mean_speed", "Mean speed, m/s", 1),
    ("joint_time", "Time to goal, s", 1),
)


def plot_rows(rows: Sequence[Row], title: str, path: Path) -> None:
    """Draw each estimate with its 95 % interval: a panel for each figure, a line for each row."""
    panels = [panel for panel in _PANELS if any(getattr(row, panel[0]) for row in rows)]
    planners = list(dict.fromkeys(row.planner for row in rows))
    figure = Figure((1.5 + 2.3 * len(panels), 1.3 + 0.35 * len(rows)), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axis, (name, label, factor) in zip(axes, panels, strict=True):
        for line, row in enumerate(rows):
            if (estimate := getattr(row, name)) is not None:
                colour = f"C{planners.index(row.planner)}"
                axis.plot(estimate.value * factor, line, "o", color=colour)
                if estimate.low is not None:
                    axis.hlines(line, estimate.low * factor, estimate.high * factor, colour)
        axis.set_xlabel(label)
        axis.grid(alpha=0.3)
    labels = [f"{row.group}, {row.planner}" for row in rows]
    axes[0].set_yticks(range(len(rows)), labels, parse_math=False)
    axes[0].set_ylim(len(rows) - 0.5, -0.5)
    figure.suptitle(title, parse_math=False)
    figure.savefig(path, dpi=110)
