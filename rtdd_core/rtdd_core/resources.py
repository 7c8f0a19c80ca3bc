"""Finds the shipped files in a checkout, an installed wheel or a colcon install."""

import os
from pathlib import Path

from rtdd_core.errors import InputError


def config_directory() -> Path:
    """The folder that holds robots/, scenarios/ and the other shipped settings."""
    return _shipped("config", "share/rtdd_bringup/config")


def message_sources() -> Path:
    """The source of the package rtdd_msgs. A colcon install keeps only its msg/ and action/."""
    return _shipped("rtdd_msgs", "share/rtdd/rtdd_msgs", "share/rtdd_msgs")


def _shipped(in_checkout: str, *in_prefix: str) -> Path:
    parents = Path(__file__).resolve().parents
    if (parents[2] / "rtdd_bringup/package.xml").is_file():
        return parents[2] / in_checkout
    ament_prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    for prefix in (*parents[1:5], *map(Path, ament_prefixes)):
        for folder in in_prefix:
            if (prefix / folder).is_dir():
                return prefix / folder
    raise InputError(
        f"{in_prefix[-1]} is not installed: build all of rtdd and source its workspace"
    )
