"""`rtdd compile`: compiles the numerical kernels ahead of the first drive."""

import argparse
import os
import time

from rtdd_core import options
from rtdd_core.errors import InputError

HELP = """Compile the kernels that the nodes and the simulator use, so that no start has to. Run it
after installing or upgrading, as the user who will start the nodes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "robot", nargs="?", metavar="ROBOT", help=f"{options.ROBOT_HELP} (default: all shipped)"
    )
    parser.add_argument("--profile", help="of that robot (default: default)")
    parser.add_argument(
        "--jobs",
        type=options.positive_integer,
        default=len(os.sched_getaffinity(0)),
        metavar="N",
        help="local processes (default: one for each core)",
    )


def run(args: argparse.Namespace) -> int:
    from rtdd_core.robot import load_robot
    from rtdd_sim.rehearsal import compile_kernels, shipped_choices

    if args.profile and not args.robot:
        raise InputError("--profile: allowed only with a ROBOT")
    choices = [(args.robot, args.profile or "default")] if args.robot else shipped_choices()
    for choice in choices:
        load_robot(*choice)  # refuses a bad one before any worker starts
    print("Compiling kernels. The first time, this takes a minute or two.", flush=True)
    began = time.monotonic()
    compile_kernels(choices, args.jobs)
    print(f"Kernels are ready, after {time.monotonic() - began:.0f} s")
    return 0
