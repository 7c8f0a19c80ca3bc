"""What turns odometry and predictions into commands: RTD-D, or a baseline."""

from __future__ import annotations

from functools import lru_cache
from typing import Protocol

from rtdd_core.control.controller import Controller
from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.frs.tube import load_tube
from rtdd_core.plan import Command, Decision, Odometry, Plan
from rtdd_core.robot import Robot
from rtdd_core.status import Reason
from rtdd_core.world.prediction import Prediction
from rtdd_planner.navigator import Goal, Navigator
from rtdd_sim.scenario import Scenario
from rtdd_sim.simulated_robot import start_state

_cached_tube = lru_cache(maxsize=8)(load_tube)
_cached_set = lru_cache(maxsize=8)(load_reachable_set)


class Pilot(Protocol):
    """Every control period brings a `tick`, and every `period` a `plan` after it."""

    period: float
    """Seconds between planning steps."""
    horizon: float
    """Seconds of prediction that it wants."""

    def tick(self, odometry: Odometry) -> Command:
        """The command to send now."""

    def plan(self, now: float, prediction: Prediction) -> Decision:
        """One planning step."""


class RtddPilot:
    """The classes that the planner node and the controller node run, joined without ROS."""

    def __init__(self, scenario: Scenario, robot: Robot, frs: str | None, use_map: bool) -> None:
        world = scenario.world
        self.controller = Controller(robot, _cached_tube(robot))
        self.navigator = Navigator(
            robot,
            frs=_cached_set(robot, frs),
            fence=world.bounds,
            known_map=world.solid if use_map else None,
        )
        if scenario.goal is not None:
            self.navigator.set_goal(
                navigation_goal(scenario.goal, robot), start_state(scenario, robot)
            )
        self.period, self.horizon = robot.timing.tau_plan, self.navigator.horizon
        self.active: Plan | None = None
        self.controller_reason = Reason.NO_PLAN

    @property
    def gave_up(self) -> bool:
        """The goal was found unreachable, and the robot has stopped."""
        return self.navigator.outcome == "unreachable" and self.controller.at_rest

    def tick(self, odometry: Odometry) -> Command:
        self.controller.observe(odometry, odometry.stamp)
        return self.controller.tick(odometry.stamp)

    def plan(self, now: float, prediction: Prediction) -> Decision:
        report = self.controller.report()
        self.active, self.controller_reason = report.active, report.status.reason
        decision = self.navigator.step(now, prediction, report)
        if decision.plan is not None:
            self.controller.offer(decision.plan, now)
        self.navigator.work_ahead()
        return decision


def navigation_goal(goal: tuple[float, float, float], robot: Robot) -> Goal:
    """A scenario's goal, shrunk so that a robot which believes itself inside really is."""
    x, y, radius = goal
    error = robot.uncertainty.position + robot.uncertainty.heading * abs(robot.footprint.offset)
    return Goal(x, y, max(radius - error, radius / 2), stop=False)
