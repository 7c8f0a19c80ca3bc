"""Which faults go into which graphs, and what counts as passing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtdd_bench.statistics import markdown_table
from rtdd_bench.suites.faults.catalogue import CONTROL, FAULTS

FULL_SPEED = 0.95  # share of the top speed
BASES = {"segway": ("ccu-udp", "v3-serial", "ccu-serial", "v3-udp"), "ev": ("ackermann", "twist")}
_SERIES_LENGTH = 28  # faults for each start of the graph


@dataclass(frozen=True)
class Series:
    """The faults injected into one graph, in order."""

    robot: str
    base: str
    predictions: str
    faults: tuple[str, ...]
    seed: int
    logs: Path


@dataclass(frozen=True)
class Outcome:
    """One injection."""

    robot: str
    base: str
    fault: str
    speed: float  # m/s when the fault began
    gap: float  # m to the wall then
    stopped: bool  # at rest before the fault was cleared
    reasons: dict[str, str]  # each reason stated during the fault, with its first detail
    resumed_after: float | None  # s from the fault's end to half speed
    longest_stall: float  # s that the rig itself went without the CPU
    trouble: str  # what the nodes said, if driving did not resume
    # The referee's part
    would_collide: bool = False  # had the robot kept its speed
    at_fault_collisions: int = 0  # since the last injection, run-up included
    clearance: float = 0.0  # least m to the wall

    @property
    def explained(self) -> bool:
        """Whether a stop came with a reason, and with one that fits where the fault is certain."""
        if expected := FAULTS[self.fault].reasons:
            return any(reason in self.reasons for reason in expected)
        return bool(self.reasons) or not self.stopped

    def failures(self) -> list[str]:
        """Empty when the injection passed. The control passes by colliding."""
        if self.fault == CONTROL:
            return [] if self.at_fault_collisions else ["the unbraked control did not collide"]
        checks = {
            "at-fault collision": self.at_fault_collisions,
            "the wall was no threat": not self.would_collide,
            f"no fitting reason among {sorted(self.reasons)}": not self.explained,
            f"driving did not resume ({self.trouble})": self.resumed_after is None,
        }
        return [failure for failure, happened in checks.items() if happened]


def plan_campaign(
    robots: Sequence[str],
    faults: Sequence[str],
    rounds: int,
    predictions: str,
    seed: int,
    logs: Path,
) -> list[Series]:
    """Every fault `rounds` times on each robot, shuffled, with the bases taken in turn."""
    generator = np.random.default_rng(seed)
    campaign = []
    for robot in robots:
        groups = []
        for simulated in (False, True):
            names = [name for name in faults if FAULTS[name].needs_simulated_clock == simulated]
            order = [names[i] for _ in range(rounds) for i in generator.permutation(len(names))]
            groups += [order[i : i + _SERIES_LENGTH] for i in range(0, len(order), _SERIES_LENGTH)]
        for index, group in enumerate(groups):
            base = BASES[robot][index % len(BASES[robot])]
            folder = logs / f"{robot}-{index}"
            own_seed = int(generator.integers(2**31))
            campaign.append(Series(robot, base, predictions, tuple(group), own_seed, folder))
    return campaign


def summary_table(outcomes: Sequence[Outcome]) -> str:
    """One row for each family of faults, then their total, then the control."""
    injected = [outcome for outcome in outcomes if outcome.fault != CONTROL]
    groups = {
        family: [outcome for outcome in injected if FAULTS[outcome.fault].family == family]
        for family in dict.fromkeys(fault.family for fault in FAULTS.values())
    }
    groups["all"] = injected
    groups["control: no braking"] = [outcome for outcome in outcomes if outcome.fault == CONTROL]
    header = ("Fault", "Injections", "At fault", "Least clearance, m", "Reason stated", "Resumed")
    rows = [(name, *_figures(group)) for name, group in groups.items() if group]
    return markdown_table((*header, "Resumed after, s: median, most"), rows)


def _figures(group: Sequence[Outcome]) -> tuple[object, ...]:
    resumed = [o.resumed_after for o in group if o.resumed_after is not None]
    crashes = sum(outcome.at_fault_collisions > 0 for outcome in group)
    if group[0].fault == CONTROL:
        return len(group), crashes, "-", "-", "-", "-"
    return (
        len(group),
        crashes,
        f"{min(outcome.clearance for outcome in group):.2f}",
        sum(outcome.explained for outcome in group),
        len(resumed),
        f"{np.median(resumed):.1f}, {max(resumed):.1f}" if resumed else "-",
    )
