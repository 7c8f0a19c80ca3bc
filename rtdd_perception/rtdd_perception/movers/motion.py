"""Promise 3: where each mover, and whatever it hides, is predicted to go."""

from __future__ import annotations

import math

import numpy as np

from rtdd_core.world.geometry import Array
from rtdd_core.world.prediction import Region
from rtdd_perception import lines
from rtdd_perception.movers.objects import PERSON_RADIUS
from rtdd_perception.movers.tracking import Track
from rtdd_perception.settings import Settings

COAST_TIME = 0.45  # s for which a lost track's velocity is still relied on
_GLIMPSE_TIME = 0.25  # s out of sight before a track counts as hidden
_SWAY = 0.02  # m/s by which even a mover that has paused may depart from its velocity
_SWERVE = 0.4  # of its recent top speed, likewise
_CLOSE = 1.0  # m from the sensor; beyond it, fewer beams tell how legs are moving
_STIRRING = 1.6  # m/s for each metre beyond that, of what has only just begun to move
_STRIDE = 0.5  # m for each metre beyond it, up to one, by which a walker's legs may be elsewhere
_STRIDING = 0.55  # m/s from which legs swing out from under a body
_SHADOW_TIME = 1.5  # s at the velocity bound: how far behind a mover its shadow grows as it does
_CENTRE_SLACK = 0.2  # m besides its width, within which all of a track is from its centre


class Motion:
    """The bounds in force at one time, for a speed bound of `speed`."""

    def __init__(self, settings: Settings, speed: float, now: float) -> None:
        self._bound = min(speed, settings.velocity_bound)
        self._speed_margin = settings.speed_margin
        self._speed = speed
        self._now = now

    def velocities(self, track: Track) -> tuple[tuple[float, float], float]:
        """The centre and the radius of a disc of the velocities that it may take, m/s."""
        if not track.travelled:
            return (0.0, 0.0), min(_STIRRING * _far(track), self._speed) * (
                not track.may_be_flicker
            )
        radius = min(_SWAY + _SWERVE * track.top_speed, self._bound)
        # Velocities beyond the speed bound need no cover, unless it is seen to break that bound.
        share = min(1.0, (self._speed - radius) / max(track.speed, 1e-9))
        share = 1.0 if track.speed > 1.3 * self._speed else share
        return (share * track.vx, share * track.vy), radius

    def regions(self, track: Track, begin: float, seen_until: float, lingers: bool) -> list[Region]:
        """A track's region from `begin`, if it has one. Its sensor last looked at `seen_until`.

        While it is hidden the frontier stands in for it, unless it `lingers` in a blind sector.
        """
        detection, hidden = track.detection, seen_until - track.seen_at
        velocity, growth = self.velocities(track)
        drift, sweep = math.hypot(*velocity), max(seen_until - begin, 0.0)
        if not (growth and (lingers or hidden <= (COAST_TIME if drift else 0.0))):
            return []
        striding = track.top_speed > _STRIDING
        outline = detection.outline(whole=striding, person=striding and track.person)
        outline += np.multiply(velocity, hidden - sweep / 2)
        radius = detection.margin + growth * hidden + drift * sweep / 2
        radius += _STRIDE * min(_far(track), 1.0) * (track.person and track.travelled)
        return [Region(outline, begin, math.inf, velocity, radius, growth)]

    def of_frontier(self, points: Array, sensor: Array, tracks: list[Track]) -> Array:
        """How fast something may step out at each point (n, 2): only a mover or what it hides."""
        tracks = [track for track in tracks if track.travelled]
        speeds = self._in_shadows(points, sensor, tracks)
        for track in tracks:
            if (hidden := self._now - track.seen_at) > _GLIMPSE_TIME:
                pace = self.velocities(track)[1]
                reach = track.size + _CENTRE_SLACK + pace * min(hidden, 1.0)
                hiding = lines.within(
                    points, np.array([[*track.centre(track.seen_at + min(hidden, 1.0) / 2), reach]])
                )
                speeds[hiding] = np.maximum(speeds[hiding], pace)
        return speeds

    def expected(self, track: Track) -> tuple[float, ...]:
        """A row of SceneEstimate.movers. Its growth allows for a little more speed than of late.

        Where `velocity_bound` is no less than the speed bound, it also allows for any sudden turn.
        """
        detection = track.detection
        share = min(1.0, 1.2 * self._speed / max(track.speed, 1e-9)) * track.travelled
        radius = max(detection.width / 2, PERSON_RADIUS * (track.person and track.travelled))
        turns_at_once = self._bound == self._speed
        usual = track.top_speed * (1.0 if turns_at_once else _SWERVE)
        growth = min(usual + self._speed_margin, self._bound)
        centre = track.centre(self._now) if track.travelled else (track.x, track.y)
        velocity = share * track.vx, share * track.vy
        return (self._now, math.inf, *centre, *velocity, radius + detection.margin, growth)

    def _in_shadows(self, points: Array, sensor: Array, tracks: list[Track]) -> Array:
        """A mover's shadow grows as the mover does, and further back at the velocity bound."""
        rows = [
            (seen.x, seen.y, seen.width / 2 + seen.margin + 0.1, self.velocities(track)[1])
            for track, seen in ((track, track.detection) for track in tracks)
            if self._now - track.seen_at < COAST_TIME
        ]
        if not rows:
            return np.zeros(len(points))
        x, y, radii, own_speeds = np.array(rows).T
        centres = (x - sensor[0]) + 1j * (y - sensor[1])
        distances = np.maximum(np.abs(centres), 1e-6)
        turned = ((points - sensor) @ (1, 1j))[:, None] * (centres.conj() / distances)
        behind, aside = turned.real - distances, np.abs(turned.imag)
        shadowed = (behind > 0) & (aside < radii * turned.real / distances)
        speeds = np.where(behind < radii + _SHADOW_TIME * self._bound, own_speeds, self._bound)
        return np.asarray((shadowed * speeds).max(axis=1, initial=0.0))


def _far(track: Track) -> float:
    return max(track.detection.distance - _CLOSE, 0.0)
