"""`rtdd identify`: a robot file from a recording of commands and odometry."""

import argparse
import json
import shlex
import sys
from pathlib import Path

from rtdd_cli import bag_options
from rtdd_core import options
from rtdd_core.errors import InputError

HELP = (
    "Fit a robot's gains, limits and latency to recorded commands and odometry. Writes "
    "DIR/robot.yaml and DIR/result.json, and reports the error on data left out of the fit."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a bag's file or folder")
    options.add_out(parser, "out/identify")
    parser.add_argument(
        "--robot",
        help=f"the robot to start from: {options.ROBOT_HELP} "
        "(default: ev for steering commands, else segway)",
    )
    bag_options.add_commands(parser)
    parser.add_argument("--odom-topic", metavar="TOPIC", help="default: found in the bag")


def run(args: argparse.Namespace) -> int:
    from rtdd_bags.identify.bag_log import STEERING_COMMANDS, find_topics, read_log
    from rtdd_bags.identify.fit import fit_model
    from rtdd_bags.identify.response import BRAKE, SHIFT_TIME
    from rtdd_bags.identify.robot_text import robot_text
    from rtdd_bags.reading.reader import Bag
    from rtdd_core.documents import read_yaml
    from rtdd_core.robot import load_robot

    with Bag(args.bag) as bag:
        topics = find_topics(bag, args.command_topic, args.odom_topic)
        steers = bag.types[topics[0]] in STEERING_COMMANDS
        robot = load_robot(args.robot or ("ev" if steers else "segway"))
        if steers and not robot.drive.wheelbase:
            raise InputError(
                f"{args.bag}: {topics[0]} holds steering angles; give --robot an Ackermann robot"
            )
        log = read_log(bag, topics, robot.drive.wheelbase, args.command_timeout)
        for damage in bag.damage:
            print(f"rtdd: warning: {damage}", file=sys.stderr)
    if log.twist_fault:
        warning = f"the odometry's twist {log.twist_fault}, so velocity comes from those"
        print(f"rtdd: warning: {warning}", file=sys.stderr)
    target = options.output_directory(args.out) / "robot.yaml"
    if target.resolve() == robot.source.resolve():
        raise InputError(f"{target}: --robot would be overwritten; choose another --out")
    original = read_yaml(robot.source).values
    try:
        fit = fit_model(robot, original.get("model") or {}, log)
    except InputError as error:
        raise InputError(f"{args.bag}: no fit from {' and '.join(topics)}: {error}") from error

    for key, sign in ((BRAKE, "steady deceleration to rest"), (SHIFT_TIME, "change of gear")):
        if (original.get("model") or {}).get(key) and key not in fit.values:
            warning = f"the drive shows no {sign}, so `model.{key}` is left out"
            print(f"rtdd: warning: {warning}", file=sys.stderr)

    errors = {
        name: {"yaw_rate": round(yaw_rate, 5), "speed": round(speed, 5)}
        for name, (yaw_rate, speed) in (
            ("fitted", fit.fitted_error),
            ("left_out", fit.left_out_error),
            ("left_out_before", fit.left_out_error_before),
        )
    }
    result = {
        "format": 1,
        "values": {key: round(value, 5) for key, value in fit.values.items()},
        "determined": sorted(fit.determined),
        "error": errors,
        "samples": {"fitted": fit.samples_fitted, "left_out": fit.samples_left_out},
    }
    target.write_text(robot_text(original, fit, args.bag.name, robot.name), "utf-8")
    (args.out / "result.json").write_text(json.dumps(result, indent=2) + "\n", "utf-8")

    for key, value in fit.values.items():
        print(f"{key:<22}{value:>9.4g}{'' if key in fit.determined else '   not determined'}")
    print(f"\n{'RMS error':<34}{'rad/s':>8}{'m/s':>8}")
    labels = ("on the data fitted", "on the data left out", f"the same, as {robot.name} was")
    for label, error_of in zip(labels, errors.values(), strict=True):
        print(f"{label:<34}{error_of['yaw_rate']:>8.4f}{error_of['speed']:>8.4f}")
    print(f"\nWrote {target}. Its footprint and lidar are still those of {robot.name}: check them,")
    print(f"then run: rtdd frs build {shlex.quote(str(target))}")
    return 0
