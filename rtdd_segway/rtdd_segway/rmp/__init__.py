"""The Segway RMP 210/220 driver and its emulator, free of ROS.

Written from descriptions of public drivers. None of it has met a robot.
"""
