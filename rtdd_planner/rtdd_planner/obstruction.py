"""Says what keeps the robot from a plan: what, where, under which promise, and which setting."""

import re

import numpy as np

from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.status import Obstruction
from rtdd_core.world.geometry import Array, compose
from rtdd_core.world.prediction import (
    BEGIN,
    CLOSED,
    END,
    GROWTH,
    RADIUS,
    VELOCITY_X,
    Prediction,
    Region,
)
from rtdd_planner.safety.promises import Promises

UNSEEN = "space that was not seen free"
_NEAR = 0.25  # m from a place to the surface or the mover that it belongs to
_HARMLESS = 0.6  # m; an allowed plan with this much room is not held back by anything
_SHARES = np.array([0.35, 0.7, 1.0])  # of the time for which a plan is checked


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
    robot, start, (vertices, offsets, motion) = (
        promises.frs.robot,
        promises.start,
        prediction.packed,
    )
    owners = np.repeat(np.arange(len(motion)), np.diff(offsets))
    following = np.arange(1, len(vertices) + 1)
    following[offsets[1:] - 1] = np.where(motion[:, CLOSED], offsets[:-1], offsets[1:] - 1)
    corners = vertices @ (1, 1j)
    edges, velocities = corners[following] - corners, motion[owners, VELOCITY_X:RADIUS] @ (1, 1j)

    times, path = until * _SHARES[:, None], Trajectories(robot)
    poses = [compose(start.state, path.local_pose(k, time)) for time in times[:, 0]]
    centres = np.array([robot.footprint.centre(pose)[:2] for pose in poses]) @ (1, 1j)
    ages = start.time + times - motion[owners, BEGIN]
    offset = centres[:, None] - corners - ages * velocities
    shares = np.clip((offset * edges.conj()).real / (np.abs(edges) ** 2 + 1e-12), 0, 1)
    gaps = np.abs(offset - shares * edges) - motion[owners, RADIUS] - ages * motion[owners, GROWTH]
    ignored = (ages < 0) | (start.time + times > motion[owners, END])
    if moving is not None:
        ignored |= (
            np.array([promises.stands_still(r) for r in prediction.regions])[owners] == moving
        )
    row, edge = np.unravel_index(np.argmin(gaps + 1e6 * ignored), gaps.shape)
    place = corners[edge] + shares[row, edge] * edges[edge]
    place += velocities[edge] * (prediction.stamp - motion[owners[edge], BEGIN])
    gap = gaps[row, edge] + 1e6 * ignored[row, edge] - robot.footprint.reach
    return float(gap), prediction.regions[owners[edge]], np.array([place.real, place.imag])


def _name(promises: Promises, region: Region, place: Array, worst_case: bool) -> Obstruction:
    prediction, still = promises.prediction, promises.stands_still(region)
    from_lidar, scene = 1 in prediction.promises, prediction.scene
    surface = mover = False
    if from_lidar and scene is not None:
        surface = bool((np.hypot(*(scene.structure - place).T) < _NEAR).any())
        mover = bool(
            (np.hypot(*(scene.movers[:, 2:4] - place).T) < scene.movers[:, 6] + _NEAR).any()
        )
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
        what = "something that is not on the map" if surface else "a place that may hide someone"
        what = "a mover" if mover else what
        setting = "perception.contact_speed" if prediction.worst_case else "obstacle_max_speed"
    elif surface or mover:
        what, setting = "something standing" if surface else "a mover", "footprint"
    else:
        named = re.findall(r"`(perception\.\w+)`", " ".join(prediction.notes))
        what, setting = UNSEEN, [*named, "perception.no_echo"][0]
    return Obstruction(what, float(place[0]), float(place[1]), promise, setting)
