"""`rtdd bench speed`."""

import argparse
import json
from dataclasses import asdict
from importlib.util import find_spec

from rtdd_core import options
from rtdd_sim import run_options

HELP = "the planning step's time beside MPPI's and with ten times the obstacles, and memory"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    run_options.add_paper_robots(parser)
    options.add_profile(parser)
    run_options.add_seed(parser)
    parser.add_argument(
        "--steps",
        type=options.positive_integer,
        default=2000,
        help="planning steps to time for each row; a fifth as many for MPPI (default: %(default)s)",
    )
    parser.add_argument(
        "--minutes",
        type=options.positive_number,
        default=60.0,
        help="of simulated driving over which to watch memory (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    """Measure in this process, from `truth` predictions; write table.md and summary.json."""
    from rtdd_bench.statistics import markdown_table
    from rtdd_bench.suites.paper.worlds import ROOMS
    from rtdd_bench.suites.speed.timing import endure, time_steps
    from rtdd_core.errors import InputError
    from rtdd_sim.runner import Settings

    if args.minutes > 24 * 60:
        raise InputError(f"--minutes {args.minutes:g}: more than the limit of a day")
    robots = list(dict.fromkeys(args.robot or ROOMS))
    ours, mppi = (Settings("truth", args.profile, args.frs, name) for name in ("rtdd", "mppi"))
    # Memory comes first, while PyTorch is not yet loaded.
    memory = [endure(robot, ours, args.minutes * 60, args.seed) for robot in robots]
    cases = [(ours, 10, args.steps), (ours, 100, args.steps)]
    if find_spec("pytorch_mppi"):
        cases.append((mppi, 10, max(args.steps // 5, 1)))
    else:
        print('MPPI is left out: run `pip install ".[mppi]"` in the checkout')
    times = [time_steps(robot, *case, args.seed) for robot in robots for case in cases]

    first = {row.robot: row.processor_ms for row in reversed(times)}
    steps = markdown_table(
        ["", "Planner", "Boxes", "Steps", "p50, ms", "p99, ms", "Wall p99, ms", "p50, p99 ratio"],
        [
            [
                *(row.robot, row.planner, row.obstacles, row.steps),
                *(f"{ms:.2f}" for ms in (row.processor_ms["p50"], row.processor_ms["p99"])),
                f"{row.wall_ms['p99']:.2f}",
                ", ".join(
                    f"{row.processor_ms[p] / first[row.robot][p]:.1f}" for p in ("p50", "p99")
                ),
            ]
            for row in times
        ],
    )
    endurance = markdown_table(
        ["", "Simulated, s", "Driven, m", "Goals", "MB after a tenth", "MB at the end"],
        [
            [row.robot, row.simulated_seconds, row.distance, row.goals, *row.megabytes[::9]]
            for row in memory
        ],
    )
    text = f"{steps}\n\n{endurance}\n"
    (args.out / "table.md").write_text(text)
    summary = {"format": 1, "steps": [*map(asdict, times)], "memory": [*map(asdict, memory)]}
    (args.out / "summary.json").write_text(json.dumps(summary, indent=1) + "\n")
    print(text)
    return 0
