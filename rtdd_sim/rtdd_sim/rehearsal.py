"""Compiles the kernels that driving needs into Numba's cache, by running each part of the stack.

Each part imports what it needs itself, because some modules compile as they are imported.
"""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable, Sequence
from typing import Any

from numba.core import event

from rtdd_core.errors import InputError
from rtdd_core.executor import run_tasks
from rtdd_core.resources import config_directory

Choice = tuple[str, str]  # a robot's name or file, and a profile
Part = Callable[[Choice], None]

_YOUNG_OBJECTS = 100_000  # between collections of garbage; with Python's 700, Numba is slower
_STEPS = 15  # control periods; enough for a second scan and a plan under way


def shipped_choices() -> list[Choice]:
    """Every shipped robot, in each profile that has a set."""
    from rtdd_core.robot.file import shipped_robots

    names = (path.name.split(".") for path in sorted(config_directory().glob("frs/*.tube.npz")))
    robots = shipped_robots()  # some sets are kept only for copies of earlier robot files
    return [(robot, profile) for robot, profile, *_ in names if robot in robots]


def compile_kernels(choices: Sequence[Choice], jobs: int = 1) -> None:
    """Print a line for each module that has to be compiled. Raises InputError for a missing set."""
    # These share few kernels, and the longest is first.
    parts = [(part, choices) for part in (_planner, _sos_set, _predictor, _controller)]
    if jobs > 1:
        list(run_tasks(_rehearse, parts, jobs=jobs, description="Compiling"))
    _rehearse((_closed_loop, choices))


def compile_for_new_set(choice: Choice) -> None:
    """As `compile_kernels`. A set is of use even if the robot cannot drive yet, so only say so."""
    try:
        compile_kernels([choice])
    except InputError as error:
        print(f"Kernels are not compiled yet, because: {error}")


class _Progress(event.Listener):
    def __init__(self) -> None:
        self._named: set[str] = set()

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or "numba"
        if module.partition(".")[0] not in ("numba", "numpy") and module not in self._named:
            self._named.add(module)
            over_the_bar = "\r\x1b[K" if sys.stdout.isatty() else ""
            print(f"{over_the_bar}  compiling {module}", flush=True)

    def on_end(self, compiling: Any) -> None:
        pass


def _rehearse(task: tuple[Part, Sequence[Choice]]) -> None:
    part, choices = task
    usual = gc.get_threshold()
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        with event.install_listener("numba:compile", _Progress()):
            for choice in choices:
                part(choice)
    finally:
        gc.set_threshold(*usual)


def _planner(choice: Choice) -> None:
    from rtdd_core.robot import load_robot
    from rtdd_planner.navigator import Navigator

    Navigator(load_robot(*choice), "tube")


def _sos_set(choice: Choice) -> None:
    import numpy as np

    from rtdd_core.frs.loading import load_reachable_set
    from rtdd_core.frs.reachable import Cost
    from rtdd_core.plan import Start
    from rtdd_core.robot import load_robot
    from rtdd_core.world.geometry import Bounds
    from rtdd_core.world.prediction import Prediction, Region

    if (robot := load_robot(*choice)).frs_kind == "sos":
        frs, reach = load_reachable_set(robot), robot.footprint.reach
        box = Region(Bounds(2 * reach, 3 * reach, 0.0, reach).corners, 0.0)
        prediction = Prediction(0.0, 2 * frs.horizon, (0.0, 0.0), 1e3, 0.0, (box,))
        not_at_fault = frs.not_at_fault(prediction, Start(0.0, np.zeros(5)))
        window = robot.limits.low, robot.limits.high
        not_at_fault.argmin(Cost(lambda ks: -ks[:, 1]), window, lambda: False)
        not_at_fault.allows(np.zeros((1, 2)))


def _predictor(_: Choice) -> None:
    import rtdd_perception.predictor  # noqa: F401


def _controller(choice: Choice) -> None:
    from rtdd_core.control.controller import Controller
    from rtdd_core.frs.tube import load_tube
    from rtdd_core.robot import load_robot

    robot = load_robot(*choice)
    Controller(robot, load_tube(robot))


def _closed_loop(choice: Choice) -> None:
    """All of the above again, with the simulator's kernels and whatever else they left out."""
    import numpy as np

    from rtdd_core.robot import load_robot
    from rtdd_core.world.geometry import Bounds
    from rtdd_core.world.occupancy import OccupancyMap
    from rtdd_sim.raycast import cast_beams
    from rtdd_sim.runner import Settings, Simulation
    from rtdd_sim.scenario import Scenario
    from rtdd_sim.world import Obstacle, World

    robot, profile = choice
    size = 6 * load_robot(robot, profile).footprint.reach
    corner = -size, -size, 0.0
    post = Obstacle(np.array([[0.0, size / 2, size / 2]]), radius=size / 20)
    grid = OccupancyMap(
        np.pad(np.zeros((18, 18), bool), 1, constant_values=True), size / 10, corner
    )
    world = World(Bounds(-size, size, -size, size), solid=grid, obstacles=(post,))
    scenario = Scenario("rehearsal", robot, world, (0.0, 0.0, 0.0), (size / 2, 0.0, size / 20), 9.0)
    simulation = Simulation(scenario, Settings(profile=profile))
    for _ in range(_STEPS):
        simulation.step()
    cast_beams(world, np.zeros(1), np.zeros((1, 3)), size)  # for cameras and slow sweeps
