"""Latency and load of the real node graph."""
