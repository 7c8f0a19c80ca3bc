"""`rtdd bench attack`."""

import argparse

from rtdd_core import options
from rtdd_core.errors import InputError
from rtdd_sim import run_options

HELP = "search short encounters for one that breaks a promise; exits 1 if there is one"
_MOST_TRIALS = 10_000_000
_MOST_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The suite's options."""
    from rtdd_bench.suites.attack.encounters import FAMILIES
    from rtdd_bench.suites.attack.switches import SWITCHES

    parser.add_argument(
        "--robot", nargs="+", default=["segway", "jackal"], help=f"each {options.ROBOT_HELP}"
    )
    parser.add_argument("--family", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument(
        "--without",
        nargs="+",
        choices=SWITCHES,
        default=[],
        help="switch off these promises, or the guard, to show that the search finds faults",
    )
    parser.add_argument(
        "--trials",
        type=options.positive_integer,
        default=20_000,
        metavar="N",
        help="encounters in all (default: %(default)s)",
    )
    options.add_predictions(parser, truth=False)
    run_options.add_contact_speed(parser)
    run_options.add_seed(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    """One row for each robot and family. With something switched off, a breach is no failure."""
    from rtdd_bench.suites.attack.campaign import attack
    from rtdd_bench.suites.attack.search import plan_searches
    from rtdd_sim.runner import Settings

    if args.trials > _MOST_TRIALS:
        raise InputError(f"--trials {args.trials}: more than the limit of {_MOST_TRIALS}")
    settings = Settings(args.predictions, contact_speed=args.contact_speed)
    searches = plan_searches(
        args.robot, args.family, settings, args.without, args.trials, args.seed
    )
    text, saved = attack(searches, args.out, args.jobs, args.cluster)
    print(text)
    for path in saved[:_MOST_SHOWN]:
        print(f"{path}: {path.read_text().splitlines()[0].partition(' broke ')[2]}")
    print(f"{len(saved)} counter-examples; results are in {args.out}")
    return 1 if saved and not args.without else 0
