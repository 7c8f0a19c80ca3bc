"""The robot as guidance sees it: discs, rates of change, and how it stops."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.frs.single_plan import single_plan_of
from rtdd_core.plan import Plan, Start
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.geometry import Array
from rtdd_planner.guidance.compiling import inlined
from rtdd_planner.guidance.terrain import Grid, sample

# Columns of Body.stops, whose rows are evenly spaced speeds from zero to the top speed
STOP_DISTANCE, STOP_TIME, REST_TIME, SIDE_MARGIN, USUAL_DISTANCE = range(5)
_SPEEDS = 9
_SENSING = 0.05  # m that perception usually adds round what stands still


class Body:
    """`numbers` is a record for compiled code; `discs` are rows (x, y, radius) in base_link."""

    def __init__(self, frs: ReachableSet, corners: bool) -> None:
        """With `corners`, routes keep a berth for whatever may step out from behind one."""
        robot = frs.robot
        footprint, limits, drive = robot.footprint, robot.limits, robot.drive
        tau_plan = robot.timing.tau_plan
        self.inradius = min(footprint.half_length, footprint.half_width) + footprint.radius
        self.discs = _discs(frs)
        self.stops = np.array([_stop(frs, v) for v in np.linspace(0, limits.max_speed, _SPEEDS)])
        if robot.feedback:  # a slow plan is checked on its own, with less margin than the set has
            self.stops[0, [STOP_DISTANCE, SIDE_MARGIN]] = single_plan_of(robot).slack
        self.stops[:, SIDE_MARGIN] = np.maximum.accumulate(self.stops[:, SIDE_MARGIN])
        outradius = math.hypot(footprint.half_length, footprint.half_width) + footprint.radius
        top_stop = Trajectories(robot).stop_time((0.0, limits.max_speed)) - tau_plan
        values = {
            "offset": footprint.offset,
            "half_length": footprint.half_length,
            "half_width": footprint.half_width,
            "radius": footprint.radius,
            "inradius": self.inradius,
            "outradius": outradius,
            "wheelbase": drive.wheelbase,
            "max_turn": limits.max_turn,
            "min_speed": limits.min_speed,
            "max_speed": limits.max_speed,
            "turn_rate": min(0.8 * drive.turn_acceleration, 0.8 * limits.turn_change / tau_plan),
            "acceleration": min(0.8 * drive.acceleration, 0.8 * limits.speed_change / tau_plan),
            "deceleration": 0.8 * limits.max_speed / top_stop,
            "tau_plan": tau_plan,
            # The clearance of the centre below which a route is closed, and above which it is free.
            "tight": self.inradius + self.stops[0, SIDE_MARGIN] + _SENSING,
            "roomy": outradius if not drive.wheelbase else self.inradius,
        }
        berth = corners * min(robot.obstacle_max_speed * self.stops[0, REST_TIME], 1.0)
        values["roomy"] += self.stops[-1, SIDE_MARGIN] + 0.3 + berth
        self.numbers: Any = np.array([tuple(values.values())], [(n, "f8") for n in values])[0]
        self.far = float(
            outradius + self.stops[-1, SIDE_MARGIN] + 0.35 + berth
        )  # clearance that matters


@lru_cache(maxsize=8)
def body_of(frs: ReachableSet, corners: bool) -> Body:
    return Body(frs, corners)


def _discs(frs: ReachableSet) -> Array:
    """Return discs that fill the footprint: along its length, and in its corners."""
    footprint = frs.robot.footprint
    length, width, offset = footprint.half_length, footprint.half_width, footprint.offset
    short = min(length, width)
    if short == 0:
        return np.array([[offset, 0.0, footprint.radius]])
    along = np.linspace(-1, 1, math.ceil(2 * (max(length, width) - short) / short) + 1)
    discs = [(offset + a * (length - short), a * (width - short), short) for a in along]
    small = short / 4
    for x in (-1, 1):
        for y in (-1, 1):
            discs.append((offset + x * (length - 0.8 * small), y * (width - 0.8 * small), small))
    return np.array(discs)


def _stop(frs: ReachableSet, speed: float) -> tuple[float, ...]:
    """Measure the reachable set of driving straight on at a steady speed."""
    footprint = frs.robot.footprint
    state = np.array([0.0, 0.0, 0.0, 0.0, speed])
    plan = Plan((0.0, speed), Start(0.0, state), "")
    rest = frs.rest_time(plan.k, state)
    outline = frs.outline(plan, rest - 1e-3)
    front = footprint.offset + footprint.half_length + footprint.radius
    side = np.abs(outline[:, 1]).max() - footprint.half_width - footprint.radius + frs.buffer
    back, ahead = outline[:, 0].min(), outline[:, 0].max()
    usual = max((back + ahead) / 2 - footprint.offset, 0.0) * (speed > 0)
    return ahead - front, Trajectories(frs.robot).stop_time(plan.k), rest, side, usual


@inlined
def crowding(body: Any, clearance: float) -> float:
    """Return the extra time that a way costs, as a share, for passing this near to things."""
    lack = min(max((body.roomy - clearance) / (body.roomy - body.tight), 0.0), 1.5)
    return float(1.5 * lack * lack + 25 * max(body.tight + 0.04 - clearance, 0.0) / body.inradius)


@inlined
def pace(body: Any, task: Any, gap: float) -> float:
    """Return about how fast promise 2 lets the body go this far from something that may move."""
    lead = (gap - 0.15) / task.obstacle_speed - task.age - 1.8 * body.tau_plan
    return float(min(task.slow + max(lead, 0.0) * body.deceleration, 1e3) if task.slow else 1e3)


@inlined
def body_clearance(
    body: Any, discs: Array, grid: Grid, cell: float, pose: tuple[float, float, float, float]
) -> float:
    """Return about how far the body at (x, y, cosine, sine) is from the terrain."""
    x, y, cos, sin = pose
    centre = sample(grid, (x + body.offset * cos) / cell, (y + body.offset * sin) / cell, -1.0)
    if len(discs) == 1 or centre > body.outradius + 0.5:
        return float(centre - body.outradius)
    least = math.inf
    for disc in range(len(discs)):
        dx, dy = discs[disc, 0], discs[disc, 1]
        there = sample(
            grid, (x + cos * dx - sin * dy) / cell, (y + sin * dx + cos * dy) / cell, -1.0
        )
        least = min(least, there - discs[disc, 2])
    return least
