"""Measures predictions against what the lidar saw half a second later.

Nothing is taken from the predictor but the prediction that it published.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from rtdd_bags.reading.timeline import Truth
from rtdd_bags.replay.view import View
from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import (
    BEGIN,
    CLOSED,
    END,
    GROWTH,
    INVERTED,
    RADIUS,
    VELOCITY_X,
    Prediction,
)

LEAD = 0.5  # s
_LEAD_TOLERANCE = 0.25  # s
_MOVED_DEPTH = 0.2  # m into free space, which the noise on a wall does not reach
_FREE_SAMPLES = 400
_TRUTH_TOLERANCE = 0.1  # s


def contains(prediction: Prediction, points: Array, times: Array) -> NDArray[np.bool_]:
    """Whether each point (n, 2) lies inside the prediction at its own time (n,)."""
    safe_range = prediction.sensed_range - prediction.obstacle_max_speed * (
        times - prediction.stamp
    )
    inside: NDArray[np.bool_] = np.hypot(*(points - prediction.sensor).T) >= safe_range
    if prediction.regions and len(points):
        vertices, offsets, motion = prediction.packed
        ages = times - motion[:, BEGIN, None]
        radii = motion[:, RADIUS, None] + motion[:, GROWTH, None] * ages
        near = (ages >= 0) & (times <= motion[:, END, None])
        shifted = []  # the points as each region, at rest, sees them
        for axis in (0, 1):
            shifted.append(points[:, axis] - motion[:, VELOCITY_X + axis, None] * ages)
            low = np.minimum.reduceat(vertices[:, axis], offsets[:-1])[:, None] - radii
            high = np.maximum.reduceat(vertices[:, axis], offsets[:-1])[:, None] + radii
            near &= ((low <= shifted[axis]) & (shifted[axis] <= high)) | (
                motion[:, INVERTED, None] > 0
            )
        for index in np.flatnonzero(near.any(axis=1)):
            asked = np.flatnonzero(near[index] & ~inside)
            if len(asked):
                outline = vertices[offsets[index] : offsets[index + 1]]
                x, y = shifted[0][index, asked], shifted[1][index, asked]
                inside[asked] = _in_region(outline, motion[index], x, y, radii[index, asked])
    return inside & (times <= prediction.valid_until)


def _in_region(
    outline: Array, motion: Array, x: Array, y: Array, radii: Array
) -> NDArray[np.bool_]:
    within = np.zeros(len(x), dtype=np.bool_)
    if motion[CLOSED] and len(outline) > 2:
        within = shapely.contains_xy(shapely.polygons(outline), x, y)
        outline = np.concatenate([outline, outline[:1]])
    edge = shapely.linestrings(outline) if len(outline) > 1 else shapely.points(outline[0])
    shapely.prepare(edge)
    found: NDArray[np.bool_] = within != bool(motion[INVERTED])
    found[~found] = shapely.dwithin(edge, shapely.points(x[~found], y[~found]), radii[~found])
    return found


@dataclass
class _Share:
    part: float = 0.0
    whole: int = 0

    def add(self, flags: NDArray[np.bool_]) -> None:
        self.part += int(flags.sum())
        self.whole += len(flags)

    @property
    def value(self) -> float | None:
        return round(self.part / self.whole, 5) if self.whole else None


@dataclass
class _Past:
    view: View
    prediction: Prediction | None = None


class Scorer:
    """Pairs each view with the one from the same lidar that is nearest to LEAD seconds older."""

    def __init__(self, horizon: float) -> None:
        self.horizon = horizon
        """The sensor horizon in metres; nothing farther from the lidar counts."""
        self._past: deque[_Past] = deque(maxlen=400)
        self._newest: _Past | None = None
        self._truths: deque[Truth] = deque(maxlen=2000)
        self._contained, self._moved, self._open, self._lead = (_Share() for _ in range(4))
        self._truth, self._truth_in_sight = _Share(), _Share()

    def add_truth(self, truth: Truth) -> None:
        """Take a true position, before the view of the same moment."""
        self._truths.append(truth)

    def truth_at(self, time: float) -> Truth | None:
        """The true position that is nearest in time, if one is near."""
        truth = min(self._truths, key=lambda truth: abs(truth.stamp - time), default=None)
        return truth if truth and abs(truth.stamp - time) <= _TRUTH_TOLERANCE else None

    def add_view(self, view: View | None) -> None:
        """Score the earlier prediction against the next sweep; None is one that shows nothing."""
        self._newest = None
        if view is None:
            return
        while self._past and not -LEAD < view.stamp - self._past[0].view.stamp <= 2 * LEAD:
            self._past.popleft()

        def mistiming(past: _Past) -> float:
            return abs(view.stamp - past.view.stamp - LEAD)

        same_lidar = [past for past in self._past if past.view.frame == view.frame]
        earlier = min(same_lidar, key=mistiming, default=None)
        if earlier and earlier.prediction and mistiming(earlier) <= _LEAD_TOLERANCE:
            self._score(earlier.view, earlier.prediction, view)
        self._newest = _Past(view)
        self._past.append(self._newest)

    def add_prediction(self, prediction: Prediction) -> None:
        """Take a prediction as it appears. It counts as made from the newest sweep, so that none
        is scored on a sweep that it has seen.
        """
        if self._newest is not None and not prediction.problem():
            self._newest.prediction = prediction

    def result(self, *, with_truth: bool) -> dict[str, object]:
        """The figures of result.json. A share of nothing is None."""
        figures: dict[str, object] = {
            "containment": self._contained.value,
            "free_share": self._open.value,
            "returns_counted": self._contained.whole,
            "containment_of_moved": self._moved.value,
            "moved_returns_counted": self._moved.whole,
            "scans_scored": self._lead.whole,
            "mean_lead": self._lead.value,
            "sensor_horizon": round(self.horizon, 3),
        }
        if with_truth:
            figures["truth"] = {
                "containment": self._truth.value,
                "poses_counted": self._truth.whole,
                "containment_in_free_space": self._truth_in_sight.value,
                "poses_in_free_space": self._truth_in_sight.whole,
            }
        return figures

    def _score(self, earlier: View, prediction: Prediction, view: View) -> None:
        self._lead.part += view.stamp - earlier.stamp
        self._lead.whole += 1
        depths = earlier.free_depth(view.returns)
        counted = (depths > 0) & (np.hypot(*(view.returns - earlier.origin).T) <= self.horizon)
        returns = view.returns[counted]
        inside = contains(prediction, returns, view.times[counted])
        self._contained.add(inside)
        self._moved.add(inside[depths[counted] > _MOVED_DEPTH])

        samples = earlier.free_samples(self.horizon, _FREE_SAMPLES)
        self._open.add(~contains(prediction, samples, np.full(len(samples), view.stamp)))

        truth = self.truth_at(view.stamp)
        if truth and np.hypot(*(earlier.origin - (truth.x, truth.y))) <= self.horizon:
            position = np.array([[truth.x, truth.y]])
            caught = contains(prediction, position, np.array([truth.stamp]))
            self._truth.add(caught)
            self._truth_in_sight.add(caught[earlier.free_depth(position) > 0])
