"""How guidance behaves among movers, over and above the promises."""

import math
from dataclasses import replace

import numpy as np
import pytest
from planner_rig import Loop, tube_of

from rtdd_core.plan import Plan, Start
from rtdd_core.robot.model import CommandLog, Model
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Prediction, SceneEstimate
from rtdd_planner.goal import Goal
from rtdd_planner.guidance.kinematics import Frame
from rtdd_planner.guidance.local.critics import WEIGHTS, in_the_way_charge
from rtdd_planner.guidance.local.manners import berth
from rtdd_planner.guidance.robot_model import body_of, usual_rests
from rtdd_planner.guidance.scene import local_movers
from rtdd_planner.safety.promises import Promises


def among(movers, time=0.0, speed_bound=1.0):
    """Each mover is x, y, vx, vy at t = 0, and its growth."""
    rows = [
        (time, math.inf, x + vx * time, y + vy * time, vx, vy, 0.3, growth)
        for x, y, vx, vy, growth in movers
    ]
    scene = SceneEstimate(np.reshape(rows, (-1, 8)))
    return Prediction(time, time + 9, (0.0, 0.0), 30.0, speed_bound, scene=scene, promises=(1, 3))


def time_of_rest(robot, k, state):
    model, commands, plan = Model(robot), CommandLog(), Plan(tuple(k), Start(0.0, state), "")
    commands.add(0.0, tuple(state[3:]))
    rest = 0.0
    for time in np.arange(0, 1.6, 0.02):
        commands.add(time + robot.uncertainty.nominal_latency, model.command(plan, time, state))
        rest = time if robot.body_speed(*state[3:]) > 0.01 else rest
        state = model.propagate(state, time, time + 0.02, commands.rows)
    return rest


@pytest.mark.parametrize("name", ["segway", "ev", "jackal"])
def test_the_berth_lasts_until_the_model_is_at_rest(name):
    tube, generator = tube_of(name), np.random.default_rng(0)
    limits = tube.robot.limits
    for _ in range(25):
        motion = generator.uniform((-limits.max_turn, 0), (limits.max_turn, limits.max_speed))
        state = np.array([0, 0, 0, *(motion * generator.choice([0.15, 1], 2))])
        k = generator.uniform(*tube.robot.window(state)).clip((-9, 0))
        assert time_of_rest(tube.robot, k, state) <= usual_rests(tube, k[None], state)[0] + 0.02


def test_a_robot_creeps_on_beside_someone_who_could_not_reach_it_before_it_rests():
    def creeps(gap):
        prediction = among([(0, 0.38 + 0.3 + gap, 1, 0, 1.0)])
        start = Start(0.1, np.array([0, 0, 0, 0, 0.25]))
        safe = Promises(tube_of("segway"), prediction, start, None, math.inf)
        return berth(safe, prediction.scene.named_movers)(np.array([[0, 0.25]]))[0]

    assert creeps(0.65) and not creeps(0.4)


def test_a_car_keeps_to_one_side_of_a_busy_place():
    def widest(movers):
        loop = Loop("ev", (0, 1, 0), fence=Bounds(-30, 45, -5, 5))
        loop.prediction = lambda: replace(among(movers, loop.now), sensor=loop.centre)
        loop.navigator.set_goal(Goal(40, 1, 1.5, stop=False), loop.plant.state)
        loop.run(6)
        return max(state[1] for state in loop.states)

    assert widest([]) < 1.5
    assert widest([(-25, y, 0, 0, 0.2) for y in range(4)]) > 2.5


def test_waiting_on_a_movers_line_costs_more_than_beside_it_behind_it_or_driving_across():
    def charge(x, y, speed=0.0):
        body, frame = body_of(tube_of("segway"), True), Frame(x, y, 1.0, 0.0)
        movers = local_movers(among([(6, 0, -1, 0, 1.0)]).scene.named_movers, (0, 0, 0), 0.0)
        return in_the_way_charge(WEIGHTS.scaled(body, 0.4), body, movers, frame, speed, 0.0)

    assert charge(3.0, 0.0) > charge(0.0, 0.0) > charge(0.0, 0.9) > 0
    assert charge(0.0, 1.2) == charge(8.0, 0.0) == charge(0.0, 0.0, 1.5) == 0
