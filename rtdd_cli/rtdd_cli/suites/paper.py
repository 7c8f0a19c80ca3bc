"""`rtdd bench paper`."""

import argparse

from rtdd_cli import run_options
from rtdd_cli.suites import _closed_loop

HELP = "the paper's benchmark: cross a room among 1 to 10 moving boxes"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    run_options.add_paper_robots(parser)
    _closed_loop.add_arguments(parser, trials=1000)


def run(args: argparse.Namespace) -> int:
    """Run the suite, and print the paper's Table I beside it."""
    from rtdd_sim.bench.paper import PUBLISHED, ROOMS, PaperWorlds

    groups = {robot: PaperWorlds(robot) for robot in args.robot or ROOMS}
    return _closed_loop.run_suite(args, groups, published=PUBLISHED)
