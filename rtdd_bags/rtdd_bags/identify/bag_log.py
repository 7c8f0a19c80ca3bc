"""Takes the commands and the odometry out of a bag, and puts them on one clock."""

from __future__ import annotations

from typing import Any

import numpy as np

from rtdd_bags.identify.measured_motion import measured_motion
from rtdd_bags.identify.response import DriveLog
from rtdd_bags.reading.layout import ODOMETRY, choose_topic, find_base
from rtdd_bags.reading.odometry import base_odometry, is_finite
from rtdd_bags.reading.reader import Bag
from rtdd_core.errors import InputError
from rtdd_core.plan import Odometry
from rtdd_core.robot.steering import steering_of
from rtdd_core.world.geometry import Array
from rtdd_core.world.transforms import Transform, stamp_seconds

MAX_DURATION = 900.0  # s of commands that are used
MAX_MESSAGES = 200_000  # of either kind

STEERING_COMMANDS = (
    "ackermann_msgs/msg/AckermannDriveStamped",
    "ackermann_msgs/msg/AckermannDrive",
)
COMMANDS = (*STEERING_COMMANDS, "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/Twist")
_SAME_CLOCK = (-0.02, 0.5)  # s from a stamp to its arrival, if the recorder shares the clock


def find_topics(bag: Bag, commands: str | None, odometry: str | None) -> tuple[str, str]:
    """The command topic and the odometry topic. Raises InputError."""
    commands = choose_topic(bag, "--command-topic", commands, COMMANDS, ("cmd_vel", "drive"))
    odometry = choose_topic(bag, "--odom-topic", odometry, (ODOMETRY,), ("odom",))
    if commands is None or odometry is None:
        missing = "Odometry" if commands else "Twist, TwistStamped or AckermannDriveStamped"
        raise InputError(
            f"{bag.path}: no {missing} topic; record both the commands and the odometry"
        )
    return commands, odometry


def read_log(
    bag: Bag,
    topics: tuple[str | None, str],
    wheelbase: float,
    command_timeout: float,
    base: Transform | None = None,
) -> DriveLog:
    """The first MAX_DURATION seconds. With a wheelbase, twists become steering angles.

    `base` is the pose of the base in the odometry's child frame; by default the bag's TF gives it.
    """
    base = base or find_base(bag, topics[1])
    commands: list[tuple[float, ...]] = []
    odometry: list[Odometry] = []
    arrivals: list[tuple[float, float]] = []
    for message in bag.messages(list(filter(None, topics))):
        body = message.body
        if body is None:
            continue
        if commands and message.received - commands[0][0] > MAX_DURATION:
            break
        if message.topic == topics[0]:
            stamp = stamp_seconds(body.header.stamp) if hasattr(body, "header") else 0.0
            commands.append((message.received, stamp, *_command(body, wheelbase)))
        elif is_finite(measured := base_odometry(body, base)):
            odometry.append(measured)
            arrivals.append((message.received, measured.stamp))
        if max(len(commands), len(odometry)) >= MAX_MESSAGES:
            break
    sent, (motion, twist_fault) = _sound_rows(commands), measured_motion(odometry)
    if len(sent) and len(motion):
        # Stamps count, unless the commands have none or theirs are on another clock.
        arrived = _arrivals_on_stamp_clock(sent[:, 0], np.array(arrivals))
        if not (sent[1:, 1].all() and abs(np.median(arrived - sent[:, 1])) < _SAME_CLOCK[1]):
            sent[:, 1] = arrived
        sent[:, 1] -= odometry[0].stamp
        motion[:, 0] -= odometry[0].stamp
    sent = sent[np.argsort(sent[:, 1], kind="stable")]
    return DriveLog(sent[:, 1:].copy(), motion, command_timeout, twist_fault)


def _command(body: Any, wheelbase: float) -> tuple[float, float]:
    body = getattr(body, "drive", None) or getattr(body, "twist", body)
    if hasattr(body, "steering_angle"):
        return body.steering_angle, body.speed
    yaw_rate, speed = body.angular.z, body.linear.x
    return (steering_of(speed, yaw_rate, wheelbase) if wheelbase else yaw_rate), speed


def _sound_rows(rows: list[tuple[float, ...]]) -> Array:
    table = np.array(rows, dtype=np.float64).reshape(-1, 4)
    sound: Array = table[(np.abs(table[:, 2:]) < 1e3).all(axis=1)]
    return sound


def _arrivals_on_stamp_clock(received: Array, measured: Array) -> Array:
    lags = measured[:, 0] - measured[:, 1]
    if _SAME_CLOCK[0] <= np.median(lags) <= _SAME_CLOCK[1]:
        return received
    return received - np.interp(received, measured[:, 0], lags)
