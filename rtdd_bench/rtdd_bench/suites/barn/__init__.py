"""The static worlds of the BARN challenge."""
