"""Searches for encounters that break the promises."""
