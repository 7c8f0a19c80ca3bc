"""A search for the worst cases of the closed loop, with no use of gradients."""

from collections.abc import Callable, Iterable

import numpy as np

from rtdd_core.world.geometry import Array


def climb(
    score: Callable[[Array], Array],
    cases: Array,
    axes: Iterable[int],
    generator: np.random.Generator,
    local_steps: int = 0,
) -> tuple[Array, Array]:
    """Raise the score of each row of `cases` (n, axes), which lie in the unit box.

    `score` maps n rows to n values, and may judge each row by a different measure. Tracking error
    is nearly linear in most axes, so each of `axes` in turn is tried at both its ends. Then follow
    random steps of falling size. Returns the best cases and their scores.
    """
    axes = list(axes)
    cases, scores = cases.copy(), score(cases)

    def attempt(trial: Array) -> None:
        tried = score(trial)
        better = tried > scores
        cases[better], scores[better] = trial[better], tried[better]

    for axis in axes:
        ends = np.where(cases[:, axis] > 0, -1.0, 1.0)
        for end in (ends,) if (np.abs(cases[:, axis]) == 1).all() else (ends, -ends):
            trial = cases.copy()
            trial[:, axis] = end
            attempt(trial)
    for size in np.geomspace(0.5, 0.02, local_steps):
        trial, shape = cases.copy(), (len(cases), len(axes))
        trial[:, axes] += generator.normal(0, size, shape) * (generator.random(shape) < 0.2)
        attempt(np.clip(trial, -1, 1))
    return cases, scores
