"""Sightings to a Prediction. This is where the two modes differ: in what may move, and how."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_core.geometry import Array, relative, transform_points
from rtdd_core.prediction import Advice, Prediction, Region
from rtdd_core.robot import Robot
from rtdd_perception import lines, polar
from rtdd_perception.beams import Mask, body_distance, lengths
from rtdd_perception.free_space import FreeSpace
from rtdd_perception.objects import PERSON_RADIUS
from rtdd_perception.settings import Settings
from rtdd_perception.tracking import Track
from rtdd_perception.view import OUTLINE_TOLERANCE, View, keep_out
from rtdd_perception.watch import Sighting, Watch

_PATIENCE = 1.0  # s below the creep speed before the robot counts as held up
_STANDING_GROWTH = 0.3  # m/s left even then to something in sight that could be a person

_COAST_TIME = 0.45  # s for which a lost track keeps a region of its own
_SHADOW_TIME = 1.5  # s at the velocity bound: how far behind a mover its shadow grows as it does
_ADVICE_HIDDEN_TIME = 1.5  # s
_ADVICE_SPACING = 0.05  # m between points of structure
_BODY_SLACK = 0.2  # m around the body within which a hole between lidars is the body itself


@dataclass(frozen=True, eq=False)
class _Moment:
    """What all the parts of one prediction share."""

    begin: float  # s
    now: float  # s; the latest beam
    sensor: Array
    sensed_range: float  # m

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
        timing = robot.timing
        # A generous guess at what top speed needs. The planner enforces the range actually given.
        braking = max(timing.brake_time, top_speed / (timing.deceleration or math.inf))
        driving = 1 / robot.lidar.rate + 2 * timing.tau_plan + braking
        stopping = driving + (1.0 if robot.feedback else 3.0)
        self.wanted_range = top_speed * driving + speed * stopping + 2 * robot.footprint.reach + 1

    def forget_free_space(self) -> None:
        self._free.forget()

    def forecast(self, watches: list[Watch], sightings: list[Sighting], now: float) -> Prediction:
        """Predict from one sighting for each watch. No region begins later than `now`."""
        views = [sighting.view for sighting in sightings]
        newest = max(views, key=lambda view: view.end)
        sensor = newest.origin
        reach = max(view.reach - math.dist(view.origin, sensor) for view in views)
        rim = 1.5 * (OUTLINE_TOLERANCE.fixed + OUTLINE_TOLERANCE.spread * reach)
        moment = _Moment(
            begin=min(now, *(view.begin for view in views)),
            now=newest.end,
            sensor=sensor,
            sensed_range=max(min(self.wanted_range, reach - rim), polar.NEAREST),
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
            covers = np.vstack([sighting.covers for sighting in sightings])
            for ring in rings:
                regions += self._frontier(ring, covers, views, tracks, moment)
        for sighting in sightings:
            for line, margin, moved in sighting.loose:
                growth = self._speed if moved else self._eased(self._speed, moment)
                regions.append(
                    Region(line, moment.begin, radius=margin, growth=growth, closed=False)
                )
        movers = []
        for watch, view in zip(watches, views, strict=True):
            for track in watch.tracker.tracks:
                regions += self._track_regions(track, view.end - track.seen_at, moment)
                if view.end - track.seen_at < _ADVICE_HIDDEN_TIME:
                    movers.append(self._mover(track, moment))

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
            notes=self._notes(views),
        )

    def _notes(self, views: list[View]) -> tuple[str, ...]:
        if not _blind_to_all(views).any():
            return ()
        if self._settings.blind_sector == "clear":
            return ("assuming that nothing approaches from the lidar's blind sector",)
        return (
            "the lidar's blind sector may hide anything, which can hold the robot still; "
            "`perception: {blind_sector: clear}` assumes that nothing approaches from there",
        )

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

    def _eased(self, growth: float, moment: _Moment) -> float:
        """The growth of something in sight that has not been seen to move."""
        return max(growth * (1 - moment.relief), min(growth, _STANDING_GROWTH))

    def _frontier(
        self, ring: Array, covers: Array, views: list[View], tracks: list[Track], moment: _Moment
    ) -> list[Region]:
        """The edges of free space across which something unseen may step."""
        pieces = lines.uncovered(ring, covers, *moment.sensor, moment.sensed_range)
        starts, ends, middles = pieces[:, :2], pieces[:, 2:4], (pieces[:, :2] + pieces[:, 2:4]) / 2
        growth = np.full(len(pieces), self._speed * (1 - moment.relief))
        moving = [track for track in tracks if track.is_moving(moment.now)]

        def reach(track: Track) -> tuple[float, float, float]:
            """Whoever was seen moving may be anywhere hidden within this disc."""
            travel = self._speed * (moment.now - track.seen_at)
            return track.x, track.y, track.detection.width + 0.5 + travel

        if moment.relief and moving:
            growth[lines.within(middles, np.array([reach(track) for track in moving]))] = (
                self._speed
            )
        if not self._worst_case:
            growth = np.minimum(growth, self._shadow_growth(middles, tracks, moment))
            hidden = [
                reach(track) for track in moving if moment.now - track.seen_at > _COAST_TIME / 2
            ]
            near_hidden = lines.within(middles, np.reshape(hidden, (-1, 3)))
            growth[near_hidden] = np.maximum(growth[near_hidden], self._bound)
        if self._settings.blind_sector == "clear":
            growth[_blind_to_all(views)[polar.bins_of(middles - moment.sensor)]] = 0.0

        joined = np.abs(starts[1:] - ends[:-1]).sum(axis=1) < 1e-6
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

    def _motion(self, track: Track, moment: _Moment) -> tuple[float, float]:
        """The disc of velocities that a track may take: the share of its own at the centre, and
        the radius.
        """
        if self._worst_case or not track.is_trusted(moment.now):
            return 0.0, self._speed
        if track.is_standing(moment.now):
            return 0.0, self._eased(self._bound, moment)
        fastest = self._speed
        if track.is_steady(moment.now):
            fastest = min(fastest, track.top_speed + self._settings.speed_gain)
        # Velocities beyond the fastest need no cover, so the disc slides back towards zero. For
        # something slow it gets there, and then covers every sudden turn.
        radius = min(self._bound, fastest)
        return min(1.0, (fastest - radius) / max(track.speed, 1e-9)), radius

    def _track_regions(self, track: Track, hidden: float, moment: _Moment) -> list[Region]:
        detection, motions = track.detection, [self._motion(track, moment)]
        share = motions[0][0]
        # While it is hidden the frontier stands in for it, but that does not follow a velocity.
        if hidden > (_COAST_TIME if share else 0.0):
            return []
        distance = math.dist((detection.x, detection.y), moment.sensor)
        if distance > moment.sensed_range + detection.width + PERSON_RADIUS:
            return []
        if not self._worst_case and track.sightings > 1 and track.speed > 1.1 * self._speed:
            motions.append((1.0, self._bound))
        outline = detection.outline(whole=share > 0, person=track.person)
        sweep = max(track.seen_at + hidden - moment.begin, 0.0)
        return [
            Region(
                outline + np.array([track.vx, track.vy]) * (share * (hidden - sweep / 2)),
                moment.begin,
                velocity=(track.vx * share, track.vy * share),
                radius=detection.margin + growth * hidden + share * track.speed * sweep / 2,
                growth=growth,
            )
            for share, growth in motions
        ]

    def _mover(self, track: Track, moment: _Moment) -> tuple[float, ...]:
        """A row of Advice.movers."""
        detection = track.detection
        moving = track.is_moving(moment.now)
        share = min(1.0, 1.2 * self._speed / max(track.speed, 1e-9)) if moving else 0.0
        radius = max(detection.width / 2, PERSON_RADIUS * track.person) + detection.margin
        centre = track.centre(moment.now) if moving else (track.x, track.y)
        growth = min(self._motion(track, moment)[1], self._bound)
        return (moment.now, math.inf, *centre, share * track.vx, share * track.vy, radius, growth)

    def _shadow_growth(self, points: Array, tracks: list[Track], moment: _Moment) -> Array:
        """The most that the frontier may grow at each point on account of what casts it.

        Were a moving object's shadow to grow at the speed bound, tracking would gain nothing.
        Just behind the object it grows as the object does, and further back at the velocity bound.
        """
        rows = [
            (
                track.detection.x,
                track.detection.y,
                track.detection.width / 2 + track.detection.margin + 0.1,
                self._motion(track, moment)[1],
            )
            for track in tracks
            if moment.now - track.seen_at < _COAST_TIME
            and track.is_trusted(moment.now)
            and track.is_moving(moment.now)
        ]
        x, y, radii, growths = np.reshape(rows, (-1, 4)).T
        centres = (x - moment.sensor[0]) + 1j * (y - moment.sensor[1])
        distances = np.maximum(np.abs(centres), 1e-6)
        turned = ((points - moment.sensor) @ (1, 1j))[:, None] * (centres.conj() / distances)
        behind = turned.real - distances
        shadowed = (behind > -radii) & (
            np.abs(turned.imag) < radii * np.maximum(turned.real / distances, 1)
        )
        limits = np.where(behind < radii + _SHADOW_TIME * self._bound, growths, self._bound)
        return np.asarray(np.where(shadowed, limits, self._speed).min(axis=1, initial=self._speed))

    def _assumed_clear(self, watches: list[Watch], views: list[View], limit: float) -> list[Array]:
        """Blind sectors, up to whatever is known to be in them."""
        if self._settings.blind_sector != "clear":
            return []
        known = np.vstack([*(view.points for view in views), *(watch.unseen for watch in watches)])
        outlines = []
        for view in views:
            if view.blind is not None:
                offsets = known - view.origin
                radii = keep_out(view.error).at(lengths(offsets))
                assumed = np.where(view.blind, limit, polar.NEAREST)
                polar.block(assumed, offsets, radii)
                outlines.append(view.outline(np.maximum(assumed, view.free), limit))
        return outlines

    def _is_body(self, ring: Array, views: list[View], moment: _Moment) -> bool:
        """Whether a hole between the lidars' views is only the robot, with nothing touching it."""

        pose = max(views, key=lambda view: view.end).path.poses[-1]
        odom_in_base = relative(pose, (0.0, 0.0, 0.0))

        def gaps(points: Array) -> Array:
            return body_distance(self._robot.footprint, transform_points(odom_in_base, points))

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


def _structure(watches: list[Watch], sightings: list[Sighting], moment: _Moment) -> Array:
    """Points on walls and on whatever else has stood still for a while, thinned out."""
    parts = [watch.unseen for watch in watches]
    for watch, sighting in zip(watches, sightings, strict=True):
        standing = [
            (track.x, track.y, track.detection.width)
            for track in watch.tracker.tracks
            if track.is_standing(moment.now)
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
