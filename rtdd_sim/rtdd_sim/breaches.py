"""Which contacts of a run break promise 1 or 2 of docs/safety.md, from true geometry alone."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.geometry import Array, compose, wrap
from rtdd_sim.lidar_habits import lidar_habits
from rtdd_sim.raycast import cast_beams
from rtdd_sim.referee import MOVING_SPEED, Contact, body_speed
from rtdd_sim.results import Run
from rtdd_sim.simulated_lidar import LIDAR_HEIGHT
from rtdd_sim.world import Obstacle, World

CONTACT_SPEED = 0.3  # m/s, unless the robot's settings give another
_READING_AGE = 0.5  # s; the oldest beam that a plan may rest on


@dataclass(frozen=True)
class Breach:
    """A contact that a promise rules out."""

    promise: int
    contact: Contact

    def __str__(self) -> str:
        contact = self.contact
        return (
            f"promise {self.promise}: {contact.what} at {contact.impact:.2f} m/s, "
            f"from t = {contact.begin:.2f} s"
        )


def allowed_impact(run: Run) -> float:
    """The highest impact that promise 2 allows in this run, m/s."""
    told = run.robot.perception
    speed = told.number("contact_speed", told.number("creep_speed", CONTACT_SPEED))
    return max(0.0 if run.details.get("predictions") == "worst-case" else speed, MOVING_SPEED)


def breaches(run: Run) -> list[Breach]:
    """Each contact while moving with a still thing, and each other impact that is too high."""
    found = []
    for contact in (each for each in run.verdict.overlaps if each.at_fault):
        obstacle = obstacle_of(run, contact)
        if obstacle is None or _was_still(run, obstacle, contact):
            found.append(Breach(1, contact))
        elif contact.impact > allowed_impact(run) and not came_unseen(run, obstacle, contact):
            found.append(Breach(2, contact))
    return found


def obstacle_of(run: Run, contact: Contact) -> Obstacle | None:
    """What was touched; None for the bounds and the map."""
    if not contact.what.startswith("obstacles["):
        return None
    return run.scenario.world.obstacles[int(contact.what[len("obstacles[") : -1])]


def began_moving(run: Run, contact: Contact) -> bool:
    """Whether the robot was moving as the contact began."""
    speeds = body_speed(run.robot.footprint, run.trace)
    return bool(np.interp(contact.begin, run.trace[:, 0], speeds) > MOVING_SPEED)


def came_unseen(run: Run, obstacle: Obstacle, contact: Contact) -> bool:
    """Whether, while it moved, its nearest point was in the lidar's blind sector before contact."""
    rows = run.trace[run.trace[:, 0] <= contact.begin]
    moving = np.flatnonzero(np.diff(obstacle.centres(rows[:, 0]), axis=0).any(axis=1))
    return not in_view(run, obstacle, rows[moving]).all()


def in_view(run: Run, obstacle: Obstacle, rows: Array) -> Array:
    """At each trace row, whether the obstacle's nearest point is in the lidar's field of view."""
    habits = lidar_habits(run.details.get("lidar", "ideal"))
    half_view = (habits.field_of_view or run.robot.lidar.field_of_view) / 2
    bearings = wrap(_rays_at(run, obstacle, rows)[:, 2] - _lidar(run, rows)[:, 2])
    return np.asarray(np.abs(bearings) <= half_view)


def _was_still(run: Run, obstacle: Obstacle, contact: Contact) -> bool:
    """Whether it never moved, or was seen standing there by every plan that could be running."""
    path = obstacle.path
    moved = np.flatnonzero(
        np.diff(path[:, 1:], axis=0).any(axis=1) & (path[:-1, 0] < contact.begin)
    )
    since = path[moved[-1] + 1, 0] if len(moved) else obstacle.lifetime[0]
    if not began_moving(run, contact) and len(path) > 1:
        return False  # It came to the robot, and so lies under the body.
    if since <= run.trace[0, 0]:
        return True
    robot, timing = run.robot, run.robot.timing
    stop = Trajectories(robot).stop_time((robot.limits.max_turn, robot.limits.max_speed))
    until = contact.begin - stop - timing.settle_time - timing.tau_plan - _READING_AGE
    rows = run.trace[(since <= run.trace[:, 0]) & (run.trace[:, 0] <= until)]
    rows = rows[np.flatnonzero(in_view(run, obstacle, rows))]
    if not len(rows):
        return False
    world, whole = run.scenario.world, replace(obstacle, two_legs=False)
    others = replace(world, obstacles=tuple(o for o in world.obstacles if o is not obstacle))
    beams = rows[:, 0], _rays_at(run, obstacle, rows), robot.lidar.range, LIDAR_HEIGHT
    alone = World(world.bounds, False, None, (whole,))
    return bool((cast_beams(alone, *beams) < cast_beams(others, *beams)).any())


def _lidar(run: Run, rows: Array) -> Array:
    x, y, heading = run.robot.lidar.mount
    mount = (x - run.robot.footprint.offset, y, heading)
    return np.array([compose(row[1:4], mount) for row in rows]).reshape(-1, 3)


def _rays_at(run: Run, obstacle: Obstacle, rows: Array) -> Array:
    """Rays (n, 3) from the lidar towards the obstacle's nearest point."""
    origins, centres = _lidar(run, rows)[:, :2], obstacle.centres(rows[:, 0])
    offsets = np.clip(origins, centres - obstacle.half_size, centres + obstacle.half_size) - origins
    return np.column_stack([origins, np.arctan2(offsets[:, 1], offsets[:, 0])])
