"""Algorithm 1 of RTD-D, with route guidance and goals."""
