"""Keeps every test's ROS traffic on this machine, and finds the optional reference data."""

import gc
import os
from pathlib import Path

import pytest

from rtdd_ros.isolation import isolate

isolate()
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as strict about field types as Humble always is
for pool in ("OMP", "OPENBLAS", "NUMBA"):
    os.environ.setdefault(f"{pool}_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """Files with a few long tests go first, so that no worker is left to finish one alone."""
    long = (
        *("test_mujoco_office", "test_up_", "test_tutorials", "test_real_drives", "test_setup_"),
        *("test_cases", "test_field_reports", "test_closed_loop", "test_adversaries"),
    )
    items.sort(key=lambda item: not item.path.name.startswith(long))


def pytest_collection_finish():
    """Spares each full collection of garbage a walk over Numba, SciPy and every test."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder `shared` beside the repository: recordings, maps and scenarios."""
    folder = Path(__file__).resolve().parent.parent / "shared"
    if not folder.is_dir():
        pytest.skip(f"needs the reference data in {folder}")
    return folder
