"""People who make way for the robot and for one another, by ORCA from the library `pyrvo`.

A person's scripted path is what they intend. ORCA (van den Berg, Guy, Lin and Manocha, 2011) turns
that wish into the nearest velocity that meets nobody for a while.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from rtdd_core.errors import InputError
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_sim.gait import PERSON_RADII
from rtdd_sim.world import Obstacle, World

_Points = NDArray[np.complex128]  # x + iy

PERIOD = 0.1  # s between two choices of velocity
_EPSILON = 1e-9
_HORIZON, _WALL_HORIZON = 2.0, 0.5  # s for which a velocity must miss the others, and the walls
_SIGHT, _NEIGHBOURS = 6.0, 10  # m, and how many of the nearest within that are avoided
_HEARING = 0.5  # m between bodies, within which a robot behind someone's back is noticed
_MARGIN, _ROBOT_MARGIN = 0.02, 0.15  # m kept from anything, and more from what is not a person
_HURRY = 1.4  # m/s that even a slow walker can reach, if the speed bound allows it
_RETURN_TIME = 1.5  # s in which someone means to be back on their path
_LEASH = 0.6  # m by which the place where someone means to be can get ahead of them
_HELD = 0.4  # someone who makes less than this share of the progress that they wish is held up
_SIDESTEP = 1.0  # rad/s at which their wish then turns aside, for a second
_PATIENCE = 3.0  # s held up before they turn back
_RETREAT = (2.0, 8.0)  # s for which they then retrace their path


class _Person:
    """Follows a script on a clock of their own, which waits for them and may run backwards."""

    def __init__(self, script: Obstacle, bound: float, generator: np.random.Generator) -> None:
        self.script, self._generator = script, generator
        self.top_speed = min(max(script.top_speed, _HURRY), bound)
        self.rows: list[tuple[float, float, float]] = []
        self.place = self.velocity = self.wish = self._pace = 0j
        self._clock = self._held = self._retreat = 0.0
        self._side = generator.choice((-1.0, 1.0))
        self._times = np.ascontiguousarray(script.path[:, 0])
        self._places = script.path[:, 1] + 1j * script.path[:, 2]

    def is_present(self, now: float) -> bool:
        """Enter if it is time to. Someone leaves at the end of their path, however late."""
        born, gone = self.script.lifetime
        if not self.rows and born <= now + _EPSILON and now < gone:
            self._clock = now
            self.place, ahead = self._scripted(PERIOD)
            self.velocity = (ahead - self.place) / PERIOD
            self.rows.append((now, self.place.real, self.place.imag))
        return bool(self.rows) and self._clock < gone - _EPSILON

    def choose_wish(self) -> None:
        """Set the velocity that they would take if they were alone."""
        step = -PERIOD if self._retreat > 0 else PERIOD
        here, ahead = self._scripted(step)
        pace, astray = (ahead - here) / PERIOD, here - self.place
        lag = _along(astray, pace)
        self._clock += step * min(max(2 - 2 * lag / _LEASH, 0.0), 1.0)
        self._clock = max(self._clock, self.script.lifetime[0])
        turn = self._side * _SIDESTEP * min(self._held, 1.0)
        wish = (pace + astray / _RETURN_TIME) * complex(math.cos(turn), math.sin(turn))
        self.wish = _limited(wish, self.top_speed)
        self._pace = pace

    def walk(self, velocity: complex, until: float) -> None:
        """Keep this velocity for a period."""
        self.velocity = velocity
        self.place += velocity * PERIOD
        self.rows.append((until, self.place.real, self.place.imag))
        held = _along(velocity, self._pace) < _HELD * min(abs(self._pace), self.top_speed)
        self._held = max(self._held + (PERIOD if held else -PERIOD), 0.0)
        self._retreat -= PERIOD
        if self._held > _PATIENCE:
            self._held, self._side = 0.0, -self._side
            self._retreat = 0.0 if self._retreat > 0 else self._generator.uniform(*_RETREAT)

    def _scripted(self, step: float) -> tuple[complex, complex]:
        here, ahead = np.interp((self._clock, self._clock + step), self._times, self._places)
        return complex(here), complex(ahead)


class ReactingPeople:
    """Moves each disc of a world that is the size of a person and has a path to follow.

    Nobody exceeds the robot's `obstacle_max_speed` or steps into a wall. Raises InputError.
    """

    def __init__(self, world: World, robot: Robot, seed: int) -> None:
        try:
            from pyrvo import RVOSimulator
        except ImportError as error:
            raise InputError(
                '--people reacting needs pyrvo: run `pip install ".[people]"` in the checkout'
            ) from error
        if any(obstacle.two_legs for obstacle in world.obstacles):
            raise InputError("--people reacting: people who react are discs, not two legs")
        self._simulator, self._world = RVOSimulator, world
        generator = np.random.default_rng([seed, 1])  # The sensors draw from the seed alone.
        self._people = {
            index: _Person(obstacle, robot.obstacle_max_speed, generator)
            for index, obstacle in enumerate(world.obstacles)
            if len(obstacle.path) > 1 and PERSON_RADII[0] <= obstacle.radius <= PERSON_RADII[1]
        }
        self._others = tuple(o for i, o in enumerate(world.obstacles) if i not in self._people)
        self._segments = _wall_segments(world)
        self._walls = shapely.STRtree(shapely.linestrings(self._segments))
        body = self._footprint = robot.footprint
        self._robot_radius = math.hypot(body.half_length, body.half_width) + body.radius
        self._robot_was: complex | None = None
        self._until = 0.0
        self._present = world

    def world_at(self, now: float, state: Array) -> World:
        """The world from a period ago until the next, given the true state of base_link.

        Call it at t = 0, and then at least every PERIOD.
        """
        if now + _EPSILON >= self._until:
            self._until = now + PERIOD
            self._step(now, complex(*self._footprint.centre(state.tolist())[:2]))
            recent = (
                replace(person.script, path=np.array(person.rows[-3:]))
                for person in self._people.values()
                if len(person.rows) > 1 and person.rows[-1][0] + _EPSILON >= now
            )
            self._present = replace(self._world, obstacles=(*self._others, *recent))
        return self._present

    def world_so_far(self) -> World:
        """The world with the paths that people really took. Its obstacles keep their order."""
        obstacles = list(self._world.obstacles)
        for index, person in self._people.items():
            x, y = person.script.path[0, 1:]
            later = [(self._until + PERIOD, x, y), (self._until + 2 * PERIOD, x, y)]
            path = np.array(person.rows if len(person.rows) > 1 else later)
            obstacles[index] = replace(person.script, path=path)
        return replace(self._world, obstacles=tuple(obstacles))

    def _step(self, now: float, robot: complex) -> None:
        robot_velocity = 0j if self._robot_was is None else (robot - self._robot_was) / PERIOD
        self._robot_was = robot
        if not (people := [p for p in self._people.values() if p.is_present(now)]):
            return
        for person in people:
            person.choose_wish()
        places = np.array([person.place for person in people])
        reach = [p.script.radius + _MARGIN + p.top_speed * _WALL_HORIZON for p in people]
        near = self._walls.query(shapely.points(places.real, places.imag), "dwithin", reach)[1]
        walls = self._segments[np.unique(near)]

        # ORCA shows everyone the same neighbours, so those who miss the robot get a step without.
        things = self._moving_things(now)
        velocities = self._avoid(people, things, walls, robot)
        if (notices := self._notices(people, places, robot)).any():
            things.append((robot, robot_velocity, self._robot_radius))
            velocities[notices] = self._avoid(people, things, walls, robot)[notices]
        for person, velocity in zip(people, velocities.tolist(), strict=True):
            person.walk(velocity, self._until)

    def _moving_things(self, now: float) -> list[tuple[complex, complex, float]]:
        """The place, velocity and radius of each obstacle that moves and is not a person."""
        things = []
        for other in self._others:
            if len(other.path) > 1 and other.lifetime[0] <= now <= other.lifetime[1]:
                here, ahead = other.centres(np.array([now, now + PERIOD])) @ (1, 1j)
                things.append((here, (ahead - here) / PERIOD, other.reach))
        return things

    def _notices(self, people: list[_Person], places: _Points, robot: complex) -> NDArray[np.bool_]:
        """Who has the robot in front or close by, with no wall between."""
        offsets, wishes = robot - places, np.array([person.wish for person in people])
        gaps = np.abs(offsets) - self._robot_radius - [p.script.radius for p in people]
        notices = (np.abs(offsets) < _SIGHT) & (
            ((offsets * wishes.conj()).real >= 0) | (gaps < _HEARING)
        )
        sight_lines = shapely.linestrings([(_pair(place), _pair(robot)) for place in places])
        notices[self._walls.query(sight_lines, "intersects")[0]] = False
        return np.asarray(notices)

    def _avoid(
        self,
        people: list[_Person],
        things: list[tuple[complex, complex, float]],
        walls: Array,
        origin: complex,
    ) -> _Points:
        """One step of ORCA, which lets a squeezed person touch others but never a wall.

        It works in single precision, so places are taken from `origin`.
        """
        orca = self._simulator()
        orca.set_time_step(PERIOD)
        for segment in (walls - _pair(origin)).tolist():
            orca.add_obstacle(segment)
        orca.process_obstacles()
        horizons = (_HORIZON, _WALL_HORIZON)
        for index, person in enumerate(people):
            body = (person.script.radius + _MARGIN, person.top_speed, _pair(person.velocity))
            orca.add_agent(_pair(person.place - origin), _SIGHT, _NEIGHBOURS, *horizons, *body)
            orca.set_agent_pref_velocity(index, _pair(person.wish))
        for place, velocity, radius in things:
            body = (radius + _ROBOT_MARGIN, abs(velocity), _pair(velocity))
            orca.add_agent(_pair(place - origin), 0.0, 0, *horizons, *body)
        orca.do_step()
        chosen = [complex(*orca.get_agent_velocity(i).to_tuple()) for i in range(len(people))]
        limited = [_limited(v, p.top_speed) for v, p in zip(chosen, people, strict=True)]
        return np.nan_to_num(limited)  # Two people in one place have no direction to part in.


def _wall_segments(world: World) -> Array:
    """(n, 2, 2): the outlines of the walls, of the map's solid cells and of what stands."""
    standing = tuple(obstacle for obstacle in world.obstacles if len(obstacle.path) == 1)
    rings = [*replace(world, obstacles=standing).outlines(0.0)]
    rings += [world.bounds.corners] * world.walls
    mapped = [] if world.solid is None else [_map_segments(world.solid)]
    return np.concatenate([_segments(rings), *mapped])


@lru_cache(maxsize=4)
def _map_segments(grid: OccupancyMap) -> Array:
    diagonal = math.hypot(*grid.solid.shape) * grid.resolution
    return _segments(grid.outlines_near(grid.origin[:2], diagonal))


def _segments(rings: list[Array]) -> Array:
    sides = [np.stack([ring, np.roll(ring, 1, axis=0)], axis=1) for ring in rings]
    segments = np.concatenate([np.zeros((0, 2, 2)), *sides])
    return np.asarray(segments[np.hypot(*(segments[:, 1] - segments[:, 0]).T) > 1e-4])


def _along(vector: complex, direction: complex) -> float:
    return (vector * direction.conjugate()).real / max(abs(direction), _EPSILON)


def _limited(velocity: complex, speed: float) -> complex:
    return velocity * (speed / abs(velocity)) if abs(velocity) > speed else velocity


def _pair(vector: complex) -> tuple[float, float]:
    return vector.real, vector.imag
