"""Seeded suites of closed-loop trials, and their statistics."""
