"""Takes the commands and the odometry out of a bag, and puts them on one clock."""

from __future__ import annotations

from typing import Any

import numpy as np

from rtdd_core.errors import InputError
from rtdd_core.geometry import Array
from rtdd_core.steering import steering_of
from rtdd_core.transforms import stamp_seconds
from rtdd_sim.identify.response import DriveLog
from rtdd_sim.replay.bag.reader import Bag
from rtdd_sim.replay.layout import ODOMETRY, choose_topic

MAX_DURATION = 900.0  # s of commands that are used
MAX_MESSAGES = 200_000  # of either kind

STEERING_COMMANDS = (
    "ackermann_msgs/msg/AckermannDriveStamped",
    "ackermann_msgs/msg/AckermannDrive",
)
_COMMANDS = (*STEERING_COMMANDS, "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/Twist")
_SAME_CLOCK = (-0.02, 0.5)  # s from a stamp to its arrival, if the recorder shares the clock


def find_topics(bag: Bag, commands: str | None, odometry: str | None) -> tuple[str, str]:
    """The command topic and the odometry topic. Raises InputError."""
    commands = choose_topic(bag, "--command-topic", commands, _COMMANDS, ("cmd_vel", "drive"))
    odometry = choose_topic(bag, "--odom-topic", odometry, (ODOMETRY,), ("odom",))
    if commands is None or odometry is None:
        missing = "Odometry" if commands else "Twist, TwistStamped or AckermannDriveStamped"
        raise InputError(
            f"{bag.path}: no {missing} topic; record both the commands and the odometry"
        )
    return commands, odometry


def read_log(
    bag: Bag, topics: tuple[str, str], wheelbase: float, command_timeout: float
) -> DriveLog:
    """The first MAX_DURATION seconds. With a wheelbase, twists become steering angles."""
    commands: list[tuple[float, ...]] = []
    motion: list[tuple[float, ...]] = []
    for message in bag.messages(topics):
        body = message.body
        if body is None:
            continue
        if commands and message.received - commands[0][0] > MAX_DURATION:
            break
        stamp = stamp_seconds(body.header.stamp) if hasattr(body, "header") else 0.0
        if message.topic == topics[0]:
            commands.append((message.received, stamp, *_command(body, wheelbase)))
        else:
            twist = body.twist.twist
            motion.append((message.received, stamp, twist.angular.z, twist.linear.x))
        if max(len(commands), len(motion)) >= MAX_MESSAGES:
            break
    sent, measured = _sound_rows(commands), _sound_rows(motion)
    if len(sent) and len(measured):
        # Stamps count, unless the commands have none or theirs are on another clock.
        arrivals = _arrivals_on_stamp_clock(sent[:, 0], measured)
        if not (sent[1:, 1].all() and abs(np.median(arrivals - sent[:, 1])) < _SAME_CLOCK[1]):
            sent[:, 1] = arrivals
        origin = measured[0, 1]
        sent[:, 1] -= origin
        measured[:, 1] -= origin
    measured = measured[np.unique(measured[:, 1], return_index=True)[1]]
    sent = sent[np.argsort(sent[:, 1], kind="stable")]
    return DriveLog(sent[:, 1:].copy(), measured[:, 1:].copy(), command_timeout)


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
