"""Algorithm 1 of RTD-D, with route guidance and goals."""

import rtdd_core  # noqa: F401 (makes this package's released paths importable)
