"""Turns a node graph into a launch description. Only the launch files import this."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from launch import Action, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    UnsetLaunchConfiguration,
)
from launch.event_handlers import OnProcessStart
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch_ros.actions import Node, PushRosNamespace, SetRemap

from rtdd_core.errors import InputError
from rtdd_core.resources import config_directory
from rtdd_ros.environment import interpreter
from rtdd_ros.graph import NAMESPACED_TF, NodeSpec, Stack, absolute_namespace, with_parameter_file
from rtdd_ros.signal_relay import SignalRelay
from rtdd_ros.supervisor import SUPERVISOR_VARIABLE, NodeError, has_failed

Declarations = Mapping[str, tuple[str | None, str]]
"""For each launch argument, its default (None if it is required) and its description."""

COMMON: Declarations = {
    "namespace": ("", "Namespace of every node"),
    "namespaced_tf": ("false", "Use tf and tf_static in the namespace, as Nav2 does"),
    "params_file": ("", "A parameter file; launch arguments take precedence over it"),
    "profile": ("", "default or paper"),
    "frs": ("", "tube or sos; the profile picks the default"),
    "predictions": ("", "tracked (the default), worst-case or crowd; truth in simulation only"),
    "use_sim_time": ("", "Take time from /clock"),
    "rviz": ("false", "Start RViz with the shipped layout"),
}
BESIDE_DRIVERS: Declarations = {
    "robot": (None, "A robot file, such as `rtdd setup` writes"),
    "base": ("twist", "What the base takes: twist or ackermann"),
    "sensor": ("", "How to read the lidar: a shipped name, or a YAML file"),
}
ON_HARDWARE: Declarations = {
    "lidar": ("true", "Start the lidar's driver"),
    "lidar_pose": ("", "'x y z roll pitch yaw' of the lidar in base_link, unless TF has it"),
    "emulate": (
        "",
        "A scenario to drive in, with the simulator in place of the base and the lidar",
    ),
    "clear_at_start": (
        "",
        "Your word that nothing stands unseen within so many metres of the body",
    ),
    "virtual_obstacles": ("", "A scenario whose obstacles are added to the real ones"),
}


class Arguments:
    """The values of a launch's arguments. An empty one is None: it leaves the node's default."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self._values = values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def text(self, name: str) -> str | None:
        return self._values.get(name) or None

    def flag(self, name: str) -> bool | None:
        """Raises InputError for anything but true, false or nothing."""
        value = self._values[name].lower()
        if value not in ("true", "false", ""):
            raise InputError(f"launch argument {name}: expected true or false, got {value!r}")
        return value == "true" if value else None

    def numbers(self, name: str, count: int) -> list[float] | None:
        """Raises InputError for anything but nothing, or `count` numbers."""
        words = self._values[name].replace(",", " ").split()
        try:
            values = [float(word) for word in words]
        except ValueError:
            values = []
        if words and (len(values) != count or not all(abs(value) < 1e9 for value in values)):
            raise InputError(f"launch argument {name}: expected {count} numbers, got {words}")
        return values or None

    def paths(self, *names: str) -> dict[str, Path]:
        """Those of these arguments that are set. Raises InputError for one that names no file."""
        paths = {name: Path(text).absolute() for name in names if (text := self.text(name))}
        for name, path in paths.items():
            if not path.is_file():
                raise InputError(f"launch argument {name}: {path}: no such file")
        return paths

    def base(self) -> str:
        """The argument `base` of BESIDE_DRIVERS. Raises InputError."""
        if (base := self.text("base") or "twist") not in ("twist", "ackermann"):
            raise InputError(f"launch argument base: expected twist or ackermann, got {base!r}")
        return base

    def stack(self) -> Stack:
        """The choices that the common arguments make."""
        collar = self.numbers("clear_at_start", 1) if self.text("clear_at_start") else None
        return Stack(
            robot=self.text("robot"),
            profile=self.text("profile"),
            frs=self.text("frs"),
            predictions=self.text("predictions"),
            use_sim_time=self.flag("use_sim_time"),
            settings={"sensor": self.text("sensor"), "clear_at_start": collar and collar[0]},
        )


def describe_launch(
    declarations: Declarations,
    build: Callable[[Arguments], Sequence[NodeSpec | Action]],
    reads_params_file: bool = True,  # if not, `build` does
) -> LaunchDescription:
    """The common arguments and these, then what `build` returns. When one NodeSpec ends, all do.

    If a node fails, the launch ends with exit code 1.
    """
    declared = {**COMMON, **declarations}

    def start(context: Any) -> list[Any]:
        arguments = Arguments({name: context.launch_configurations[name] for name in declared})
        namespace = absolute_namespace(arguments.text("namespace") or "")
        built = build(arguments)
        ours = [node for node in built if isinstance(node, NodeSpec)]
        others = [node for node in built if not isinstance(node, NodeSpec)]
        ours = [node.with_defaults({}, _tf_remappings(arguments)) for node in ours]
        if reads_params_file and (path := arguments.text("params_file")):
            ours = with_parameter_file(ours, Path(path), namespace)
        if arguments.flag("rviz"):
            simulated = any(node.parameters.get("use_sim_time") for node in ours)
            others.append(
                foreign_node(
                    arguments,
                    "rviz2",
                    "rviz2",
                    arguments=["-d", str(config_directory() / "rtdd.rviz")],
                    parameters=[{"use_sim_time": simulated}],
                    on_exit=None,
                )
            )
        processes = [_process(node, namespace) for node in ours]
        # Others first: if one's package is missing, nothing that can move the robot has started.
        return [*_relayed(others, brakes=False), *_relayed(processes, brakes=True)]

    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in declared.items()
            ),
            OpaqueFunction(function=start),
        ]
    )


def foreign_node(given: Arguments, package: str, executable: str, **options: Any) -> Node:
    """Another package's node, in the launch's namespace. Its failure ends the launch."""
    options.setdefault("on_exit", _on_foreign_exit)
    namespace = absolute_namespace(given.text("namespace") or "")
    options["remappings"] = [*options.get("remappings", ()), *_tf_remappings(given).items()]
    return Node(package=package, executable=executable, namespace=namespace, **options)


def foreign_launch(
    given: Arguments,
    path: Path,
    arguments: Mapping[str, str],
    remappings: Mapping[str, str],
    namespace: str,
) -> list[Action]:
    """Another package's launch file, with rules that outrank those of its nodes.

    Of this launch's own arguments it sees only `arguments`, since an empty one would replace its
    default. The rules stay in force afterwards, for any node that it starts on a timer.
    """
    scoped = [
        *map(UnsetLaunchConfiguration, given),
        *([PushRosNamespace(namespace)] if namespace else []),
        IncludeLaunchDescription(
            AnyLaunchDescriptionSource(str(path)), launch_arguments=list(arguments.items())
        ),
    ]
    return [*(SetRemap(old, new) for old, new in remappings.items()), GroupAction(scoped)]


def _tf_remappings(given: Arguments) -> Mapping[str, str]:
    return NAMESPACED_TF if given.text("namespaced_tf") and given.flag("namespaced_tf") else {}


def lidar_transform(given: Arguments, lidar_frame: str) -> list[Node]:
    """A static transform from the argument `lidar_pose`, if that is set."""
    if (pose := given.numbers("lidar_pose", 6)) is None:
        return []
    words = ["--frame-id", "base_link", "--child-frame-id", lidar_frame]
    for name, value in zip(("x", "y", "z", "roll", "pitch", "yaw"), pose, strict=True):
        words += [f"--{name}", f"{value:.9f}"]
    return [foreign_node(given, "tf2_ros", "static_transform_publisher", arguments=words)]


def _process(node: NodeSpec, namespace: str) -> Node:
    environment = {name: os.environ.get(name, value) for name, value in node.ENVIRONMENT.items()}
    return Node(
        executable=interpreter(),
        arguments=["-m", "rtdd_ros.start", node.module],
        exec_name=node.name,
        name=node.name,
        namespace=namespace,
        parameters=[dict(node.parameters)],
        remappings=list(node.remappings.items()),
        # This way they notice if `ros2 launch` is killed.
        additional_env={**environment, SUPERVISOR_VARIABLE: str(os.getpid())},
        output="screen",
        on_exit=_on_exit,
    )


@functools.cache
def _relay() -> SignalRelay:
    """One for the process, however many launch files it includes."""
    return SignalRelay()


def _relayed(nodes: Sequence[Action], brakes: bool) -> Iterator[Any]:
    relay = _relay()

    def watch(event: Any, _: Any) -> None:
        relay.add(event.pid, brakes=brakes)

    for node in nodes:
        if isinstance(node, ExecuteProcess):
            yield RegisterEventHandler(OnProcessStart(target_action=node, on_start=watch))
        yield node


def _on_exit(event: Any, context: Any) -> Any:
    if has_failed(event.returncode, context.is_shutdown or _relay().signalled):
        _fail(event)
    return None if context.is_shutdown else Shutdown(reason=f"{event.process_name} has ended")


def _on_foreign_exit(event: Any, context: Any) -> None:
    if event.returncode != 0 and not (context.is_shutdown or _relay().signalled):
        _fail(event)


def _fail(event: Any) -> NoReturn:
    """Only an exception gives `ros2 launch` an exit code. It still stops the nodes in order."""
    raise NodeError(f"node {event.process_name} ended with code {event.returncode}")
