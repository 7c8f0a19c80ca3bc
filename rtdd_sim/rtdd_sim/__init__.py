"""The simulator: world, lidar, base, people, referee, and their nodes."""

import rtdd_core  # noqa: F401 (makes this package's released paths importable)
