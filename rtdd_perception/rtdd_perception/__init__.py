"""Lidar scans and clouds to predictions."""
