"""Records a running robot, on the ROS domain of the shell. It only listens."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path

from tqdm import tqdm

from rtdd_bags.reading.layout import CLOUD, ODOMETRY, SCAN
from rtdd_bags.replay.mcap_output import McapOutput
from rtdd_core.errors import InputError
from rtdd_ros.graph import absolute_namespace
from rtdd_ros.isolation import require_ros
from rtdd_ros.supervisor import caught_stop_signals

MAX_BYTES = 2**30
_PATIENCE = 15.0  # s without a lidar or without odometry


def record(
    path: Path, seconds: float, sensors: Collection[str] = (), namespace: str = ""
) -> Mapping[str, str]:
    """Write a new MCAP file for this long, or until Ctrl-C or MAX_BYTES.

    Returns the type of command that the robot expects, by topic. Raises InputError, and leaves no
    file, when no lidar or no odometry is heard.
    """
    under = absolute_namespace(namespace)
    require_ros()
    from rtdd_ros.listener import Listener
    from rtdd_ros.node import hosted

    topics = ["/" + topic.strip("/") for topic in sensors]
    heard: Counter[str] = Counter()

    def missing() -> str:
        lidar = "" if heard[SCAN] or heard[CLOUD] else "LaserScan or PointCloud2"
        return " and no ".join(filter(None, (lidar, "" if heard[ODOMETRY] else "Odometry")))

    with path.open("xb") as stream, caught_stop_signals() as signals:
        output = McapOutput(stream)

        def receive(topic: str, kind: str, arrival: float, data: bytes) -> None:
            heard[kind] += len(data)
            output.write_serialised(topic, kind, arrival, data)

        with (
            hosted(Listener, receive=receive, sensors=topics, under=under) as (node, spin),
            tqdm(
                desc="listening", total=round(seconds), unit="s", disable=None, leave=False
            ) as bar,
        ):
            began = time.monotonic()
            while not signals and heard.total() < MAX_BYTES:
                elapsed = time.monotonic() - began
                if elapsed > (min(seconds, _PATIENCE) if missing() else seconds):
                    break
                spin(0.2)
                bar.update(int(elapsed) - bar.n)
        output.close()
    if missing():
        path.unlink()
        raise InputError(
            f"no {missing()} was heard under {under}. Start the robot's drivers, check "
            "ROS_DOMAIN_ID, or give a recording with --bag"
        )
    return node.subscribed
