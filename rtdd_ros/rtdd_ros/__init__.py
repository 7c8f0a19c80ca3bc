"""What the ROS 2 nodes share."""
