"""What the ROS 2 nodes share."""

from rtdd_ros import environment

environment.join()
