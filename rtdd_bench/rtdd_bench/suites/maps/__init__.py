"""Errands in mapped buildings."""
