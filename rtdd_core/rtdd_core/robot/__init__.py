"""The robot: its description and file, drives, model and desired trajectories."""

from rtdd_core.robot.description import (
    CONTROL_PERIOD,
    REST_SPEED,
    Lidar,
    Limits,
    Robot,
    StartTolerance,
    Timing,
    Uncertainty,
)
from rtdd_core.robot.file import load_robot

__all__ = [
    "CONTROL_PERIOD",
    "REST_SPEED",
    "Lidar",
    "Limits",
    "Robot",
    "StartTolerance",
    "Timing",
    "Uncertainty",
    "load_robot",
]
