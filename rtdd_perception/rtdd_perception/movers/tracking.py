"""Constant-velocity tracks of movers, which outlive occlusion, merging and splitting."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from rtdd_core.world.geometry import Array
from rtdd_perception.movers.objects import Detection

HIDDEN_TIME = 2.5  # s for which a track survives unseen
PAUSE_TIME = 6.0  # s without moving after which a mover counts as a still thing again
_SETTLE_TIME = 0.75  # s, likewise, for one that never got anywhere
_TRAVEL = 0.25  # m from where it was first seen, once it has got somewhere
_FAR_TRAVEL = 1.0  # m, likewise, for one that moves off into its own shadow
_STEP = 0.15  # m, besides the speed bound, by which a centre may shift from one view to the next
_SIGHTINGS_TO_CONFIRM = 3
_ACCELERATION_NOISE = 1.0  # m²/s³
_CENTRE_NOISE = 0.04  # m
_STEP_NOISE = 0.08  # m; the middle of the visible legs sways with each step
_TOP_SPEED_FADE = 1.5  # m/s²
_RESHAPED = 0.25  # m of sudden change in width, which means a merge or a split
_LEGS = 0.05
_GATE = 0.45  # m from the expected centre, besides what motion can explain
GAIT_SPEED = 0.3  # m/s; a slower estimate may be the changing view of something still


@dataclass(eq=False)
class Track:
    """An object's estimated centre and velocity in odom, as of when it was last seen."""

    detection: Detection
    seen_at: float  # s
    x: float
    y: float
    vx: float = 0.0
    vy: float = 0.0
    # Variance of position, covariance, variance of velocity; the same on both axes.
    covariance: tuple[float, float, float] = (_CENTRE_NOISE**2, 0.0, 2.0)
    sightings: int = 1
    entries: int = 0  # sightings in space that was seen free
    travelled: bool = False
    may_be_flicker: bool = False  # its sensor loses beams
    moved_at: float = -math.inf  # s
    missed_at: float = -math.inf  # s; when it was outside the region predicted for it
    legs: float = 0.0  # share of its recent sightings in which it had two
    size: float = 0.0  # m; its width when last seen whole, since a glimpse of its edge is narrower
    top_speed: float = 0.0  # m/s; the highest recent estimate, fading

    def __post_init__(self) -> None:
        self._born = self.x, self.y

    @property
    def person(self) -> bool:
        return self.legs > _LEGS

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    def centre(self, time: float) -> tuple[float, float]:
        """Where it is expected at `time`."""
        return self.x + self.vx * (time - self.seen_at), self.y + self.vy * (time - self.seen_at)

    def is_over(self, time: float) -> bool:
        """Whether it has been hidden, or has stood, for too long to count as a mover."""
        if self.travelled:
            return time - self.seen_at > HIDDEN_TIME or time - self.moved_at > PAUSE_TIME
        return time - self.seen_at > 0.25 or time - self.moved_at > _SETTLE_TIME

    def update(self, detection: Detection, time: float) -> None:
        """One step of the Kalman filter."""
        dt = time - self.seen_at
        position, mixed, velocity = self.covariance
        position += dt * (2 * mixed + dt * velocity) + _ACCELERATION_NOISE * dt**3 / 3
        mixed += dt * velocity + _ACCELERATION_NOISE * dt**2 / 2
        velocity += _ACCELERATION_NOISE * dt
        self.x, self.y = self.centre(time)
        dx, dy = detection.x - self.x, detection.y - self.y

        # When objects merge or part, the centre jumps without anything having moved.
        change = abs(detection.width - self.detection.width)
        if change > _RESHAPED and not (detection.legs and self.detection.legs):
            share = min(1.0, change / max(math.hypot(dx, dy), 1e-9))
            self.x, self.y = self.x + share * dx, self.y + share * dy
            dx, dy = (1 - share) * dx, (1 - share) * dy
        noise = (_STEP_NOISE if detection.legs else _CENTRE_NOISE) + 0.1 * detection.cut
        total = position + noise**2
        keep = noise**2 / total
        self.x, self.y = self.x + (1 - keep) * dx, self.y + (1 - keep) * dy
        self.vx, self.vy = self.vx + mixed / total * dx, self.vy + mixed / total * dy
        self.covariance = (keep * position, keep * mixed, velocity - mixed**2 / total)
        self.top_speed = max(self.top_speed - _TOP_SPEED_FADE * dt, self.speed)
        self.detection, self.seen_at, self.sightings = detection, time, self.sightings + 1
        self.note_evidence()

    def note_evidence(self) -> None:
        """Remember what the latest detection shows about the object."""
        detection, time = self.detection, self.seen_at
        measured = self.sightings > 2 * _SIGHTINGS_TO_CONFIRM and not detection.cut
        if detection.entered or (measured and self.speed > GAIT_SPEED):
            self.moved_at = time
        self.entries += detection.entered
        needed = _TRAVEL if self.entries >= _SIGHTINGS_TO_CONFIRM else _FAR_TRAVEL
        self.travelled |= math.dist(self._born, (self.x, self.y)) > needed and (
            measured or self.entries >= _SIGHTINGS_TO_CONFIRM
        )
        if detection.missed and measured:
            self.missed_at = time
        self.size = max(detection.width, self.size * detection.cut)
        self.legs += 0.2 * ((detection.legs == 2) - self.legs)


class Tracker:
    """The tracks of one lidar."""

    def __init__(self, obstacle_max_speed: float) -> None:
        self.tracks: list[Track] = []
        self._speed = obstacle_max_speed

    def expected(self, time: float, travelled: bool = False) -> Array:
        """Rows of x, y, radius: where each track that is in sight should be."""
        rows = [
            (*track.centre(time), 0.75 * track.detection.width + track.detection.margin + 0.1)
            for track in self.tracks
            if time - track.seen_at < 0.35 and track.travelled >= travelled
        ]
        return np.array(rows).reshape(-1, 3)

    def update(self, detections: list[Detection], time: float, lossy: bool = False) -> None:
        """Give each detection to the nearest track that can have made it.

        Only one that has entered free space may begin a track, or be a jump away from its own.
        Otherwise furniture would inherit the track of whoever walks past it.
        """
        self.tracks = [track for track in self.tracks if not track.is_over(time)]
        unmatched = set(range(len(detections)))
        if self.tracks and detections:
            expected = np.array([track.centre(time) for track in self.tracks])
            found = np.array([(detection.x, detection.y) for detection in detections])
            hidden = np.array([time - track.seen_at for track in self.tracks])[:, None]
            widths = np.array([track.detection.width for track in self.tracks])[:, None]
            apart = np.linalg.norm(expected[:, None] - found, axis=-1)
            allowed = apart < _GATE + widths / 4 + np.minimum(2 * self._speed * hidden, 2.5)
            entered = np.array([detection.entered for detection in detections])
            allowed &= entered | (
                apart < _STEP + widths / 4 + self._speed * np.minimum(hidden, 0.1)
            )
            cost = np.where(allowed, apart + 0.3 * hidden, 4.0)
            for row, column in zip(*linear_sum_assignment(cost), strict=True):
                if allowed[row, column]:
                    self._continue(self.tracks[row], detections[column], time, apart[row, column])
                    unmatched.remove(column)
        for column in sorted(unmatched):
            if (detection := detections[column]).entered:
                self.tracks.append(
                    Track(detection, time, detection.x, detection.y, may_be_flicker=lossy)
                )
                self.tracks[-1].note_evidence()

    @staticmethod
    def _continue(track: Track, detection: Detection, time: float, apart: float) -> None:
        if time - track.seen_at > 0.35 and apart > _GATE:
            # It did something else while hidden, so its velocity has to be measured again.
            track.x, track.y, track.vx, track.vy = detection.x, detection.y, 0.0, 0.0
            track.detection, track.seen_at, track.sightings = detection, time, 1
            track.covariance = Track.covariance
            track.note_evidence()
        else:
            track.update(detection, time)
