"""`rtdd bench ros`."""

import argparse
import json

from rtdd_core import options
from rtdd_sim import run_options

HELP = "latency, command rate and CPU load of the real node graph, in real time"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    run_options.add_paper_robots(parser)
    run_options.add_seed(parser)
    parser.add_argument(
        "--trials",
        type=options.positive_integer,
        default=5,
        metavar="N",
        help="worlds of 10 boxes for each robot (default: %(default)s)",
    )
    options.add_predictions(parser, truth=False)


def run(args: argparse.Namespace) -> int:
    """Write ros.json and table.md. Other work on the machine shows in the latencies."""
    from tqdm import trange

    from rtdd_bench.statistics import markdown_table
    from rtdd_ros.isolation import require_ros

    require_ros()
    from rtdd_bench.suites.ros.timing import summarise, time_drive

    results = {}
    for robot in dict.fromkeys(args.robot or ("segway", "ev")):
        results[robot] = summarise(
            [
                time_drive(
                    robot, args.predictions, (args.seed, trial), args.out / f"{robot}-{trial}"
                )
                for trial in trange(args.trials, desc=robot, disable=None, leave=False)
            ]
        )
    header = (
        *("Robot", "Plans", "Scan to plan, ms: p50, p99, max"),
        *("Commands with the planner frozen", "Longest gap, ms", "Cores"),
    )
    rows = [
        (
            robot,
            result["plans"],
            "{p50:.1f}, {p99:.1f}, {max:.1f}".format(**result["scan_to_plan_ms"]),
            f"{result['stalled_command_hz']:.1f} Hz",
            f"{result['stalled_longest_gap_ms']:.0f}",
            f"{result['cores']:.2f}",
        )
        for robot, result in results.items()
    ]
    document = {"format": 1, "predictions": args.predictions, "robots": results}
    (args.out / "ros.json").write_text(json.dumps(document, indent=1))
    (args.out / "table.md").write_text(markdown_table(header, rows) + "\n")
    print(markdown_table(header, rows))
    return 0
