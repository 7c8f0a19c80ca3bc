"""Faults injected into the real node graph."""
