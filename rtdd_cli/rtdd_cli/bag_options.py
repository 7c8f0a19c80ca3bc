"""Options that say where a recording keeps the lidar, the robot's motion and its commands."""

import argparse
from typing import TYPE_CHECKING

from rtdd_core import options

if TYPE_CHECKING:
    from rtdd_bags.reading.layout import Hints


def add_layout(bag: "argparse._ArgumentGroup") -> None:
    """`--scan-topic`, `--odom-topic`, `--base-frame` and `--static-tf`."""
    bag.add_argument(
        "--scan-topic",
        action="append",
        default=[],
        metavar="TOPIC",
        help="LaserScan or PointCloud2; repeat it for several lidars (default: found)",
    )
    bag.add_argument("--odom-topic", metavar="TOPIC", help="default: found")
    bag.add_argument(
        "--base-frame", metavar="FRAME", help="the middle of the driven axle (default: found)"
    )
    bag.add_argument(
        "--static-tf",
        action="append",
        default=[],
        metavar='"x y z roll pitch yaw parent child"',
        help="a transform that the bag lacks or has wrong, in metres and radians; may be repeated",
    )


def add_commands(parser: "argparse._ActionsContainer") -> None:
    """`--command-topic` and `--command-timeout`."""
    parser.add_argument("--command-topic", metavar="TOPIC", help="default: found")
    parser.add_argument(
        "--command-timeout",
        type=options.positive_number,
        default=0.5,
        metavar="SECONDS",
        help="how long the base obeys a command (default: %(default)s)",
    )


def hints(args: argparse.Namespace) -> "Hints":
    """What those options say. Raises InputError."""
    from rtdd_bags.reading.layout import Hints, StaticLink
    from rtdd_core.world.transforms import frame_name

    return Hints(
        scan_topics=tuple(args.scan_topic),
        odometry_topic=args.odom_topic,
        static_links=tuple(map(StaticLink.parse, args.static_tf)),
        base_frame=frame_name(args.base_frame or "") or None,
    )
