"""The interval arithmetic, which the proof shares with the check of a single plan."""

from rtdd_core.frs.intervals import *  # noqa: F403
