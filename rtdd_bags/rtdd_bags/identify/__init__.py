"""Fits a robot's model and latency to recorded commands and odometry."""
