"""The `lidar` block of a robot file, and what perception learns of each sensor in a recording."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from tqdm import tqdm

from rtdd_bags.reading.layout import Layout, lidar_frame_name
from rtdd_bags.reading.reader import Bag
from rtdd_bags.reading.timeline import BODY, WORLD, Sweep, Timeline
from rtdd_bags.setup.findings import Finding, Grounds
from rtdd_core.errors import InputError
from rtdd_core.plan import Odometry
from rtdd_core.robot import Robot
from rtdd_core.world.sensing import Reading, ReadingError, Scan
from rtdd_core.world.transforms import Transform, TransformBuffer
from rtdd_perception.predictor import Predictor

MAX_SWEEPS = 2000  # that perception learns from

_SAMPLES = 200  # sweeps from which range and noise are measured
_LEAST_NOISE, _CLOUD_NOISE = 0.01, 0.02  # m
_NEAR = 3.0  # m, within which noise is measured, if enough is that near
_EDGE = 0.15  # m of bend between three beams, above which they are not on one surface
_CREDIBLE = 4.0  # times its farthest echo that a lidar's stated range may be
_USEFUL_RANGE, _USEFUL_TIME = 10.0, 6.0  # m, and s at top speed
_STAMP_ERROR, _MAX_WANDER = 0.015, 0.03  # s: the least error of a learnt delay, and the most
_TIMING = ("stamp_delay", "sweep_time")
_REMARKS = {"no_echo_range": "as far as it was seen to echo; a larger room may show more"}


def lidar_findings(bag: Bag, layout: Layout, max_speed: float) -> Iterator[Finding]:
    """Of the first sensor. Raises InputError if none of its readings can be placed."""
    sweeps = (event for event in Timeline(bag, layout) if isinstance(event, Sweep))
    first = lidar_frame_name(bag.first(layout.scan_topics[0]).header.frame_id)
    stride = min(bag.counts[layout.scan_topics[0]], MAX_SWEEPS) // _SAMPLES + 1
    stamps, ranges, scans, mount = [], [], [], None
    for sweep in islice(sweeps, MAX_SWEEPS):
        reading = sweep.reading
        if sweep.mount is None or (len(layout.scan_topics) > 1 and reading.frame != first):
            continue
        stamps.append(reading.stamp)
        if (len(stamps) - 1) % stride == 0 and len(echoes := _echoes(reading)):
            mount = sweep.mount
            ranges.append(np.percentile(echoes, 99))
            scans += [reading] if isinstance(reading, Scan) else []
    if mount is None or len(set(stamps)) < 2:
        raise InputError(
            f"{bag.path}: {layout.scan_topics[0]} holds no two readings, or no echo; "
            "uncover the lidar, or name another with --scan-topic"
        )

    def measured(key: str, value: object, why: str = "") -> Finding:
        return Finding.at(f"lidar.{key}", value, Grounds.MEASURED, why)

    farthest, stated = float(np.percentile(ranges, 95)), scans[0].range_max if scans else math.inf
    reach, why = farthest, f"it echoed from {farthest:.1f} m"
    if stated <= _CREDIBLE * farthest:
        reach, why = stated, f"{why}, and its driver says {stated:.3g} m"
    reach = min(reach, max(_USEFUL_RANGE, _USEFUL_TIME * max_speed))
    yield measured("range", round(max(reach, 0.5), 1), why)
    if (noise := _noise(scans)) is None:
        yield Finding.at("lidar.noise", _CLOUD_NOISE, Grounds.GUESSED, "see the data sheet")
    else:
        why = f"{noise:.3f} m between neighbouring beams"
        yield measured("noise", round(min(max(noise, _LEAST_NOISE), 0.5), 3), why)
    period = float(np.median(np.diff(np.unique(stamps))))
    yield measured("rate", round(min(max(1 / period, 1.0), 100.0), 1))
    if scans:
        steps = np.degrees([abs(scan.angle_increment) for scan in scans])
        span = np.median(steps * [len(scan.ranges) for scan in scans])
        span = 360 if span > 360 - 2 * np.median(steps) - 1 else span
        yield measured("field_of_view_deg", round(float(np.clip(span, 10, 360))))
        yield measured("resolution_deg", round(float(np.clip(np.median(steps), 0.02, 10)), 3))
    given = any(link.text for link in layout.static_links)
    grounds = Grounds.GIVEN if given else Grounds.MEASURED
    why = "--static-tf, which the running robot must publish" if given else "TF"
    yield Finding.at("lidar.mount", [round(value, 3) + 0.0 for value in mount.pose], grounds, why)


def habit_findings(bag: Bag, layout: Layout, robot: Robot) -> Iterator[Finding]:
    """What perception learns in MAX_SWEEPS readings. Raises InputError if it can use none."""
    transforms = TransformBuffer()
    predictor, timeline = Predictor(robot, "tracked", transforms), Timeline(bag, layout)
    count, now, fault = 0, -math.inf, ""
    history: defaultdict[str, list[Mapping[str, Any]]] = defaultdict(list)
    total = min(timeline.sweep_count, MAX_SWEEPS)
    with tqdm(desc="sensors", total=total, unit="scan", disable=None, leave=False) as progress:
        for event in timeline:
            if isinstance(event, Odometry):
                pose = Transform.planar(event.x, event.y, event.heading)
                transforms.add(WORLD, BODY, event.stamp, pose)
            elif isinstance(event, Sweep) and event.mount is not None:
                transforms.add_static(BODY, event.reading.frame, event.mount)
                predictor.observe(event.reading)
                now = event.end if abs(event.end - now) > 1 else max(now, event.end)
                fault = predictor.predict(now).fault or fault
                frame = event.reading.frame
                history[frame].append(predictor.learnt().get(frame, {}))
                progress.update()
                if (count := count + 1) >= MAX_SWEEPS:
                    break
    if not predictor.used:
        raise InputError(f"{bag.path}: perception can use none of the readings: {fault}")
    recorded = {lidar_frame_name(bag.first(topic).header.frame_id) for topic in layout.scan_topics}
    for frame, settings in predictor.learnt().items():
        name = frame if frame in recorded else frame.removesuffix("_lidar")  # as Timeline renames
        untimed = {key: value for key, value in settings.items() if key not in _TIMING}
        for key, value in (untimed | settled_timing(history[frame])).items():
            path = ("perception", "sensors", name, key)
            yield Finding(path, value, Grounds.MEASURED, _REMARKS.get(key, ""))


def settled_timing(history: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """The settings that pin when a sensor's beams are taken, from what each reading taught.

    Pinning ends the learning, so there are none unless they held steady through the last third.
    """
    late = np.array([[each.get(key, 0.0) for key in _TIMING] for each in history])
    late = late[2 * len(late) // 3 :]
    delay, sweep = np.median(late, axis=0).tolist()
    wander, sweep_wander = np.abs(late - (delay, sweep)).max(axis=0).tolist()
    if delay == 0 or max(wander, sweep_wander / 2) > _MAX_WANDER:
        return {}
    pinned = {"stamp_delay": delay, "stamp_error": max(wander, _STAMP_ERROR), "sweep_time": sweep}
    return {key: round(value, 3) for key, value in pinned.items() if value}


def _echoes(reading: Reading) -> np.ndarray:
    if isinstance(reading, Scan):
        usable = math.isfinite(reading.angle_increment) and reading.angle_increment != 0
        return reading.ranges[_is_echo(reading) & usable]
    try:
        return np.asarray(np.linalg.norm(reading.points(), axis=1))
    except ReadingError:
        return np.zeros(0)


def _is_echo(scan: Scan) -> np.ndarray:
    return (scan.ranges > max(scan.range_min, 0.02)) & (scan.ranges < scan.range_max)


def _noise(scans: Sequence[Scan]) -> float | None:
    """One standard deviation, from how much each three beams on a near surface bend."""
    triples = [np.zeros((0, 2))]
    for scan in scans:
        ranges = np.where(_is_echo(scan), scan.ranges, np.nan)
        means = (ranges[:-2] + ranges[1:-1] + ranges[2:]) / 3
        triples.append(np.column_stack([means, np.abs(np.diff(ranges, 2))]))
    every = np.concatenate(triples)
    means, bends = every[every[:, 1] < _EDGE].T
    if len(bends) < 100:
        return None
    near = means <= max(_NEAR, np.percentile(means, 25))
    return float(np.median(bends[near])) * 1.4826 / math.sqrt(6)
