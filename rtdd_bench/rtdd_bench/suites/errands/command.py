"""`rtdd bench errands`."""

import argparse
from pathlib import Path

from rtdd_bench import closed_loop
from rtdd_core import options

HELP = "short errands among posts, boxes, walls and doors, in which the guard should not fire"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    parser.add_argument(
        "--robot",
        nargs="+",
        action="extend",
        help=f"{options.ROBOT_HELP} (default: segway and jackal)",
    )
    closed_loop.add_arguments(parser, trials=100)


def run(args: argparse.Namespace) -> int:
    """One row for each robot and planner."""
    from rtdd_bench.suites.errands.worlds import ErrandWorlds

    groups = {Path(robot).stem: ErrandWorlds(robot) for robot in args.robot or ("segway", "jackal")}
    return closed_loop.run_suite(args, groups)
