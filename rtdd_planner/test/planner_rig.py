"""A closed loop of navigator, controller and plant among given regions."""

import math
from functools import cache

from rtdd_core.control.controller import Controller
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_core.robot.plant import Plant
from rtdd_core.world.prediction import Prediction
from rtdd_planner.navigator import Navigator


@cache
def tube_of(name, profile="default"):
    return load_tube(load_robot(name, profile))


class Loop:
    def __init__(
        self, robot="segway", start=(0, 0, 0), regions=(), fence=None, known_map=None, paper=False
    ):
        tube = tube_of(robot, "paper" if paper else "default")
        self.robot, self.regions = tube.robot, tuple(regions)
        self.plant, self.controller = Plant(tube.robot, start), Controller(tube.robot, tube)
        self.navigator = Navigator(tube.robot, "sos" if paper else tube, fence, known_map)
        self.sensing = {"sensed_range": 30.0, "obstacle_max_speed": 1.0}
        self.states, self.decisions = [], []

    @property
    def now(self):
        return 0.02 * len(self.states)

    @property
    def centre(self):
        return self.robot.footprint.centre(self.plant.state)[:2]

    @property
    def moving(self):
        return self.robot.body_speed(*self.plant.state[3:]) > 0.02

    def prediction(self):
        return Prediction(self.now, self.now + 8, self.centre, regions=self.regions, **self.sensing)

    def run(self, seconds, twist=None):
        """Run for this long, or until the goal has an outcome."""
        until, had_outcome = self.now + seconds - 1e-6, self.navigator.outcome
        while self.now < until and (had_outcome or not self.navigator.outcome):
            self.controller.observe(self.plant.odometry())
            self.plant.command(self.now, self.controller.tick(self.now))
            if len(self.states) % round(self.robot.timing.tau_plan / 0.02) == 0:
                if twist:
                    self.navigator.request(self.now, *twist)
                decision = self.navigator.step(
                    self.now, self.prediction(), self.controller.report()
                )
                self.decisions.append(decision)
                if decision.plan:
                    self.controller.offer(decision.plan, self.now)
            self.states.append(self.plant.state)
            self.plant.advance(self.now)
        return self.decisions[-1].status

    def reach(self, goal, seconds=40):
        self.navigator.set_goal(goal)
        self.run(seconds)
        return self.navigator.outcome, math.dist(self.centre, (goal.x, goal.y))
