"""Nav2's own launch file, with rtdd between it and the base. Other arguments go on to Nav2."""

from pathlib import Path

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import Action, LaunchDescription

from rtdd_core.errors import InputError
from rtdd_ros.graph import NodeSpec
from rtdd_ros.launching import BESIDE_DRIVERS, Arguments, describe_launch, foreign_launch
from rtdd_ros.nav2.shield import Shield

ARGUMENTS = {
    **BESIDE_DRIVERS,
    "nav2_launch": ("bringup_launch.py", "A file of nav2_bringup, the path of your own, or none"),
    "map": ("", "A map_server YAML file, for Nav2"),
    "params_file": ("", "Nav2's parameter file, which may hold rtdd's parameters too"),
    "requests": ("cmd_vel_in", "The topic of the twists to check"),
    "commands": ("", "The topic that the base listens on; by default the robot file's, or cmd_vel"),
    "namespaced_tf": ("true", "Use tf and tf_static in the namespace, as Nav2 does"),
}


def nodes(given: Arguments) -> list[NodeSpec | Action]:
    namespace, files = (given.text("namespace") or "").strip("/"), given.paths("map", "params_file")
    requests = given.text("requests") or "cmd_vel_in"
    shield = Shield(namespace, files.get("params_file"), requests, given.text("commands"))
    ours = shield.nodes(given.stack().on_base(given.base()))
    if (name := given.text("nav2_launch") or "none") == "none":
        return [*ours]
    path, arguments = nav2_file(name), {key: str(file) for key, file in files.items()}
    if (simulated := ours[0].parameters.get("use_sim_time")) is not None:
        arguments["use_sim_time"] = str(simulated)
    if namespace:
        arguments |= {"namespace": namespace, "use_namespace": "True"}
    # That one reads its parameters under the namespace, but leaves entering it to its caller.
    under = namespace if path.name == "navigation_launch.py" else ""
    return [*foreign_launch(given, path, arguments, shield.nav2_remappings(), under), *ours]


def nav2_file(name: str) -> Path:
    try:
        folder = (
            Path() if "/" in name else Path(get_package_share_directory("nav2_bringup"), "launch")
        )
    except PackageNotFoundError:
        raise InputError(
            f"launch argument nav2_launch: {name} needs the package nav2_bringup; install it, "
            "or pass a path, or none"
        ) from None
    if not (folder / name).is_file():
        raise InputError(f"launch argument nav2_launch: {folder / name}: no such file")
    return (folder / name).absolute()


def generate_launch_description() -> LaunchDescription:
    return describe_launch(ARGUMENTS, nodes, reads_params_file=False)
