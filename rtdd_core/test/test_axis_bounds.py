"""The bounds on one lag, against a search that tries every extreme at every tick."""

import itertools

import numpy as np
import pytest

from rtdd_core.frs import axis_bounds
from rtdd_core.frs.intervals import EMPTY
from rtdd_core.frs.loops import records
from rtdd_core.robot import load_robot

LAG = records(load_robot("segway")).speed


def after_a_period(x, command, mismatch):
    def step(at):
        return np.clip(LAG["gain"] * (command - at), -LAG["fall"], LAG["rise"]) * mismatch / 1000

    for _ in range(20):
        x = x + step(x + step(x) / 2)
    return x


def branched(states, aim, directions):
    """Return the outermost successors of rows (x, the last command, the one before)."""
    x, rows = states[:, 0], []
    for error, age, mismatch in itertools.product((-1, 1), range(3), (0.9, 1.1)):
        seen = x + error * (LAG["bias"] + LAG["scale"] * np.abs(x))
        sent = np.column_stack([np.clip(aim - LAG["feedback"] * seen, -2, 2), states[:, 1:]])
        rows.append(np.column_stack([x, sent[:, :2], sent[:, age], np.full(len(x), mismatch)]))
    table = np.vstack(rows)
    table[:, 0] = after_a_period(*table[:, [0, 3, 4]].T)
    return table[np.unique((table[:, :3] @ directions).argmax(axis=0)), :3]


@pytest.mark.parametrize(
    ("start", "k2", "within"), [(0.27, 0.27, 0.02), (0.0, 0.5, 0.02), (1.5, 1.0, 0.07)]
)
def test_the_bounds_hold_the_worst_that_a_search_finds_and_little_more(start, k2, within):
    directions = np.random.default_rng(0).normal(size=(3, 150)) * np.array([[8], [1], [1]])
    directions[:, :2] = (1, -1), (0, 0), (0, 0)
    bounds, sent = np.zeros(axis_bounds.shape(3)), np.full((3, 2), start)[:, 0]
    axis_bounds.begin(LAG, bounds, start, sent)
    ends = (start - 0.004) / 1.02, (start + 0.004) / 0.98
    states, spare = np.array([(x, start, start) for x in ends]), []
    for tick in range(round(k2 / 3.3 / 0.02) + 25):
        desired = np.clip(k2 - 3.3 * 0.02 * (tick - 10), 0, k2)
        aim = (1 + LAG["feedback"]) * desired - 3.3 / LAG["gain"] * (0 < desired < k2)
        axis_bounds.send(LAG, bounds, axis_bounds.Demand((aim, aim), EMPTY))
        low, high = axis_bounds.follow(LAG, bounds, tick).last
        states = branched(states, aim, directions)
        spare += [states[:, 0].min() - low, high - states[:, 0].max()]
    assert min(spare) > -2e-6 and max(spare) < within
