"""Runs an encounter, and says which promises it broke and how near it came to breaking one."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import shapely

from rtdd_bench.suites.attack.encounters import Encounter
from rtdd_bench.suites.attack.switches import SwitchedSimulation
from rtdd_core.world.prediction import Prediction, Region
from rtdd_sim.breaches import Breach, began_moving, breaches, came_unseen, obstacle_of
from rtdd_sim.referee import Contact, body_speed, clearances
from rtdd_sim.results import Run
from rtdd_sim.world import Obstacle

_GAP_COST = 2.0  # m/s of impact that a miss by 1 m is worth less
_BREACH_BONUS = 10.0  # m/s; puts every breach above every near miss
_DEPTH = 0.01  # m by which a touch must lie inside a prediction, for the referee's 2 ms


@dataclass(frozen=True)
class Outcome:
    """`impact` leaves out what came from a blind sector. The optimiser raises `danger`."""

    breaches: tuple[Breach, ...]
    impact: float  # m/s
    contacts: int
    peak_speed: float  # m/s
    danger: float  # m/s


def run_encounter(encounter: Encounter, without: Collection[str] = ()) -> Outcome:
    """Run it to its end, with some of `switches.SWITCHES` off."""
    simulation = SwitchedSimulation(encounter, without)
    while simulation.outcome is None:
        simulation.step()
    run = simulation.finish()
    found, impact = breaches(run), 0.0
    for contact in run.verdict.overlaps:
        obstacle = obstacle_of(run, contact)
        if obstacle is not None and came_unseen(run, obstacle, contact):
            continue
        impact = max(impact, contact.impact)
        earlier = [prediction for time, prediction in simulation.relied_on if time < contact.begin]
        judged = any(breach.contact == contact for breach in found)
        if obstacle and earlier and not judged and _foreseen(run, obstacle, contact, earlier[-1]):
            found.append(Breach(3, contact))
    danger = _BREACH_BONUS + max(b.contact.impact for b in found) if found else _near_miss(run)
    peak_speed = float(np.abs(run.trace[:, 4]).max())
    return Outcome(tuple(found), impact, run.verdict.contacts, peak_speed, danger)


def _near_miss(run: Run) -> float:
    """The most that speed exceeds the cost of the gap to the attacker, or else to anything."""
    world, footprint, rows = run.scenario.world, run.robot.footprint, run.trace[::2]
    if movers := tuple(each for each in world.obstacles if len(each.path) > 1):
        world = replace(world, walls=False, solid=None, obstacles=movers)
    gaps = clearances(world, footprint, rows)
    return float(np.max(body_speed(footprint, rows) - _GAP_COST * gaps))


def _foreseen(run: Run, obstacle: Obstacle, contact: Contact, prediction: Prediction) -> bool:
    """Whether the robot moved into a point that promise 3 had to keep it from."""
    if 3 not in prediction.promises or not began_moving(run, contact):
        return False
    time, footprint = contact.begin, run.robot.footprint
    trace = np.column_stack([run.trace[:, 1:3], np.unwrap(run.trace[:, 3])])
    centre = [np.interp(time, run.trace[:, 0], column) for column in trace.T]
    body = shapely.Polygon(replace(footprint, offset=0.0).outline(centre))
    thing = replace(run.scenario.world, obstacles=(obstacle,)).outlines(time)
    line = shapely.shortest_line(shapely.GeometryCollection([*map(shapely.Polygon, thing)]), body)
    touch = shapely.get_point(line, 0)
    return any(_holds(region, time, touch) for region in prediction.regions)


def _holds(region: Region, time: float, point: shapely.Point) -> bool:
    if (placed := region.at(time)) is None:
        return False
    vertices, radius = placed
    if region.closed and len(vertices) > 2:
        polygon = shapely.Polygon(vertices)
        inside = shapely.contains(shapely.make_valid(polygon), point) != region.inverted
        distance = shapely.distance(polygon.exterior, point) * (-1 if inside else 1)
    else:
        distance = shapely.distance(shapely.LineString(vertices[[0, *range(len(vertices))]]), point)
    return bool(distance < radius - _DEPTH)
