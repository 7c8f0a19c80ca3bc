"""A timeline with a clock and a goal: all that perception and planning are given in a replay."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtdd_bags.reading.timeline import CLOCK_JUMP, Sweep, Timeline, Truth
from rtdd_bags.replay.recorded_robot import RecordedRobot
from rtdd_bags.replay.view import View, make_view
from rtdd_core.plan import ControllerReport, Odometry
from rtdd_core.robot import Robot
from rtdd_core.world.geometry import Array, relative
from rtdd_perception.settings import Settings

Position = tuple[float, float]

_MAX_SILENCE = 2.0  # s of a gap between sweeps that are played; the rest is skipped
_GOAL_DISTANCE = 4.0  # m, or as far as the robot drives in two seconds
_GOAL_LIFE = 2.0  # s
_GOAL_BEARINGS = np.radians([0, 15, -15, 30, -30, 50, -50, 75, -75])
_GOAL_ROOM = 0.2  # m around the body


@dataclass(frozen=True)
class Seen:
    """A sweep, at the moment when it is complete."""

    now: float
    sweep: Sweep
    view: View | None


@dataclass(frozen=True)
class Tick:
    """The clock has moved on by one period."""

    now: float
    report: ControllerReport
    new_goal: Position | None
    request: tuple[float, float] | None = None
    """The recorded speed and yaw rate, where the shield is to be asked for them."""


@dataclass(frozen=True)
class ClockJump:
    """The stamps went back, as in a looping bag: whatever was remembered is void."""


Cue = Odometry | Truth | Seen | Tick | ClockJump


class Playback:
    """Iterating yields the timeline, with a tick every `period` seconds from the first sweep on.

    A recording cannot be steered, so without a `goal` the robot is sent a few metres ahead, again
    and again, in the direction that is most open. With `follow` it has no goal, and is asked for
    the recorded motion.
    """

    def __init__(
        self,
        timeline: Timeline,
        robot: Robot,
        period: float,
        goal: Position | None,
        follow: bool = False,
    ) -> None:
        self._follow = follow
        self._timeline, self._robot, self._period, self._goal = timeline, robot, period, goal
        self._settings = Settings.read(robot.perception)
        self.recorded = RecordedRobot(
            robot, fixed=timeline.layout.world_frame is None, clipped=follow
        )
        self.learnt: Mapping[str, Mapping[str, Any]] = {}
        """Set it to what the predictor has learnt, and each view is dated as it dates them."""
        self._returns = np.zeros((0, 2))
        self._goal_set: tuple[float, Array] | None = None
        self._first_tick, self._ticks = math.nan, 0

    def __iter__(self) -> Iterator[Cue]:
        now = -math.inf
        for event in self._timeline:
            if isinstance(event, Odometry):
                self.recorded.observe(event)
            if not isinstance(event, Sweep):
                yield event
                continue
            yield from self._tick_until(min(event.end, now + _MAX_SILENCE) - 1e-6)
            if event.end < now - CLOCK_JUMP:
                yield ClockJump()
                now, self._goal_set = -math.inf, None
            if event.end > now + _MAX_SILENCE:
                self._first_tick, self._ticks = event.end, 0
            now = max(now, event.end)
            view = make_view(event, self.recorded, self._settings_of(event.reading.frame))
            self._returns = self._returns if view is None else view.returns
            yield Seen(now, event, view)
        yield from self._tick_until(now + self._period - 1e-6)

    def _settings_of(self, frame: str) -> Settings:
        learnt = self.learnt.get(frame, {})
        timing = {key: learnt[key] for key in ("stamp_delay", "sweep_time") if key in learnt}
        return replace(self._settings.of(frame), **timing)

    def _tick_until(self, end: float) -> Iterator[Tick]:
        while (now := self._first_tick + self._ticks * self._period) < end:
            self._ticks += 1
            report = self.recorded.report(now)
            motion = self.recorded.odometry(now)
            if report.state is None or motion is None:
                yield Tick(now, report, None)
            elif self._follow:
                yield Tick(now, report, None, (motion.speed, motion.yaw_rate))
            else:
                yield Tick(now, report, self._new_goal(now, report.state))

    def _new_goal(self, now: float, state: Array) -> Position | None:
        if self._goal_set is not None:
            time, pose = self._goal_set
            x, y, turned = relative(pose, state)
            moved = math.hypot(x, y) > _GOAL_DISTANCE / 4 or abs(turned) > 0.5
            if self._goal is not None or not (moved or now > time + _GOAL_LIFE):
                return None
        self._goal_set = now, state
        return self._goal or self._point_ahead(state)

    def _point_ahead(self, state: Array) -> Position:
        footprint = self._robot.footprint
        distance = max(_GOAL_DISTANCE, 2 * self._robot.limits.max_speed)
        directions = np.exp(1j * (state[2] + _GOAL_BEARINGS))
        returns = ((self._returns - state[:2]) @ (1, 1j)) / directions[:, None]
        half_width = footprint.half_width + footprint.radius + _GOAL_ROOM
        blocking = (returns.real > footprint.reach) & (np.abs(returns.imag) < half_width)
        clear = np.where(blocking, returns.real, np.inf).min(axis=1, initial=np.inf)
        clear = np.clip(clear - footprint.reach - _GOAL_ROOM, 0, distance)
        best = np.argmax(clear * np.cos(_GOAL_BEARINGS))
        goal = (
            complex(state[0], state[1]) + max(clear[best], 2 * footprint.reach) * directions[best]
        )
        return float(goal.real), float(goal.imag)
