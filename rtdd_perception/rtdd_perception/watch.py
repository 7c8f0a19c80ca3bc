"""What one lidar knows: its latest view, sorted into structure, objects and the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtdd_core.geometry import Array
from rtdd_core.occupancy import OccupancyMap
from rtdd_core.prediction import Prediction
from rtdd_perception import lines, polar
from rtdd_perception.beams import Indices, Mask, lengths
from rtdd_perception.dropouts import Dropouts
from rtdd_perception.objects import detect
from rtdd_perception.settings import Settings
from rtdd_perception.structure import Runs, StructureMemory, on_map
from rtdd_perception.tracking import GAIT_SPEED, Tracker
from rtdd_perception.view import OUTLINE_TOLERANCE, Error, View, keep_out

MAX_OBJECTS = 100  # the nearest are tracked; the rest get the worst case
LINE_TOLERANCE = 0.03  # m between a return and the line that stands for it
_CLAIM_TIME = 0.35  # s for which a lost track still claims the returns where it is expected
_REMEMBERED_CELL = 0.05  # m


@dataclass(frozen=True, eq=False)
class Sighting:
    """A view with each return sorted. Nothing is in two classes."""

    view: View
    structure: Mask  # not expected to move; Advice shows it to the route planner
    fixed: Mask  # relied on not to move
    loose: list[tuple[Array, float, bool]]  # the rest but objects: (line, margin, has moved)
    covers: Array  # rows for `lines.uncovered`: where the free space ends at a return
    missed: Array  # (n, 2) returns outside the earlier prediction


class Watch:
    """Follows the world through one lidar. With `worst_case`, only the map says what is fixed."""

    def __init__(self, settings: Settings, obstacle_max_speed: float, worst_case: bool) -> None:
        self.tracker = Tracker(obstacle_max_speed)
        self.dropouts = Dropouts(obstacle_max_speed)
        self.unseen = np.zeros((0, 2))  # structure that has passed into the blind sector
        self._settings = settings
        self._speed = obstacle_max_speed
        self._worst_case = worst_case
        self._memory = StructureMemory(settings.largest_mover)
        self._last_still = np.zeros((0, 2))

    def look(
        self, view: View, known_map: OccupancyMap | None, earlier: Prediction | None, near: float
    ) -> Sighting:
        """Sort a view's returns and update the tracks. Lines matter only within `near` metres."""
        mapped, along_map = on_map(view, known_map, self._settings.map_error)
        claimed, travelling = self._claimed(view)
        found_again = self.dropouts.recognise(view, travelling)
        structure, entered = self._memory.classify(view, mapped, claimed, found_again)
        if self._speed == 0:
            structure = ~entered
        by_map_alone = self._worst_case and self._speed > 0
        fixed = mapped if by_map_alone else structure
        self.dropouts.update(view, fixed, travelling)
        missed = np.zeros_like(fixed)
        if earlier is not None:
            # With a speed bound of zero the earlier prediction is all that can expose a mover.
            suspects = np.flatnonzero(~fixed if self._speed else ~mapped)
            covered = earlier.sensed_range - self._speed * (view.end - earlier.stamp)
            suspects = suspects[lengths(view.points[suspects] - earlier.sensor) < covered]
            missed[suspects] = lines.escaped(
                view.points[suspects], view.margins[suspects], view.end, *earlier.packed
            )

        runs = Runs.split(view.points, view.linked, structure)
        chosen = self._objects(view, runs, structure, entered)
        self.tracker.update(detect(view, runs, chosen, entered, missed), view.end)
        is_object = np.zeros(len(runs.starts), dtype=np.bool_)
        is_object[chosen] = True
        tracked = runs.spread(is_object)

        kind = np.where(fixed, 0, np.where(tracked, 1, 2))
        joined = view.linked[:-1] & (kind[:-1] == kind[1:])
        if by_map_alone:
            joined &= along_map[:-1] | ~fixed[:-1]
        corners, joined_on = _corners(view.points, joined)
        if self._settings.blind_sector == "clear":
            self._remember_unseen(view, view.points[~entered & (structure | ~tracked)], near)
        return Sighting(
            view=view,
            structure=structure,
            fixed=fixed,
            loose=_loose_lines(
                view, corners, joined_on, kind == 2, entered | missed | claimed, near
            ),
            covers=_covers(view, corners, joined_on),
            missed=view.points[missed],
        )

    def _claimed(self, view: View) -> tuple[Mask, Mask]:
        """The returns where something that has moved is expected, and something on its way."""
        rows = [
            (*track.centre(view.end), 0.75 * track.detection.width + 0.1, track.speed)
            for track in self.tracker.tracks
            if track.is_moving(view.end) and view.end - track.seen_at < _CLAIM_TIME
        ]
        discs = np.reshape(rows, (-1, 4))
        on_their_way = discs[discs[:, 3] > GAIT_SPEED]
        return lines.within(view.points, discs), lines.within(view.points, on_their_way)

    def _objects(self, view: View, runs: Runs, structure: Mask, entered: Mask) -> Indices:
        """The runs to track: small, not structure, and not just a glimpse of a wall."""
        small = ~structure[runs.starts] & (runs.extents <= self._settings.largest_mover)
        attached = view.linked[runs.starts - 1] | view.linked[runs.stops - 1]
        attached &= len(runs.starts) > 1
        glimpsed = view.cut[runs.starts] & view.cut[runs.stops - 1]
        candidates = np.flatnonzero(small & (~(attached | glimpsed) | (runs.count(entered) > 0)))
        nearest = np.argsort(view.distances[runs.starts[candidates]], kind="stable")
        return np.sort(candidates[nearest[:MAX_OBJECTS]])

    def _remember_unseen(self, view: View, still: Array, near: float) -> None:
        standing = [
            (track.x, track.y) for track in self.tracker.tracks if not track.is_moving(view.end)
        ]
        points = np.vstack([self.unseen, self._last_still])
        self._last_still = np.vstack([still, np.reshape(standing, (-1, 2))])
        offsets = points - view.origin
        kept = lengths(offsets) < near
        kept &= view.blind is not None and view.blind[polar.bins_of(offsets)]
        cells = np.floor(points[kept] / _REMEMBERED_CELL) @ (1.0, 2.0**24)
        self.unseen = points[kept][np.unique(cells, return_index=True)[1]]


def _corners(points: Array, joined: Mask) -> tuple[Indices, Mask]:
    """The few returns that describe each line, and whether each is joined to the next of them."""
    if not len(points):
        return np.zeros(0, np.int64), np.zeros(0, np.bool_)
    joined_on = np.append(joined, False)
    keep = ~joined_on | ~np.concatenate([[False], joined])
    lines.simplify(points, np.full(len(points), LINE_TOLERANCE), keep)
    corners = np.flatnonzero(keep)
    return corners, joined_on[corners]


def _covers(view: View, corners: Indices, joined_on: Mask) -> Array:
    """Segments, each with how far from it the outline of free space can lie on its account."""
    following = corners[np.arange(len(corners)) + joined_on]
    width = keep_out(view.error) + OUTLINE_TOLERANCE + Error(2 * LINE_TOLERANCE, view.step)
    ends = [view.points[corners], view.points[following]]
    return np.column_stack([*ends, np.tile((width.fixed, width.spread), (len(corners), 1))])


def _loose_lines(
    view: View, corners: Indices, joined_on: Mask, loose: Mask, moved: Mask, near: float
) -> list[tuple[Array, float, bool]]:
    found = []
    stops = np.flatnonzero(~joined_on) + 1
    starts = np.concatenate([[0], stops[:-1]])[: len(stops)]
    wanted = loose[corners[starts]]
    for start, stop in zip(starts[wanted].tolist(), stops[wanted].tolist(), strict=True):
        returns = slice(corners[start], corners[stop - 1] + 1)
        close = view.distances[returns] < near
        if close.any():
            margin = float(view.margins[returns][close].max()) + LINE_TOLERANCE
            found.append((view.points[corners[start:stop]], margin, bool(moved[returns].any())))
    return found
