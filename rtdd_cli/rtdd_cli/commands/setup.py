"""`rtdd setup`: a robot file and its reachable set, from a recording or the running robot."""

import argparse
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rtdd_cli import bag_options
from rtdd_core import options
from rtdd_core.errors import InputError

if TYPE_CHECKING:
    from rtdd_bags.setup.survey import Survey

HELP = (
    "Write a robot file from a bag, or by listening to the running robot while you drive it, and "
    "build its reachable set. It says what it had to guess. It never commands the robot."
)
_LISTEN, _MAX_LISTEN = 60.0, 900.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--bag", type=Path, help="default: listen to the running robot")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="the robot file")
    parser.add_argument(
        "--radius", type=options.positive_number, metavar="R", help="of a round footprint, in m"
    )
    parser.add_argument(
        "--nav2-params", type=Path, metavar="FILE", help="take the footprint and limits from Nav2's"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace FILE, and keep the old one as FILE-old1"
    )
    parser.add_argument("--no-build", action="store_true", help="build no reachable set")
    parser.add_argument(
        "--jobs", type=options.positive_integer, default=1, metavar="N", help="for the build"
    )

    topics = parser.add_argument_group("topics and frames")
    bag_options.add_layout(topics)
    bag_options.add_commands(topics)

    live = parser.add_argument_group("without --bag")
    live.add_argument(
        "--listen",
        type=options.positive_number,
        metavar="SECONDS",
        help=f"how long to listen; Ctrl-C ends it sooner (default: {_LISTEN:g})",
    )
    live.add_argument("--namespace", help="listen only to the robot in this namespace")


def run(args: argparse.Namespace) -> int:
    from rtdd_bags.setup.destination import Destination
    from rtdd_bags.setup.nav2_parameters import read_nav2
    from rtdd_bags.setup.survey import Given, survey
    from rtdd_core.robot import load_robot
    from rtdd_frs_tools.tube_hardening import build_best_tube
    from rtdd_sim.rehearsal import compile_for_new_set

    if args.bag and (args.listen or args.namespace):
        raise InputError("--listen and --namespace: allowed only without --bag")
    if args.listen and args.listen > _MAX_LISTEN:
        raise InputError(f"--listen {args.listen:g}: the limit is {_MAX_LISTEN:g} s")
    nav2 = read_nav2(args.nav2_params) if args.nav2_params else None
    hints = bag_options.hints(args)
    given = Given(args.radius, nav2, hints, args.command_topic, args.command_timeout)
    destination = Destination(args.out, overwrite=args.overwrite)

    if (bag := args.bag) is None:
        from rtdd_bags.setup.listening import record

        bag, seconds = destination.new_recording(), args.listen or _LISTEN
        print(
            f"Listening for {seconds:g} s; rtdd sends no command. Drive the robot yourself, "
            "in open space:\nsmall and large steps in speed and in turn, up to its top speed, "
            "and a few hard stops.",
            flush=True,
        )
        subscribed = record(bag, seconds, hints.scan_topics, args.namespace or "")
        given = replace(given, subscribed=subscribed)
        print(f"Recorded {bag}, which --bag can read again.")

    found = survey(bag, given)
    text = found.text(bag.absolute().name)
    kept = destination.write(text)
    _report(found, text)
    print(f"Wrote {args.out}" + (f"; what was there is now {kept}" if kept else ""), flush=True)
    robot, name = load_robot(args.out), shlex.quote(str(args.out))
    if args.no_build:
        print(f"Next: rtdd frs build {name}")
        return 0
    print(f"Wrote {build_best_tube(robot, args.jobs, print).save()}", flush=True)
    compile_for_new_set((str(args.out), "default"))
    base = "ackermann" if robot.drive.wheelbase else "twist"
    print(f"Next: rtdd check {name}\n      rtdd up --robot {name} --base {base}")
    return 0


def _report(found: "Survey", text: str) -> None:
    for warning in found.warnings:
        print(f"rtdd: warning: {warning}", file=sys.stderr)
    print(text)
    if found.guesses:
        print("Guessed, so check these:", *found.guesses, sep="\n  ")
    else:
        print("Nothing was guessed.")
