"""Keeps every test's ROS traffic on this machine, and finds the optional reference data."""

import os
from pathlib import Path

import pytest

# A simulated robot must never command a real one, so the shell's own settings are overridden.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_LOCALHOST_ONLY"] = "1" if os.environ.get("ROS_DISTRO") == "humble" else "0"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
for pool in ("OMP", "OPENBLAS", "NUMBA"):
    os.environ.setdefault(f"{pool}_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """The folder `shared` beside the repository: recordings, maps and scenarios."""
    folder = Path(__file__).resolve().parent.parent / "shared"
    if not folder.is_dir():
        pytest.skip(f"needs the reference data in {folder}")
    return folder
