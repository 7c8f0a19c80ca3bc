"""Views to the regions of promises 1 and 2. Nothing here tracks, or tells walls from people."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, relative, transform_points
from rtdd_core.world.prediction import Region
from rtdd_perception import polar
from rtdd_perception.lines import Mask
from rtdd_perception.readings.beams import body_distance, lengths
from rtdd_perception.readings.view import View
from rtdd_perception.settings import Settings
from rtdd_perception.space.blind_contact import BlindContact
from rtdd_perception.space.free_space import FreeSpace, Frontier, all_but, rings_round
from rtdd_perception.space.minimum_range import MinimumRange
from rtdd_perception.space.returns import Returns
from rtdd_perception.space.seen_space import SeenSpace
from rtdd_perception.space.walls import Walls

START_COLLAR = 0.1  # m of a blind sector, round the body, that is taken as clear at start-up
DECLARED_COLLAR = 1.0  # m, likewise, where it is declared clear
_SWING = 0.06  # m by which a plan's set is wider, for each metre of the body's reach
_SKEW = 0.15  # share of a sweep by which a thing's turn in it may shift, as it or the robot moves
_ROOMY = 0.8  # m of free space round the body, beyond which memory adds nothing for a slow plan
_EDGE = 0.1  # m from a blind sector, within which a return may be of something that is in it
_WENT_IN_TIME = 10.0  # s for which a blind sector is shut after something was seen to go in


@dataclass(frozen=True, eq=False)
class Space:
    """Free space at one moment, in odom."""

    sensor: Array
    sensed_range: float  # m
    still: list[Region]  # all but what was free when last seen
    worst_case: list[Region]  # everywhere that anything within the speed bound can get to
    frontier: Frontier  # of what is free now, with a collar round the body
    seen_at: Array  # s; when each piece of the frontier was where it is
    watched: Mask  # from which pieces something may come: all but a blind sector's
    too_near: bool  # whether something may be inside a sensor's minimum range
    blind_contact: bool  # whether something may be touching the body in a blind sector
    intruders: Array  # (n, 2) new returns where nothing within the speed bound could have got to


class Surroundings:
    """Hand each new view to `observe`, and the latest of every sensor to `space`."""

    def __init__(self, robot: Robot, settings: Settings, speed: float, may_touch: bool) -> None:
        """`speed` bounds the obstacles'. `may_touch` is whether the contact speed is above 0."""
        self.returns = Returns()
        self._footprint, self._settings = robot.footprint, settings
        self._range = _wanted_range(robot, speed)
        self._minimum_ranges: dict[int, MinimumRange] = defaultdict(
            lambda: MinimumRange(speed, settings.smallest_width, may_touch)
        )
        self._blind_contact = BlindContact(robot.footprint, speed, may_touch)
        self._free, self._seen = FreeSpace(speed), SeenSpace(robot.footprint.reach)
        self._collar = START_COLLAR + _SWING * robot.footprint.reach
        roomy = shapely.buffer(shapely.Point(0, 0), robot.footprint.reach + _ROOMY, quad_segs=3)
        self._roomy = shapely.get_coordinates(roomy)
        self._pose, self._centre = np.zeros(3), np.zeros(2)
        self._went_in_at = -math.inf
        self._speed, self._alone = speed, True
        self._frontier: Frontier | None = None  # of the last view, with lost beams bridged
        self._times = 0.0, 0.0  # s; the first and the last beam of the views before

    def gaps(self, points: Array) -> Array:
        """How far each point (n, 2) is from the body, as of the last view."""
        local = transform_points(relative(self._pose, (0.0, 0.0, 0.0)), points)
        return body_distance(self._footprint, local)

    def observe(self, view: View, sensor: int, clear: bool) -> tuple[View, Array]:
        """Return the view without the space behind kept returns, and how long its own have stood.

        `clear` is the user's word that what this sensor cannot see is free at start-up.
        """
        self._pose = view.path.poses[-1]
        self._centre = np.array(self._footprint.centre(self._pose)[:2])
        self._minimum_ranges[sensor].observe(view)
        stood = self.returns.observe(view, sensor)
        self.returns.forget(self.gaps(self.returns.kept["place"]), self._range, view.end)
        view = self._blocked(view, sensor)
        if view.beams.lost_run and self._frontier is not None:
            # What is in a gap between beams now, and not near where something was or could hide
            # before, would have had to lose all its echoes twice running.
            advance = self._speed * self._elapsed([view])
            bridged = self._frontier.block(view.origin, view.bridged, advance)
            view = replace(view, free=np.maximum(view.free, bridged))
        self._seen.move_to(self._centre)
        self._seen.observe(view)
        # No plan takes the body where it has not looked, so it has just started, or was pushed.
        rim = self._footprint.outline(self._pose) - self._centre
        under = self._centre + rim * np.maximum(1 - 2 * self._seen.cell / lengths(rim), 0)[:, None]
        if not self._seen.is_marked(np.vstack([under, self._centre])).all():
            self._assume_collar(view, clear)
        return view, stood

    def get_ready(self) -> None:
        """Do now what can be done of the next `space`."""
        self._free.get_ready()

    def saw_something_go_in(self, time: float) -> None:
        """Rely on no memory of the blind sector for a while."""
        self._went_in_at = time

    def space(self, views: list[View], walls: Walls, blind_sector: str, doubt: float) -> Space:
        """`views` are in the order of their sensors, and may be `doubt` s older than they seem.

        `blind_sector` is the setting in force, or empty if some sensor looks in every direction.
        """
        wary = blind_sector == "unknown"
        newest = max(views, key=lambda view: view.end)
        if len(views) > 1:
            views = [self._blocked(view, sensor) for sensor, view in enumerate(views)]
        reach = max(view.reach - math.dist(view.origin, newest.origin) for view in views)
        rim = 1.5 * (polar.OUTLINE_TOLERANCE.fixed + polar.OUTLINE_TOLERANCE.spread * reach)
        sensed_range = max(min(self._range, reach - rim), polar.NEAREST)
        outlines = [polar.outline(view.origin, view.free, sensed_range + rim) for view in views]
        begin, kept = min(view.begin for view in views), self.returns.kept
        inside = self._free.update(outlines, self._elapsed(views), kept["place"], kept["radius"])

        shape = self._free.shape
        if all(view.blind is not None for view in views):
            body = shapely.polygons(self._footprint.outline(self._pose))
            shape = shapely.union(
                shape, shapely.buffer(body, self._collar * (not wary), quad_segs=2)
            )
        rings = rings_round(shape, self._centre)
        self._times, self._alone = (begin, newest.end), len(views) == 1
        frontier = Frontier.of(rings, walls, newest.origin, sensed_range)
        self._frontier = None
        if any(view.beams.lost_run for view in views):
            bridged = polar.outline(newest.origin, newest.bridged, sensed_range + rim)
            ring = np.vstack([bridged, bridged[:1]])
            self._frontier = Frontier.of([ring], walls, newest.origin, sensed_range)
        seen_at = newest.looked_at(frontier.middles)
        if not self._alone:
            seen_at = np.full_like(seen_at, begin)
        watched = ~_in_blind_sector(views, frontier, walls) | wary
        too_near = [region for each in self._minimum_ranges.values() for region in each.regions()]
        touched = bool(blind_sector) and self._touches_at_the_edge(views)
        touching = self._blind_contact.regions(touched, self._centre, begin)
        worst_case = frontier.regions(np.where(watched, self._speed, 0.0), seen_at - doubt)
        if blind_sector == "remembered":
            worst_case += all_but(rings, begin)
        return Space(
            sensor=newest.origin,
            sensed_range=sensed_range,
            still=all_but(
                rings_round(self._last_seen_free(views, newest.end), self._centre), begin
            ),
            worst_case=worst_case + too_near + touching,
            frontier=frontier,
            seen_at=seen_at,
            watched=watched,
            too_near=bool(too_near),
            blind_contact=bool(touching),
            intruders=kept["place"][inside & (kept["seen"] == newest.end)],
        )

    def _touches_at_the_edge(self, views: list[View]) -> bool:
        """Whether a return inside the footprint is beside a place that no view sees."""
        points = np.vstack([view.points for view in views])
        inside = points[self.gaps(points) <= 0]
        beside = inside[:, None] + _EDGE * polar.DIRECTIONS[:: polar.BINS // 8]
        return bool(len(inside) and unseen_by_all(views, beside.reshape(-1, 2)).any())

    def _elapsed(self, views: list[View]) -> float:
        """The longest time between the last look in any direction and the one before it."""
        begin, end = min(view.begin for view in views), max(view.end for view in views)
        began, ended = self._times
        if len(views) > 1 or not self._alone:
            return end - min(began, begin)
        return max(end - ended, begin - began, 0.0) + _SKEW * (end - begin)

    def _blocked(self, view: View, sensor: int) -> View:
        others = self.returns.besides(view, sensor)
        bridged = self.returns.block(view.origin, view.bridged, others)
        return replace(view, free=np.minimum(view.free, bridged), bridged=bridged)

    def _assume_collar(self, view: View, clear: bool) -> None:
        centres = self._seen.centres
        gaps, slack = self.gaps(centres), 2 * self._seen.cell
        near = gaps < DECLARED_COLLAR + view.beams.nearest
        hidden, collar = np.zeros_like(near), self._collar
        for shift in slack * polar.DIRECTIONS[:: polar.BINS // 4]:
            hidden[near] |= unseen_by_all([view], centres[near] + shift)
        if clear:
            collar = DECLARED_COLLAR
            if view.beams.sees_over:
                collar += view.beams.nearest
                hidden |= lengths(centres - view.origin) < view.beams.nearest + slack
        declared = self._settings.clear_at_start
        self._seen.assume_free(
            (gaps < declared + slack * bool(declared)) | (gaps <= 0) | (hidden & (gaps < collar))
        )

    def _last_seen_free(self, views: list[View], now: float) -> Any:
        shape, centre = self._free.shape, self._centre
        for view in views:
            if view.beams.nearest:
                too_near = shapely.buffer(
                    shapely.points(view.origin), 1.02 * view.beams.nearest, quad_segs=4
                )
                shape = shapely.difference(shape, too_near)
        if shapely.contains(shape, shapely.polygons(self._roomy + centre)):
            return shape
        ranges = self._seen.ranges(centre)
        if now - self._went_in_at < _WENT_IN_TIME:
            rays = centre + polar.DIRECTIONS * ranges[:, None]
            beside = ranges - self.gaps(rays) + self._collar
            ranges = np.where(unseen_by_all(views, rays), np.minimum(ranges, beside), ranges)
        remembered = polar.outline(centre, self.returns.block(centre, ranges))
        return shapely.union(shape, shapely.polygons(remembered))


def _in_blind_sector(views: list[View], frontier: Frontier, walls: Walls) -> Mask:
    """Which pieces no sensor sees, with the bit of mapped wall onto which their line runs on."""
    middles = frontier.middles
    blind = unseen_by_all(views, middles)
    if blind.any() and len(walls.covers):
        asked = np.flatnonzero(~blind & (frontier.pieces[:, 4] >= 0))
        widths = walls.width(lengths(middles[asked] - views[0].origin))
        beside = np.any(
            [
                unseen_by_all(views, middles[asked] + widths[:, None] * way)
                for way in 2 * polar.DIRECTIONS[:: polar.BINS // 8]
            ],
            axis=0,
        )
        blind[asked[beside]] = walls.gaps(middles[asked[beside]]) < widths[beside]
    return blind


def unseen_by_all(views: list[View], points: Array) -> Mask:
    """Whether each point (n, 2) lies in the blind sector of every view."""
    unseen = np.ones(len(points), dtype=np.bool_)
    for view in views:
        unseen &= view.blind is not None and view.blind[polar.bins_of(points - view.origin)]
    return unseen


def _wanted_range(robot: Robot, speed: float) -> float:
    """A generous guess at what top speed needs. The planner enforces the range actually given."""
    top_speed, timing = max(robot.limits.max_speed, -robot.limits.min_speed), robot.timing
    braking = max(timing.brake_time, top_speed / (timing.deceleration or math.inf))
    driving = 1 / robot.lidar.rate + 2 * timing.tau_plan + braking
    stopping = driving + (1.0 if robot.feedback else 3.0)
    return top_speed * driving + speed * stopping + 2 * robot.footprint.reach + 1
