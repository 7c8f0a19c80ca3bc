"""Encloses the runs of a robot, step by step, in its proved tube."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from rtdd_core.frs.tube import CHANGE_EDGES, SLICE, Tube
from rtdd_core.robot import REST_SPEED
from rtdd_frs_tools.proof.plan_boxes import Frame, Motion, PlanBoxes

_OUTWARDS = np.array([-1.0, 1.0, -1.0, 1.0])


class WithinTube:
    """The runs of some boxes, with a last phase long enough for them to rest."""

    def __init__(self, boxes: PlanBoxes, tube: Tube) -> None:
        lag = max(float(tube.rest_lags[cells].max()) for cells in _cells(boxes, tube))
        self.boxes, self._tube = replace(boxes, stop_time=max(boxes.stop_time, lag + 0.002)), tube

    def motion(self, which: Any) -> Motion:
        return _motion(self.boxes.taken(which), self._tube)


def _motion(boxes: PlanBoxes, tube: Tube) -> Motion:
    """The corners are not told apart: all of the body is within the error of its own outline."""
    (begins, ends), body = boxes.times, tube.robot.footprint
    stop = boxes.braking + tube.robot.timing.tau_plan
    sides = np.full((*begins.shape, 4), -np.inf)
    for cells in _cells(boxes, tube):
        # After its time of rest the body only creeps from the last slice.
        rests = stop.low + tube.rest_lags[cells], stop.high + tube.rest_lags[cells]
        creep = REST_SPEED * np.maximum(ends - rests[0], 0.0)[..., None]
        first, last = (
            np.clip(
                np.minimum(time // SLICE, np.ceil(rest / SLICE) - 1), 0, tube.boxes.shape[4] - 1
            )
            for time, rest in zip((begins, ends), rests, strict=True)
        )
        for (index,) in _between([first.astype(int)], [last.astype(int)]):
            sides = np.maximum(sides, tube.boxes[(*cells, index)] * _OUTWARDS + creep)
    back, ahead, right, left = np.moveaxis(sides, -1, 0)
    shift = boxes.slice_shift(np.hypot(np.maximum(back, ahead), np.maximum(right, left)))
    middle = (ahead - back) / 2 - body.offset + 0.5j * (left - right)
    place, heading = boxes.desired
    return Motion(
        Frame(place + heading.direction() * middle, heading),
        np.maximum((ahead + back) / 2 - body.half_length, 0.0) + shift[0],
        np.maximum((left + right) / 2 - body.half_width, 0.0) + shift[1],
        np.zeros(begins.shape),
        0.0,
    )


def _cells(boxes: PlanBoxes, tube: Tube) -> list[tuple[Any, ...]]:
    """Return indices of the tube's cells that, between them, cover each box."""
    firsts, lasts, changes = [], [], np.array(CHANGE_EDGES)
    for axis, edges in enumerate((tube.turn_edges, tube.speed_edges, changes, changes)):
        middle, half = boxes.middles[:, axis], boxes.half[:, axis] + 1e-12
        firsts.append(np.searchsorted(edges[1:-1], middle - half))
        lasts.append(np.searchsorted(edges[1:-1], middle + half))
    return _between(firsts, lasts)


def _between(firsts: list[Any], lasts: list[Any]) -> list[tuple[Any, ...]]:
    choices = (
        [np.minimum(first + n, last) for n in range((last - first).max() + 1)]
        for first, last in zip(firsts, lasts, strict=True)
    )
    return list(itertools.product(*choices))
