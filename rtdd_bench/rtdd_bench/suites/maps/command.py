"""`rtdd bench maps`."""

import argparse

from rtdd_bench import closed_loop
from rtdd_core import options
from rtdd_sim import run_options

HELP = "random starts and goals in mapped buildings, with walkers"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options. The baselines have no route planner, so they are not offered."""
    closed_loop.add_data(parser, "map_server .yaml files and their images")
    parser.add_argument("--robot", default="segway", help=options.ROBOT_HELP)
    run_options.add_people(parser, rows=True)
    closed_loop.add_arguments(parser, trials=50, planners=("rtdd",))


def run(args: argparse.Namespace) -> int:
    """One row for each map."""
    from rtdd_bench.suites.maps.worlds import MapWorlds

    paths = closed_loop.data_files(args, ".yaml")
    return closed_loop.run_suite(args, {path.stem: MapWorlds(path, args.robot) for path in paths})
