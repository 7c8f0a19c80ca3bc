"""Recordings through perception and planning."""
