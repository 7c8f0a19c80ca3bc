"""rtdd in place of Nav2's bringup_launch.py, on a robot whose own drivers are already running."""

import functools
from pathlib import Path

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchDescription
from launch_ros.actions import Node

import rtdd_ros  # noqa: F401  (it finds the dependencies of the next)
from rtdd_bags.setup.nav2_robot import with_nav2_parameters
from rtdd_core.errors import InputError
from rtdd_core.world.occupancy import load_map
from rtdd_ros.graph import NodeSpec, foreign_parameters
from rtdd_ros.launching import BESIDE_DRIVERS, Arguments, describe_launch, foreign_node
from rtdd_ros.nav2.installed import require_nav2
from rtdd_ros.nav2.stand_in import as_nav2

ARGUMENTS = {
    **BESIDE_DRIVERS,
    "map": ("", "A map_server YAML file; none if something else publishes the map"),
    "params_file": ("", "Nav2's parameter file, which may hold rtdd's parameters too"),
    "use_localization": ("true", "With a map, start Nav2's map server and AMCL"),
    "autostart": ("", "If false, wait for a lifecycle manager to activate bt_navigator"),
    "namespaced_tf": ("true", "Use tf and tf_static in the namespace, as Nav2 does"),
}
_LOCALIZATION = {"map_server": "nav2_map_server", "amcl": "nav2_amcl"}


def nodes(given: Arguments) -> list[NodeSpec | Node]:
    require_nav2()
    base, stack = given.base(), given.stack()
    ours = [node.with_parameters(autostart=given.flag("autostart")) for node in stack.on_base(base)]
    others: list[Node] = []
    if name := given.text("map"):
        if given.flag("use_localization") is False:
            ours.append(stack.node("map_publisher", map=Path(name)))
        else:
            others = localization(given, Path(name).absolute())
    if path := given.text("params_file"):
        say = functools.partial(print, flush=True)
        ours = with_nav2_parameters(ours, Path(path), given.text("namespace") or "", say)
    # The argument `namespaced_tf` applies to every node that is returned.
    return [*others, *as_nav2(ours, namespaced_tf=False)]


def localization(given: Arguments, map_file: Path) -> list[Node]:
    """Nav2's own map server and AMCL, under a lifecycle manager of their own."""
    packages = (*_LOCALIZATION.values(), "nav2_lifecycle_manager")
    if missing := [name for name in packages if name not in get_packages_with_prefixes()]:
        raise InputError(
            f"launch argument map: localising on it needs {', '.join(missing)}; install Nav2, "
            "or pass use_localization:=false to have the map published and nothing more"
        )
    load_map(map_file)  # the map server would only log that it cannot
    path, simulated = given.text("params_file"), given.flag("use_sim_time")
    clock = {} if simulated is None else {"use_sim_time": simulated}
    started = []
    for name, package in _LOCALIZATION.items():
        values = {**(foreign_parameters(Path(path), name) if path else {}), **clock}
        if name == "map_server":
            values["yaml_filename"] = str(map_file)
        started.append(foreign_node(given, package, name, name=name, parameters=[values]))
    manager = foreign_node(
        given,
        "nav2_lifecycle_manager",
        "lifecycle_manager",
        name="lifecycle_manager_localization",
        parameters=[{"autostart": True, "node_names": list(_LOCALIZATION), **clock}],
    )
    return [*started, manager]


def generate_launch_description() -> LaunchDescription:
    return describe_launch(ARGUMENTS, nodes, reads_params_file=False)
