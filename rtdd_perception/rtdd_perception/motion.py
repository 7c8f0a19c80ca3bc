"""How fast each thing is allowed to move. Everything that `tracked` adds about motion is here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rtdd_core.geometry import Array
from rtdd_perception import lines
from rtdd_perception.beams import Mask
from rtdd_perception.objects import PERSON_RADIUS
from rtdd_perception.settings import Settings
from rtdd_perception.tracking import Track

COAST_TIME = 0.45  # s for which a lost track's velocity is still relied on
_PATIENCE = 1.0  # s at a standstill before the robot counts as held up
_SHORTEST_STOP = 0.7  # s from a scan until a creeping robot is at rest again
_STANDING_GROWTH = 0.3  # m/s left, while creeping, to something in sight that could be a person
_SHADOW_TIME = 1.5  # s at the velocity bound: how far behind a mover its shadow grows as it does
_CENTRE_SLACK = 0.2  # m besides its width, within which all of a track is from its centre
_GLIMPSE_TIME = 0.25  # s out of sight before a track counts as hidden


@dataclass(frozen=True)
class Velocities:
    """A disc of velocities, in m/s."""

    centre: tuple[float, float]
    radius: float


class Creep:
    """Decides when a robot that is held up by things it has never seen move may edge past them.

    In a doorway the worst case forbids all motion. Creeping gives that guarantee up, at a low
    speed, and only for as long as such a thing is what is in the way.
    """

    def __init__(self, creep_speed: float, longest_stop: float) -> None:
        self.active = False
        self._speed = creep_speed
        self._longest_stop = longest_stop
        self._stop = _SHORTEST_STOP  # s of growth that the robot seems unable to outwait
        self._fast_at: float | None = None
        self._time: float | None = None

    def update(self, now: float, robot_speed: float, gaps: Array, growths: Array) -> None:
        """Take the distance from the body to each such thing, and its growth when not creeping."""
        elapsed, self._time = now - (now if self._time is None else self._time), now
        if self._fast_at is None or robot_speed > self._speed / 3:
            self._fast_at = now
        held_up = now - self._fast_at >= _PATIENCE
        # The planner's stopping time is not known here, so it is felt for.
        self._stop += elapsed * (0.5 if held_up else -0.5)
        self._stop = min(max(self._stop, _SHORTEST_STOP), self._longest_stop)
        in_the_way = bool((gaps < growths * self._stop + 0.15 * (1 + self.active)).any())
        self.active = self._speed > 0 and in_the_way and (held_up or self.active)


class Motion:
    """The bounds in force at one time. With `worst_case`, each is the obstacle speed bound."""

    def __init__(self, settings: Settings, speed: float, worst_case: bool, now: float) -> None:
        self.bound = speed if worst_case else min(speed, settings.velocity_bound)
        self.creeping = False
        self._settings = settings
        self._speed = speed
        self._worst_case = worst_case
        self._now = now

    def within_reach(self, points: Array, tracks: list[Track], unseen_for: float = -1.0) -> Mask:
        """Whether something that was seen moving, and not in that long, can be at each point."""
        discs = [
            (t.x, t.y, t.size + _CENTRE_SLACK + self._speed * (self._now - t.seen_at))
            for t in tracks
            if t.is_moving(self._now) and self._now - t.seen_at > unseen_for
        ]
        return lines.within(points, np.reshape(discs, (-1, 3)))

    def of_untracked(self, has_moved: bool) -> float:
        """The speed of a surface in sight that is neither structure nor an object."""
        return self._speed if has_moved else self._eased(self._speed)

    def of_track(self, track: Track) -> list[Velocities]:
        """Discs that together hold every velocity it may take. The first is the main one."""
        discs = [self._main_disc(track)]
        if not self._worst_case and track.sightings > 1 and track.speed > 1.1 * self._speed:
            discs.append(Velocities((track.vx, track.vy), self.bound))
        return discs

    def of_frontier(self, points: Array, room: Mask, sensor: Array, tracks: list[Track]) -> Array:
        """The speed at which something unseen may step out at each point (n, 2) in `tracked`.

        `room` says where someone could be hiding.
        """
        speeds = self._in_shadows(points, sensor, tracks)
        hiding = self.within_reach(points, tracks, _GLIMPSE_TIME)
        speeds[hiding] = np.maximum(speeds[hiding], self.bound)
        if self.creeping:
            room = room & self.within_reach(points, tracks)
        far_sides = [
            (t.x, t.y, t.size + _CENTRE_SLACK)
            for t in tracks
            if t.is_moving(self._now) and self._now - t.seen_at < COAST_TIME
        ]
        return speeds * (room | lines.within(points, np.reshape(far_sides, (-1, 3))))

    def _eased(self, speed: float) -> float:
        return min(speed, _STANDING_GROWTH) if self.creeping else speed

    def _main_disc(self, track: Track) -> Velocities:
        if self._worst_case or not track.is_trusted(self._now):
            return Velocities((0.0, 0.0), self._speed)
        if track.is_standing(self._now):
            return Velocities((0.0, 0.0), self._eased(self.bound))
        fastest = track.top_speed + self._settings.speed_gain
        if track.is_steady(self._now) and fastest < self.bound:
            return Velocities((0.0, 0.0), fastest)
        # Velocities beyond the speed bound need no cover, so the disc slides back towards zero.
        # Under a low speed bound it gets there, and then holds every sudden turn.
        share = min(1.0, (self._speed - self.bound) / max(track.speed, 1e-9))
        return Velocities((share * track.vx, share * track.vy), self.bound)

    def _in_shadows(self, points: Array, sensor: Array, tracks: list[Track]) -> Array:
        """Were a mover's shadow to grow at the speed bound, tracking it would gain nothing.

        Just behind the mover it grows as the mover does, and further back at the velocity bound.
        The same goes for a post, but anything still and wide enough to hide a person is a corner.
        """
        rows = [
            (seen.x, seen.y, seen.width / 2 + seen.margin + 0.1, self._main_disc(track).radius)
            for track, seen in ((track, track.detection) for track in tracks)
            if self._now - track.seen_at < COAST_TIME
            and track.is_trusted(self._now)
            and (track.is_moving(self._now) or seen.width < 2 * PERSON_RADIUS)
        ]
        x, y, radii, own_speeds = np.reshape(rows, (-1, 4)).T
        centres = (x - sensor[0]) + 1j * (y - sensor[1])
        distances = np.maximum(np.abs(centres), 1e-6)
        turned = ((points - sensor) @ (1, 1j))[:, None] * (centres.conj() / distances)
        behind, aside = turned.real - distances, np.abs(turned.imag)
        shadowed = (behind > -radii) & (aside < radii * np.maximum(turned.real / distances, 1))
        speeds = np.where(behind < radii + _SHADOW_TIME * self.bound, own_speeds, self.bound)
        return np.asarray(np.where(shadowed, speeds, self._speed).min(axis=1, initial=self._speed))
