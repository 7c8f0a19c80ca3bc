"""`rtdd bench paper`."""

import argparse

from rtdd_bench import closed_loop
from rtdd_sim import run_options

HELP = "the paper's benchmark: cross a room among 1 to 10 moving boxes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    run_options.add_paper_robots(parser)
    closed_loop.add_arguments(parser, trials=1000)


def run(args: argparse.Namespace) -> int:
    """Run the suite, and print the paper's Table I beside it."""
    from rtdd_bench.suites.paper.worlds import PUBLISHED, ROOMS, PaperWorlds

    groups = {robot: PaperWorlds(robot) for robot in args.robot or ROOMS}
    return closed_loop.run_suite(args, groups, published=PUBLISHED)
