"""How the robot behaves among movers: it keeps its distance, and waits only while one is near."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtdd_core.plan import Start
from rtdd_core.world.geometry import Array, relative
from rtdd_core.world.prediction import Region
from rtdd_planner.guidance.compiling import Records
from rtdd_planner.guidance.local.critics import followed_share
from rtdd_planner.guidance.robot_model import Body, usual_rests
from rtdd_planner.safety.promises import Mask, Promises

Test = Callable[[Array], Mask]  # of each k (n, 2)


class Acceptance:
    """The test of being allowed, and of giving a berth."""

    def __init__(self, safe: Promises, movers: Records) -> None:
        self._safe, self._gives_a_berth = safe, berth(safe, movers)

    def __call__(self, ks: Array) -> Mask:
        if (accepted := self._gives_a_berth(ks)).any():  # the quicker check
            accepted[accepted] = self._safe.allows(ks[accepted])
        return accepted

    def graded(self, ks: Array) -> tuple[Mask, Mask]:
        """Return whether each k passes, and whether it also survives the worst case to rest."""
        safe, accepted = self._safe, self._gives_a_berth(ks)
        accepted &= np.abs(ks[:, 1]) <= safe.speed_limit
        if accepted.any():
            accepted[accepted] = safe.misses_regions(ks[accepted])
        roomy = accepted.copy()
        if roomy.any():
            roomy[roomy] = safe.survives_worst_case(ks[roomy])
        # Only the others need the costly question of how long they stay fast.
        if (doubtful := accepted & ~roomy).any():
            accepted[doubtful] = safe.allows(ks[doubtful])
        return accepted, roomy


def berth(safe: Promises, movers: Records) -> Test:
    """Return the test of missing lidar's movers, in odom, even were they to turn on the robot.

    Promise 3 leaves them less room, so that a shield can follow a driver who is close behind
    someone. A robot that chooses its own way can afford to go round, or to wait. A mover
    that may turn at once is kept clear only until the model is at rest: the set's bound is later.
    """
    prediction, start = safe.prediction, safe.start
    turning: list[Region] = []  # movers that may turn at once
    swerving: list[Region] = []
    if {1, 3} <= set(prediction.promises):
        for begin, _, x, y, vx, vy, radius, growth in movers.tolist():
            share = followed_share(prediction.obstacle_max_speed, math.hypot(vx, vy), growth)
            begin, velocity = min(begin, start.time), (share * vx, share * vy)
            disc = Region(np.array([[x, y]]), begin, math.inf, velocity, radius, growth)
            (swerving if share else turning).append(disc)
    checks = [
        (safe.frs.not_at_fault(replace(prediction, regions=tuple(discs)), start), discs is turning)
        for discs in (turning, swerving)
        if discs
    ]

    def misses(ks: Array) -> Mask:
        clear = np.ones(len(ks), dtype=np.bool_)
        for check, brief in checks:
            clear &= check.allows(ks, usual_rests(safe.frs, ks, start.state) if brief else None)
        return clear

    return misses


class StallTimer:
    """The search only guesses at the constraint, and may wait for a move that never comes."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self._since = Start(0.0, np.full(5, 1e9))

    def seconds(self, start: Start, movers: Records) -> float:
        """Return for how long a robot that turns on the spot has stayed put with nobody near."""
        x, y, turned = relative(self._since.state, start.state)
        moved = math.hypot(x, y) + abs(turned) * self._body.inradius
        gaps = np.hypot(movers["x"] - start.state[0], movers["y"] - start.state[1])
        if moved > 0.15 or (gaps < 3.0).any() or self._body.wheelbase:
            self._since = start
        return min(max(start.time - self._since.time - 1.0, 0.0), 30.0)
