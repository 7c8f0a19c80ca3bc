"""Simulation, benchmarks, bag replay and reports."""
