"""How much larger an `sos` set is than what the robot was seen to reach."""

from dataclasses import replace

import numpy as np

from rtdd_core.frs.rollout import ClosedLoop, random_cases
from rtdd_core.frs.set_file import Arrays
from rtdd_core.frs.sos_set import SosSet
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.world.geometry import Array

_GRID = np.linspace(-1, 1, 64)


def area_ratios(frs: SosSet, arrays: Arrays, plans: int = 24, runs: int = 500) -> Array:
    """Return, for each phase, the areas of {v ≤ level} and {w ≥ level} over the sampled true one.

    Areas are summed over random k, starts and times. The true set is the union of `runs`
    footprints, which falls short of all that is reachable, so the ratios err on the high side.
    """
    by_w = replace(frs, cells=frs.cells._replace(v=-arrays["w"], level=-arrays["w_level"]))
    generator, loop, body = np.random.default_rng(0), ClosedLoop(frs.robot), frs.robot.footprint
    areas = np.zeros((3, 3))
    for _ in range(plans):
        cases = random_cases(generator, runs, extreme=0.9)
        cases[:, :4] = generator.uniform(-1, 1, 4)
        ks, states = loop.run(cases, frs.horizon)
        k, motion = ks[0, :2], ks[0, 2:]
        edges = [0, frs.robot.timing.tau_plan, frs.trajectories.stop_time(k), frs.rest_time(k)]
        for phase in range(3):
            row = round(generator.uniform(edges[phase], edges[phase + 1]) / CONTROL_PERIOD)
            times = np.array([row * CONTROL_PERIOD])
            box = frs.place(k, motion, times, np.zeros((1, 0, 2)))[2][0]
            x, y = (a.ravel() for a in np.meshgrid(*(box[:2] + _GRID[:, None] * box[2:]).T))
            points = np.column_stack([x, y])[None]
            pose = states[:, row, :, None]
            seen = (x - pose[:, 0] + 1j * (y - pose[:, 1])) * np.exp(-1j * pose[:, 2]) - body.offset
            along = np.maximum(np.abs(seen.real) - body.half_length, 0)
            across = np.maximum(np.abs(seen.imag) - body.half_width, 0)
            true = (along**2 + across**2 <= body.radius**2).any(axis=0)
            inside = [each.place(k, motion, times, points)[0][0] <= 0 for each in (frs, by_w)]
            areas[phase] += np.sum([*inside, true], axis=1) * box[2] * box[3]
    return np.asarray(areas[:, :2] / areas[:, 2:])
