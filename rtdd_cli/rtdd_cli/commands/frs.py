"""`rtdd frs`: build, verify and plot reachable sets."""

import argparse
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from rtdd_core import options
from rtdd_core.errors import InputError

if TYPE_CHECKING:
    from rtdd_core.robot import Robot

HELP = "Build, verify or plot a robot's reachable sets."
EXIT_UNSOUND = 1

_SOS_OPTIONS = ("degree", "cells", "frame", "solver", "cluster")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    def action(name: str, summary: str) -> argparse.ArgumentParser:
        added = actions.add_parser(name, help=summary, description=summary)
        added.add_argument("robot", metavar="ROBOT", help=options.ROBOT_HELP)
        options.add_profile(added)
        added.add_argument(
            "--file", type=Path, help="the set's file, in place of the one that the robot uses"
        )
        return added

    build = action("build", "build the sets that the profile needs, or the one that --frs names")
    options.add_workers(build)
    build.add_argument(
        "--sampled", action="store_true", help="search for the bounds, and do not prove them"
    )
    sos = build.add_argument_group("sos sets", "Defaults come from `sos:` in the robot's file.")
    sos.add_argument("--degree", type=int, choices=range(4, 11), help="of v and w")
    sos.add_argument(
        "--cells", type=int, nargs=2, choices=range(1, 13), metavar="N", help="along k1 and k2"
    )
    sos.add_argument("--frame", choices=("riding", "fixed"), help="`fixed` is the paper's")
    sos.add_argument(
        "--solver", choices=("mosek", "scs", "clarabel"), help="default: mosek if licensed, or scs"
    )

    verify = action("verify", "re-check certificates and attack the sets; exit 1 if one is unsound")
    verify.add_argument(
        "--runs",
        type=options.positive_integer,
        default=100_000,
        help="random runs before the optimiser (default: %(default)s)",
    )
    verify.add_argument("--seed", type=options.positive_integer, default=1)
    verify.add_argument(
        "--proof", action="store_true", help="also re-check the proof; a sampled set then fails"
    )
    verify.add_argument(
        "--jobs", type=options.positive_integer, default=1, metavar="N", help="for --proof"
    )

    plot = action("plot", "draw a set over time, and the part of K that an obstacle forbids")
    options.add_out(plot, "out/frs")
    plot.add_argument(
        "--obstacle",
        type=options.finite_number,
        nargs=5,
        metavar=("X", "Y", "VX", "VY", "SIZE"),
        help="a square in the robot's frame, in m and m/s (default: an oncoming one)",
    )
    plot.add_argument(
        "--k", type=options.finite_number, nargs=2, metavar=("K1", "K2"), help="the plan to draw"
    )


def run(args: argparse.Namespace) -> int:
    from rtdd_core.robot import load_robot

    robot = load_robot(args.robot, args.profile)
    return {"build": _build, "verify": _verify, "plot": _plot}[args.action](robot, args)


def _kinds(robot: "Robot", args: argparse.Namespace) -> list[str]:
    """The controller watches with a tube whichever set the planner uses, so both may be needed."""
    if args.frs or args.file:
        return [args.frs or robot.frs_kind]
    return list(dict.fromkeys(["tube", robot.frs_kind]))


def _say(line: str) -> None:
    from tqdm import tqdm

    with tqdm.external_write_mode():
        print(f"  {line}", flush=True)


def _build(robot: "Robot", args: argparse.Namespace) -> int:
    from rtdd_core.frs.set_file import set_path

    kinds = _kinds(robot, args)
    for name in _SOS_OPTIONS:
        if getattr(args, name) is not None and "sos" not in kinds:
            raise InputError(f"--{name} applies to sos sets only; add --frs sos")
    for kind in kinds:
        path = args.file or set_path(robot, kind)
        if path.suffix != ".npz" or path.is_dir():
            raise InputError(f"--file {path}: expected the name of a file that ends in .npz")
        options.output_directory(path.parent)
        print(f"Building the {kind} set of {robot.name}, profile {robot.profile}", flush=True)
        began = time.monotonic()
        (_build_tube if kind == "tube" else _build_sos)(robot, args, path)
        print(
            f"Wrote {path} ({path.stat().st_size / 1e3:.0f} kB) in {time.monotonic() - began:.0f} s"
        )
    if not args.file:
        from rtdd_sim.rehearsal import compile_for_new_set

        compile_for_new_set((args.robot, args.profile))
    return 0


def _build_tube(robot: "Robot", args: argparse.Namespace, path: Path) -> None:
    from rtdd_frs_tools.tube_hardening import build_best_tube, build_hardened_tube

    build = build_hardened_tube if args.sampled else partial(build_best_tube, say=_say)
    build(robot, args.jobs).save(path)


def _build_sos(robot: "Robot", args: argparse.Namespace, path: Path) -> None:
    from rtdd_core.frs.sos_settings import read_sos_settings
    from rtdd_frs_tools.sos.builder import build_sos

    settings = read_sos_settings(robot)
    settings = replace(
        settings,
        degree=args.degree or settings.degree,
        cells=(args.cells[0], args.cells[1]) if args.cells else settings.cells,
        frame=args.frame or settings.frame,
    )
    build = partial(build_sos, proof=None) if args.sampled else build_sos
    build(robot, settings, path, solver=args.solver, jobs=args.jobs, cluster=args.cluster, say=_say)


def _verify(robot: "Robot", args: argparse.Namespace) -> int:
    from rtdd_frs_tools.verify import verify, verify_proof

    if args.runs > 10**7:
        raise InputError(f"--runs {args.runs}: the limit is {10**7}; repeat with another --seed")
    verdicts = []
    for kind in _kinds(robot, args):
        print(f"Verifying the {kind} set of {robot.name}, profile {robot.profile}", flush=True)
        sound = verify(robot, kind, args.file, runs=args.runs, seed=args.seed, say=_say)
        verdicts.append(
            sound and (not args.proof or verify_proof(robot, kind, args.file, args.jobs, _say))
        )
        failure = (
            "FAILED: this set is not proved" if sound else "FAILED: do not drive with this set"
        )
        print("Passed" if verdicts[-1] else failure)
    return 0 if all(verdicts) else EXIT_UNSOUND


def _plot(robot: "Robot", args: argparse.Namespace) -> int:
    import numpy as np

    from rtdd_core.frs.sos_set import load_sos
    from rtdd_core.frs.tube import load_tube
    from rtdd_frs_tools.plot import box_obstacle, oncoming_obstacle, plot

    low, high = robot.limits.low, robot.limits.high
    k = None if args.k is None else np.array(args.k)
    if k is not None and not ((low <= k) & (k <= high)).all():
        raise InputError(f"--k: expected {low[0]:g} to {high[0]:g}, and {low[1]:g} to {high[1]:g}")
    if args.obstacle and not (args.obstacle[4] > 0 and np.abs(args.obstacle).max() <= 1000):
        raise InputError("--obstacle: expected a size above 0, and no magnitude above 1000")
    kind = args.frs or robot.frs_kind
    frs = (load_sos if kind == "sos" else load_tube)(robot, args.file)
    path = options.output_directory(args.out) / f"{robot.name}.{robot.profile}.{kind}.png"
    plot(frs, box_obstacle(*args.obstacle) if args.obstacle else oncoming_obstacle(frs), k, path)
    print(f"Wrote {path}")
    return 0
