"""Following someone else's path by pure pursuit, and deciding where to leave it and rejoin it."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rtdd_core.plan import HEADING, SPEED, TURN, Start
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, compose, relative, wrap
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.path import Path
from rtdd_planner.restrictions import gentle_deceleration, speed_before

Room = Callable[[Array], Array]
"""For places (n, 2) of the footprint's centre, the metres to spare; negative where it is closed."""

_SPACING = 0.05  # m between the places that are looked at
_LONGEST_OBSTACLE = 30.0  # m of path
_SPARE = 0.03  # m of room that rejoining needs and staying does not, so that the choice holds
_SAME_PASS = 0.5  # m by which a later part of the path may be nearer, and not be the start
_STALL = 2.0  # s without moving, after which something is in the way
_SIDEWAYS = 1.2  # m/s² of cornering
_PIVOT = 0.9  # rad off course, beyond which a robot turns on the spot and a car needs a route
_LINGERS = 1.5  # s for which a mover must stay on the path to be gone round, not waited for
_SPEEDS = np.linspace(1, 0, 8)


class PathFollower:
    """Keeps base_link on the line through `points` (n, 2), in odom, driving forwards.

    `rejoin` is the place on the path to find a route to, or None while the path itself is followed.
    """

    def __init__(self, robot: Robot, points: Array, from_start: bool = False) -> None:
        """It begins where the path is nearest to the robot, unless `from_start`."""
        self.path, self.along = Path(points), 0.0
        self.rejoin: float | None = None
        self._robot, self._begun = robot, from_start
        reach, wheelbase = robot.footprint.reach, robot.drive.wheelbase
        self._preview = 2 * robot.timing.tau_plan + (0.6 if wheelbase else 0.2)  # s
        self._lag = 0.0 if wheelbase else min(robot.drive.tracking_lag[0], self._preview / 3)  # s
        self._least_lookahead = 1.2 * wheelbase or max(0.6 * reach, 0.15)
        self._runway = 3 * wheelbase or max(
            1.5 * reach, 0.5
        )  # m of open path that is worth joining
        self._capture = wheelbase or max(reach, 0.3)  # m from the path within which it is pursued
        self._off = 0.0  # m from the path
        self._sight = 0.0  # the place up to which the path must be open
        self._stalled_until = 0.0  # the place to get to before pursuing again
        self._moved = Start(-math.inf, np.full(5, 1e9))  # when and where it last did

    @property
    def remaining(self) -> float:
        return self.path.length - self.along

    def move(self, points: Array) -> None:
        """Follow the same path to a new place in odom."""
        self.path = Path(points)

    def advance(self, state: Array) -> None:
        """Note how far along the robot is. It never goes back, nor skips to a later pass."""
        if self._begun:
            ahead = max(self.along + 2 * self._lookahead(state), self.rejoin or 0.0)
            self.along = self.path.nearest(state[:2], self.along, ahead)
        else:
            self.along, self._begun = self.path.nearest(state[:2], slack=_SAME_PASS), True
        self._off = math.dist(state[:2], self.path.at(self.along))

    def look_ahead(self, start: Start, room: Room, movers: Records) -> None:
        """Set `rejoin`. `movers` are those of a scene estimate."""
        state, away = start.state, self.rejoin is not None
        if self._has_stalled(start) and not away:
            self._stalled_until = min(self.along + 2 * self._runway, self.path.length)
        sight = self._robot.footprint.reach + 1.5 * self._runway + 1.2 * abs(state[SPEED])
        # What made the robot leave stays in sight, however much it has slowed since.
        self._sight = max(self.along + sight, self._sight * away)
        places = self._places(self._sight - self.along + _LONGEST_OBSTACLE)
        centres, near = self._centres(places), places <= self._sight
        closed = room(centres) < _SPARE * away
        closed[near] |= self._occupied(centres[near], movers, start.time)
        if closed[near].any():
            rejoin = self._past(places, closed, int(closed.argmax()))
        elif self.along < self._stalled_until or not self._can_pursue(state, room, away):
            ahead = max(self.along + self._runway + self._off, self._stalled_until)
            if self.rejoin is not None and self.rejoin > self.along + self._runway / 2:
                return
            rejoin = ahead
        else:
            self.rejoin = None
            return
        self.rejoin = min(max(rejoin, self.rejoin or 0.0), self.path.length)

    def rejoining_at(self) -> tuple[float, float] | None:
        """Return where the footprint's centre is at `rejoin`, unless that is the path's end."""
        if self.rejoin is None or self.rejoin >= self.path.length:
            return None
        x, y = self._centres(np.array([self.rejoin]))[0].tolist()
        return x, y

    def motions(self, state: Array, speed_limit: float, slow_speeds: list[float]) -> Array:
        """Return admissible k (n, 2) that pursue the path, the best first."""
        robot, limits = self._robot, self._robot.limits
        low = np.maximum(limits.low, state[3:] - 0.998 * limits.change)
        high = np.minimum(limits.high, state[3:] + 0.998 * limits.change)
        x, y = self._target(state)
        bearing, curvature = math.atan2(y, x), 2 * y / max(x * x + y * y, 1e-6)
        if not robot.drive.wheelbase and abs(bearing) > _PIVOT:
            rate = math.copysign(min(2.5 * abs(bearing), limits.max_turn), bearing)
            rates = [
                *(rate * _SPEEDS[:-1]),
                *np.copysign(slow_speeds, rate) / robot.footprint.reach,
            ]
            rates = sorted(
                (each for each in rates if abs(each) <= abs(rate)), key=abs, reverse=True
            )
            return np.asarray(np.clip(np.column_stack([rates, np.zeros(len(rates))]), low, high))

        top = min(speed_limit, high[1], self._speed_for_bends(), self._speed_on(abs(curvature)))
        crawls = np.array(slow_speeds) / (1 + abs(curvature) * robot.footprint.reach)
        speeds = np.append(max(low[1], 0.0) + _SPEEDS * (top - max(low[1], 0.0)), crawls)
        speeds = np.sort(np.append(speeds[(speeds > 0) & (speeds < top)], top))[::-1]
        if wheelbase := robot.drive.wheelbase:
            turns = np.full(len(speeds), math.atan(curvature * wheelbase))
        else:
            turns = curvature * speeds
        return np.asarray(np.clip(np.column_stack([turns, speeds]), low, high))

    def _lookahead(self, state: Array) -> float:
        return float(max(self._least_lookahead, self._preview * abs(state[SPEED])) + self._off)

    def _target(self, state: Array) -> tuple[float, float]:
        """Return the point to steer for, seen from where a new yaw rate will take hold.

        Steering from where the robot is now, it would weave after each corner.
        """
        run, turn = self._lag * state[SPEED], self._lag * state[TURN]
        pose = compose(state, (run * math.cos(turn / 2), run * math.sin(turn / 2), turn))
        return relative(pose, (*self.path.at(self.along + self._lookahead(state)), 0.0))[:2]

    def _places(self, distance: float) -> Array:
        end = min(self.along + distance, self.path.length)
        return np.append(np.arange(self.along, end, _SPACING), end)

    def _centres(self, places: Array) -> Array:
        """Return where the footprint's centre is when base_link is at each place."""
        chords = self.path.at(places + 3 * _SPACING) - self.path.at(places - 3 * _SPACING)
        ahead = chords / np.maximum(np.hypot(*chords.T), 1e-9)[:, None]
        return np.asarray(self.path.at(places) + self._robot.footprint.offset * ahead)

    def _occupied(self, centres: Array, movers: Records, time: float) -> NDArray[np.bool_]:
        """Return which places are taken by movers that do not merely cross the path."""
        body = self._robot.footprint
        movers = movers[(movers["begin"] <= time + _LINGERS) & (movers["end"] >= time)]
        touches = []
        for then in (time, time + _LINGERS):
            age = then - movers["begin"]
            x, y = movers["x"] + age * movers["vx"], movers["y"] + age * movers["vy"]
            gaps = np.hypot(centres[:, :1] - x, centres[:, 1:] - y) - movers["radius"]
            touches.append(gaps < body.half_width + body.radius + 0.1)
        return np.asarray(touches[0][:, touches[1].any(axis=0)].any(axis=1))

    def _past(self, places: Array, closed: NDArray[np.bool_], first: int) -> float:
        """Return the end of the first runway after a closed place."""
        shut = places[first:][closed[first:]]
        last = shut[np.append(np.diff(shut) > 2 * self._runway, True).argmax()]
        return float(last + self._runway)

    def _can_pursue(self, state: Array, room: Room, away: bool) -> bool:
        """Return whether the path is near, and the way onto it open."""
        x, y = self._target(state)
        if self._off > self._capture * (1.0 if away else 1.5):
            return False
        if self._robot.drive.wheelbase and abs(math.atan2(y, x)) > _PIVOT * (0.6 if away else 1.0):
            return False
        ends = self._centres(np.array([self.along + self._lookahead(state)]))[0]
        centre = np.array(self._robot.footprint.centre(state)[:2])
        line = centre + np.linspace(0.3, 1, 8)[:, None] * (ends - centre)
        return bool((room(line) >= _SPARE * away).all())

    def _has_stalled(self, start: Start) -> bool:
        moved = math.dist(start.state[:2], self._moved.state[:2])
        turned = abs(wrap(start.state[HEADING] - self._moved.state[HEADING]))
        if moved > 0.05 or turned > 0.2 or self.rejoin is not None:
            self._moved = start
        return abs(start.time - self._moved.time) > _STALL

    def _speed_on(self, curvature: float | Array) -> Array:
        """Return the speed at which to take a bend."""
        curvature = np.maximum(curvature, 1e-6)
        speed = np.sqrt(_SIDEWAYS / curvature)
        if self._robot.drive.wheelbase:
            return np.asarray(speed)
        return np.asarray(np.minimum(speed, 0.8 * self._robot.limits.max_turn / curvature))

    def _speed_for_bends(self) -> float:
        """Return the speed from which the robot can slow for each bend ahead, and for the end."""
        robot, span = self._robot, max(self._least_lookahead, 0.3)  # longer than a grid's steps
        top = robot.limits.max_speed
        places = self._places(top**2 / (2 * gentle_deceleration(robot)) + top)
        before, here, after = (self.path.at(places + d) @ (1, 1j) for d in (-span, 0.0, span))
        bends = np.abs(np.angle((after - here) * np.conj(here - before)))
        bends[(places < span / 2) | (places > self.path.length - span / 2)] = 0.0
        speeds = np.append(self._speed_on(bends / span), 0.05)
        return speed_before(robot, speeds, np.append(places - self.along, self.remaining))
