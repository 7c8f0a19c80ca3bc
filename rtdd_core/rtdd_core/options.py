"""Options that several commands share, so that each is spelt and checked in one place."""

import argparse
import math
import tempfile
from pathlib import Path

from rtdd_core.errors import InputError

PREDICTION_MODES = ("tracked", "worst-case", "crowd", "truth")
ROBOT_HELP = "a shipped name (segway, ev, jackal, turtlebot3) or a YAML file"


def add_predictions(parser: argparse.ArgumentParser, *, truth: bool = True) -> None:
    """`--predictions`. Without `truth`, only the modes that work from lidar are offered."""
    parser.add_argument(
        "--predictions",
        choices=[mode for mode in PREDICTION_MODES if truth or mode != "truth"],
        default="tracked",
        help="where predictions come from (default: tracked)",
    )


def add_profile(parser: argparse.ArgumentParser) -> None:
    """`--profile` and `--frs`; `args.frs` is None where the profile picks the set."""
    parser.add_argument(
        "--profile",
        choices=("default", "paper"),
        default="default",
        help="`paper` is the paper's method with the paper's constants",
    )
    parser.add_argument(
        "--frs", choices=("tube", "sos"), help="kind of reachable set (default: the profile's)"
    )


def add_planner(parser: argparse.ArgumentParser) -> None:
    """`--planner`."""
    parser.add_argument(
        "--planner",
        choices=("rtdd", "lattice", "mppi"),
        default="rtdd",
        help="rtdd or a baseline (default: %(default)s)",
    )


def add_ros(parser: argparse.ArgumentParser) -> None:
    """`--ros`."""
    parser.add_argument(
        "--ros", action="store_true", help="run through the nodes, as separate processes"
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    """`--jobs` and `--cluster`."""
    parser.add_argument(
        "--jobs", type=positive_integer, default=1, metavar="N", help="local processes"
    )
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler to run on")


def add_out(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    """`--out`, required unless it has a default. Pass it to `output_directory` before working."""
    parser.add_argument(
        "--out",
        type=Path,
        default=default,
        required=default is None,
        metavar="DIR",
        help="folder for the results" + (" (default: %(default)s)" if default else ""),
    )


def output_directory(path: Path) -> Path:
    """Create `path` and prove that it can be written, so that no long run ends in a refusal."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        problem = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"{path}: --out must be a writable folder: {problem}") from error
    return path


def positive_integer(text: str) -> int:
    """An argparse type."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def finite_number(text: str) -> float:
    """An argparse type that refuses NaN and infinities, which `float` accepts."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def positive_number(text: str) -> float:
    """An argparse type."""
    value = finite_number(text)
    if value <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value
