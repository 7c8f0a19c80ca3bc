"""How long perception takes for a reading, and whether its memory grows."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

import numpy as np
import psutil
from tqdm import trange

from rtdd_bench.suites.paper.worlds import ROOMS, room_scenario
from rtdd_core.documents import Section
from rtdd_core.robot import load_robot
from rtdd_core.world.sensing import Cloud, Reading, Scan
from rtdd_core.world.transforms import Transform, TransformBuffer
from rtdd_perception.predictor import Predictor
from rtdd_sim.raycast import cast_rays
from rtdd_sim.results import percentiles
from rtdd_sim.world import World

PERIOD = 0.1  # s between readings
SENSORS = {"1081 beams": "segway", "57,600 points": "ev"}  # and the robot whose room each is in
_HEIGHT = 1.0  # m; of the 3D lidar, half that of the walls and boxes
_RISE = np.tan(np.radians(np.linspace(-25, 15, 32)))[:, None]


@dataclass(frozen=True)
class ReadingTimes:
    """From `Predictor.observe` until `predict` returns, in milliseconds."""

    sensor: str
    mode: str
    readings: int
    usable: int  # predictions without a fault
    processor_ms: dict[str, float]
    wall_ms: dict[str, float]
    megabytes: list[float]  # resident, after each tenth of the readings


def time_readings(sensor: str, mode: str, count: int, seed: int) -> ReadingTimes:
    """Drive a figure of eight through the paper's room among ten boxes.

    Only `worst-case` is given the map.
    """
    generator = np.random.default_rng(seed)
    room = replace(ROOMS[SENSORS[sensor]], time_limit=count * PERIOD)
    scenario = room_scenario(SENSORS[sensor], 10, generator, room)
    world, robot = scenario.world, load_robot(scenario.robot)
    settings = {**robot.perception.values, "blind_sector": "clear", "sweep_time": 0}
    robot = replace(robot, perception=Section(settings))
    transforms = TransformBuffer()
    transforms.add_static("base_link", "lidar", Transform.planar(0.0, 0.0, 0.0, _HEIGHT))
    predictor = Predictor(
        robot,
        mode,
        transforms,
        obstacle_max_speed=scenario.obstacle_max_speed,
        known_map=world.known_map if mode == "worst-case" else None,
    )
    read = _scan if scenario.robot == "segway" else _cloud
    half_length, half_width = world.bounds.x_max / 2, world.bounds.y_max / 2
    rate = 0.8 * robot.limits.max_speed / half_length
    spent, usable = np.full((count, 2), math.nan), 0
    megabytes: list[float] = []
    for index in trange(count, desc=f"{sensor}, {mode}", disable=None, leave=False):
        now = index * PERIOD
        across, along = 0.6 * half_width, 0.8 * half_length
        pose = (
            half_length + along * math.sin(rate * now),
            half_width + across * math.sin(2 * rate * now),
            math.atan2(2 * across * math.cos(2 * rate * now), along * math.cos(rate * now)),
        )
        transforms.add("odom", "base_link", now, Transform.planar(*pose))
        reading = read(world, now, pose, generator)
        began = time.thread_time(), time.perf_counter()
        predictor.observe(reading)
        usable += not predictor.predict(now).fault
        spent[index] = time.thread_time() - began[0], time.perf_counter() - began[1]
        if (index + 1) * 10 // count > len(megabytes):
            megabytes.append(round(psutil.Process().memory_info().rss / 1e6, 1))
    processor, wall = (percentiles((column * 1e3).tolist()) for column in spent.T)
    return ReadingTimes(sensor, mode, count, usable, processor, wall, megabytes)


def _scan(world: World, now: float, pose: tuple[float, ...], noise: np.random.Generator) -> Reading:
    first, step = math.radians(-135), math.radians(0.25)
    ranges = cast_rays(world, now, np.array(pose[:2]), pose[2] + first, step, 1081, 30.0)
    ranges += noise.normal(0, 0.01, len(ranges))
    return Scan(now, "lidar", first, step, ranges.astype(np.float32), 0.05, 30.0)


def _cloud(
    world: World, now: float, pose: tuple[float, ...], noise: np.random.Generator
) -> Reading:
    step = math.radians(0.2)
    level = cast_rays(world, now, np.array(pose[:2]), pose[2], step, 1800, 100.0)
    to_ground = np.where(_RISE < 0, -_HEIGHT / _RISE, math.nan)
    ranges = np.where(np.abs(_RISE) * level < _HEIGHT, level, to_ground)
    ranges += noise.normal(0, 0.01, ranges.shape)
    bearings = step * np.arange(1800)
    points = np.stack([ranges * np.cos(bearings), ranges * np.sin(bearings), ranges * _RISE], -1)
    return Cloud.from_points(now, "lidar", points)
