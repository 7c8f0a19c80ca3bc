"""The attack through the real controller and SciPy's integrator."""

import ast
from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rtdd_core.control.controller import Controller
from rtdd_core.frs.sos_set import load_sos
from rtdd_core.frs.tube import load_tube
from rtdd_core.robot import load_robot
from rtdd_frs_tools import controller_attack, reference_robot
from rtdd_frs_tools.attack import OUTSIDE, RESTLESS
from rtdd_frs_tools.controller_attack import attack_with_controller
from rtdd_frs_tools.reference_robot import ReferenceRobot
from rtdd_frs_tools.verify import verify

RELEASED_SEGWAY = Path(__file__).parents[2] / "test_data/release-0.1.0/segway.yaml"


@pytest.fixture(scope="module")
def tube():
    return load_tube(load_robot("segway"))


@pytest.mark.parametrize("name", ["segway", "ev", "jackal", "turtlebot3"])
def test_the_shipped_tubes_hold_the_controllers_robot_up_to_top_speed(name):
    tube = load_tube(load_robot(name))
    found = attack_with_controller(tube, tube, 8)
    assert found.broken == []
    assert found.top_speed > 0.95 * tube.robot.limits.max_speed
    assert found.worst[OUTSIDE].excess > -0.08


@pytest.mark.parametrize("side", range(4))
def test_a_tube_shrunk_on_any_side_fails(tube, side):
    shrunk = replace(tube, boxes=tube.boxes + 0.04 * np.diag([1, -1, 1, -1])[side])
    assert OUTSIDE in attack_with_controller(shrunk, tube, 8).broken


@pytest.mark.parametrize(("robot", "early"), [(RELEASED_SEGWAY, 0.2), ("segway", 0.3)])
def test_a_tube_that_rests_too_soon_fails(robot, early):
    """The proved tube allows 0.1 s more than a sampled one, for latency that varies."""
    tube = load_tube(load_robot(robot))
    hasty = replace(tube, rest_lags=tube.rest_lags - early)
    assert attack_with_controller(hasty, tube, 8).broken == [RESTLESS]


def test_a_shrunk_sos_set_fails():
    robot = load_robot("segway", "paper")
    sos, tube = load_sos(robot), load_tube(robot)
    assert attack_with_controller(sos, tube, 4).broken == []
    shrunk = replace(sos, cells=sos.cells._replace(x_box=sos.cells.x_box * (1, 1, 0.75, 0.75)))
    assert attack_with_controller(shrunk, tube, 4).broken == [OUTSIDE]


def test_verify_fails_a_controller_that_is_not_the_one_that_the_builder_ran(tube, monkeypatch):
    tick = Controller.tick

    def late_tick(self, now):
        held = vars(self).setdefault("held", deque([(0.0, 0.0)] * 6))
        held.append(tick(self, now))
        return held.popleft()

    monkeypatch.setattr(Controller, "tick", late_tick)
    said = []
    assert not verify(tube.robot, "tube", runs=1000, say=said.append)
    builders, controllers = "\n".join(said).split("through the controller")
    assert "FAILED" not in builders and "FAILED" in controllers


def test_the_reference_robot_follows_the_closed_form(tube):
    body = ReferenceRobot(tube.robot, latency=0.03, scales=(1.0, 0.9))
    body.command((0.0, 1.0))
    body.advance(0.53)
    rate = 0.9 * 3.0
    speed = 1 - np.exp(-rate * 0.5)
    assert body.state == pytest.approx([0.5 - speed / rate, 0, 0, 0, speed], abs=1e-5)


@pytest.mark.parametrize("module", [controller_attack, reference_robot])
def test_it_imports_none_of_the_builders_closed_loop(module):
    nodes = ast.walk(ast.parse(Path(module.__file__).read_text()))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    shared = ("rollout", "model", "plant", "trajectory", "control.ramp")
    assert not imported & {f"rtdd_core.{name}" for name in shared}
