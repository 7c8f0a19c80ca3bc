"""Views to a Prediction: each mode's promises, as regions."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import CLEAR_AT_START, MOVER, Prediction, Region, SceneEstimate
from rtdd_perception import polar
from rtdd_perception.lines import rows
from rtdd_perception.movers.detection import Movers
from rtdd_perception.movers.motion import Motion
from rtdd_perception.movers.tracking import Track
from rtdd_perception.readings.intake import Intake
from rtdd_perception.readings.view import View
from rtdd_perception.settings import BLIND_SECTORS, Settings
from rtdd_perception.space.surroundings import Space, Surroundings, unseen_by_all
from rtdd_perception.space.walls import Walls, on_walls

MISS_NOTE = "broken assumption"  # begins the note that reports a miss
DROPOUT_NOTE = "something in plain sight has stopped echoing, and is taken to be where it was"
TOO_NEAR_NOTE = "something vanished beside the sensor, and may be inside its minimum range"
BLIND_CONTACT_NOTE = "something touched the body, and may still be there in the blind sector"
_BLIND_NOTES = {
    "unknown": "the blind sector may hide anything, which can hold the robot still; "
    "`perception: {blind_sector: clear}` assumes that nothing approaches from there",
    "remembered": "assuming that nothing approaches from the blind sector, which is entered only "
    f"where it was seen free, or within `{CLEAR_AT_START}` of the start",
    "clear": "assuming that the blind sector was clear at start-up, and nothing approaches from it",
}
_NOTE_TIME = 1.0  # s for which a miss stays among the notes
_CHECKED_AGE = 0.3  # s; movers are checked against a prediction about this old
_FRESH = 0.2  # s; a prediction is stamped no longer ago, and its regions begin earlier
_SCENE_HIDDEN_TIME = 1.5  # s
_SCENE_STOOD = 0.15  # s; routes avoid only returns that have stood this long
_SCENE_SPACING = 0.05  # m between points of structure
_LINGERS = 0.5  # m from the body within which a mover that leaves the view is still predicted


@dataclass(eq=False)
class _Sensor:
    intake: Intake
    movers: Movers
    view: View
    walls: Walls
    structure: tuple[Array, Array]  # (n, 2) returns that stand: on the map, and not


class Forecaster:
    """Fuses the latest view of every sensor. `misses` counts those that broke an assumption."""

    def __init__(
        self, robot: Robot, settings: Settings, mode: str, speed: float, horizon: float
    ) -> None:
        self.misses = 0
        self._settings, self._mode, self._speed, self._horizon = settings, mode, speed, horizon
        self._promises = settings.promises(mode, robot.profile)
        self._contact_speed = 0.0 if mode == "worst-case" else settings.contact_speed
        self._surroundings = Surroundings(robot, settings, speed, self._contact_speed > 0)
        self._sensors: dict[str, _Sensor] = {}
        self._earlier: deque[Prediction] = deque()
        self._miss = (-math.inf, "")

    def observe(self, frame: str, intake: Intake, view: View, walls: OccupancyMap | None) -> None:
        """Take a sensor's new view."""
        known = self._sensors.get(frame)
        index = list(self._sensors).index(frame) if known else len(self._sensors)
        clear = intake.settings.blind_sector == "clear"
        view, stood = self._surroundings.observe(view, index, clear)
        mapped, wall_lines = on_walls(
            view, walls, self._settings.map_error, self._settings.smallest_width
        )
        movers = known.movers if known else Movers(self._speed)
        standing = np.ones_like(mapped)
        if self._speed:
            standing &= ~movers.observe(
                view, mapped, self._prediction_before(view.end), intake.lossy
            )
            standing &= stood >= _SCENE_STOOD
        structure = rows(view.points, mapped), rows(view.points, standing & ~mapped)
        self._sensors[frame] = _Sensor(intake, movers, view, wall_lines, structure)

    def forecast(self, now: float) -> Prediction:
        """Predict from the latest views. No region begins later than `now`."""
        sensors = list(self._sensors.values())
        views = [sensor.view for sensor in sensors]
        begin, end = min(now, *(view.begin for view in views)), max(view.end for view in views)
        blind_sector = self._blind_sector(sensors)
        walls = Walls(*map(np.concatenate, zip(*(sensor.walls for sensor in sensors), strict=True)))
        doubt = max(sensor.intake.doubt for sensor in sensors)
        space = self._surroundings.space(views, walls, blind_sector, doubt)
        motion = Motion(self._settings, self._speed, end)
        tracks = [(track, s.view) for s in sensors for track in s.movers.tracker.tracks]
        self._note_misses(space, [track for track, _ in tracks], end)
        gone_in = [track for track, view in tracks if self._has_gone_in(track, view, views)]
        if gone_in and blind_sector != "clear":
            self._surroundings.saw_something_go_in(end)

        regions, worst_case = space.still, space.worst_case
        if self._mode == "worst-case":
            regions, worst_case = regions + worst_case, []
        elif 3 in self._promises:
            growth = motion.of_frontier(
                space.frontier.middles, space.sensor, [t for t, _ in tracks]
            )
            regions += space.frontier.regions(growth * space.watched, space.seen_at)
            for track, view in tracks:
                regions += motion.regions(track, begin, view.end, track in gone_in)

        doubts = [TOO_NEAR_NOTE] * space.too_near + [BLIND_CONTACT_NOTE] * space.blind_contact
        stamp = max(begin, min(now - _FRESH, end + max(s.intake.delay for s in sensors)))
        prediction = Prediction(
            stamp=stamp,
            valid_until=end + self._horizon,
            sensor=(float(space.sensor[0]), float(space.sensor[1])),
            sensed_range=max(space.sensed_range - self._speed * (stamp - begin), polar.NEAREST),
            obstacle_max_speed=self._speed,
            regions=tuple(_begun_by(regions, now)),
            scene=self._scene(sensors, motion, tracks),
            notes=(*self._notes(views, blind_sector, end), *doubts),
            promises=self._promises,
            worst_case=tuple(_begun_by(worst_case, now)) if 2 in self._promises else (),
            contact_speed=self._contact_speed,
        )
        self._earlier.append(prediction)
        self._prediction_before(end)
        return prediction

    def get_ready(self) -> None:
        """Do now what can be done of the next forecast."""
        self._surroundings.get_ready()

    def _blind_sector(self, sensors: list[_Sensor]) -> str:
        """How to treat the directions in which no sensor looks; empty if there are none."""
        views = [sensor.view for sensor in sensors]
        if not unseen_by_all(views, views[0].origin + 1e3 * polar.DIRECTIONS[::4]).any():
            return ""
        chosen = min((s.intake.settings.blind_sector for s in sensors), key=BLIND_SECTORS.index)
        return "unknown" if self._mode == "worst-case" and chosen != "clear" else chosen

    def _has_gone_in(self, track: Track, view: View, views: list[View]) -> bool:
        """Whether a mover beside the robot has passed into the blind sector."""
        if view.blind is None or view.end == track.seen_at:
            return False
        places = np.array([(track.x, track.y), track.centre(track.seen_at + 0.5)])
        beside = self._surroundings.gaps(places)[0] < track.size + _LINGERS
        return bool(beside and unseen_by_all(views, places).any())

    def _prediction_before(self, time: float) -> Prediction | None:
        """The one against which movers seen at this time are checked."""
        earlier = self._earlier
        while len(earlier) > 1 and earlier[1].stamp <= time - _CHECKED_AGE:
            earlier.popleft()
        valid = earlier and earlier[0].stamp <= time <= earlier[0].valid_until
        return earlier[0] if valid and 3 in self._promises else None

    def _note_misses(self, space: Space, tracks: list[Track], now: float) -> None:
        places = [(track.x, track.y) for track in tracks if track.missed_at == now]
        if len(space.intruders) > 2 and len(self._sensors) == 1:  # two may see different things
            places.insert(0, space.intruders[0])
        if places:
            self.misses += 1
            place = "something at ({:.1f}, {:.1f})".format(*places[0])
            self._miss = now, f"{MISS_NOTE}: {place} was outside the earlier prediction"

    def _notes(self, views: list[View], blind_sector: str, now: float) -> list[str]:
        notes = [self._miss[1]] if now - self._miss[0] < _NOTE_TIME else []
        if blind_sector:
            notes.append(_BLIND_NOTES[blind_sector])
        if (nearest := min(view.beams.nearest for view in views)) and blind_sector != "clear":
            notes.append(
                f"the minimum range hides {nearest:.2f} m round the sensor until it is seen from "
                f"elsewhere; `{CLEAR_AT_START}` declares it clear at start-up"
            )
        return notes + [DROPOUT_NOTE] * self._surroundings.returns.silent

    def _scene(
        self, sensors: list[_Sensor], motion: Motion, tracks: list[tuple[Track, View]]
    ) -> SceneEstimate:
        movers = np.reshape(
            [motion.expected(t) for t, view in tracks if view.end - t.seen_at < _SCENE_HIDDEN_TIME],
            (-1, 8),
        )
        movers.view(MOVER)["growth"] *= 3 in self._promises
        mapped, others = (_thinned(np.vstack([s.structure[i] for s in sensors])) for i in (0, 1))
        newest = max((sensor.view for sensor in sensors), key=lambda view: view.end)
        visible = polar.outline(newest.origin, newest.bridged)
        return SceneEstimate(movers, np.vstack([mapped, others]), visible, len(mapped))


def _thinned(points: Array) -> Array:
    x, y = np.floor(points / _SCENE_SPACING).T
    moved_on = np.ones(len(points), dtype=np.bool_)
    moved_on[1:] = (x[1:] != x[:-1]) | (y[1:] != y[:-1])
    return rows(points, moved_on)


def _begun_by(regions: list[Region], now: float) -> list[Region]:
    return [replace(region, begin=now) if region.begin > now else region for region in regions]
