"""Reachable sets: what is worked out for one plan, beyond the tables of a set."""
