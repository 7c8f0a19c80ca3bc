"""The options of a closed-loop run, shared by `rtdd sim` and the suites of `rtdd bench`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from rtdd_core import options

if TYPE_CHECKING:
    from rtdd_sim.runner import Settings

CONDITIONS = {
    "lidar": "ideal",
    "base": "ideal",
    "sensors": "lidar",
    "two_legs": False,
    "contact_speed": None,
}
"""Options that have the name of a field of `Settings`, and their defaults."""

PEOPLE = ("ignoring", "reacting")

_LARGEST_SEED = 2**32 - 1


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Everything that `settings` reads, and `--seed`, `--animate`, `--report` and the workers."""
    options.add_predictions(parser)
    options.add_profile(parser)
    options.add_workers(parser)
    add_seed(parser)
    parser.add_argument(
        "--perturb",
        action="store_true",
        help="draw estimation error, latency and model mismatch up to the robot's bounds",
    )
    parser.add_argument(
        "--no-map", action="store_true", help="tell the robot nothing of the map or the walls"
    )
    parser.add_argument(
        "--field-of-view",
        type=_degrees,
        metavar="DEG",
        help="replaces the lidar's; with `worst-case`, also declares the blind sector clear",
    )
    _add_habits(parser)
    add_contact_speed(parser)
    parser.add_argument("--animate", action="store_true", help="write animation.gif")
    parser.add_argument("--report", action="store_true", help="write report.html")


def _add_habits(parser: argparse.ArgumentParser) -> None:
    from rtdd_sim.base_habits import BASE_PRESETS
    from rtdd_sim.lidar_habits import LIDAR_PRESETS
    from rtdd_sim.simulated_robot import SENSORS

    for name, presets in (("lidar", LIDAR_PRESETS), ("base", BASE_PRESETS)):
        parser.add_argument(
            f"--{name}",
            choices=presets,
            default="ideal",
            metavar="PRESET",
            help=f"the {name}'s habits, of which the stack is told nothing: %(choices)s",
        )
    parser.add_argument(
        "--sensors",
        choices=SENSORS,
        default="lidar",
        help="the camera is a forward depth camera (default: %(default)s)",
    )
    parser.add_argument(
        "--two-legs", action="store_true", help="discs the size of a person walk on two legs"
    )


def add_contact_speed(parser: argparse.ArgumentParser) -> None:
    """`--contact-speed`."""
    parser.add_argument(
        "--contact-speed",
        type=_speed,
        metavar="M/S",
        help="replaces the robot's `perception.contact_speed`",
    )


def add_people(parser: argparse.ArgumentParser, rows: bool = False) -> None:
    """`--people`; with `rows` it takes several values, each for a row of a suite's table."""
    meaning = "whether people ignore the robot, as by default, or make way for it"
    if rows:
        meaning += "; each choice has its own rows"
        parser.add_argument("--people", nargs="+", action="extend", choices=PEOPLE, help=meaning)
    else:
        parser.add_argument("--people", choices=PEOPLE, default=PEOPLE[0], help=meaning)


def add_seed(parser: argparse.ArgumentParser) -> None:
    """`--seed`."""
    parser.add_argument(
        "--seed",
        type=whole_number,
        default=0,
        help="0, the default, is kept for reported figures; tune on any other",
    )


def add_paper_robots(parser: argparse.ArgumentParser) -> None:
    """`--robot`, for a suite that uses the paper's rooms."""
    parser.add_argument(
        "--robot", nargs="+", action="extend", choices=("segway", "ev"), help="(default: both)"
    )


def settings(
    args: argparse.Namespace, planner: str, buffer: float | None = None, people: str = PEOPLE[0]
) -> Settings:
    """The run that the options describe."""
    from rtdd_sim.runner import Settings

    return Settings(
        predictions=args.predictions,
        profile=args.profile,
        frs=args.frs,
        planner=planner,
        perturb=args.perturb,
        use_map=not args.no_map,
        field_of_view_deg=args.field_of_view,
        buffer=buffer,
        people=people,
        **{name: getattr(args, name) for name in CONDITIONS},
    )


def whole_number(text: str) -> int:
    """An argparse type."""
    if not text.isdecimal() or int(text) > _LARGEST_SEED:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number from 0 to {_LARGEST_SEED}"
        )
    return int(text)


def _speed(text: str) -> float:
    if (value := options.finite_number(text)) < 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a speed of 0 or more")
    return value


def _degrees(text: str) -> float:
    if not 10 <= (value := options.finite_number(text)) <= 360:
        raise argparse.ArgumentTypeError(f"{text!r} is not from 10 to 360")
    return value
