"""Streaming readers for ROS 1 bags, rosbag2 sqlite3 and MCAP, whole or damaged."""
