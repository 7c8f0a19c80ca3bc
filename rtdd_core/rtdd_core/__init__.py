"""The vocabulary that every rtdd package shares. Imports no sibling and no ROS."""

from rtdd_core import kernel_cache, released_paths

kernel_cache.install()
released_paths.install()
