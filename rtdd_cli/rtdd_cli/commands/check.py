"""`rtdd check`: validate a robot's configuration, and print what its guarantee rests on."""

import argparse
import math
from dataclasses import asdict
from typing import TYPE_CHECKING

from rtdd_core import options

if TYPE_CHECKING:
    from rtdd_core.frs.reachable import ReachableSet
    from rtdd_core.frs.tube import Tube
    from rtdd_core.robot import Robot
    from rtdd_perception.settings import Settings

HELP = "Validate a robot's configuration, and print the assumptions and margins in force."

Rows = dict[str, str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("robot", metavar="ROBOT", help=options.ROBOT_HELP)
    options.add_profile(parser)
    parser.add_argument("--sensor", default="", help="a shipped lidar's name, or a sensor file")


def run(args: argparse.Namespace) -> int:
    from rtdd_core.frs.loading import load_reachable_set
    from rtdd_core.frs.tube import load_tube
    from rtdd_core.robot import load_robot
    from rtdd_perception.settings import Settings

    robot = load_robot(args.robot, args.profile, args.sensor)
    perception = Settings.read(robot.perception)
    tube = load_tube(robot)  # the controller needs it, whichever set plans
    frs = load_reachable_set(robot, args.frs)
    sections = {
        f"{robot.source}, profile {robot.profile}": _description(robot),
        **({"Topics and frames": wiring} if (wiring := _wiring(robot)) else {}),
        "Promises": _promises(robot, perception),
        "Assumed of the robot": _robot_assumptions(robot),
        "Assumed of the world": _world_assumptions(frs),
        "Assumed by perception": _perception(perception),
        **{
            f"Assumed of '{frame}'": _perception(own, perception)
            for frame, own in perception.sensors.items()
        },
        f"Margins of the {frs.kind} set, driving straight": _margins(frs)
        | _creeping(frs, perception.contact_speed),
        "What the sets rest on": _grounds(tube, frs),
    }
    for title, rows in sections.items():
        print(title, *(f"  {name:<19} {text}" for name, text in rows.items()), "", sep="\n")
    for notice in perception.notices:
        print(f"Note: {notice}.")
    print("The configuration is valid and its sets match it. `rtdd frs verify` attacks them.")
    return 0


def _description(robot: "Robot") -> Rows:
    body, limits = robot.footprint, robot.limits
    shape = f"{2 * body.half_length:g} x {2 * body.half_width:g} m"
    shape = f"radius {body.radius:g} m" if body.radius else shape
    if robot.polygon:
        kind = "circle" if body.radius else "rectangle"
        shape = f"the {kind} round its {len(robot.polygon)} corners: {shape}"
    unit = _turn_unit(robot)
    return {
        "drive": f"{robot.drive_kind}, {'with feedback' if robot.feedback else 'open loop'}",
        "footprint": f"{shape}, centred {body.offset:g} m ahead of base_link",
        "speed": f"{limits.min_speed:g} to {limits.max_speed:g} m/s",
        "steering" if robot.drive.wheelbase else "yaw rate": f"within {limits.max_turn:g} {unit}",
        "change per plan": f"{limits.speed_change:g} m/s, {limits.turn_change:g} {unit}",
        "tau_plan": f"{robot.timing.tau_plan:g} s",
        "plan_delay": f"{robot.plan_delay:g} s",
        "fingerprint": robot.fingerprint,
    }


def _promises(robot: "Robot", settings: "Settings") -> Rows:
    from rtdd_core.world.prediction import promises_in_words
    from rtdd_perception.settings import MODES

    return {
        "1": "it never drives into a still thing",
        "2": f"it touches nothing at more than {settings.contact_speed:g} m/s; 0 in worst-case; "
        "unless it comes out of a blind sector",
        "3": "it touches nothing while moving, if the predictions contain the obstacles",
        **{mode: promises_in_words(settings.promises(mode, robot.profile)) for mode in MODES},
        "other predictors": promises_in_words((3,)),
    }


def _perception(settings: "Settings", shared: "Settings | None" = None) -> Rows:
    """The settings, or those of one sensor that differ from the `shared` ones."""
    values = vars(settings) | {
        "no_echo": None if settings.learns_no_echo else list(settings.no_echo)
    }
    unlisted = ("sensors", "notices", "learns_no_echo", *(("range", "noise") * (shared is None)))
    return {
        key: "from the data" if value is None else str(value)
        for key, value in values.items()
        if key not in unlisted
        and (shared is None or getattr(shared, key) != getattr(settings, key))
    }


def _wiring(robot: "Robot") -> Rows:
    return {
        key: (", ".join(value) or "none") if isinstance(value, tuple) else str(value)
        for key, value in asdict(robot.wiring).items()
        if value is not None
    }


def _robot_assumptions(robot: "Robot") -> Rows:
    bound, start, unit = robot.uncertainty, robot.start_tolerance, _turn_unit(robot)
    return {
        "model": f"accelerations within {bound.mismatch:.0%} of the model's",
        "latency": f"{bound.latency[0]:g} to {bound.latency[1]:g} s from a command to the wheels",
        "pose estimate": f"within {bound.position:g} m and {bound.heading:g} rad",
        "velocity estimate": f"within {bound.speed:g} m/s and {bound.turn:g} {unit}, "
        f"plus {bound.scale:.0%}",
        "a plan starts": f"within {start.position:g} m, {start.heading:g} rad, {start.speed:g} m/s "
        f"and {start.turn:g} {unit}, or is refused",
    }


def _world_assumptions(frs: "ReachableSet") -> Rows:
    from rtdd_planner.safety.sensor_horizon import range_for_top_speed

    robot, lidar = frs.robot, frs.robot.lidar
    needed = range_for_top_speed(frs, robot.obstacle_max_speed)
    verdict = "enough" if lidar.range >= needed else "too short: the robot will drive slower"
    return {
        "obstacle speed": f"at most {robot.obstacle_max_speed:g} m/s",
        "lidar": f"{math.degrees(lidar.field_of_view):g} degrees, noise {lidar.noise:g} m",
        "sensor horizon": f"top speed needs {needed:.1f} m; {lidar.range:g} m is {verdict}",
    }


def _margins(frs: "ReachableSet") -> Rows:
    from rtdd_planner.guidance.robot_model import body_of

    stops = body_of(frs, False).stops
    return {
        f"at {share * frs.robot.limits.max_speed:.3g} m/s": (
            f"at rest in {row['rest_time']:.2f} s, within {row['distance']:.2f} m ahead "
            f"and {row['side_margin']:.2f} m to each side"
        )
        for share, row in ((0.0, stops[0]), (0.5, stops[len(stops) // 2]), (1.0, stops[-1]))
    }


def _creeping(frs: "ReachableSet", contact_speed: float) -> Rows:
    """The fastest plan that promise 2 lets go right up to something."""
    import numpy as np

    from rtdd_core.plan import Start
    from rtdd_core.world.prediction import Prediction, Region
    from rtdd_planner.safety.promises import Promises

    if not (contact_speed and frs.robot.feedback):
        return {}
    unseen = Region(np.zeros((1, 2)), 0.0)
    seen = Prediction(0, 60, (0, 0), 1e3, 0, worst_case=(unseen,), contact_speed=contact_speed)
    for speed in np.linspace(1, 0.5, 26) * min(contact_speed, frs.robot.limits.max_speed):
        state = np.array([0.0, 0.0, 0.0, 0.0, speed])
        promises = Promises(frs, seen, Start(0.0, state), None, math.inf)
        if promises.fast_until(state[None, 3:])[0] == 0:
            return {"creeping": f"at up to {speed:.2f} m/s, it may pass close to anything"}
    return {
        "creeping": "WARNING: no useful plan is sure to stay under `contact_speed`, so it will "
        "keep out of narrow places. Narrow `latency`, or lower `braking.deceleration`"
    }


def _turn_unit(robot: "Robot") -> str:
    return "rad" if robot.drive.wheelbase else "rad/s"


def _grounds(tube: "Tube", frs: "ReachableSet") -> dict[str, str]:
    rows = {"tube": "proved; `rtdd frs verify --proof` checks the proof"}
    if not tube.proved:
        margins = tube.details
        rows = {
            "tube": "sampled: the worst run that a search found, with these margins",
            "position": f"{margins['margin']:g} m + {margins['relative_margin']:.0%}",
            "heading": f"{margins['heading_margin']:g} rad",
            "time of rest": f"{margins['rest_margin']:g} s",
        }
    if frs.kind == "sos":
        rows["sos"] = "sampled: its certificates begin from a tracking error that a search found"
        if frs.proved:
            rows["sos"] = "proved, its tracking error included"
    return rows
