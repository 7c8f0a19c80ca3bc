"""Build an `sos` set: bound g in each cell of K, then solve and certify its three phases."""

from __future__ import annotations

import resource
import shutil
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rtdd_core.errors import InputError
from rtdd_core.executor import run_tasks
from rtdd_core.frs import set_file
from rtdd_core.frs.set_file import Arrays
from rtdd_core.frs.sos_audit import audit
from rtdd_core.frs.sos_cells import PHASES
from rtdd_core.frs.sos_set import SosSet
from rtdd_core.frs.sos_settings import SosSettings
from rtdd_core.frs.tube import Tube
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_frs_tools.proof.proved_tube import ProofError
from rtdd_frs_tools.sos import solver as solvers
from rtdd_frs_tools.sos.cell import Cell, k_boxes
from rtdd_frs_tools.sos.certificate import CertificateError
from rtdd_frs_tools.sos.error_fit import fit_cell
from rtdd_frs_tools.sos.error_proof import ErrorProof, prove_cell, supporting_tube
from rtdd_frs_tools.sos.storage import (
    pack_certificate,
    pack_set,
    recheck_set,
    under,
    unpack_certificate,
)

STAGES = ("fit", *PHASES)
_PROOF = ErrorProof()


@dataclass(frozen=True, eq=False)
class _Work:
    """One cell, with the arrays of its finished stages under `stage.`."""

    robot: Robot
    settings: SosSettings
    solver: str
    k_box: Array
    proof: ErrorProof | None
    tube: tuple[Array, Array, Array, Array] | None  # the tables of the one that the proof rests on
    arrays: dict[str, Any] = field(default_factory=dict)

    def has(self, stage: str) -> bool:
        return f"{stage}.cost" in self.arrays

    @property
    def cell(self) -> Cell:
        return Cell.from_arrays(under(self.arrays, "fit."))


def build_sos(
    robot: Robot,
    settings: SosSettings,
    path: Path | None = None,
    *,
    proof: ErrorProof | None = _PROOF,
    solver: str | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    say: Callable[[str], None] = lambda line: None,
) -> Path:
    """Build the set and write it, whole or not at all. `say` receives a line for each step.

    The error functions g are sampled if `proof` is None, or if no proof is found.
    Each finished step is kept in a folder beside the set, from which an interrupted build resumes.
    Raises InputError if the build cannot fit in memory or a phase cannot be certified.
    """
    path = path or set_file.set_path(robot, "sos")
    build = partial(
        _build, robot, settings, path, solvers.choose_solver(solver), jobs, cluster, say
    )
    try:
        return build(proof)
    except ProofError as error:
        say(f"The sos set will be sampled, not proved: {error}")
        return build(None)


def _build(
    robot: Robot,
    settings: SosSettings,
    path: Path,
    solver: str,
    jobs: int,
    cluster: str | None,
    say: Callable[[str], None],
    proof: ErrorProof | None,
) -> Path:
    tube = supporting_tube(robot) if proof else None
    tables = (tube.turn_edges, tube.speed_edges, tube.boxes, tube.rest_lags) if tube else None
    details = {
        "degree": settings.degree,
        "cells": list(settings.cells),
        "frame": settings.frame,
        "error_degree": settings.error_degree,
        "solver": solver,
    } | ({"proof": asdict(proof)} if proof else {})
    boxes = k_boxes(robot, settings.cells)
    work = [_Work(robot, settings, solver, box, proof, tables) for box in boxes]
    folder = path.with_name(f"{path.name}.partial")
    files = [folder / f"cell-{index + 1}.npz" for index in range(len(work))]
    for item, file in zip(work, files, strict=True):
        item.arrays.update(_saved(robot, file, details))
    say(f"degree {settings.degree}, {len(work)} cells and their mirror images, solver {solver}")
    if done := sum(item.has(stage) for item in work for stage in STAGES):
        say(f"resuming from {folder}: {done} of {len(work) * len(STAGES)} steps are done")

    checked = False
    for stage in STAGES:
        waiting = [index for index, item in enumerate(work) if not item.has(stage)]
        if waiting and stage != "fit" and not checked:
            checked = True
            _check_memory(work[waiting[-1]], 1 if cluster else min(jobs, len(waiting)), stage, say)
        tasks = [(work[index], stage) for index in waiting]
        for task, arrays in run_tasks(_step, tasks, jobs=jobs, cluster=cluster, description=stage):
            index = waiting[task]
            work[index].arrays.update({f"{stage}.{name}": a for name, a in arrays.items()})
            set_file.write_set(robot, "sos-cell", work[index].arrays, details, files[index])
            seconds, memory = arrays["cost"]
            level = f", certified at v ≤ {arrays['level']:.4f}" if "level" in arrays else ""
            say(f"{stage}, cell {index + 1}: {seconds:.1f} s of CPU, {memory / 1e9:.2f} GB{level}")

    phases = [[under(item.arrays, f"{phase}.") for phase in PHASES] for item in work]
    for packed in (packed for cell in phases for packed in cell):
        del packed["cost"]  # so that the file depends on the settings alone
    whole = pack_set([item.cell for item in work], phases, settings.degree)
    recheck_set(robot, whole)
    try:
        audit(SosSet.from_arrays(robot, whole, details), whole)
    except ValueError as error:
        raise InputError(
            f"{robot.source}: no sos set was written, because {error}. "
            "That is a bug in rtdd; please report it with this file"
        ) from None
    set_file.write_set(robot, "sos", whole, details, path)
    shutil.rmtree(folder, ignore_errors=True)
    if proof:
        say("The sos set is proved")
    return path


def _saved(robot: Robot, file: Path, details: dict[str, Any]) -> Arrays:
    """Return a cell's finished steps, or nothing if they are damaged or another build's."""
    try:
        arrays, saved_details = set_file.read_set(robot, "sos-cell", file)
    except InputError:
        return {}
    return arrays if saved_details == details else {}


def _check_memory(item: _Work, processes: int, stage: str, say: Callable[[str], None]) -> None:
    """Refuse before the first solve if any phase that is left cannot fit."""
    phases = range(PHASES.index(stage), len(PHASES))
    programs = [item.cell.program(item.robot, p, item.settings.degree, None) for p in phases]
    needed = processes * max(solvers.memory_needed(program, item.solver) for program in programs)
    available = solvers.memory_available()
    if needed > available:
        raise InputError(
            f"{item.robot.source}: sos.degree: degree {item.settings.degree} with {item.solver} in "
            f"{processes} process(es) needs about {needed / 1e9:.1f} GB, and "
            f"{available / 1e9:.1f} GB is free; lower the degree or --jobs, or use --solver scs"
        )
    say(f"{stage}: needs about {needed / 1e9:.1f} GB of the {available / 1e9:.1f} GB free")


def _step(task: tuple[_Work, str]) -> dict[str, Any]:
    """Run one stage of one cell, perhaps in another process."""
    item, stage = task
    began, settings = time.process_time(), item.settings
    if stage == "fit":
        model = item.robot, item.k_box, settings.frame == "riding", settings.error_degree
        tube = Tube(item.robot, *item.tube) if item.tube else None
        cell = prove_cell(*model, item.proof, tube) if item.proof else fit_cell(*model)
        arrays = cell.to_arrays()
    else:
        arrays = _solve_phase(item, PHASES.index(stage))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return arrays | {"cost": np.array([time.process_time() - began, peak])}


def _solve_phase(item: _Work, phase: int) -> dict[str, Any]:
    cell, degree = item.cell, item.settings.degree
    program = cell.program(item.robot, 0, degree, None)
    for earlier in range(phase):
        last = unpack_certificate(program, under(item.arrays, f"{PHASES[earlier]}."))
        program = cell.program(item.robot, earlier + 1, degree, last.final_set)
    try:
        return pack_certificate(program, solvers.solve(program, item.solver))
    except CertificateError as error:
        raise InputError(
            f"{item.robot.source}: sos: the {PHASES[phase]} phase around k = "
            f"({cell.k_box[0]:.2f}, {cell.k_box[1]:.2f}) cannot be certified: {error}; "
            "use more cells, a higher degree or the riding frame"
        ) from None
