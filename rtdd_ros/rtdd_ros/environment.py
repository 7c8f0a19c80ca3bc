"""Lets a distribution's Python, which runs `ros2 launch`, use rtdd's virtual environment.

On PYTHONPATH the environment would replace libraries for every ROS tool in the shell. So `env.sh`
and a colcon workspace only name it, in RTDD_VENV, and a process joins it on importing rtdd_ros.
"""

import os
import site
import sys
from pathlib import Path

from rtdd_core.errors import InputError

VARIABLE = "RTDD_VENV"


def interpreter() -> str:
    """The Python that runs the nodes."""
    folder = _elsewhere()
    return str(folder / "bin/python") if folder else sys.executable


def join() -> None:
    """Put the environment's packages after PYTHONPATH's, and before the system's.

    Raises InputError if it is gone, or was made by another version of Python.
    """
    if (folder := _elsewhere()) is None:
        return
    version = f"python{sys.version_info.major}.{sys.version_info.minor}"
    packages = folder / "lib" / version / "site-packages"
    if not packages.is_dir():
        raise InputError(
            f"{VARIABLE}: {folder} is no virtual environment of {version}; "
            "make it again with the distribution's Python, and rebuild"
        )
    system = {*site.getsitepackages(), site.getusersitepackages()}
    place = next((i for i, entry in enumerate(sys.path) if entry in system), len(sys.path))
    sys.path.insert(place, str(packages))


def _elsewhere() -> Path | None:
    """The environment, unless this process already runs in one."""
    name = os.environ.get(VARIABLE)
    return Path(name) if name and sys.prefix == sys.base_prefix else None
