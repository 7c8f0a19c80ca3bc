"""Sightings to a Prediction. This is where the two modes differ: in what may move, and how."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_core.geometry import Array, relative, transform_points
from rtdd_core.prediction import Advice, Prediction, Region
from rtdd_core.robot import Robot
from rtdd_perception import lines, polar
from rtdd_perception.beams import Mask, body_distance
from rtdd_perception.free_space import FreeSpace
from rtdd_perception.objects import PERSON_RADIUS
from rtdd_perception.settings import Settings
from rtdd_perception.tracking import Track
from rtdd_perception.view import OUTLINE_TOLERANCE, View, keep_out
from rtdd_perception.watch import Sighting, Watch

_PATIENCE = 1.0  # s below the creep speed before the robot counts as held up
_CREEP_ROOM = 0.35  # m around the body that is then kept open
_STANDING_GROWTH = 0.15  # m/s left even then to something that could be a person
_GROWTH_LEVELS = 8  # frontier growth is rounded up to these, so that pieces join into few lines
_COAST_TIME = 0.45  # s for which a lost track keeps a region of its own
_ADVICE_HIDDEN_TIME = 1.5  # s
_ADVICE_SPACING = 0.05  # m between points of structure
_BODY_SLACK = 0.2  # m around the body within which a hole between lidars is the body itself
_RIM_ANGLES = np.arange(24) * math.tau / 24
_RIM = np.column_stack([np.cos(_RIM_ANGLES), np.sin(_RIM_ANGLES)])


@dataclass(frozen=True, eq=False)
class _Moment:
    """What all the parts of one prediction share."""

    begin: float  # s
    now: float  # s; the latest beam
    sensor: Array
    sensed_range: float  # m
    odom_in_base: tuple[float, float, float]
    relief: float  # 0 to 1: how much of the creeping assumption is in force


class Forecaster:
    """Fuses the latest sighting of every lidar with the memory of free space."""

    def __init__(
        self, robot: Robot, settings: Settings, speed: float, worst_case: bool, horizon: float
    ) -> None:
        self._robot = robot
        self._settings = settings
        self._speed = speed
        self._worst_case = worst_case
        self._horizon = horizon
        self._bound = speed if worst_case else min(speed, settings.velocity_bound)
        self._free = FreeSpace(speed)
        self._slow_since: float | None = None
        self._held_up = False
        top_speed = max(robot.limits.max_speed, -robot.limits.min_speed)
        self.wanted_range = (top_speed + speed) * horizon + 2 * robot.footprint.reach
        timing = robot.timing
        # From a scan until a creeping robot is at rest again, roughly; only progress depends on it.
        self._creep_time = 1 / robot.lidar.rate + 2 * timing.tau_plan + 2 * timing.brake_time + 0.6

    def forget_free_space(self) -> None:
        self._free.forget()

    def forecast(self, watches: list[Watch], sightings: list[Sighting], now: float) -> Prediction:
        """Predict from one sighting for each watch. No region begins later than `now`."""
        views = [sighting.view for sighting in sightings]
        newest = max(views, key=lambda view: view.end)
        sensor = newest.origin
        reach = max(view.reach - math.dist(view.origin, sensor) for view in views)
        rim = 3 * (OUTLINE_TOLERANCE.fixed + OUTLINE_TOLERANCE.spread * reach)
        moment = _Moment(
            begin=min(now, *(view.begin for view in views)),
            now=newest.end,
            sensor=sensor,
            sensed_range=max(min(self.wanted_range, reach - rim), polar.NEAREST),
            odom_in_base=relative(newest.path.poses[-1], (0.0, 0.0, 0.0)),
            relief=self._relief(newest),
        )
        limit = moment.sensed_range + rim
        self._free.update(
            [view.outline(view.free, limit) for view in views], moment.begin, moment.now
        )
        rings = self._free.rings(sensor, self._assumed_clear(watches, views, limit))
        if len(views) > 1:
            rings[1:] = [ring for ring in rings[1:] if not self._is_body(ring, views, moment)]

        regions = [Region(ring[:-1], moment.begin, inverted=not i) for i, ring in enumerate(rings)]
        tracks = [track for watch in watches for track in watch.tracker.tracks]
        if self._speed > 0:
            rim_ring = sensor + moment.sensed_range * _RIM
            regions.append(Region(rim_ring, moment.begin, growth=self._speed, inverted=True))
            covers = np.vstack([sighting.covers for sighting in sightings])
            for ring in rings:
                regions += self._frontier(ring, covers, views, tracks, moment)
        for sighting in sightings:
            for line, margin, moved in sighting.loose:
                growth = self._speed if moved else self._relieved(line, margin, moment).min()
                regions.append(
                    Region(line, moment.begin, radius=margin, growth=float(growth), closed=False)
                )
        movers = []
        for watch, view in zip(watches, views, strict=True):
            for track in watch.tracker.tracks:
                own = self._track_regions(track, view.end - track.seen_at, moment)
                regions += own
                if view.end - track.seen_at < _ADVICE_HIDDEN_TIME:
                    movers.append(self._mover(track, own, moment))

        return Prediction(
            stamp=moment.begin,
            valid_until=moment.now + self._horizon,
            sensor=(float(sensor[0]), float(sensor[1])),
            sensed_range=moment.sensed_range,
            obstacle_max_speed=self._speed,
            regions=tuple(regions),
            advice=Advice(
                movers=np.reshape(movers, (-1, 8)),
                structure=_structure(watches, sightings, moment),
                visible=newest.outline(newest.free),
            ),
            notes=self._notes(views, moment),
        )

    def _notes(self, views: list[View], moment: _Moment) -> tuple[str, ...]:
        notes = []
        if moment.sensed_range < self.wanted_range:
            notes.append(
                f"the lidar covers {moment.sensed_range:.1f} m of the {self.wanted_range:.1f} m "
                "that top speed may need; the robot drives as fast as that range allows"
            )
        if _blind_to_all(views).any():
            notes.append(
                "assuming that nothing approaches from the lidar's blind sector"
                if self._settings.blind_sector == "clear"
                else "the lidar's blind sector may hide anything, which can hold the robot still; "
                "`perception: {blind_sector: clear}` assumes that nothing approaches from there"
            )
        return tuple(notes)

    def _relief(self, view: View) -> float:
        """In a doorway the worst case forbids all motion, so a held-up robot may edge on."""
        creep, speed = self._settings.creep_speed, view.path.speed
        if self._worst_case or creep == 0:
            return 0.0
        if speed >= creep:
            self._slow_since = None
        elif self._slow_since is None:
            self._slow_since = view.end
        elif view.end - self._slow_since >= _PATIENCE:
            self._held_up = True
        self._held_up &= speed < 2 * creep
        return min(2 - speed / creep, 1.0) if self._held_up else 0.0

    def _relieved(self, points: Array, margin: float, moment: _Moment) -> Array:
        """The growth, at each point, of something that has never been seen to move."""
        if moment.relief == 0:
            return np.full(len(points), self._speed)
        gap = body_distance(self._robot.footprint, transform_points(moment.odom_in_base, points))
        harmless = np.clip((gap - margin - _CREEP_ROOM) / self._creep_time, 0, self._speed)
        growth: Array = self._speed - moment.relief * (self._speed - harmless)
        return growth

    def _frontier(
        self, ring: Array, covers: Array, views: list[View], tracks: list[Track], moment: _Moment
    ) -> list[Region]:
        """The edges of free space across which something unseen may step."""
        pieces = lines.uncovered(ring, covers, *moment.sensor, moment.sensed_range)
        starts, ends, middles = pieces[:, :2], pieces[:, 2:4], (pieces[:, :2] + pieces[:, 2:4]) / 2
        growth = np.minimum(self._relieved(starts, 0, moment), self._relieved(ends, 0, moment))
        moving = [track for track in tracks if track.is_moving(moment.now)]
        if moment.relief and moving:
            reached = [
                (t.x, t.y, t.detection.width + 0.5 + self._speed * (moment.now - t.seen_at))
                for t in moving
            ]
            growth[lines.within(middles, np.array(reached))] = self._speed
        if self._bound < self._speed:
            shadowed = _behind_tracks(middles, tracks, moment)
            growth[shadowed] = np.minimum(growth[shadowed], self._bound)
        if self._settings.blind_sector == "clear":
            growth[_blind_to_all(views)[polar.bins_of(middles - moment.sensor)]] = 0.0
        level = self._speed / _GROWTH_LEVELS
        growth = np.minimum(np.ceil(growth / level - 1e-9) * level, self._speed)

        joined = (starts[1:] == ends[:-1]).all(axis=1) | (
            np.abs(starts[1:] - ends[:-1]).sum(1) < 1e-6
        )
        stops = np.flatnonzero(np.append(~joined | (growth[1:] != growth[:-1]), True))[
            : len(pieces)
        ]
        turns = np.append(pieces[1:, 4] != pieces[:-1, 4], True)[: len(pieces)]
        turns[stops] = True
        regions, first = [], 0
        for stop in stops.tolist():
            if growth[first] > 0:
                line = np.vstack([starts[first], ends[first : stop + 1][turns[first : stop + 1]]])
                regions.append(
                    Region(line, moment.begin, growth=float(growth[first]), closed=False)
                )
            first = stop + 1
        return regions

    def _track_regions(self, track: Track, hidden: float, moment: _Moment) -> list[Region]:
        detection, speed, bound = track.detection, self._speed, self._bound
        trusted = track.is_trusted(moment.now) and not self._worst_case
        # While it is hidden, the frontier stands in for it, and lags only if the bound is tighter.
        if hidden > (_COAST_TIME if trusted and bound < speed else 0.0):
            return []
        distance = math.dist((detection.x, detection.y), moment.sensor)
        if distance > moment.sensed_range + detection.width + PERSON_RADIUS:
            return []
        # Velocities beyond the speed bound need no cover, so the disc of velocities slides back.
        share = min(1.0, (speed - bound) / max(track.speed, 1e-9)) if trusted else 0.0
        motions = [(share, bound if trusted else speed)]
        if not self._worst_case and track.sightings > 1 and track.speed > 1.1 * speed:
            motions.append((1.0, bound))
        outline = detection.outline(whole=bound < speed, person=track.person)
        if moment.relief and not track.is_moving(moment.now) and not detection.missed:
            eased = max(self._relieved(outline, detection.margin, moment).min(), _STANDING_GROWTH)
            motions = [(0.0, min(float(eased), motions[0][1]))]
        return [
            Region(
                outline + (track.vx * share * hidden, track.vy * share * hidden),  # noqa: RUF005
                moment.begin,
                velocity=(track.vx * share, track.vy * share),
                radius=detection.margin
                + growth * hidden
                + share * track.speed * max(track.seen_at + hidden - moment.begin, 0.0),
                growth=growth,
            )
            for share, growth in motions
        ]

    def _mover(self, track: Track, own: list[Region], moment: _Moment) -> tuple[float, ...]:
        """A row of Advice.movers."""
        detection = track.detection
        moving = track.is_moving(moment.now)
        share = min(1.0, 1.2 * self._speed / max(track.speed, 1e-9)) if moving else 0.0
        radius = max(detection.width / 2, PERSON_RADIUS * track.person) + detection.margin
        centre = track.centre(moment.now) if moving else (track.x, track.y)
        growth = own[0].growth if own and not moving else self._bound
        return (moment.now, math.inf, *centre, share * track.vx, share * track.vy, radius, growth)

    def _assumed_clear(self, watches: list[Watch], views: list[View], limit: float) -> list[Array]:
        """Blind sectors, up to whatever is known to be in them."""
        if self._settings.blind_sector != "clear":
            return []
        known = np.vstack([*(view.points for view in views), *(watch.unseen for watch in watches)])
        outlines = []
        for view in views:
            if view.blind is not None:
                offsets = known - view.origin
                radii = keep_out(view.error).at(np.hypot(offsets[:, 0], offsets[:, 1]))
                assumed = np.where(view.blind, limit, polar.NEAREST)
                polar.block(assumed, offsets, radii)
                outlines.append(view.outline(np.maximum(assumed, view.free), limit))
        return outlines

    def _is_body(self, ring: Array, views: list[View], moment: _Moment) -> bool:
        """Whether a hole between the lidars' views is only the robot, with nothing touching it."""

        def gaps(points: Array) -> Array:
            return body_distance(
                self._robot.footprint, transform_points(moment.odom_in_base, points)
            )

        slack = _BODY_SLACK + max(view.path.speed * (moment.now - view.begin) for view in views)
        extent = gaps(ring).max()
        return bool(
            extent < slack
            and all((gaps(view.points) > max(extent, 0) + view.margins).all() for view in views)
        )


def _blind_to_all(views: list[View]) -> Mask:
    blind = np.ones(polar.BINS, dtype=np.bool_)
    for view in views:
        blind &= view.blind is not None and view.blind
    return blind


def _behind_tracks(points: Array, tracks: list[Track], moment: _Moment) -> Mask:
    """Whether each point is in or beside the shadow of a tracked object."""
    seen = [track.detection for track in tracks if moment.now - track.seen_at < _COAST_TIME]
    rows = np.reshape([(d.x, d.y, d.width / 2 + d.margin + 0.1) for d in seen], (-1, 3))
    centres, radii = rows[:, :2] - moment.sensor, rows[:, 2]
    distances = np.maximum(np.hypot(centres[:, 0], centres[:, 1]), 1e-6)
    offsets = points - moment.sensor
    along = offsets @ centres.T / distances
    across = np.abs(offsets[:, ::-1] * (1, -1) @ centres.T) / distances
    shadowed = (along > distances - radii) & (across < radii * np.maximum(along / distances, 1))
    return np.asarray(shadowed.any(axis=1))


def _structure(watches: list[Watch], sightings: list[Sighting], moment: _Moment) -> Array:
    """Points on walls and on whatever else has stood still for a while, thinned out."""
    parts = [watch.unseen for watch in watches]
    for watch, sighting in zip(watches, sightings, strict=True):
        standing = [
            (track.x, track.y, track.detection.width)
            for track in watch.tracker.tracks
            if not track.is_moving(moment.now) and track.seen_at - track.born_at > _PATIENCE
        ]
        points = sighting.view.points
        parts.append(
            points[sighting.structure | lines.within(points, np.reshape(standing, (-1, 3)))]
        )
    points = np.vstack(parts)
    cells = np.floor(points / _ADVICE_SPACING)
    fresh = np.append(True, (cells[1:] != cells[:-1]).any(axis=1))[: len(points)]
    thinned: Array = points[fresh]
    return thinned
