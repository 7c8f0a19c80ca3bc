"""Planners to compare with. Neither guarantees anything; neither should drive a robot."""
