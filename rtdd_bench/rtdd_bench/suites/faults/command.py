"""`rtdd bench faults`."""

import argparse
import json
from dataclasses import asdict

from rtdd_core import options
from rtdd_sim import run_options

HELP = "inject faults into the real node graph, at full speed towards a wall"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    run_options.add_paper_robots(parser)
    parser.add_argument(
        "--fault",
        nargs="+",
        action="extend",
        metavar="PATTERN",
        help="such as wire-cut or 'scans-*' (default: all)",
    )
    parser.add_argument(
        "--rounds",
        type=options.positive_integer,
        default=2,
        metavar="N",
        help="injections of each fault on each robot (default: %(default)s)",
    )
    run_options.add_seed(parser)
    parser.add_argument(
        "--jobs",
        type=options.positive_integer,
        default=1,
        metavar="N",
        help="graphs at once; each runs in real time and needs a core",
    )
    options.add_predictions(parser, truth=False)


def run(args: argparse.Namespace) -> int:
    """Write faults.json and table.md as the series finish. Returns 1 if any injection failed."""
    from rtdd_bench.suites.faults import campaign
    from rtdd_bench.suites.faults import catalogue as faults
    from rtdd_core.executor import run_tasks
    from rtdd_ros.isolation import require_ros

    names = faults.matching(args.fault or ["*"])
    require_ros()
    from rtdd_bench.suites.faults.injection import run_series

    robots = list(dict.fromkeys(args.robot or campaign.BASES))
    planned = campaign.plan_campaign(
        robots, names, args.rounds, args.predictions, args.seed, args.out / "logs"
    )
    outcomes: list[campaign.Outcome] = []
    failures: list[str] = []
    tasks = run_tasks(run_series, planned, jobs=args.jobs, description="graphs")
    for index, (finished, problem) in tasks:
        outcomes += finished
        failures += [
            f"{o.robot} ({o.base}), {o.fault}: {why}" for o in finished for why in o.failures()
        ]
        failures += [f"{planned[index].logs}: {problem}"] if problem else []
        rows = [asdict(outcome) for outcome in outcomes]
        result = {
            "format": 1,
            "seed": args.seed,
            "predictions": args.predictions,
            "failures": failures,
        }
        (args.out / "faults.json").write_text(json.dumps({**result, "injections": rows}, indent=1))
        (args.out / "table.md").write_text(campaign.summary_table(outcomes) + "\n")
    print(campaign.summary_table(outcomes))
    for failure in failures:
        print(f"FAILED {failure}")
    return 1 if failures else 0
