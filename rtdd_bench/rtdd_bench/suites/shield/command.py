"""`rtdd bench shield`."""

import argparse
from pathlib import Path

from rtdd_bench import closed_loop
from rtdd_core import options

HELP = "a driver steers at people on purpose; `--planner none` takes the shield away"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    parser.add_argument("--robot", default="segway", help=options.ROBOT_HELP)
    closed_loop.add_arguments(parser, trials=300, planners=("rtdd", "none"))
    parser.set_defaults(predictions="worst-case")


def run(args: argparse.Namespace) -> int:
    """One row for each planner. There is no goal to reach."""
    from rtdd_bench.suites.shield.worlds import ShieldWorlds

    groups = {Path(args.robot).stem: ShieldWorlds(args.robot)}
    return closed_loop.run_suite(args, groups, goals=False)
