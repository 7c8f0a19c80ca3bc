"""Crossing recorded crowds."""
