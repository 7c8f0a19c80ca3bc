"""Recordings: reading them, replaying them, and fitting a model and a robot file to them."""
