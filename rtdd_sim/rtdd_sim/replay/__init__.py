"""Recordings through perception and planning, and the reading of bags."""
