"""`rtdd bench barn`."""

import argparse

from rtdd_bench import closed_loop
from rtdd_core import options

HELP = "the BARN challenge's fields of cylinders, without a map"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    closed_loop.add_data(parser, ".npy grids, and an index.csv with their reference paths")
    parser.add_argument("--robot", default="jackal", help=options.ROBOT_HELP)
    closed_loop.add_arguments(parser, trials=60)


def run(args: argparse.Namespace) -> int:
    """One row for each planner, with the challenge's score."""
    from rtdd_bench.suites.barn.worlds import BarnWorlds

    worlds = BarnWorlds(tuple(closed_loop.data_files(args, ".npy")), args.robot)
    return closed_loop.run_suite(args, {"barn": worlds}, score=worlds.score)
