"""The messages of a known robot that drives in a round room, and a bag of them."""

import math
from pathlib import Path

import numpy as np

from rtdd_bags.replay import wire
from rtdd_bags.replay.mcap_output import McapOutput
from rtdd_core.documents import Section
from rtdd_core.robot import load_robot
from rtdd_core.robot.file import robot_from
from rtdd_core.robot.plant import Plant
from rtdd_core.world.geometry import compose
from rtdd_core.world.sensing import Cloud, Scan
from rtdd_core.world.transforms import Transform
from rtdd_sim.base_habits import PlantWithHabits, TwistReporter, base_habits

MODEL = {"speed_gain": 5.0, "yaw_gain": 6.0, "max_acceleration": 1.5, "max_yaw_acceleration": 4.0}
LATENCY, NOISE, ROOM = 0.06, 0.02, 4.0  # s, m and m
MOUNT = (0.1, 0.0, math.pi / 2)
START, PERIOD = 1_700_000_000.0, 0.02  # s
STEPS = (  # yaw rate and speed, each held for 1.2 s
    *((0, 0), (0, 0.2), (1.2, 0), (0, 0.8), (0, 0), (1.2, 0), (0.3, 0.4), (1.2, 0.8), (1.2, 0.6)),
    *((-1.2, 0), (1.2, 0), (0.9, 0.8), (0.9, 0), (-0.2, 0.1), (1.2, 0.8), (0, 0), (-1.2, 0.3)),
    *((1.0, 0.5), (1.2, 0.8), (0, 0)),
)


def messages(base="ideal", steps=STEPS, laser="r1/laser"):
    """Yield (topic, time, message) under the namespace r1, with plain Twists for commands."""
    file = {"drive": "differential", "footprint": {"radius": 0.2}, "model": MODEL, "latency": 0}
    file["limits"] = {"max_speed": 1, "max_yaw_rate": 2}
    habits, generator = base_habits(base), np.random.default_rng(0)
    robot = robot_from(Section(file), Path("true.yaml"))
    plant, reporter = (
        PlantWithHabits(habits, robot, (0, 0, 0), latency=LATENCY),
        TwistReporter(habits),
    )
    links = [("r1/base_link", laser, Transform.planar(*MOUNT, 0.2))]
    links.append(("r1/base_link", "r1/chassis", Transform.planar(-0.05, 0, 0, 0.1)))
    yield "/r1/tf_static", START, wire.transforms_message(START, links)
    for tick in range(60 * len(steps)):
        time = tick * PERIOD
        plant.advance(time)
        plant.command(time, steps[tick // 60])
        twist = wire.make("geometry_msgs/Twist")
        twist.angular.z, twist.linear.x = steps[tick // 60]
        yield "/r1/wheels/cmd_vel", START + time, twist
        yield "/r1/wheels/odom", START + time, _odometry(reporter.report(plant.odometry()))
        if tick % 10 == 0 and tick < 300:
            x, y, heading = compose(plant.state, MOUNT)
            along = -(x + 1j * y) * np.exp(-1j * (heading + np.radians(np.arange(360))))
            ranges = along.real + np.sqrt(ROOM**2 - along.imag**2) + generator.normal(0, NOISE, 360)
            scan = Scan(START + time, laser, 0.0, math.tau / 360, ranges, 0.1, 8.0)
            yield "/r1/front/scan", START + time, wire.reading_message(scan)


def car_messages():
    """The EV under steering commands, with a few clouds of a ring of 15 m."""
    robot, generator = load_robot("ev"), np.random.default_rng(0)
    plant, ring = Plant(robot, (0, 0, 0), latency=LATENCY), np.radians(np.arange(720) / 2)
    links = [("r1/base_link", "lidar", Transform.planar(1, 0, 0, 1))]
    yield "/tf_static", START, wire.transforms_message(START, links)
    for tick in range(600):
        plant.advance(time := tick / 25)
        if tick % 40 == 0:
            command = generator.uniform(robot.limits.low, robot.limits.high)
        plant.command(time, command)
        message = wire.make("ackermann_msgs/AckermannDrive")
        message.steering_angle, message.speed = command
        yield "/drive", START + time, message
        yield "/odom", START + time, _odometry(plant.odometry())
        if tick in (0, 2, 4):
            points = 15 * np.column_stack([np.cos(ring), np.sin(ring), 0 * ring])
            cloud = Cloud.from_points(START + time, "lidar", points)
            yield "/points", START + time, wire.reading_message(cloud)


def _odometry(motion):
    header = wire.header(START + motion.stamp, "r1/odom")
    message = wire.make("nav_msgs/Odometry", header=header, child_frame_id="r1/base_link")
    pose, twist = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y = motion.x, motion.y
    pose.orientation.z, pose.orientation.w = Transform.planar(0, 0, motion.heading).rotation[2:]
    twist.angular.z, twist.linear.x = motion.yaw_rate, motion.speed
    return message


def write_bag(path, rows):
    with path.open("wb") as stream:
        output = McapOutput(stream)
        for row in rows:
            output.write(*row)
        output.close()
    return path
