"""Offline work: building, verifying and drawing reachable sets."""
