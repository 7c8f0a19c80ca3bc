"""Lidar scans and clouds to predictions."""

import rtdd_core  # noqa: F401 (makes this package's released paths importable)
