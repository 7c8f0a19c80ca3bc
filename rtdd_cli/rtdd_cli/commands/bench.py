"""`rtdd bench SUITE`: every folder of `rtdd_bench.suites` is a suite."""

import argparse
import importlib
import pkgutil

from rtdd_bench import suites
from rtdd_core import options

HELP = "Run a named, seeded set of trials or measurements, and print its table."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """One sub-command for each suite. All of them get `--out`."""
    choices = parser.add_subparsers(dest="suite", metavar="SUITE", required=True)
    for found in pkgutil.iter_modules(suites.__path__):
        if found.ispkg:
            module = importlib.import_module(f"{suites.__name__}.{found.name}.command")
            name = found.name.replace("_", "-")
            suite = choices.add_parser(name, help=module.HELP, description=module.HELP)
            options.add_out(suite, default=f"out/bench/{name}")
            module.add_arguments(suite)
            suite.set_defaults(run_suite=module.run)


def run(args: argparse.Namespace) -> int:
    """Run the chosen suite."""
    options.output_directory(args.out)
    return int(args.run_suite(args))
