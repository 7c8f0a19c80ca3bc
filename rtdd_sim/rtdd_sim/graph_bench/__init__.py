"""Benchmarks of the real node graph in real time: injected faults, latency and load."""
