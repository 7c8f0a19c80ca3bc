"""`rtdd replay`: a recording through perception and planning."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtdd_cli import bag_options
from rtdd_core import options
from rtdd_core.errors import InputError

HELP = (
    "Take a ROS 1 or ROS 2 bag through perception and planning. Writes result.json, steps.csv, "
    "overview.png and animation.gif. Exits 1 if no scan could be used or --expect finds a change."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a bag's file or folder")
    options.add_out(parser)
    parser.add_argument("--robot", default="segway", help=f"{options.ROBOT_HELP} (default: segway)")
    parser.add_argument(
        "--sensor", default="", help="how to read the lidar: a shipped name or a YAML file"
    )
    options.add_predictions(parser, truth=False)
    options.add_profile(parser)
    options.add_ros(parser)
    task = parser.add_mutually_exclusive_group()
    task.add_argument(
        "--follow",
        action="store_true",
        help="at each step, ask the shield for the recorded motion, clipped to the robot's limits",
    )
    task.add_argument(
        "--goal",
        nargs=2,
        type=options.finite_number,
        metavar=("X", "Y"),
        help="in the bag's odometry frame (default: a point ahead of the robot)",
    )

    bag = parser.add_argument_group("what is in the bag")
    bag_options.add_layout(bag)
    bag.add_argument(
        "--fixed-sensor", action="store_true", help="the lidar stood still and has no odometry"
    )
    bag.add_argument(
        "--truth-topic",
        metavar="TOPIC",
        help="the true pose of something that moves (PoseStamped or Odometry), to score against",
    )

    output = parser.add_argument_group("output")
    output.add_argument("--report", action="store_true", help="also write report.html")
    output.add_argument(
        "--mcap", action="store_true", help="also write replay.mcap, for Foxglove and RViz"
    )
    output.add_argument("--no-pictures", action="store_true", help="draw nothing")
    output.add_argument(
        "--expect",
        type=Path,
        metavar="RESULT",
        help="an earlier result.json, or its folder, to compare with",
    )


def run(args: argparse.Namespace) -> int:
    from rtdd_bags.replay.expectation import differences
    from rtdd_bags.replay.job import Job
    from rtdd_planner.goal import Goal

    expected = _expectation(args)
    hints = replace(
        bag_options.hints(args), truth_topic=args.truth_topic, fixed_sensor=args.fixed_sensor
    )
    goal = Goal(*args.goal) if args.goal else None
    if args.mcap and args.bag.resolve() == (args.out / "replay.mcap").resolve():
        raise InputError(f"{args.bag}: --mcap would overwrite the bag; choose another --out")
    job = Job(
        bag=args.bag,
        out=options.output_directory(args.out),
        hints=hints,
        robot=args.robot,
        profile=args.profile,
        sensor=args.sensor,
        frs=args.frs,
        predictions=args.predictions,
        goal=None if goal is None else (goal.x, goal.y),
        pictures=not args.no_pictures,
        report=args.report,
        mcap=args.mcap,
        follow=args.follow,
    )
    if args.ros:
        from rtdd_bags.replay.through_ros import replay_through_ros

        result = replay_through_ros(job)
    else:
        from rtdd_bags.replay.in_process import replay

        result = replay(job)

    _summarise(result, args.out)
    changes = list(differences(expected, result))
    if changes:
        print(f"Differs from {args.expect}:", *changes, sep="\n  ")
    elif expected:
        print(f"Same as {args.expect}.")
    return 1 if changes or not result["scans_used"] else 0


def _expectation(args: argparse.Namespace) -> dict[str, Any]:
    from rtdd_bags.replay.expectation import read_expectation

    if args.expect is None:
        return {}
    path = args.expect / "result.json" if args.expect.is_dir() else args.expect
    if args.ros:
        raise InputError("--expect needs a replay in process: timing varies with --ros")
    if path.resolve() == (args.out / "result.json").resolve():
        raise InputError(f"{path}: the replay would overwrite --expect; choose another --out")
    return read_expectation(path)


def _summarise(result: dict[str, Any], folder: Path) -> None:
    from rtdd_bags.replay.summary import summary_lines

    warnings = [*result["damage"]]
    warnings += [
        f"{topic}: {count} messages are unusable" for topic, count in result["unreadable"].items()
    ]
    if result["velocity_from"] == "poses" and result["settings"]["motion"].startswith("/"):
        warnings.append("the odometry's twist contradicts its poses, so velocity comes from those")
    for warning in warnings:
        print(f"rtdd: warning: {warning}", file=sys.stderr)
    for name, line in (*summary_lines(result), ("files", str(folder))):
        print(f"{name:<13}{line}")
