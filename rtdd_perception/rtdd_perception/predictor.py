"""Lidar readings in, predictions out: the one class that the simulator, replay and node use."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass, replace

from rtdd_core.errors import InputError
from rtdd_core.occupancy import OccupancyMap
from rtdd_core.prediction import Prediction
from rtdd_core.robot import Robot
from rtdd_core.sensing import Reading, ReadingError, Scan
from rtdd_core.transforms import TransformBuffer, TransformError, TransformPendingError
from rtdd_perception.beams import end_angle_disagrees
from rtdd_perception.forecast import Forecaster
from rtdd_perception.intake import Intake
from rtdd_perception.settings import Settings
from rtdd_perception.watch import Sighting, Watch

MODES = ("tracked", "worst-case")
MISS_NOTE = "broken assumption"  # begins the note that reports a miss
MAX_LIDARS = 8

_MAX_WAITING = 64  # readings
_CLOCK_SLACK = 0.1  # s by which a stamp may be ahead of `now`, or `now` may step back
_CHECKED_AGE = 0.3  # s; returns are checked against a prediction about this old
_NOTE_TIME = 1.0  # s for which a miss stays among the notes


@dataclass(eq=False)
class _Lidar:
    intake: Intake
    watch: Watch
    stamp: float = -math.inf  # of the last reading used
    sighting: Sighting | None = None
    fault: str = ""  # why its latest reading could not be used


class Predictor:
    """Turns scans and clouds from any number of lidars into predictions in `odom_frame`.

    Fill `transforms` with odom -> base -> lidar, hand each reading to `observe`, and call
    `predict`. A lidar that stood still needs only static transforms. `horizon` is how many seconds
    after its last beam a prediction stays valid. `obstacle_max_speed` overrides the robot's.

    `used` counts the readings folded in and `dropped` the others, by reason. `misses` counts the
    readings with a return outside the earlier prediction.

    Raises InputError for an unknown mode or a bad `perception:` block.
    """

    def __init__(
        self,
        robot: Robot,
        mode: str,
        transforms: TransformBuffer,
        *,
        horizon: float = 6.0,
        obstacle_max_speed: float | None = None,
        known_map: OccupancyMap | None = None,
        odom_frame: str = "odom",
        base_frame: str = "base_link",
    ) -> None:
        speed = robot.obstacle_max_speed if obstacle_max_speed is None else obstacle_max_speed
        if mode not in MODES:
            raise InputError(f"predictions: '{mode}' is unknown; allowed: {', '.join(MODES)}")
        if not (0 <= speed < math.inf and 0 < horizon < math.inf):
            raise InputError(
                f"expected a speed bound of 0 or more and a horizon above 0, got {speed}, {horizon}"
            )
        self.settings = Settings.read(robot.perception)
        self.used = 0
        self.misses = 0
        self.dropped: Counter[str] = Counter()
        self._robot = robot
        self._worst_case = mode == "worst-case"
        self._transforms = transforms
        self._horizon = float(horizon)
        self._speed = float(speed)
        self._map = known_map
        self._frames = (odom_frame, base_frame)
        self._waiting: deque[Reading] = deque()
        self._lidars: dict[str, _Lidar] = {}
        self._warnings: dict[str, str] = {}
        self.reset()

    def set_map(self, known_map: OccupancyMap | None) -> None:
        """Say what cannot move. Solid cells are in odom."""
        self._map = known_map

    def learnt(self) -> dict[str, dict[str, object]]:
        """What has been learnt of each sensor, by frame, as `perception.sensors` would pin it."""
        return {}

    def reset(self) -> None:
        """Forget every reading and track, as after a jump of the clock.

        The lidars stay known, so nothing is predicted until each has been heard again.
        """
        self._waiting.clear()
        for frame, lidar in self._lidars.items():
            self._lidars[frame] = _Lidar(lidar.intake, self._new_watch())
        self._forecaster = Forecaster(
            self._robot, self.settings, self._speed, self._worst_case, self._horizon
        )
        self._earlier: deque[Prediction] = deque()
        self._latest: Prediction | None = None
        self._now = -math.inf
        self._refusal = "no lidar reading yet"  # why no lidar is known
        self._miss = (-math.inf, "")

    def observe(self, reading: Reading) -> None:
        """Queue a reading. It waits a short while for its transforms; bad data never raises."""
        if len(self._waiting) >= _MAX_WAITING:
            self._waiting.popleft()
            self.dropped["backlog"] += 1
        self._waiting.append(reading)

    def predict(self, now: float) -> Prediction:
        """Fold in the queued readings and return the newest prediction.

        With nothing new this is the same object as last time. Its `fault` says why it is unusable:
        no reading yet, a missing transform, nonsense, or a stale lidar. When `now` steps back,
        everything remembered is forgotten.
        """
        waiting = list(self._waiting)
        if now < self._now - _CLOCK_SLACK:
            self.reset()
        self._now = now
        self._waiting.clear()
        used = self.used
        for reading in waiting:
            self._take(reading, now)

        fault = self._fault(now)
        if fault:
            if self._latest is None or self._latest.fault != fault:
                self._latest = Prediction(now, now, (0.0, 0.0), 0.0, self._speed, fault=fault)
        elif self._latest is None or self._latest.fault or self.used > used:
            self._latest = self._forecast(now)
        return self._latest

    def _new_watch(self) -> Watch:
        return Watch(self.settings, self._speed, self._worst_case)

    def _take(self, reading: Reading, now: float) -> None:
        """Use a reading, leave it waiting, or drop it and remember why."""
        frame, age = reading.frame, now - reading.stamp
        lidar = self._lidars.get(frame)
        if lidar is not None and reading.stamp <= lidar.stamp:
            self.dropped["repeated or out of order"] += 1
            return
        if not age >= -_CLOCK_SLACK:
            self._drop(frame, "stamped in the future", f"it is stamped {-age:.2f} s in the future")
            return
        if lidar is None and len(self._lidars) >= MAX_LIDARS:
            self.dropped["too many lidars"] += 1
            self._warnings["lidars"] = f"only the first {MAX_LIDARS} lidars are used"
            return
        if age > self.settings.max_age + 1.0:  # no sweep lasts longer than that second
            self._drop(frame, "too old", f"it was {age:.2f} s old on arrival")
            return
        intake = (
            lidar.intake
            if lidar
            else Intake(self._robot, self.settings, self._worst_case, *self._frames)
        )
        try:
            view = intake.view(reading, self._transforms)
        except TransformError as error:
            if isinstance(error, TransformPendingError) and age < self.settings.max_age:
                self._waiting.append(reading)
                self._refusal = str(error)
            else:
                self._drop(frame, "no transform", str(error))
            return
        except ReadingError as error:
            self._drop(frame, "unusable", str(error))
            return

        lidar = lidar or self._lidars.setdefault(frame, _Lidar(intake, self._new_watch()))
        if isinstance(reading, Scan) and end_angle_disagrees(reading):
            self._warnings[frame] = f"'{frame}': angle_max disagrees with the step and is ignored"
        while len(self._earlier) > 1 and self._earlier[1].stamp <= view.end - _CHECKED_AGE:
            self._earlier.popleft()
        earlier = self._earlier[0] if self._earlier else None
        if earlier is not None and not earlier.stamp <= view.end <= earlier.valid_until:
            earlier = None
        lidar.sighting = lidar.watch.look(view, self._map, earlier, self._forecaster.wanted_range)
        lidar.stamp, lidar.fault = reading.stamp, ""
        self.used += 1
        if len(lidar.sighting.missed):
            self.misses += 1
            self._forecaster.forget_free_space()
            x, y = lidar.sighting.missed[0]
            place = f"something at ({x:.1f}, {y:.1f}) was outside the earlier prediction"
            self._miss = (view.end, f"{MISS_NOTE}: {place}")

    def _drop(self, frame: str, reason: str, detail: str) -> None:
        self.dropped[reason] += 1
        self._refusal = f"cannot use the reading from '{frame}': {detail}"
        if frame in self._lidars and reason != "too old":
            self._lidars[frame].fault = self._refusal

    def _fault(self, now: float) -> str:
        if not self._lidars:
            return self._refusal
        for frame, lidar in self._lidars.items():
            if lidar.fault:
                return lidar.fault
            if lidar.sighting is None:
                return f"no reading from '{frame}' since the clock jumped"
            if (age := now - lidar.sighting.view.end) > self.settings.max_age:
                stale = f"the last usable reading from '{frame}' is {age:.1f} s old"
                return f"{stale}: {self._refusal}" if self._waiting else stale
        return ""

    def _forecast(self, now: float) -> Prediction:
        lidars = self._lidars.values()
        sightings = [lidar.sighting for lidar in lidars if lidar.sighting]
        prediction = self._forecaster.forecast(
            [lidar.watch for lidar in lidars], sightings, self._map, now
        )
        missed_at, miss = self._miss
        notes = (*([miss] if now - missed_at < _NOTE_TIME else []), *self._warnings.values())
        if notes:
            prediction = replace(prediction, notes=(*notes, *prediction.notes))
        self._earlier.append(prediction)
        return prediction
