"""A bag as odometry and lidar sweeps, in the order of their header stamps.

Whatever the bag calls its frames, the robot is `base_link` here and moves in `odom`.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from rtdd_bags.reading.layout import ODOMETRY, SCAN, Layout, lidar_frame_name
from rtdd_bags.reading.odometry import PoseDifferences, base_odometry, is_finite
from rtdd_bags.reading.reader import Bag, Message
from rtdd_core.plan import Odometry
from rtdd_core.world.sensing import Cloud, Reading, Scan
from rtdd_core.world.transforms import (
    Transform,
    TransformBuffer,
    TransformError,
    frame_name,
    stamp_seconds,
)

WORLD, BODY = "odom", "base_link"
CLOCK_JUMP = 1.0  # s; a longer step back in the stamps starts the replay afresh

_HOLD = 2.0  # s on the recorder's clock that a message waits for the other kind
_MAX_HELD_SWEEPS, _MAX_HELD_ODOMETRY = 100, 2000
_MAX_SWEEP_TIME = 1.0  # s


@dataclass(frozen=True)
class Sweep:
    """One lidar reading, and the lidar's pose in base_link (None if that is unknown)."""

    reading: Reading
    mount: Transform | None

    @property
    def duration(self) -> float:
        """Seconds from the first beam to the last."""
        if isinstance(self.reading, Cloud):
            return 0.0
        duration = self.reading.time_increment * (len(self.reading.ranges) - 1)
        return duration if 0 <= duration <= _MAX_SWEEP_TIME else 0.0

    @property
    def end(self) -> float:
        """When the reading was complete."""
        return self.reading.stamp + self.duration


@dataclass(frozen=True)
class Truth:
    """The true position of something that moves, in odom."""

    stamp: float
    x: float
    y: float


Event = Odometry | Sweep | Truth


class Timeline:
    """Iterating yields each sweep just after the odometry that spans it."""

    def __init__(self, bag: Bag, layout: Layout) -> None:
        self.layout = layout
        self.sweep_count = sum(bag.counts[topic] for topic in layout.scan_topics)
        self.unreadable: Counter[str] = Counter()
        """Messages that could not be decoded or held no finite pose, by topic."""
        self.damage = bag.damage
        self._bag = bag
        self._frames = TransformBuffer()
        for link in layout.static_links:
            self._frames.add_static(link.parent, link.child, link.pose)
        self._static = {link.child for link in layout.static_links}
        self._differenced = PoseDifferences()

    def __iter__(self) -> Iterator[Event]:
        merger = _Merger(expects_odometry=self.layout.world_frame is not None)
        for message in self._bag.messages(self.layout.topics):
            for event in self._convert(message):
                if isinstance(event, Truth):
                    yield event
                else:
                    merger.add(message.received, event)
            yield from map(self._mounted, merger.release(message.received))
        yield from map(self._mounted, merger.release(math.inf))

    def _convert(self, message: Message) -> Iterator[Event]:
        layout, body = self.layout, message.body
        if body is None:
            self.unreadable[message.topic] += 1
        elif message.topic in layout.scan_topics:
            reading = (Scan if message.type == SCAN else Cloud).from_message(body)
            yield Sweep(replace(reading, frame=lidar_frame_name(reading.frame)), None)
        elif message.topic == layout.odometry_topic:
            odometry = base_odometry(body, layout.base_in_child)
            if is_finite(odometry):
                yield self._differenced(odometry) if layout.bad_twist else odometry
            else:
                self.unreadable[message.topic] += 1
        elif message.topic == layout.truth_topic:
            yield from self._truth(message)
        else:
            for item in body.transforms:
                yield from self._transform(item)

    def _transform(self, item: Any) -> Iterator[Odometry]:
        child, stamp = frame_name(item.child_frame_id), stamp_seconds(item.header.stamp)
        pose, layout = Transform.from_message(item.transform), self.layout
        if child in self._static or not self._frames.add(item.header.frame_id, child, stamp, pose):
            return
        link = frame_name(item.header.frame_id), child
        moving = layout.world_frame, layout.child_frame or layout.body_frame
        if layout.odometry_topic is None and link == moving:
            pose = pose if layout.base_in_child is None else pose @ layout.base_in_child
            yield self._differenced(Odometry(stamp, *pose.pose, 0.0, 0.0))

    def _truth(self, message: Message) -> Iterator[Truth]:
        body, layout = message.body, self.layout
        pose = Transform.from_message(body.pose.pose if message.type == ODOMETRY else body.pose)
        try:
            world = layout.world_frame or layout.body_frame
            x, y, _ = (self._frames.lookup(world, body.header.frame_id) @ pose).translation
        except TransformError:
            x = y = math.nan
        if math.isfinite(x + y):
            yield Truth(stamp_seconds(body.header.stamp), x, y)
        else:
            self.unreadable[message.topic] += 1

    def _mounted(self, event: Odometry | Sweep) -> Event:
        if not isinstance(event, Sweep):
            return event
        reading, mount = event.reading, None
        # ROS 1 repeats a fixed mount on /tf, seldom and dated ahead: then its newest pose serves.
        for time in (reading.stamp, None):
            try:
                mount = self._frames.lookup(self.layout.body_frame, reading.frame, time)
                break
            except TransformError:
                continue
        if reading.frame in (WORLD, BODY):
            reading = replace(reading, frame=f"{reading.frame}_lidar")
        return Sweep(reading, mount)


class _Merger:
    """Interleaves two streams by stamp, whichever of them the recorder received late."""

    def __init__(self, *, expects_odometry: bool) -> None:
        self._expects_odometry = expects_odometry
        self._sweeps: deque[tuple[float, Sweep]] = deque()
        self._odometry: deque[tuple[float, Odometry]] = deque()
        self._odometry_stamp = -math.inf

    def add(self, received: float, event: Odometry | Sweep) -> None:
        if isinstance(event, Sweep):
            self._sweeps.append((received, event))
        else:
            self._odometry.append((received, event))

    def release(self, now: float) -> Iterator[Odometry | Sweep]:
        sweeps, odometry = self._sweeps, self._odometry
        while sweeps or odometry:
            if sweeps and self._is_spanned(sweeps[0][1]):
                yield sweeps.popleft()[1]
            elif odometry and (
                sweeps or now - odometry[0][0] > _HOLD or len(odometry) > _MAX_HELD_ODOMETRY
            ):
                self._odometry_stamp = odometry[0][1].stamp
                yield odometry.popleft()[1]
            elif sweeps and (now - sweeps[0][0] > _HOLD or len(sweeps) > _MAX_HELD_SWEEPS):
                yield sweeps.popleft()[1]
            else:
                return

    def _is_spanned(self, sweep: Sweep) -> bool:
        """Odometry that is far ahead belongs to the time before a jump of the clock."""
        lead = self._odometry_stamp - sweep.end
        return not self._expects_odometry or 0 <= lead < _HOLD + CLOCK_JUMP
