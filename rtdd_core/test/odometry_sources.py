"""Ways in which real odometry departs from the truth. Each maps true odometry to what is sent."""

import math
from collections import deque
from dataclasses import replace

import numpy as np


def averaged(source=lambda odometry: odometry, samples=10):
    recent = deque(maxlen=samples)

    def sense(true):
        if (odometry := source(true)) is None:
            return None
        recent.append((odometry.speed, odometry.yaw_rate))
        speed, yaw_rate = np.mean(recent, axis=0).tolist()
        return replace(odometry, speed=speed, yaw_rate=yaw_rate)

    return sense


def zero():
    return lambda odometry: replace(odometry, speed=0.0, yaw_rate=0.0)


def in_odom():
    return lambda odometry: replace(odometry, speed=odometry.speed * math.cos(odometry.heading))


def negated(field):
    return lambda odometry: replace(odometry, **{field: -getattr(odometry, field)})


def spiky(size=40.0):
    def sense(odometry):
        spike = round(odometry.stamp / 0.02) % 37 == 20
        return replace(odometry, yaw_rate=size) if spike else odometry

    return sense


def jittered(seconds=0.004):
    """Stamps that are taken on arrival."""
    generator = np.random.default_rng(0)
    return lambda odometry: replace(odometry, stamp=odometry.stamp - generator.uniform(0, seconds))


class Encoders:
    """Pose and twist from whole ticks of two wheels, once in `every` control periods."""

    def __init__(self, every, tick=0.001, track=0.4):
        self.every, self.tick, self.track = every, tick, track
        self.wheels, self.counted, self.calls, self.true, self.sent = np.zeros(2), 0, 0, None, None

    def __call__(self, true):
        if self.true is None:
            self.true = self.sent = true
        swing = math.remainder(true.heading - self.true.heading, math.tau)
        step = complex(true.x - self.true.x, true.y - self.true.y)
        ahead = (step * np.exp(-1j * (self.true.heading + swing / 2))).real
        self.wheels += ahead + np.array([-1, 1]) * swing * self.track / 2
        self.true, self.calls = true, self.calls + 1
        if (self.calls - 1) % self.every:
            return None
        counted = np.floor(self.wheels / self.tick + (0.3, 0.6)) * self.tick
        (left, right), self.counted = counted - self.counted, counted
        ahead, swing, period = (left + right) / 2, (right - left) / self.track, 0.02 * self.every
        step, sent = ahead * np.exp(1j * (self.sent.heading + swing / 2)), self.sent
        pose = {"x": sent.x + step.real, "y": sent.y + step.imag, "heading": sent.heading + swing}
        self.sent = replace(true, **pose, speed=ahead / period, yaw_rate=swing / period)
        return self.sent
