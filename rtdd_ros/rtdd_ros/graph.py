"""The node graph as data. The launch files, `rtdd up` and every `--ros` run read it from here."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

from rtdd_core.documents import Section, read_yaml
from rtdd_core.errors import InputError
from rtdd_core.robot import load_robot
from rtdd_core.robot.wiring import Wiring

MODULES = {
    "predictor": "rtdd_perception.predictor_node",
    "planner": "rtdd_planner.planner_node",
    "controller": "rtdd_ros.controller_node",
    "rmp_driver": "rtdd_segway.rmp_node",
    "dbw_driver": "rtdd_ev.dbw_node",
    "simulator": "rtdd_sim.simulator_node",
    "virtual_obstacles": "rtdd_sim.virtual_obstacles_node",
    "localizer": "rtdd_sim.localizer_node",
    "map_publisher": "rtdd_ros.nav2.map_node",
    "player": "rtdd_bags.replay.player_node",
}
BASES = {  # the controller's `output`, and the driver node
    "twist": ("twist", None),
    "ackermann": ("ackermann", None),
    "rmp": ("twist", "rmp_driver"),
    "dbw": ("ackermann", "dbw_driver"),
}
NAMESPACED_TF = {"/tf": "tf", "/tf_static": "tf_static"}
"""The remappings that give each namespace a TF tree of its own."""


@dataclass(frozen=True)
class NodeSpec:
    """One process, started as `python -m module`."""

    ENVIRONMENT: ClassVar[Mapping[str, str]] = {
        "OMP_NUM_THREADS": "1",  # arrays are small, and idle worker threads spin
        "OPENBLAS_NUM_THREADS": "1",
    }

    name: str
    module: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    from_robot_file: frozenset[str] = frozenset()
    """The parameters that a parameter file overrides."""

    def with_parameters(self, **parameters: Any) -> NodeSpec:
        """The same node with more parameters. None leaves one as it was, and a path is text."""
        given = {
            name: str(value.absolute()) if isinstance(value, Path) else value
            for name, value in parameters.items()
            if value is not None
        }
        kept = self.from_robot_file - given.keys()
        return replace(self, parameters={**self.parameters, **given}, from_robot_file=kept)

    def with_remappings(self, **remappings: str) -> NodeSpec:
        """The same node with more topics renamed. They come first: ROS takes the first match."""
        older = {old: new for old, new in self.remappings.items() if old not in remappings}
        return replace(self, remappings={**remappings, **older})

    def with_defaults(
        self, parameters: Mapping[str, Any], remappings: Mapping[str, str]
    ) -> NodeSpec:
        """The same node with these, wherever it has none of that name. None sets nothing."""
        values = {name: value for name, value in parameters.items() if value is not None}
        more = {old: new for old, new in remappings.items() if old not in self.remappings}
        return replace(
            self, parameters={**values, **self.parameters}, remappings={**self.remappings, **more}
        )

    def with_wiring(self, wiring: Wiring, command: str | None) -> NodeSpec:
        """The same node on a robot's own topics and frames, wherever it names none itself.

        `command` is the stack's name for the topic on which the robot takes its commands.
        """
        values: dict[str, Any] = {
            name: getattr(wiring, name)
            for name in ("odom_frame", "base_frame", "enable_stamped_cmd_vel", "use_sim_time")
        }
        for name in ("scan_topics", "cloud_topics"):
            if (topics := getattr(wiring, name)) is not None:
                values[name] = list(topics) or [""]  # ROS has no empty list
        values = {n: v for n, v in values.items() if v is not None and n not in self.parameters}
        renamed = {"odom": wiring.odom_topic, command: wiring.command_topic}
        renamed |= {"/tf": wiring.tf_topic, "/tf_static": wiring.tf_static_topic}
        remappings = {old: new for old, new in renamed.items() if old and new}
        return replace(
            self,
            parameters={**values, **self.parameters},
            remappings={**remappings, **self.remappings},
            from_robot_file=self.from_robot_file.union(values),
        )


@dataclass(frozen=True)
class Stack:
    """The choices that a graph's nodes share. None leaves one to the parameter file or the node."""

    robot: str | Path | None = None
    profile: str | None = None
    frs: str | None = None
    predictions: str | None = None
    use_sim_time: bool | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """More parameters, given to every node."""

    def node(self, name: str, **parameters: Any) -> NodeSpec:
        """One of MODULES, with the shared parameters and these."""
        shared = NodeSpec(name, MODULES[name]).with_parameters(
            robot=self.robot,
            profile=self.profile,
            frs=self.frs,
            predictions=self.predictions,
            use_sim_time=self.use_sim_time,
        )
        return shared.with_parameters(**self.settings).with_parameters(**parameters)

    def nodes(self) -> list[NodeSpec]:
        """From lidar to commands. `truth` predictions come from the simulator, not a predictor."""
        predictor = [] if self.predictions == "truth" else [self.predictor()]
        return [*predictor, self.planner(), self.controller()]

    def on_base(
        self, base: str, virtual_obstacles: str | None = None, **driver: Any
    ) -> list[NodeSpec]:
        """The graph for a real base, one of BASES, with its driver if rtdd has one.

        It has the topics and frames of the robot file. `virtual_obstacles` names a scenario to play
        around it. Raises InputError for `truth`, or a bad robot file.
        """
        if self.predictions == "truth":
            raise InputError(
                "predictions: `truth` exists only in simulation; "
                "allowed: tracked, worst-case, crowd"
            )
        output, name = BASES[base]
        nodes = [self.predictor(), self.planner(), self.controller(output=output)]
        drivers = [self.node(name, **driver)] if name else []
        nodes += drivers + self.virtual_obstacles(virtual_obstacles)
        robot = nodes[0].parameters.get("robot")
        wiring = load_robot(robot).wiring if isinstance(robot, str) else Wiring()
        command = None if drivers else "cmd_vel" if output == "twist" else "drive"
        return [node.with_wiring(wiring, command) for node in nodes]

    def virtual_obstacles(self, scenario: str | None) -> list[NodeSpec]:
        """The node that plays a scenario's obstacles, if one is named."""
        return [self.node("virtual_obstacles", scenario=scenario)] if scenario else []

    def predictor(self, **parameters: Any) -> NodeSpec:
        return self.node("predictor", **parameters)

    def planner(self, **parameters: Any) -> NodeSpec:
        return self.node("planner", **parameters)

    def controller(self, **parameters: Any) -> NodeSpec:
        return self.node("controller", **parameters)

    def rmp_driver(self, **parameters: Any) -> NodeSpec:
        return self.node("rmp_driver", **parameters)

    def dbw_driver(self, **parameters: Any) -> NodeSpec:
        return self.node("dbw_driver", **parameters)

    def simulator(self, scenario: str | Path, **parameters: Any) -> NodeSpec:
        """It makes simulated time, unless the stack has `use_sim_time` off."""
        clock = {"use_sim_time": False, "publish_clock": self.use_sim_time}
        return self.node("simulator", scenario=scenario, **{**clock, **parameters})


def absolute_namespace(namespace: str) -> str:
    """`robot1` as `/robot1`. Raises InputError for a name that ROS would refuse."""
    name = namespace.strip("/")
    if len(name) > 200 or not re.fullmatch(r"(/[A-Za-z_]\w*)+|/", f"/{name}", re.ASCII):
        raise InputError(
            f"namespace {namespace[:200]!r}: expected names of letters, digits and underscores "
            "that do not begin with a digit, joined by /"
        )
    return f"/{name}"


def with_parameter_file(
    nodes: Sequence[NodeSpec], path: Path, namespace: str = "", *, shared: bool = False
) -> list[NodeSpec]:
    """Give the nodes the settings of a ROS parameter file; what they already have takes precedence,
    unless it came from the robot file.

    Unlike in ROS itself, a bare node name applies under any namespace, and a file that applies to
    none of the nodes is refused with InputError, as is a misspelt node name. A `shared` file is
    another stack's too, and need hold nothing for these nodes.
    """
    blocks = _parameter_blocks(read_yaml(path, repeats=shared), "")
    prefix = absolute_namespace(namespace).rstrip("/")
    for key in blocks:
        name = key.rpartition("/")[2]
        if name not in MODULES:
            for meant in difflib.get_close_matches(name, MODULES, n=1, cutoff=0.8):
                raise InputError(f"{path}: {key[1:]}: unknown node; did you mean `{meant}`?")
    configured, used = [], False
    for node in nodes:
        values: dict[str, Any] = {}
        general = ("/**", f"{prefix}/**", f"{prefix}/*")
        for key in (*general, f"/**/{node.name}", f"/{node.name}", f"{prefix}/{node.name}"):
            values.update(parameter_values(blocks[key]) if key in blocks else {})
            used = used or key in blocks
        chosen = {n: v for n, v in node.parameters.items() if n not in node.from_robot_file}
        configured.append(replace(node, parameters={**node.parameters, **values, **chosen}))
    if not (used or shared):
        names = ", ".join(node.name for node in nodes)
        raise InputError(f"{path}: nothing in it is for these nodes; key it by /** or {names}")
    return configured


def foreign_parameters(path: Path, name: str) -> dict[str, Any]:
    """What a parameter file gives another stack's node, under any namespace. Raises InputError."""
    blocks = _parameter_blocks(read_yaml(path, repeats=True), "")
    keys = [key for end in ("*", f"/{name}") for key in blocks if key.endswith(end)]
    return {n: value for key in keys for n, value in parameter_values(blocks[key]).items()}


def _parameter_blocks(section: Section, name: str) -> dict[str, Section]:
    """Each `ros__parameters` mapping, by the absolute name that it stands under."""
    blocks = {}
    for key, value in section.values.items():
        if key == "ros__parameters" and name:
            blocks[name] = section.section(key, optional=True)
        elif isinstance(value, dict):
            blocks.update(_parameter_blocks(section.section(key), f"{name}/{str(key).strip('/')}"))
        else:
            raise section.error(str(key), "a setting belongs under NODE: ros__parameters:")
    return blocks


def parameter_values(section: Section, prefix: str = "") -> dict[str, Any]:
    """A mapping under dotted names. Raises InputError for a value that no parameter can hold."""
    flat = {}
    for key, value in section.values.items():
        if isinstance(value, dict):
            flat.update(parameter_values(section.section(key), f"{prefix}{key}."))
            continue
        kinds = set(map(type, value)) if isinstance(value, list) else {type(value)}
        if kinds == {int, float}:
            value = [float(item) for item in value]
        elif len(kinds) > 1 or not kinds <= {bool, int, float, str}:
            raise section.error(
                str(key), "expected a number, text, true, false, or a list of one of these kinds"
            )
        if kinds:  # ROS has no empty list, so one leaves the default
            flat[f"{prefix}{key}"] = value
    return flat
