"""The vocabulary that every rtdd package shares. Imports no sibling and no ROS."""
