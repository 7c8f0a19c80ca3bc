"""What the planner node adds to stand in for Nav2: its lifecycle, restrictions and route."""

from __future__ import annotations

import math
from dataclasses import replace

from nav_msgs.msg import Path

from rtdd_core.robot.wiring import is_topic
from rtdd_core.world.geometry import Array, relative, transform_points
from rtdd_core.world.transforms import TransformBuffer
from rtdd_planner.navigator import Navigator
from rtdd_planner.node_goals import GoalServer
from rtdd_planner.node_restrictions import RestrictionListener
from rtdd_ros import conversions, qos
from rtdd_ros.nav2.actions import nav2_layouts
from rtdd_ros.nav2.footprint_check import FootprintCheck
from rtdd_ros.nav2.heartbeat import Heartbeat
from rtdd_ros.nav2.installed import nav2_types
from rtdd_ros.nav2.lifecycle import ACTIVE, UNCONFIGURED, Lifecycle
from rtdd_ros.nav2.manager import Manager
from rtdd_ros.node import StackNode

_ROUTE_PERIOD = 1.0  # s, as Nav2's default tree replans
_MOST_POSES = 300  # in a published route, since each costs the planner time


class Nav2StandIn:
    """Owns the node's `goals`. The robot is driven only while every lifecycle name is active."""

    def __init__(self, node: StackNode, navigator: Navigator, transforms: TransformBuffer) -> None:
        types, logger = nav2_types(), node.get_logger()
        self._navigator = navigator
        self.goals = GoalServer(
            node, navigator, transforms, nav2_layouts(types, lambda text: logger.warning(text))
        )
        self.listener = RestrictionListener(node, navigator.robot, transforms, types)
        self._footprint = FootprintCheck(node, navigator.robot, transforms)
        self._routes = node.create_publisher(Path, "route", qos.LATEST)
        self._published: tuple[float, int] = (-math.inf, 0)  # when, and for which task

        names = node.setting("lifecycle_names", ["bt_navigator"], "Managed nodes to answer for")
        if not (0 < len(names) <= 16 and all(is_topic(n) and "/" not in n for n in names)):
            raise node.refusal("lifecycle_names", f"expected 1 to 16 node names, got {names}")
        autostart = node.setting("autostart", True, "Start active, and wait for no manager")
        state = ACTIVE if autostart else UNCONFIGURED
        self._managed = [Lifecycle(node, name, state, self._on_change) for name in {*names}]
        self.manager = Manager(
            node, "lifecycle_manager_navigation", self._managed, types.manage_nodes
        )
        self._bonds = []
        if not autostart and types.bond_status is None:
            logger.warning(
                "the package bond is missing: give a lifecycle manager bond_timeout: 0.0"
            )
        elif not autostart:
            self._bonds = [Heartbeat(node, each.name, types.bond_status) for each in self._managed]
        self._on_change()

    def before_step(self) -> None:
        """Give the navigator the restrictions in force."""
        restrictions = self.listener.restrictions()
        if problem := self._footprint.problem():
            restrictions = replace(restrictions, problem=problem)
        self._navigator.restrict(restrictions)

    def after_step(self, now: float, state: Array | None) -> None:
        """Publish the route, if it is due."""
        then, task = self._published
        if state is None or (abs(now - then) < _ROUTE_PERIOD and task == self._navigator.tasks):
            return
        if (route := self._navigator.route(now, state)) is not None:
            self._published, (name, frame) = (now, self._navigator.tasks), self.goals.frame
            if self._routes.get_subscription_count():
                points = route[::-1][:: math.ceil(len(route) / _MOST_POSES)][::-1]
                local = transform_points(relative(frame, (0.0, 0.0, 0.0)), points)
                self._routes.publish(conversions.path_to_message(local, now, name))

    def _on_change(self) -> None:
        for bond, each in zip(self._bonds, self._managed, strict=False):
            bond.set_alive(each.state == ACTIVE)
        if idle := next((each for each in self._managed if each.state != ACTIVE), None):
            self.goals.refuse(f"{idle.name} is {idle.state}")
        else:
            self.goals.resume()
