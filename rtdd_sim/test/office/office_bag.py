"""A scripted drive round the office's first room, and its recording as a ROS 2 bag."""

import numpy as np
from mujoco_robot import MujocoRobot
from office_world import office
from rosbags.rosbag2 import Writer

from rtdd_bags.replay import wire
from rtdd_core.robot import CONTROL_PERIOD
from rtdd_core.world.transforms import Transform

EPOCH = 1_700_000_000.0  # s
SCRIPT = (  # seconds, yaw rate and speed
    *((1.0, 0, 0), (1.06, -1.5, 0), (0.8, 0, 0), (3.4, 0, 0.5), (0.8, 0, 0)),
    *((1.06, 1.5, 0), (0.8, 0, 0), (3.6, 0, 1.0), (1.2, 0, 0), (2.1, 1.5, 0), (0.8, 0, 0)),
    *((1.5, 0, 1.0), (1.5, 0, 0.4), (1.0, 0, 0), (6.3, -1.0, 0.3), (1.0, 0, 0)),
    *((2.1, -1.5, 0), (0.8, 0, 0), (1.0, 0.3, 0.8), (1.0, -0.6, 0.8), (1.5, 0, 0)),
)


def scripted_drive(body):
    """Yield each control period's time and command, with the body at that time."""
    ticks = 0
    for seconds, *command in SCRIPT:
        for _ in range(round(seconds / CONTROL_PERIOD)):
            yield ticks * CONTROL_PERIOD, command
            body.command(ticks * CONTROL_PERIOD, command)
            ticks += 1
            body.advance(ticks * CONTROL_PERIOD)


def record(folder, lidar="ideal", seed=0):
    """Write scan, odom, tf and cmd_vel into a new folder, and return the true trace."""
    body, connections = MujocoRobot(office("", seed), seed, lidar), {}
    with Writer(folder, version=8) as bag:

        def write(topic, time, message):
            if topic not in connections:
                connections[topic] = bag.add_connection(
                    topic, message.__msgtype__, typestore=wire.message_types()
                )
            bag.write(connections[topic], round(time * 1e9), wire.serialise(message))

        mounts = [("base_link", *mount) for mount in body.mounts.items()]
        write("/tf_static", EPOCH, wire.transforms_message(EPOCH, mounts))
        for time, command in scripted_drive(body):
            now, odometry = EPOCH + time, body.odometry()
            pose = Transform.planar(odometry.x, odometry.y, odometry.heading)
            write("/odom", now, _odometry_message(now, odometry, pose))
            write("/tf", now, wire.transforms_message(now, [("odom", "base_link", pose)]))
            for scan in body.readings():
                message = wire.reading_message(scan)
                message.header = wire.header(EPOCH + scan.stamp, scan.frame)
                message.scan_time = 1 / body.lidar.rate
                write("/scan", now, message)
            message = wire.make("geometry_msgs/TwistStamped", header=wire.header(now, "base_link"))
            message.twist.angular.z, message.twist.linear.x = np.array(command, float)
            write("/cmd_vel", now, message)
    return body.trace


def _odometry_message(now, odometry, pose):
    message = wire.make(
        "nav_msgs/Odometry", header=wire.header(now, "odom"), child_frame_id="base_link"
    )
    place, twist = message.pose.pose, message.twist.twist
    place.position.x, place.position.y = odometry.x, odometry.y
    place.orientation.z, place.orientation.w = pose.rotation[2:]
    twist.linear.x, twist.angular.z = odometry.speed, odometry.yaw_rate
    return message
