"""A differential drive: the Segway's high-fidelity model, and its tracking controller.

Yaw rate and speed each follow their command through a first-order lag, with a limited acceleration.
The base may ramp the command first.
"""

import math
from typing import Any

from rtdd_core.documents import Section
from rtdd_core.kernels import dynamics_kernel, tracking_kernel
from rtdd_core.robot.drive import Drive

YAW_GAIN, SPEED_GAIN, MAX_YAW_ACCELERATION, MAX_ACCELERATION = range(4)
YAW_FEEDBACK, SPEED_FEEDBACK, HEADING_FEEDBACK, ACROSS_FEEDBACK = range(4, 8)

# Without `bandwidth`:
_BANDWIDTH = 8.0  # 1/s; a base that is this quick by itself gets no velocity feedback
_MAX_FEEDBACK = 0.9  # below 1, the loop stays stable however much quicker the real base is


def _dynamics(
    p: Any, yaw_rate: float, speed: float, yaw_command: float, speed_command: float
) -> tuple[float, float, float, float]:
    yaw_limit, limit = p[MAX_YAW_ACCELERATION], p[MAX_ACCELERATION]
    return (
        min(max(p[YAW_GAIN] * (yaw_command - yaw_rate), -yaw_limit), yaw_limit),
        min(max(p[SPEED_GAIN] * (speed_command - speed), -limit), limit),
        yaw_rate,
        0.0,
    )


def _tracking(
    p: Any,
    along: float,
    across: float,
    swing: float,
    yaw_rate: float,
    speed: float,
    k1: float,
    k2: float,
    s: float,
    s_rate: float,
) -> tuple[float, float]:
    # Pose feedback fades with s, so that the robot stops instead of hunting for a pose.
    wanted = s * (k1 - p[HEADING_FEEDBACK] * swing - p[ACROSS_FEEDBACK] * k2 * across)
    return (
        wanted + s_rate * k1 / p[YAW_GAIN] + p[YAW_FEEDBACK] * (wanted - yaw_rate),
        s * k2 + s_rate * k2 / p[SPEED_GAIN] + p[SPEED_FEEDBACK] * (s * k2 - speed),
    )


class DifferentialDrive(Drive):
    """`drive: differential`. `turn` is the yaw rate."""

    dynamics = dynamics_kernel(_dynamics)
    tracking = tracking_kernel(_tracking)

    def __init__(self, model: Section, gains: Section) -> None:
        model.allow(
            *("yaw_gain", "speed_gain", "max_yaw_acceleration", "max_acceleration"),
            *("yaw_ramp", "speed_ramp"),
        )
        gains.allow("bandwidth", "yaw_bandwidth", "heading", "across")
        yaw_gain = model.number("yaw_gain", low=0.2, high=50)
        speed_gain = model.number("speed_gain", low=0.2, high=50)
        yaw_limit = model.number("max_yaw_acceleration", low=0.1, high=100)
        limit = model.number("max_acceleration", low=0.1, high=50)
        self.ramp = _ramp(model, "yaw_ramp", 100), _ramp(model, "speed_ramp", 50)
        self.turn_acceleration = min(yaw_limit, self.ramp[0])
        self.acceleration = min(limit, self.ramp[1])
        yaw_key = "yaw_bandwidth" if gains.has("yaw_bandwidth") else "bandwidth"
        feedback = _feedback(yaw_gain, gains, yaw_key), _feedback(speed_gain, gains, "bandwidth")
        self.saturation = yaw_limit, limit
        self.lag = 1 / yaw_gain, 1 / speed_gain
        self.tracking_lag = self.lag[0] / (1 + feedback[0]), self.lag[1] / (1 + feedback[1])
        self.parameters = (
            *(yaw_gain, speed_gain, yaw_limit, limit, *feedback),
            gains.number("heading", 2.0, low=0, high=20),
            gains.number("across", 1.0, low=0, high=20),
            *(self.ramp if min(self.ramp) < math.inf else ()),  # for the fingerprint alone
        )


def _ramp(model: Section, key: str, high: float) -> float:
    return model.number(key, low=0.1, high=high) if model.has(key) else math.inf


def _feedback(gain: float, gains: Section, key: str) -> float:
    """Return the velocity feedback that makes a lag of this gain as quick as `key` says."""
    if gains.has(key):
        return max(gains.number(key, low=0, high=50) / gain - 1, 0.0)
    return min(max(_BANDWIDTH / gain - 1, 0.0), _MAX_FEEDBACK)
