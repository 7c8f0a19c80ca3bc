"""`rtdd messages`: generates the ROS messages with colcon, into this Python environment."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.util import find_spec
from pathlib import Path

from rtdd_core.errors import InputError
from rtdd_core.resources import message_sources

HELP = "Build rtdd_msgs, and tf2_msgs and ackermann_msgs where ROS lacks them, for this Python."

# The wheels' CMake files name include folders of the machine that built them.
_BUILD_HOST_INCLUDE = re.compile(r'/opt/python/[^";]*')


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no options."""


def run(args: argparse.Namespace) -> int:
    """Build in a temporary folder and install into the environment. Returns colcon's code."""
    prefix = Path(sys.prefix)
    if sys.prefix == sys.base_prefix and "CONDA_PREFIX" not in os.environ:
        raise InputError(
            "messages install into a virtual environment, and none is active; "
            "in a ROS workspace, `colcon build` makes them instead"
        )
    environment = dict(os.environ, PATH=f"{prefix / 'bin'}{os.pathsep}{os.environ.get('PATH', '')}")
    _require_tools(environment["PATH"])
    underlays = [Path(p) for p in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if p]
    if wheels := (prefix / "share/rosidl_default_generators").is_dir():
        _repair_include_folders(prefix)
        underlays = []
        environment.update(AMENT_PREFIX_PATH=str(prefix), CMAKE_PREFIX_PATH=str(prefix))
    elif not underlays:
        raise InputError("no ROS 2 found: source a distribution, or install rtdd's `ros` extra")
    if find_spec("colcon_core") is None:
        raise InputError("colcon not found (Ubuntu: apt install python3-colcon-common-extensions)")
    sources = message_sources()
    if not (sources / "CMakeLists.txt").is_file():
        raise InputError(f"{sources}: colcon has built the messages already")
    packages = [sources] + [
        package
        for package in sorted((sources / "compat").iterdir())
        if not any((p / "share" / package.name).is_dir() for p in underlays if p != prefix)
    ]
    with tempfile.TemporaryDirectory(prefix="rtdd-messages-") as scratch:
        command = [sys.executable, "-m", "colcon", "--log-base", os.devnull, "build"]
        command += ["--paths", *map(str, packages), "--build-base", scratch]
        command += ["--merge-install", "--install-base", str(prefix)]
        command += ["--cmake-args", "-DBUILD_TESTING=OFF", "-Wno-dev", "-Wno-deprecated"]
        command += ["--no-warn-unused-cli", f"-DPython3_EXECUTABLE={sys.executable}"]
        command += ["-DJOIN_TYPE_SUPPORT=ON"] * wheels  # tried only with their generators
        return subprocess.run(command, env=environment, cwd=scratch, check=False).returncode


def _require_tools(path: str) -> None:
    needs = {
        os.environ.get("CXX", "c++").split()[0]: "a C++ compiler (Debian: apt install g++)",
        "make": "make (Debian: apt install make)",
        "cmake": "CMake (pip install cmake)",
    }
    for program, description in needs.items():
        if shutil.which(program, path=path) is None:
            raise InputError(f"`{program}` not found: building the messages needs {description}")
    if not Path(sysconfig.get_paths()["include"], "Python.h").is_file():
        raise InputError(
            "Python.h not found: building the messages needs Python's headers "
            "(Debian: apt install python3-dev)"
        )


def _repair_include_folders(prefix: Path) -> None:
    import numpy

    def local_folder(match: re.Match[str]) -> str:
        return numpy.get_include() if "numpy" in match[0] else sysconfig.get_paths()["include"]

    for export in prefix.glob("share/*/cmake/*.cmake"):
        text = export.read_text(encoding="utf-8")
        repaired = _BUILD_HOST_INCLUDE.sub(local_folder, text)
        if repaired != text:
            export.unlink()  # an installer may have hard-linked it to its cache
            export.write_text(repaired, encoding="utf-8")
