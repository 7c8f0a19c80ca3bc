"""Says what keeps the robot from a plan: what, where, under which promise, and which setting."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from rtdd_core.plan import SPEED, TURN, Decision
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.status import Obstruction, Reason, Status
from rtdd_core.world.geometry import Array, compose
from rtdd_core.world.prediction import CLEAR_AT_START, Prediction, Region, promises_in_words
from rtdd_planner.restrictions import Restrictions
from rtdd_planner.safety.planner import BLOCKED
from rtdd_planner.safety.promises import Promises

UNSEEN = "space that was not seen free"
_NEAR = 0.25  # m from a place to the surface or the mover that it belongs to
_HARMLESS = 0.6  # m; an allowed plan with this much room is not held back by anything
_SHARES = np.array([0.35, 0.7, 1.0])  # of the time for which a plan is checked
_CURRENT = 0.25  # s for which an answer serves


class Obstructions:
    """The search costs as much as half a planning step, and nobody reads ten answers a second."""

    def __init__(self) -> None:
        self._last: tuple[float, bool, Obstruction] | None = None

    def explain(
        self,
        decision: Decision,
        promises: Promises,
        wanted: Array | None,
        restrictions: Restrictions,
        notes: Sequence[str],
    ) -> Status:
        """Return the status with whatever forbids `wanted`, notes, and the promises in force."""
        cause = self.find(promises, wanted, stands=decision.plan is None)
        status, detail = decision.status, decision.status.detail
        if cause and restrictions.forbids(cause.x, cause.y):
            cause = replace(cause, what="a keepout zone", setting="")
        verb = "slowed" if status.reason is Reason.DRIVING else "stopped"
        parts = (
            f"{verb} by {cause}" if cause else "",
            detail.removeprefix(f"{BLOCKED}; ").removeprefix(BLOCKED) if cause else detail,
            *notes,
            f"keeping {promises_in_words(promises.prediction.promises)}",
        )
        return Status(status.reason, "; ".join(filter(None, parts)), cause)

    def find(self, promises: Promises, k: Array | None, stands: bool) -> Obstruction | None:
        """Return `obstruction`, or a recent one of the same kind. None without a k."""
        time, last, self._last = promises.start.time, self._last, None
        if k is None:
            return None
        if last and last[1] == stands and 0 < time - last[0] < _CURRENT:
            self._last = last
        elif found := obstruction(promises, k, stands):
            self._last = time, stands, found
        return self._last[2] if self._last else None


def wanted_on_the_way(decision: Decision, promises: Promises, arriving: bool) -> Array | None:
    """Return a k that a robot with a goal would rather have, if it stands or goes slowly."""
    limits, speed = promises.frs.robot.limits, promises.start.state[SPEED]
    k, fastest = _planned(decision, promises), min(limits.max_speed, promises.speed_limit)
    if k[1] > min(0.9 * fastest, speed + 0.2 * limits.speed_change) or (arriving and decision.plan):
        return None
    faster = np.array([k[0], max(k[1], speed) + 0.5 * limits.speed_change])
    return _if_unmet(decision, promises, faster, math.inf)


def wanted_by_request(decision: Decision, promises: Promises, k: Array | None) -> Array | None:
    """Return the admissible k nearest to a request, if the plan falls short of it."""
    if k is None:
        return _if_unmet(decision, promises, _planned(decision, promises), math.inf)
    return _if_unmet(decision, promises, k, 0.2)


def _planned(decision: Decision, promises: Promises) -> Array:
    return np.array(decision.plan.k if decision.plan else (promises.start.state[TURN], 0.0))


def _if_unmet(decision: Decision, promises: Promises, k: Array, share: float) -> Array | None:
    """Return k within the limits, unless the plan is near it, and within a `share` of its speed."""
    robot, limit = promises.frs.robot, promises.speed_limit
    if (window := robot.window(promises.start.state)) is None:
        return None
    wanted: Array = np.clip(k, *window)
    wanted[1] = min(max(wanted[1], -limit), limit)
    near = 0.1 * robot.limits.change
    if wanted[1]:
        near[1] = min(near[1], share * abs(wanted[1]))
    return None if decision.plan and (np.abs(wanted - decision.plan.k) < near).all() else wanted


def obstruction(promises: Promises, k: Array, stands: bool) -> Obstruction | None:
    """Return what forbids k, or else the nearest to doing so, if that is near or it stands."""
    ks, rest = k[None], promises.frs.rest_time(k, promises.start.state)
    if not promises.misses_regions(ks)[0]:
        moving = not promises.misses_movers(ks)[0]
        _, region, place = _tightest(promises, promises.prediction, k, rest, moving)
        return _name(promises, region, place, worst_case=False)
    found = [(*_tightest(promises, promises.prediction, k, rest), False)]
    if promises.worst_case and (until := min(promises.fast_until(ks)[0], rest)):
        fast = (*_tightest(promises, promises.worst_case, k, until), True)
        found = [*found, fast] if promises.allows(ks)[0] else [(0.0, *fast[1:])]
    gap, region, place, worst_case = min(found, key=lambda row: row[0])
    return _name(promises, region, place, worst_case) if stands or gap < _HARMLESS else None


def _tightest(
    promises: Promises, prediction: Prediction, k: Array, until: float, moving: bool | None = None
) -> tuple[float, Region, Array]:
    """Return the least gap from the desired path to a region's edge, that region, and the place
    on it, as of now. `moving` narrows the choice to regions that do, or do not, move or grow.
    """
    robot, start, regions = promises.frs.robot, promises.start, prediction.regions
    rows = [(r.begin, r.end, r.radius, r.growth) for r in regions]
    begin, end, radius, growth = np.array(rows).T
    velocity = np.array([region.velocity for region in regions])
    times, path = until * _SHARES[:, None], Trajectories(robot)
    poses = [compose(start.state, path.local_pose(k, time)) for time in times[:, 0]]
    centres = np.array([robot.footprint.centre(pose)[:2] for pose in poses])

    # Each region stays where it begins, and the path moves the other way.
    ages, edges = start.time + times - begin, _edges(prediction)
    points = shapely.points(centres[:, None] - ages[..., None] * velocity)
    gaps = shapely.distance(edges, points) - radius - ages * growth - robot.footprint.reach
    ignored = (ages < 0) | (start.time + times > end)
    if moving is not None:
        ignored |= np.array([promises.stands_still(region) for region in regions]) == moving
    gaps += 1e6 * ignored
    row, index = np.unravel_index(np.argmin(gaps), gaps.shape)
    place = shapely.get_coordinates(shapely.shortest_line(edges[index], points[row, index]))[0]
    place += velocity[index] * (prediction.stamp - begin[index])
    return float(gaps[row, index]), regions[index], place


def _edges(prediction: Prediction) -> Any:
    """Return each region's outline as a line. An open one repeats its end, to have two points."""
    vertices, offsets = prediction.packed.vertices, prediction.packed.offsets
    closed = [region.closed for region in prediction.regions]
    ends = vertices[np.where(closed, offsets[:-1], offsets[1:] - 1)]
    owners = np.repeat(np.arange(len(closed)), np.diff(offsets) + 1)
    return shapely.linestrings(np.insert(vertices, offsets[1:], ends, axis=0), indices=owners)


def _name(promises: Promises, region: Region, place: Array, worst_case: bool) -> Obstruction:
    prediction, still = promises.prediction, promises.stands_still(region)
    from_lidar, scene = 1 in prediction.promises, prediction.scene
    surface = unmapped = mover = False
    if from_lidar and scene is not None:
        near = np.hypot(*(scene.structure - place).T) < _NEAR
        surface, unmapped = bool(near.any()), bool(near[scene.mapped or 0 :].any())
        movers = scene.named_movers
        gaps = np.hypot(movers["x"] - place[0], movers["y"] - place[1]) - movers["radius"]
        mover = bool((gaps < _NEAR).any())
    # Where the contact speed is zero, the worst case is among the regions.
    worst_case |= 2 in prediction.promises and not (still or prediction.worst_case)
    promise = 2 if worst_case else 1 if still and from_lidar else 3

    if region in promises.fence:
        what, setting = "the fence", ""
    elif region.vertices is promises.beyond.vertices:
        what, setting = "the end of the sensor's range", "lidar.range"
    elif not from_lidar:
        what, setting = "a predicted obstacle", ""
    elif promise == 3:
        what, setting = "a mover" if mover else "what a mover may hide", "perception.velocity_bound"
    elif promise == 2 and still:
        what, setting = "the blind sector", "perception.blind_sector"
    elif promise == 2:
        what = "something that is not on the map" if unmapped else "a place that may hide someone"
        what = "a mover" if mover else what
        setting = "perception.contact_speed" if prediction.worst_case else "obstacle_max_speed"
    elif surface or mover:
        what, setting = "something standing" if surface else "a mover", "footprint"
    else:
        # Between nodes, only the notes can say that the sensors have a blind zone.
        blind = any(CLEAR_AT_START in note for note in prediction.notes)
        what, setting = UNSEEN, CLEAR_AT_START if blind else "perception.no_echo"
    return Obstruction(what, float(place[0]), float(place[1]), promise, setting)
