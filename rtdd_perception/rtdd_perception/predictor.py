"""Lidar readings in, predictions out: the one class that the simulator, replay and node use."""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass, replace

from rtdd_core.errors import InputError
from rtdd_core.robot import Robot
from rtdd_core.world.occupancy import OccupancyMap, walls_of
from rtdd_core.world.prediction import Prediction
from rtdd_core.world.sensing import Reading, ReadingError, Scan
from rtdd_core.world.transforms import TransformBuffer, TransformError, TransformPendingError
from rtdd_perception.forecast import MISS_NOTE, Forecaster
from rtdd_perception.readings.beams import end_angle_disagrees
from rtdd_perception.readings.intake import Intake
from rtdd_perception.settings import MODES, Settings
from rtdd_perception.space.returns import MAX_SENSORS as MAX_LIDARS

__all__ = ["MAX_LIDARS", "MISS_NOTE", "MODES", "Predictor"]


_MAX_WAITING = 64  # readings
_CLOCK_SLACK = 0.1  # s by which a stamp may be ahead of `now`, or `now` may step back


@dataclass(eq=False)
class _Lidar:
    intake: Intake
    stamp: float = -math.inf  # of the last reading used
    ended: float = -math.inf  # s; its last beam, as stamped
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
        self._misses = 0  # before the last reset
        self.dropped: Counter[str] = Counter()
        self._robot = robot
        self._mode = mode
        self._transforms = transforms
        self._horizon = float(horizon)
        self._speed = float(speed)
        self.set_map(known_map)
        self._frames = (odom_frame, base_frame)
        self._waiting: deque[Reading] = deque()
        self._lidars: dict[str, _Lidar] = {}
        self._intakes: dict[str, Intake] = {}  # also of sensors with no usable reading yet
        self._warnings: dict[str, str] = {}
        self._notices = self.settings.notices
        self._forecaster = self._new_forecaster()
        self.reset()

    @property
    def misses(self) -> int:
        return self._misses + self._forecaster.misses

    @property
    def is_waiting(self) -> bool:
        """Whether a reading is queued. After `predict`, it waits for a transform."""
        return bool(self._waiting)

    def set_map(self, known_map: OccupancyMap | None) -> None:
        """Say what cannot move. Its cells are in odom."""
        self._walls = walls_of(known_map, self._robot.perception)

    def learnt(self) -> dict[str, dict[str, object]]:
        """What has been learnt of each sensor, by frame, as `perception.sensors` would pin it."""
        return {frame: lidar.intake.learnt() for frame, lidar in self._lidars.items()}

    def reset(self) -> None:
        """Forget every reading and track, as after a jump of the clock.

        The lidars stay known, so nothing is predicted until each has been heard again.
        """
        self._waiting.clear()
        for frame, lidar in self._lidars.items():
            lidar.intake.reset()
            self._lidars[frame] = _Lidar(lidar.intake)
        self._misses, self._forecaster = self.misses, self._new_forecaster()
        self._latest: Prediction | None = None
        self._now = -math.inf
        self._refusal = "no lidar reading yet"  # why no lidar is known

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

    def get_ready(self) -> None:
        """Optional: call it once a prediction has been passed on, and the next one is quicker."""
        for lidar in self._lidars.values():
            lidar.intake.catch_up()
        self._forecaster.get_ready()

    def _new_forecaster(self) -> Forecaster:
        return Forecaster(self._robot, self.settings, self._mode, self._speed, self._horizon)

    def _take(self, reading: Reading, now: float) -> None:
        """Use a reading, leave it waiting, or drop it and remember why."""
        frame, age = reading.frame, now - reading.stamp
        lidar, settings = self._lidars.get(frame), self.settings.of(frame)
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
        if age > settings.max_age + 1.0:  # no sweep lasts longer than that second
            self._drop(frame, "too old", f"it was {age:.2f} s old on arrival")
            return
        if frame not in self._intakes:
            if len(self._intakes) > MAX_LIDARS:  # frames that never gave a usable reading
                self._intakes = {known: each.intake for known, each in self._lidars.items()}
            self._intakes[frame] = Intake(self._robot, settings, *self._frames)
        intake = self._intakes[frame]
        try:
            view = intake.view(reading, self._transforms)
        except TransformError as error:
            if isinstance(error, TransformPendingError) and age < settings.max_age:
                self._waiting.append(reading)
                self._refusal = str(error)
            else:
                self._drop(frame, "no transform", str(error))
            return
        except ReadingError as error:
            self._drop(frame, "unusable", str(error))
            return

        lidar = lidar or self._lidars.setdefault(frame, _Lidar(intake))
        if isinstance(reading, Scan) and end_angle_disagrees(reading):
            self._warnings[frame] = f"'{frame}': angle_max disagrees with the step and is ignored"
        self._forecaster.observe(frame, intake, view, self._walls)
        lidar.stamp, lidar.ended, lidar.fault = reading.stamp, view.end + intake.delay, ""
        self.used += 1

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
            if lidar.ended == -math.inf:
                return f"no reading from '{frame}' since the clock jumped"
            if (age := now - lidar.ended) > lidar.intake.settings.max_age:
                stale = f"the last usable reading from '{frame}' is {age:.1f} s old"
                return f"{stale}: {self._refusal}" if self._waiting else stale
        return ""

    def _forecast(self, now: float) -> Prediction:
        prediction = self._forecaster.forecast(now)
        unused = self.settings.sensors.keys() - self._lidars.keys()
        notes = [*self._warnings.values(), *self._notices]
        notes += [
            f"`perception.sensors` names '{frame}', which sends nothing" for frame in sorted(unused)
        ]
        self._notices = ()
        return replace(prediction, notes=(*prediction.notes, *notes)) if notes else prediction
