"""Differential evolution over one family of encounters, for the highest impact."""

from __future__ import annotations

import contextlib
import math
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import cycle, product
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

from rtdd_bench.campaign import Record, RecordTypes, run_resumably
from rtdd_bench.suites.attack.encounters import DIMENSIONS, Encounter, encounter
from rtdd_bench.suites.attack.outcome import Outcome, run_encounter
from rtdd_core.robot import load_robot
from rtdd_core.world.geometry import Array
from rtdd_sim.runner import Settings

JOURNAL = "searches.jsonl"
LONGEST_SEARCH = 100  # encounters; many short searches find more kinds of fault than one long one
_POPULATION = 12
_RECORD_TYPES: RecordTypes = {
    **dict.fromkeys(("key", "robot", "family"), str),
    **dict.fromkeys(("encounters", "contacts", "driven"), int),
    **dict.fromkeys(("impact", "processor_seconds"), (int, float)),
    **dict.fromkeys(("breaches", "worst"), dict),
}
_DRIVEN = 0.1  # m/s; an encounter in which the robot stays slower tests little
_load_robot = lru_cache(maxsize=8)(load_robot)


class _BudgetSpentError(Exception):
    pass


@dataclass(frozen=True)
class Search:
    """One run of the optimiser. Its fields fix every encounter."""

    robot: str
    family: str
    settings: Settings
    without: tuple[str, ...]  # of switches.SWITCHES
    encounters: int
    seed: int
    index: int

    def encounter(self, point: Array) -> Encounter:
        """The encounter at a point of the unit cube."""
        robot = _load_robot(self.robot)
        noise_seed = zlib.crc32(point.tobytes())
        return encounter(self.family, point, self.robot, robot, self.settings, noise_seed)

    def run(self) -> Record:
        """Counts of what happened, and the point that broke each promise worst."""
        tried: list[tuple[Outcome, Array]] = []

        def safety(point: Array) -> float:
            if len(tried) == self.encounters:
                raise _BudgetSpentError
            tried.append((run_encounter(self.encounter(point), self.without), point.copy()))
            return -tried[-1][0].danger

        began, generator = time.process_time(), np.random.default_rng([self.seed, self.index])
        with contextlib.suppress(_BudgetSpentError):
            while True:  # A population whose members all score alike is taken to have converged.
                differential_evolution(
                    safety,
                    [(0.0, 1.0)] * DIMENSIONS,
                    init=generator.random((_POPULATION, DIMENSIONS)),
                    recombination=0.5,
                    tol=0.0,
                    polish=False,
                    seed=generator,
                )
        return self._record(tried, time.process_time() - began)

    def _record(self, tried: list[tuple[Outcome, Array]], seconds: float) -> Record:
        counts: dict[str, int] = {}
        worst = {}
        for outcome, point in sorted(tried, key=lambda pair: pair[0].danger):
            for promise, breach in {str(b.promise): b for b in outcome.breaches}.items():
                counts[promise] = counts.get(promise, 0) + 1
                worst[promise] = {"point": point.tolist(), "breach": str(breach)}
        return {
            "robot": self.robot,
            "family": self.family,
            "encounters": len(tried),
            "driven": sum(outcome.peak_speed > _DRIVEN for outcome, _ in tried),
            "contacts": sum(outcome.contacts > 0 for outcome, _ in tried),
            "impact": max(outcome.impact for outcome, _ in tried),
            "breaches": counts,
            "worst": worst,
            "processor_seconds": round(seconds, 2),
        }


def plan_searches(
    robots: Sequence[str],
    families: Sequence[str],
    settings: Settings,
    without: Sequence[str],
    encounters: int,
    seed: int,
) -> list[Search]:
    """Searches that take each robot and family in turn, and add up to that many encounters."""
    pairs, switches = list(product(robots, families)), tuple(sorted(set(without)))
    size = min(math.ceil(encounters / len(pairs)), LONGEST_SEARCH)
    return [
        Search(robot, family, settings, switches, min(size, encounters - done), seed, done // size)
        for done, (robot, family) in zip(range(0, encounters, size), cycle(pairs))
    ]


def run_searches(
    searches: Sequence[Search], folder: Path, jobs: int = 1, cluster: str | None = None
) -> list[Record]:
    """Each search's record, in order. Only those missing from the folder's journal are run."""
    robots = {load_robot(name).source for name in {search.robot for search in searches}}
    return run_resumably(
        Search.run, searches, robots, folder / JOURNAL, jobs, cluster, "searches", _RECORD_TYPES
    )
