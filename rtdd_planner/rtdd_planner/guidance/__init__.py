"""Guidance: the cost J for reaching a goal. It only guides; safety stays with the reachable set."""
