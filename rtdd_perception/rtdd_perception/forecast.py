"""Sightings to a Prediction: closed space, its growing frontier, and the objects in sight."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rtdd_core.geometry import Array, relative, transform_points
from rtdd_core.occupancy import OccupancyMap
from rtdd_core.prediction import Advice, Prediction, Region
from rtdd_core.robot import Robot
from rtdd_perception import lines, polar
from rtdd_perception.beams import Mask, body_distance, lengths
from rtdd_perception.free_space import FreeSpace
from rtdd_perception.frontier import Frontier, has_room
from rtdd_perception.motion import COAST_TIME, Creep, Motion
from rtdd_perception.objects import PERSON_RADIUS
from rtdd_perception.settings import Settings
from rtdd_perception.tracking import Track
from rtdd_perception.view import OUTLINE_TOLERANCE, View, keep_out
from rtdd_perception.watch import Sighting, Watch

CREEP_NOTE = "creeping, and assuming that nobody steps out of hiding or bolts from a standstill"
DROPOUT_NOTE = "something in plain sight has stopped echoing, and is taken to be where it was"
_ADVICE_HIDDEN_TIME = 1.5  # s
_ADVICE_DRIFT = 0.12  # m/s; anything faster would leave a trail of walls for the route to avoid
_ADVICE_SPACING = 0.05  # m between points of structure
_BLIND_GUARD = 0.5  # m around the body within which a blind sector is never excused
_BODY_SLACK = 0.2  # m around the body within which a hole between lidars is the body itself


@dataclass(frozen=True, eq=False)
class _Moment:
    """What all the parts of one prediction share."""

    begin: float  # s
    now: float  # s; the latest beam
    sensor: Array
    sensed_range: float  # m
    odom_in_base: tuple[float, float, float]
    motion: Motion


class Forecaster:
    """Fuses the latest sighting of every lidar with the memory of free space."""

    def __init__(
        self, robot: Robot, settings: Settings, speed: float, worst_case: bool, horizon: float
    ) -> None:
        self._robot = robot
        self._settings = settings
        self._speed = speed
        self._horizon = horizon
        self._worst_case = worst_case

        self._free = FreeSpace(speed)
        top_speed = max(robot.limits.max_speed, -robot.limits.min_speed)
        timing = robot.timing
        # A generous guess at what top speed needs. The planner enforces the range actually given.
        braking = max(timing.brake_time, top_speed / (timing.deceleration or math.inf))
        driving = 1 / robot.lidar.rate + 2 * timing.tau_plan + braking
        stopping = driving + (1.0 if robot.feedback else 3.0)
        self.wanted_range = top_speed * driving + speed * stopping + 2 * robot.footprint.reach + 1
        self._creep = Creep(settings.creep_speed, stopping)

    def forget_free_space(self) -> None:
        self._free.forget()

    def forecast(
        self,
        watches: list[Watch],
        sightings: list[Sighting],
        known_map: OccupancyMap | None,
        now: float,
    ) -> Prediction:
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
            odom_in_base=relative(newest.path.poses[-1], (0.0, 0.0, 0.0)),
            motion=Motion(self._settings, self._speed, self._worst_case, newest.end),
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
        frontier = self._frontier(rings, sightings, known_map, moment)
        growth = self._frontier_growth(frontier, tracks, moment)
        if self._speed and not self._worst_case:
            doubts = self._doubts(frontier, growth, sightings, tracks, moment)
            self._creep.update(moment.now, newest.path.speed, *doubts)
            if self._creep.active:
                moment.motion.creeping = True
                growth = self._frontier_growth(frontier, tracks, moment)
        regions += frontier.regions(growth, moment.begin)
        for sighting in sightings:
            for line, margin, moved in sighting.loose:
                speed = moment.motion.of_untracked(moved)
                regions.append(
                    Region(line, moment.begin, radius=margin, growth=speed, closed=False)
                )
        lost = np.vstack([watch.dropouts.discs for watch in watches])
        regions += [Region(disc[None, :2], moment.begin, radius=float(disc[2])) for disc in lost]
        movers = []
        for watch, view in zip(watches, views, strict=True):
            for track in watch.tracker.tracks:
                regions += self._track_regions(track, view, moment)
                if view.end - track.seen_at < _ADVICE_HIDDEN_TIME:
                    movers.append(self._mover(track, moment))

        notes = [CREEP_NOTE] * self._creep.active + self._blind_notes(views)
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
            notes=tuple(notes + [DROPOUT_NOTE] * bool(len(lost))),
            speed_limit=self._settings.creep_speed if self._creep.active else math.inf,
        )

    def _blind_notes(self, views: list[View]) -> list[str]:
        if not _blind_to_all(views).any():
            return []
        if self._settings.blind_sector == "clear":
            return ["assuming that nothing approaches from the lidar's blind sector"]
        return [
            "the lidar's blind sector may hide anything, which can hold the robot still; "
            "`perception: {blind_sector: clear}` assumes that nothing approaches from there"
        ]

    def _frontier(
        self,
        rings: list[Array],
        sightings: list[Sighting],
        known_map: OccupancyMap | None,
        moment: _Moment,
    ) -> Frontier:
        covers = np.vstack([sighting.covers for sighting in sightings])
        found = [
            lines.uncovered(ring, covers, *moment.sensor, moment.sensed_range)
            for ring in (rings if self._speed else [])
        ]
        pieces = np.vstack([np.zeros((0, 5)), *found])
        starts, ends = pieces[:, :2], pieces[:, 2:4]
        middles = (starts + ends) / 2
        blind = _blind_to_all([sighting.view for sighting in sightings])
        blind = blind[polar.bins_of(middles - moment.sensor)]
        room = ~blind if self._settings.blind_sector == "clear" else np.ones_like(blind)
        if not self._worst_case:
            room &= has_room(starts, ends, rings, known_map)
        return Frontier(pieces, middles, room, blind)

    def _doubts(
        self,
        frontier: Frontier,
        growth: Array,
        sightings: list[Sighting],
        tracks: list[Track],
        moment: _Moment,
    ) -> tuple[Array, Array]:
        """The gap to each hiding place or thing that was never seen to move, and its growth."""
        hiding = frontier.room & ~moment.motion.within_reach(frontier.middles, tracks)
        surfaces = [
            line for sighting in sightings for line, _, moved in sighting.loose if not moved
        ]
        standing = [
            track.detection.outline(whole=False, person=track.person)
            for track in tracks
            if track.is_standing(moment.now) and moment.now - track.seen_at < COAST_TIME
        ]
        counts = sum(map(len, surfaces)), sum(map(len, standing))
        others = np.repeat((self._speed, moment.motion.bound), counts)
        points = np.vstack([frontier.middles[hiding], *surfaces, *standing])
        return self._gaps(points, moment), np.concatenate([growth[hiding], others])

    def _gaps(self, points: Array, moment: _Moment) -> Array:
        return body_distance(self._robot.footprint, transform_points(moment.odom_in_base, points))

    def _frontier_growth(self, frontier: Frontier, tracks: list[Track], moment: _Moment) -> Array:
        middles = frontier.middles
        if self._worst_case or not len(middles):
            return np.where(frontier.room, self._speed, 0.0)
        growth = moment.motion.of_frontier(middles, frontier.room, moment.sensor, tracks)
        if self._settings.blind_sector == "clear":
            growth[frontier.blind] = 0.0
        elif frontier.blind.any():
            beside = self._gaps(middles, moment) < _BLIND_GUARD
            growth[frontier.blind & frontier.room & beside] = self._speed
        return growth

    def _track_regions(self, track: Track, view: View, moment: _Moment) -> list[Region]:
        detection, hidden = track.detection, view.end - track.seen_at
        distance = math.dist((detection.x, detection.y), moment.sensor)
        if distance > moment.sensed_range + detection.width + PERSON_RADIUS:
            return []
        sweep = max(track.seen_at + hidden - moment.begin, 0.0)
        # A blind sector taken to be clear has no frontier to stand in for what went into it.
        lingers = False
        if hidden and view.blind is not None and self._settings.blind_sector == "clear":
            gap = self._gaps(np.array([[detection.x, detection.y]]), moment)[0]
            lingers = gap < track.size + _BLIND_GUARD
        regions = []
        for disc in moment.motion.of_track(track):
            drift = math.hypot(*disc.centre)
            # While it is hidden the frontier stands in for it, but that follows no velocity.
            if lingers or hidden <= (COAST_TIME if drift else 0.0):
                outline = detection.outline(whole=drift > 0, person=track.person)
                outline += np.multiply(disc.centre, hidden - sweep / 2)
                radius = detection.margin + disc.radius * hidden + drift * sweep / 2
                regions.append(
                    Region(outline, moment.begin, math.inf, disc.centre, radius, disc.radius)
                )
        return regions

    def _mover(self, track: Track, moment: _Moment) -> tuple[float, ...]:
        """A row of Advice.movers."""
        detection = track.detection
        moving = track.is_moving(moment.now)
        share = min(1.0, 1.2 * self._speed / max(track.speed, 1e-9)) if moving else 0.0
        radius = max(detection.width / 2, PERSON_RADIUS * track.person) + detection.margin
        centre = track.centre(moment.now) if moving else (track.x, track.y)
        growth = min(moment.motion.of_track(track)[0].radius, moment.motion.bound)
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
                radii = keep_out(view.error).at(lengths(offsets))
                assumed = np.where(view.blind, limit, polar.NEAREST)
                polar.block(assumed, offsets, radii)
                outlines.append(view.outline(np.maximum(assumed, view.free), limit))
        return outlines

    def _is_body(self, ring: Array, views: list[View], moment: _Moment) -> bool:
        """Whether a hole between the lidars' views is only the robot, with nothing touching it."""

        slack = _BODY_SLACK + max(view.path.speed * (moment.now - view.begin) for view in views)
        extent = self._gaps(ring, moment).max()
        return bool(
            extent < slack
            and all(
                (self._gaps(view.points, moment) > max(extent, 0) + view.margins).all()
                for view in views
            )
        )


def _blind_to_all(views: list[View]) -> Mask:
    blind = np.ones(polar.BINS, dtype=np.bool_)
    for view in views:
        blind &= view.blind is not None and view.blind
    return blind


def _structure(watches: list[Watch], sightings: list[Sighting], moment: _Moment) -> Array:
    """Points on walls and on whatever else has stood still for a while, thinned out."""
    parts = [part for watch in watches for part in (watch.unseen, watch.dropouts.discs[:, :2])]
    for watch, sighting in zip(watches, sightings, strict=True):
        standing = [
            (track.x, track.y, track.detection.width)
            for track in watch.tracker.tracks
            if track.is_standing(moment.now) and track.speed < _ADVICE_DRIFT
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
