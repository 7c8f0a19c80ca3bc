"""Keeps every test's ROS traffic on this machine, and finds the optional reference data."""

import os
from pathlib import Path

import pytest

from rtdd_ros.isolation import isolate

isolate()
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as strict about field types as Humble always is
for pool in ("OMP", "OPENBLAS", "NUMBA"):
    os.environ.setdefault(f"{pool}_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """The folder `shared` beside the repository: recordings, maps and scenarios."""
    folder = Path(__file__).resolve().parent.parent / "shared"
    if not folder.is_dir():
        pytest.skip(f"needs the reference data in {folder}")
    return folder
