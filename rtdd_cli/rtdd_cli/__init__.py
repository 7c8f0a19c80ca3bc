"""The rtdd command."""

import rtdd_core  # noqa: F401 (makes this package's released paths importable)
