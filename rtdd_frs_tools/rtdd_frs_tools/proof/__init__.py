"""Proved tubes: the closed loop enclosed in interval arithmetic. The package's README explains."""
