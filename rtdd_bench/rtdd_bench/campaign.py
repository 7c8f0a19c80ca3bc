"""Runs many trials and keeps each result as it arrives, so that an interrupted campaign resumes."""

from __future__ import annotations

import hashlib
import json
import sys
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rtdd_core.errors import InputError
from rtdd_core.executor import run_tasks
from rtdd_core.resources import config_directory
from rtdd_sim.results import Run
from rtdd_sim.runner import Settings, scenario_robot, simulate
from rtdd_sim.scenario import Scenario

JOURNAL = "trials.jsonl"
Record = dict[str, Any]
"""A trial's result.json, with its `group`, `index`, `campaign_seed`, `key` and `step_ms`."""
RecordTypes = Mapping[str, type | tuple[type, ...]]
Task = TypeVar("Task")

_PACKAGES = ("core", "segway", "ev", "perception", "planner", "sim", "bench")
_RECORD_TYPES: RecordTypes = {
    **dict.fromkeys(("key", "group", "planner", "predictions", "profile", "outcome"), str),
    **dict.fromkeys(("index", "campaign_seed", "at_fault_collisions", "contacts"), int),
    **dict.fromkeys(("time", "mean_speed", "peak_speed"), (int, float)),
    "step_ms": list,
}


@dataclass(frozen=True)
class Trial:
    """One run of a suite. Its world depends on the group, the index and the seed alone."""

    group: str  # the row of the table: a robot, a crowd or a map
    worlds: Callable[[int, np.random.Generator], Scenario]  # its repr must identify its data
    index: int
    seed: int
    settings: Settings

    def scenario(self) -> Scenario:
        """The trial's world."""
        return self.worlds(self.index, self._generator(0))

    def run(self, record: bool = False) -> Run:
        """The same run, whichever process or machine asks."""
        noise_seed = int(self._generator(1).integers(2**31))
        return simulate(self.scenario(), self.settings, noise_seed, record)

    def _generator(self, stream: int) -> np.random.Generator:
        name = zlib.crc32(self.group.encode(errors="replace"))
        return np.random.default_rng([self.seed, name, self.index, stream])


def run_campaign(
    trials: Sequence[Trial], folder: Path, jobs: int = 1, cluster: str | None = None
) -> list[Record]:
    """Each trial's record, in order. Only those missing from the folder's journal are run.

    A record is reused only if the trial, the code and the robots are all unchanged.
    """
    examples = {trial.group: trial for trial in reversed(trials)}.values()
    robots = {scenario_robot(trial.scenario(), trial.settings).source for trial in examples}
    return run_resumably(_run_trial, trials, robots, folder / JOURNAL, jobs, cluster)


def run_resumably(
    function: Callable[[Task], Record],
    tasks: Sequence[Task],
    robots: set[Path],
    journal: Path,
    jobs: int = 1,
    cluster: str | None = None,
    noun: str = "trials",
    types: RecordTypes = _RECORD_TYPES,
) -> list[Record]:
    """As `run_campaign`, for any tasks whose repr identifies them, with these robot files."""
    version = _code_version(robots)
    keys = [hashlib.sha256(f"{version}{task!r}".encode()).hexdigest()[:20] for task in tasks]
    kept = read_journal(journal, types) if journal.exists() else []
    done = {record["key"]: record for record in kept}
    missing = [number for number, key in enumerate(keys) if key not in done]
    if len(missing) < len(tasks):
        count = len(tasks) - len(missing)
        print(f"resuming: {count} of {len(tasks)} {noun} are done", file=sys.stderr)
    with journal.open("a") as file:
        file.write("\n")  # The last line may have been cut short.
        for number, record in run_tasks(
            function, [tasks[n] for n in missing], jobs=jobs, cluster=cluster, description=noun
        ):
            key = keys[missing[number]]
            done[key] = {"key": key, **record}
            print(json.dumps(done[key]), file=file, flush=True)
    return [done[key] for key in keys]


def read_journal(path: Path, types: RecordTypes = _RECORD_TYPES) -> list[Record]:
    """The whole records in a journal; a line that a kill cut short is left out.

    A record is whole if it has the keys of `types`, with values of those types.
    """
    records = []
    try:
        with path.open("rb") as file:
            for line in file:
                try:
                    record = json.loads(line)
                except (ValueError, RecursionError):
                    continue
                if isinstance(record, dict) and all(
                    isinstance(record.get(key), kind) for key, kind in types.items()
                ):
                    records.append(record)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return records


def _run_trial(trial: Trial) -> Record:
    run = trial.run()
    return {
        "group": trial.group,
        "index": trial.index,
        "campaign_seed": trial.seed,
        **run.result,
        "step_ms": [round(value, 3) for value in run.plan_ms],
    }


def _code_version(robots: set[Path]) -> str:
    """A hash of the source files, these and the shipped robots, and the shipped sets."""
    files = [*robots, *config_directory().glob("robots/*"), *config_directory().glob("frs/*")]
    for package in _PACKAGES:
        spec = find_spec(f"rtdd_{package}")
        if spec is not None and spec.origin is not None:
            files += Path(spec.origin).parent.rglob("*.py")
    digest = hashlib.sha256()
    for path in sorted({path.resolve() for path in files if path.is_file()}):
        digest.update(path.read_bytes())
    return digest.hexdigest()
