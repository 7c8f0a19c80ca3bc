"""`rtdd up`: starts the node graph without `ros2 launch`."""

import argparse
import functools
import re
import time
from pathlib import Path
from typing import Any

import yaml

from rtdd_core import options
from rtdd_core.documents import Section
from rtdd_core.errors import InputError
from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.robot import load_robot
from rtdd_ros.graph import BASES, NodeSpec, Stack, parameter_values, with_parameter_file
from rtdd_ros.isolation import confine, require_ros
from rtdd_ros.nav2.installed import require_nav2
from rtdd_ros.nav2.stand_in import as_nav2
from rtdd_ros.supervisor import Supervisor, caught_stop_signals

HELP = """Start predictor, planner and controller on a base: the simulator, anything that takes
cmd_vel (twist) or drive (ackermann), a Segway RMP, or a drive-by-wire vehicle (dbw). Ctrl-C, or the
end of any node, brings the robot to rest and ends them all."""

_ONLY_FOR = {
    "sim": ("scenario", "autostart", "real_time"),
    "rmp": ("protocol", "address", "device"),
}
_TOPIC = r"~?/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--robot", required=True, help=options.ROBOT_HELP)
    parser.add_argument("--base", required=True, choices=("sim", *BASES))
    options.add_predictions(parser)
    options.add_profile(parser)
    parser.set_defaults(predictions=None, profile=None)  # so that --params may choose them
    parser.add_argument("--sensor", help="how to read the lidar: a shipped name or a YAML file")
    parser.add_argument("--namespace", default="")
    parser.add_argument("--use-sim-time", action="store_true", default=None, help="follow /clock")
    parser.add_argument("--params", type=Path, metavar="FILE", help="a ROS parameter file")
    parser.add_argument(
        "-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help="for every node"
    )
    parser.add_argument(
        "-r", "--remap", action="append", default=[], metavar="OLD:=NEW", help="rename a topic"
    )
    parser.add_argument(
        "--virtual-obstacles", metavar="SCENARIO", help="add its obstacles to the real ones"
    )
    nav2 = parser.add_argument_group("in place of Nav2")
    nav2.add_argument(
        "--nav2",
        action="store_true",
        help="serve Nav2's actions and services; --params may then be Nav2's own file",
    )
    nav2.add_argument("--map", type=Path, metavar="FILE", help="publish a map_server YAML file")
    sim = parser.add_argument_group("--base sim")
    sim.add_argument("--scenario", help="a shipped name or a file (default: one for the robot)")
    sim.add_argument("--autostart", action="store_true", help="drive to the scenario's goal")
    sim.add_argument("--real-time", action="store_true", help="wait for no slow node")
    rmp = parser.add_argument_group("--base rmp")
    rmp.add_argument("--protocol", choices=("ccu", "v3"), help="the robot's firmware")
    rmp.add_argument("--address", metavar="HOST:PORT", help="for UDP")
    rmp.add_argument("--device", help="for USB serial")


def run(args: argparse.Namespace) -> int:
    """Returns 0 after an orderly stop, and 1 if a node crashed."""
    remappings = dict(map(_remapping, args.remap))
    nodes = [node.with_remappings(**remappings) for node in _graph(args)]
    if args.nav2:
        nodes = _as_nav2(nodes, args)
    elif args.params:
        nodes = with_parameter_file(nodes, args.params, args.namespace)
    _check_robot(nodes)
    require_ros()
    supervisor = Supervisor(nodes, args.namespace)
    if args.base == "sim":
        print(confine(), flush=True)
    with caught_stop_signals() as signals, supervisor:
        while not signals and not supervisor.exited():
            time.sleep(0.05)
        ended = {} if signals else supervisor.exited()
    for name, code in ended.items():
        if code == 2:
            return 2  # the node has said what it refused
        if code != 0:
            print(f"rtdd up: node {name} ended with code {code}, so the others were stopped")
            return 1
    return 0


def _graph(args: argparse.Namespace) -> list[NodeSpec]:
    for base, names in _ONLY_FOR.items():
        for name in names:
            if getattr(args, name) and args.base != base:
                raise InputError(f"--{name.replace('_', '-')}: allowed only with --base {base}")
    if args.map and (args.base == "sim" or not args.nav2):
        raise InputError("--map: allowed only with --nav2, and a simulation has its scenario's")
    settings = parameter_values(Section(dict(map(_parameter, args.param)), "--param"))
    stack = Stack(args.robot, args.profile, args.frs, args.predictions, args.use_sim_time, settings)
    if args.sensor:
        settings["sensor"] = args.sensor
    if args.base != "sim":
        driver = {name: getattr(args, name) for name in _ONLY_FOR["rmp"]}
        maps = [stack.node("map_publisher", map=args.map)] if args.map else []
        return stack.on_base(args.base, args.virtual_obstacles, **driver) + maps

    from rtdd_sim.ros_graph import scenario_nodes
    from rtdd_sim.scenario import find_scenario, load_scenario

    default = "overtake" if load_robot(args.robot).drive.wheelbase else "demo"
    path = find_scenario(args.scenario or default)
    nodes = scenario_nodes(
        stack, load_scenario(path), path, autostart=args.autostart, real_time=args.real_time or None
    )
    localizer = [stack.node("localizer", use_sim_time=False)] if args.nav2 else []
    return nodes + stack.virtual_obstacles(args.virtual_obstacles) + localizer


def _as_nav2(nodes: list[NodeSpec], args: argparse.Namespace) -> list[NodeSpec]:
    require_nav2()
    if args.params:
        from rtdd_bags.setup.nav2_robot import with_nav2_parameters

        say = functools.partial(print, flush=True)
        nodes = with_nav2_parameters(nodes, args.params, args.namespace, say)
    return as_nav2(nodes)


def _check_robot(nodes: list[NodeSpec]) -> None:
    """Refuse a bad robot or reachable set once, here, before each node would."""
    given = {name: value for node in nodes for name, value in node.parameters.items()}
    settings = Section(given, "rtdd up")
    robot = load_robot(settings.text("robot"), settings.text("profile", "default"))
    load_reachable_set(robot, settings.text("frs", robot.frs_kind, choices=("tube", "sos")))
    if given.get("output") == "ackermann" and not robot.drive.wheelbase:
        raise InputError(f"--base: {robot.name} has no steering angle; allowed: sim, twist, rmp")


def _parameter(text: str) -> tuple[str, Any]:
    if not (match := re.fullmatch(r"([\w.]+):?=(.{1,4000})", text, re.ASCII)):
        raise InputError(f"--param {text[:80]!r}: expected NAME:=VALUE")
    try:
        return match[1], yaml.safe_load(match[2])
    except (yaml.YAMLError, ValueError, RecursionError):
        raise InputError(f"--param {match[1]}: {match[2][:80]!r} is not a YAML value") from None


def _remapping(text: str) -> tuple[str, str]:
    old, _, new = text.partition(":=")
    if not re.fullmatch(rf"([A-Za-z_]\w*:)?{_TOPIC}:={_TOPIC}", text, re.ASCII) or len(text) > 250:
        raise InputError(f"--remap {text[:80]!r}: expected OLD:=NEW, or NODE:OLD:=NEW")
    return old, new
