"""`rtdd bench crowds`."""

import argparse

from rtdd_bench import closed_loop
from rtdd_core import options
from rtdd_sim import run_options

HELP = "cross recorded crowds of pedestrians"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    closed_loop.add_data(parser, "ETH or UCY .txt files, with lines of `frame id x y`")
    parser.add_argument(
        "--frame-rate",
        type=options.positive_number,
        metavar="HZ",
        help="of the frame numbers (default: 15 for eth.txt and biwi_eth.txt, else 25)",
    )
    parser.add_argument("--robot", default="segway", help=options.ROBOT_HELP)
    run_options.add_people(parser, rows=True)
    closed_loop.add_arguments(parser, trials=200)


def run(args: argparse.Namespace) -> int:
    """One row for each file and planner."""
    from rtdd_bench.suites.crowds.worlds import CrowdWorlds, frame_rate

    groups = {
        path.stem: CrowdWorlds(path, args.frame_rate or frame_rate(path), args.robot)
        for path in closed_loop.data_files(args, ".txt")
    }
    return closed_loop.run_suite(args, groups)
