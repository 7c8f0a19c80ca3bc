"""A robot file's findings from one recording."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import yaml

from rtdd_bags.identify.bag_log import STEERING_COMMANDS, read_log
from rtdd_bags.identify.response import DriveLog
from rtdd_bags.reading.layout import ODOMETRY, Hints, choose_topic, find_layout
from rtdd_bags.reading.reader import Bag
from rtdd_bags.setup.body import footprint_finding
from rtdd_bags.setup.dynamics import dynamics_findings
from rtdd_bags.setup.findings import Finding, Grounds, robot_yaml
from rtdd_bags.setup.nav2_parameters import Nav2Robot
from rtdd_bags.setup.ros_names import find_commands, name_findings
from rtdd_bags.setup.sensors import habit_findings, lidar_findings
from rtdd_core.control.estimator import ODOMETRY_TIMEOUT
from rtdd_core.documents import Section
from rtdd_core.errors import InputError
from rtdd_core.robot import Robot
from rtdd_core.robot.file import robot_from
from rtdd_core.world.transforms import Transform
from rtdd_perception.settings import Settings


@dataclass(frozen=True)
class Given:
    """What the user, or the running robot's graph, says besides the recording."""

    radius: float | None = None  # m
    nav2: Nav2Robot | None = None
    hints: Hints = field(default_factory=Hints)
    command_topic: str | None = None
    command_timeout: float = 0.5  # s for which the base obeys a command
    subscribed: Mapping[str, str] = field(default_factory=dict)
    """The type of command that the running robot expects, by topic."""

    def __post_init__(self) -> None:
        nav2 = self.nav2
        if self.radius is None and nav2 is None:
            raise InputError("give the footprint with --radius R or --nav2-params FILE")
        if self.radius is None and nav2 and not (nav2.radius or nav2.polygon):
            raise InputError(
                f"{nav2.source}: local_costmap: expected `footprint` or `robot_radius`; "
                "add one, or give --radius"
            )
        if self.radius is not None and not 0.025 <= self.radius <= 10:
            raise InputError(f"--radius {self.radius:g}: expected 0.025 to 10, in metres")


@dataclass(frozen=True)
class Survey:
    """A robot file, not yet written."""

    findings: list[Finding]
    warnings: list[str]

    @property
    def guesses(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.grounds is Grounds.GUESSED]

    def text(self, source: str) -> str:
        header = (
            f"Written by `rtdd setup` from {source}. Check every line marked GUESSED.",
            "After an edit, `rtdd check` says whether the reachable set has to be built again.",
        )
        return robot_yaml(self.findings, header)


def survey(path: Path, given: Given) -> Survey:
    """Raises InputError, naming the option that would help, when the bag cannot be used."""
    with Bag(path) as bag:
        if not choose_topic(bag, "--odom-topic", given.hints.odometry_topic, [ODOMETRY], ["odom"]):
            raise InputError(
                f"{path}: no Odometry topic, which the controller needs; record it too"
            )
        layout = find_layout(bag, given.hints)
        if layout.odometry_topic is None:
            raise InputError(
                f"{path}: the Odometry topic is not that of '{layout.body_frame}', which carries "
                "the lidar; name another with --odom-topic, or join the frames with --static-tf"
            )
        topic, kind = commands = find_commands(bag, given.command_topic, given.subscribed)
        topics = (topic if topic in bag.types else None, layout.odometry_topic)
        log = read_log(bag, topics, 0.0, given.command_timeout, layout.base_in_child or Transform())
        try:
            drive, *dynamics = dynamics_findings(log, kind in STEERING_COMMANDS, given.nav2)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        findings = [drive, footprint_finding(given.radius, given.nav2, layout), *dynamics]
        max_speed = next(f.value for f in findings if f.path == ("limits", "max_speed"))
        findings += lidar_findings(bag, layout, max_speed)
        findings += habit_findings(bag, layout, _checked(findings, path))
        findings += name_findings(bag, layout, commands, given.nav2.stamped if given.nav2 else None)
        _checked(findings, path)
        return Survey(findings, [*bag.damage, *_odometry_warnings(log)])


def _odometry_warnings(log: DriveLog) -> Iterator[str]:
    if log.twist_fault:
        yield f"the odometry's twist {log.twist_fault}, so the fit used the poses"
    gaps = np.diff(log.motion[:, 0])
    if len(gaps) and (gap := np.percentile(gaps, 99)) > 0.8 * ODOMETRY_TIMEOUT:
        yield (
            f"odometry comes up to {gap:.2f} s apart, and the controller stops the robot after "
            f"{ODOMETRY_TIMEOUT} s without any; publish it more often"
        )


def _checked(findings: list[Finding], path: Path) -> Robot:
    values = yaml.safe_load(robot_yaml(findings, ()))
    robot = robot_from(Section(values, f"the robot found in {path}"), Path("found.yaml"))
    Settings.read(robot.perception)
    return robot
