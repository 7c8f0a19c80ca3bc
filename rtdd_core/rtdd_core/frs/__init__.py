"""Reachable sets: the interface, the tube, the SOS set, and their file. All of it is trusted."""
