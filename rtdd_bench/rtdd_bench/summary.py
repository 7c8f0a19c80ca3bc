"""From trial records to the rows of a suite's table."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rtdd_bench.campaign import Record
from rtdd_bench.statistics import Estimate, markdown_table, mean, mean_text, share, share_text
from rtdd_sim.results import percentiles

Published = Mapping[str, Mapping[str, tuple[float, float, float, float]]]
"""Group -> planner -> per cent at fault and of goals, mean and peak speed."""


@dataclass(frozen=True)
class Row:
    """One planner on one group. A goal counts only if no at-fault collision came first.

    `joint_*` are taken, as in the paper, on the trials in which every planner of the group reached
    the goal. `time_over_first` is this planner's time less the group's first planner's, on those.
    """

    group: str
    planner: str
    trials: int
    at_fault: Estimate | None
    any_contact: Estimate | None
    goals: Estimate | None
    mean_speed: Estimate | None
    joint_mean_speed: Estimate | None
    joint_peak_speed: Estimate | None
    joint_time: Estimate | None
    time_over_first: Estimate | None
    score: Estimate | None
    plan_ms: dict[str, float]
    outcomes: dict[str, int]
    at_fault_trials: list[int]
    failed_trials: list[int]
    impact: float | None = None  # m/s; the highest of any trial, or None if a record lacks it
    guard_fired: Estimate | None = None  # share of the trials that had a guard
    guard_trials: list[int] = field(default_factory=list)
    contacts: int = 0  # in all trials together
    jerk: float | None = None  # m/s³; of the median trial, or None if a record lacks it
    least_person_distance: float | None = None  # m; None if no record has one
    median_person_distance: float | None = None  # m; the median of the trials' least


def succeeded(record: Record) -> bool:
    """Whether the robot reached the goal without an at-fault collision."""
    return bool(record["outcome"] == "goal" and not record["at_fault_collisions"])


def group_name(record: Record) -> str:
    """The group, and whether its people made way."""
    return str(record["group"]) + (", reacting" if record.get("people") == "reacting" else "")


def planner_name(record: Record) -> str:
    """The planner, with a baseline's buffer if it is not the tuned one."""
    buffer = record.get("buffer")
    return str(record["planner"]) + ("" if buffer is None else f" {buffer:g} m")


def summarise(
    records: Iterable[Record], score: Callable[[Record], float] | None = None, goals: bool = True
) -> list[Row]:
    """One row for each group and planner. Without `goals`, speeds are taken on every trial."""
    groups: dict[str, dict[str, dict[int, Record]]] = defaultdict(lambda: defaultdict(dict))
    for record in records:
        groups[group_name(record)][planner_name(record)][record["index"]] = record
    rows = []
    for group, planners in groups.items():
        counted = {
            name: {index for index, record in runs.items() if succeeded(record) or not goals}
            for name, runs in planners.items()
        }
        joint = sorted(set.intersection(*counted.values()))
        first = next(iter(planners.values()))
        for name, runs in planners.items():
            every = list(runs.values())
            impacts = [record["impact"] for record in every if "impact" in record]
            jerks = [record["jerk"] for record in every if "jerk" in record]
            gaps = [gap for record in every if (gap := record.get("person_distance")) is not None]
            firings = {i: runs[i]["guard_firings"] for i in runs if "guard_firings" in runs[i]}
            rows.append(
                Row(
                    group,
                    name,
                    len(every),
                    at_fault=share([record["at_fault_collisions"] > 0 for record in every]),
                    any_contact=share([record["contacts"] > 0 for record in every]),
                    goals=share([succeeded(record) for record in every if goals]),
                    mean_speed=mean([runs[i]["mean_speed"] for i in sorted(counted[name])]),
                    joint_mean_speed=mean([runs[i]["mean_speed"] for i in joint]),
                    joint_peak_speed=mean([runs[i]["peak_speed"] for i in joint]),
                    joint_time=mean([runs[i]["time"] for i in joint if goals]),
                    time_over_first=mean([runs[i]["time"] - first[i]["time"] for i in joint]),
                    score=mean([score(record) for record in every]) if score else None,
                    plan_ms=percentiles([ms for record in every for ms in record["step_ms"]]),
                    outcomes=dict(Counter(record["outcome"] for record in every)),
                    at_fault_trials=[i for i in runs if runs[i]["at_fault_collisions"]],
                    failed_trials=sorted(runs.keys() - counted[name]),
                    impact=max(impacts) if len(impacts) == len(every) else None,
                    guard_fired=share([count > 0 for count in firings.values()]),
                    guard_trials=[i for i, count in firings.items() if count],
                    contacts=sum(record["contacts"] for record in every),
                    jerk=float(np.median(jerks)) if len(jerks) == len(every) else None,
                    least_person_distance=min(gaps, default=None),
                    median_person_distance=float(np.median(gaps)) if gaps else None,
                )
            )
    return rows


def table(rows: Sequence[Row], published: Published | None = None) -> str:
    """The rows as Markdown, each group followed by its published ones; no empty columns."""
    lines: list[dict[str, object]] = []
    for group in dict.fromkeys(row.group for row in rows):
        own = [row for row in rows if row.group == group]
        lines += [_cells(row, compared=len(own) > 1) for row in own]
        for planner, (at_fault, goals, speed, peak) in (published or {}).get(group, {}).items():
            lines.append(
                {
                    "": group,
                    "Planner": f"{planner}, as published",
                    "Trials": 1000,
                    "At fault, %": f"{at_fault:.1f}",
                    "Goals, %": f"{goals:.1f}",
                    "Joint speed, m/s" if len(own) > 1 else "Speed, m/s": f"{speed:.2f}",
                    "Peak, m/s": f"{peak:.2f}",
                }
            )
    header = [key for key in lines[0] if any(line.get(key, "-") != "-" for line in lines)]
    return markdown_table(header, [[line.get(key, "-") for key in header] for line in lines])


def _cells(row: Row, compared: bool) -> dict[str, object]:
    joint = row.joint_mean_speed if compared else None
    return {
        "": row.group,
        "Planner": row.planner,
        "Trials": row.trials,
        "At fault, %": share_text(row.at_fault),
        "Highest impact, m/s": _figures(row.impact),
        "Contact, %": share_text(row.any_contact),
        "Contacts": row.contacts,
        "To a person, least / median, m": _figures(
            row.least_person_distance, row.median_person_distance
        ),
        "Guard fired, %": share_text(row.guard_fired),
        "Goals, %": share_text(row.goals),
        "Speed, m/s": mean_text(row.mean_speed),
        "Joint trials": joint.count if joint else "-",
        "Joint speed, m/s": mean_text(joint),
        "Peak, m/s": mean_text(row.joint_peak_speed),
        "Time, s": mean_text(row.joint_time),
        "Jerk, m/s³": _figures(row.jerk),
        "Score": mean_text(row.score),
        "Step p50 / p99, ms": f"{row.plan_ms['p50']:.1f} / {row.plan_ms['p99']:.1f}",
    }


def _figures(*values: float | None) -> str:
    return " / ".join(f"{value:.2f}" for value in values if value is not None) or "-"
