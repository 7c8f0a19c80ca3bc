"""Judges a replay's plans against the bag's raw ranges, with no code of perception or planning."""

from itertools import product

import numpy as np
import shapely
from scipy.spatial import cKDTree

from rtdd_bags.reading.layout import find_layout
from rtdd_bags.reading.reader import Bag
from rtdd_bags.reading.timeline import Sweep, Timeline
from rtdd_core.plan import Odometry

SAME_PLACE = 0.04  # m
BEFORE, AFTER = 1.5, (0.3, 2.0)  # s from a step
MOVING = 0.01  # m/s
MOUNTS = {"turtlebot3_follow": ["-0.032 0 0.182 0 0 0 base_footprint base_scan"]}
"""The values of --static-tf that a recording needs."""


class Returns:
    """Every return of a bag in odom, dated by the timing at which successive scans agree best."""

    def __init__(self, path, hints):
        with Bag(path) as bag:
            events = list(Timeline(bag, find_layout(bag, hints)))
        poses = [(e.stamp, e.x, e.y, e.heading) for e in events if isinstance(e, Odometry)]
        self._times, *self._poses = np.transpose(poses)
        self._poses[2] = np.unwrap(self._poses[2])
        sweeps = [e for e in events if isinstance(e, Sweep) and e.mount is not None]
        self.stamps = np.array([sweep.reading.stamp for sweep in sweeps])
        turns = np.abs(np.diff(np.interp(self.stamps, self._times, self._poses[2]), 2))
        pairs = [sweeps[index + 1 : index + 3] for index in np.argsort(-turns)[:40]]

        def disagreement(timing):
            placed = ([self._place(sweep, *timing) for sweep in pair] for pair in pairs)
            return np.concatenate([cKDTree(a).query(b)[0] for a, b in placed]).clip(0, 0.2).mean()

        period = np.median(np.diff(self.stamps))
        timings = product(np.arange(0, 0.5, 0.025), (0.0, period, -period))
        self.timing = min(timings, key=disagreement)
        self._scans = [cKDTree(self._place(sweep, *self.timing)) for sweep in sweeps]

    def lasting(self, now, near, radius):
        """Returns within a disc that come after `now`, where three scans before it had one too."""
        ages = self.stamps - now
        before = [self._scans[i] for i in np.flatnonzero((ages > -BEFORE) & (ages <= 0))]
        after = [self._scans[i] for i in np.flatnonzero((ages > AFTER[0]) & (ages < AFTER[1]))]
        found = [scan.data[scan.query_ball_point(near, radius)] for scan in after]
        points = np.concatenate([np.zeros((0, 2)), *found])
        sightings = [scan.query(points)[0] <= SAME_PLACE for scan in before]
        return points[np.sum(sightings, axis=0) >= 3] if before else points[:0]

    def _place(self, sweep, delay, turn):
        """`turn` is the seconds that a sweep takes, negative if its last beam is taken first."""
        scan = sweep.reading
        beams = np.flatnonzero((scan.ranges > max(scan.range_min, 0.02)) & (scan.ranges < 4))
        times = scan.stamp - delay + turn * (beams / len(scan.ranges) - (turn < 0))
        x, y, heading = (np.interp(times, self._times, values) for values in self._poses)
        mount_x, mount_y, yaw = sweep.mount.pose
        rays = scan.ranges[beams] * np.exp(
            1j * (yaw + scan.angle_min + beams * scan.angle_increment)
        )
        points = x + 1j * y + np.exp(1j * heading) * (complex(mount_x, mount_y) + rays)
        return np.column_stack([points.real, points.imag])


def meetings(returns, robot, steps, columns=("k_turn", "k_speed")):
    """(stamp, depth in m) of each moving plan whose round body, stop included, meets a return."""
    timing, radius, found = robot.timing, robot.footprint.radius, []
    for step in steps:
        if not step[columns[1]]:
            continue
        turn, speed = (float(step[column]) for column in columns)
        if abs(speed) + abs(turn) * radius <= MOVING:
            continue
        now, *pose = (float(step[key]) for key in ("stamp", "x", "y", "heading"))
        carried_on = float(step["requested_turn"]), float(step["requested_speed"])
        start = _arc(pose, *carried_on, timing.tau_plan)[-1]
        braking = max(abs(speed) / timing.deceleration, abs(turn) / timing.turn_deceleration)
        seconds = timing.tau_plan + braking / 2
        path = shapely.linestrings(_arc(start, turn, speed, seconds)[:, :2])
        points = returns.lasting(now, start[:2], radius + abs(speed) * seconds)
        if (
            len(points)
            and (depth := radius - shapely.distance(path, shapely.multipoints(points))) > 0
        ):
            found.append((now, round(depth, 3)))
    return found


def _arc(pose, turn, speed, seconds, count=20):
    headings = pose[2] + turn * np.linspace(0, seconds, count + 1)
    moves = speed * seconds / count * np.exp(1j * (headings[1:] + headings[:-1]) / 2)
    places = complex(*pose[:2]) + np.concatenate([[0], np.cumsum(moves)])
    return np.column_stack([places.real, places.imag, headings])
