"""The vocabulary that every rtdd package shares. Imports no sibling and no ROS."""

from rtdd_core import kernel_cache

kernel_cache.install()
