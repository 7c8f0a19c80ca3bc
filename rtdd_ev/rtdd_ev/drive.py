"""An Ackermann drive: the paper's high-fidelity model of the EV, and its tracking controller.

The paper's equations describe a point c1 ahead of the rear axle. Here base_link is the axle itself,
which has no sideways speed but c2's, and c1 is the footprint's `offset`. The other keys are:

    c2 side_slip     c3 wheelbase             c4 understeer      c5 -steering_gain
    c6 -rolling_resistance                    c7 -speed_gain     c8 quadratic_speed_gain

In the paper a command of zero speed is a set-point like any other, which the vehicle only
approaches. With `brake_deceleration` it is what ackermann_msgs makes of a zero speed with that
`acceleration`: a steady deceleration to rest. Reverse is the mirror image of forwards.
"""

import math
from typing import Any

from numba.extending import register_jitable

from rtdd_core.documents import Section
from rtdd_core.kernels import dynamics_kernel, tracking_kernel
from rtdd_core.robot.drive import BRAKE_BELOW, Drive

SIDE_SLIP, WHEELBASE, UNDERSTEER, STEERING_GAIN, RESISTANCE, SPEED_GAIN, QUADRATIC = range(7)
MAX_STEERING, MAX_STEERING_RATE, MAX_ACCELERATION, MAX_DECELERATION = range(7, 11)
STEERING_FEEDBACK, SPEED_FEEDBACK, HEADING_FEEDBACK, ACROSS_FEEDBACK = range(11, 15)
BRAKE = 15  # only a vehicle with a brake has it


@register_jitable
def _dynamics(
    p: Any, steering: float, speed: float, steering_command: float, speed_command: float
) -> tuple[float, float, float, float]:
    lock, rate = p[MAX_STEERING], p[MAX_STEERING_RATE]
    target = min(max(steering_command, -lock), lock)
    excess = speed - speed_command
    acceleration = -p[RESISTANCE] - p[SPEED_GAIN] * excess + p[QUADRATIC] * excess**2
    angle = min(max(steering, -lock), lock)
    yaw_rate = math.tan(angle) * speed / (p[WHEELBASE] + p[UNDERSTEER] * speed**2)
    return (
        min(max(p[STEERING_GAIN] * (target - steering), -rate), rate),
        min(max(acceleration, -p[MAX_DECELERATION]), p[MAX_ACCELERATION]),
        yaw_rate,
        yaw_rate * p[SIDE_SLIP] * speed**2,
    )


@register_jitable
def _tracking(
    p: Any,
    along: float,
    across: float,
    swing: float,
    steering: float,
    speed: float,
    k1: float,
    k2: float,
    s: float,
    s_rate: float,
) -> tuple[float, float]:
    # Steer for the arc, not for the desired pose on it: being ahead is no reason to turn.
    curvature = math.tan(k1) / p[WHEELBASE]
    off_heading = swing - curvature * along
    off_arc = across - curvature * along**2 / 2
    correction = p[HEADING_FEEDBACK] * off_heading + p[ACROSS_FEEDBACK] * off_arc
    wanted = k1 - min(abs(speed), 1.0) * correction
    resistance = p[RESISTANCE] if s * k2 > 0 else 0.0
    return (
        wanted + p[STEERING_FEEDBACK] * (wanted - steering),
        s * k2 + (s_rate * k2 + resistance) / p[SPEED_GAIN] + p[SPEED_FEEDBACK] * (s * k2 - speed),
    )


def _braked_dynamics(
    p: Any, steering: float, speed: float, steering_command: float, speed_command: float
) -> tuple[float, float, float, float]:
    way = -1.0 if (speed or speed_command) < 0 else 1.0
    steering_rate, acceleration, yaw_rate, sideways = _dynamics(
        p, steering, way * speed, steering_command, way * speed_command
    )
    if way * speed_command < BRAKE_BELOW:
        acceleration = -p[BRAKE]
    if speed == 0:
        acceleration = max(acceleration, 0.0)
    return steering_rate, way * acceleration, way * yaw_rate, way * sideways


def _geared_tracking(
    p: Any,
    along: float,
    across: float,
    swing: float,
    steering: float,
    speed: float,
    k1: float,
    k2: float,
    s: float,
    s_rate: float,
) -> tuple[float, float]:
    way = -1.0 if k2 < 0 else 1.0
    steering_command, speed_command = _tracking(
        p, way * along, across, way * swing, steering, way * speed, k1, way * k2, s, s_rate
    )
    return steering_command, way * speed_command


_PAPERS = dynamics_kernel(_dynamics), tracking_kernel(_tracking)
_BRAKED = dynamics_kernel(_braked_dynamics), tracking_kernel(_geared_tracking)


class AckermannDrive(Drive):
    """`drive: ackermann`. `turn` is the steering angle."""

    reverses = False

    def __init__(self, model: Section, gains: Section) -> None:
        model.allow(
            *("wheelbase", "side_slip", "understeer", "steering_gain", "rolling_resistance"),
            *("speed_gain", "quadratic_speed_gain", "max_steering", "max_steering_rate"),
            *("max_acceleration", "max_deceleration", "brake_deceleration", "shift_time"),
        )
        gains.allow("steering", "speed", "heading", "across")
        self.wheelbase = model.number("wheelbase", low=0.05, high=10)
        self.turn_acceleration = model.number("max_steering_rate", low=0.02, high=50)
        self.acceleration = model.number("max_acceleration", low=0.1, high=50)
        self.parameters = (
            model.number("side_slip", 0.0, low=-1, high=1),
            self.wheelbase,
            model.number("understeer", 0.0, low=0, high=1),
            model.number("steering_gain", low=0.2, high=50),
            model.number("rolling_resistance", 0.0, low=0, high=5),
            model.number("speed_gain", low=0.2, high=50),
            model.number("quadratic_speed_gain", 0.0, low=-5, high=5),
            model.number("max_steering", low=0.05, high=1.2),
            self.turn_acceleration,
            self.acceleration,
            model.number("max_deceleration", low=0.1, high=50),
            gains.number("steering", 0.9, low=0, high=20),
            gains.number("speed", 0.9, low=0, high=20),
            gains.number("heading", 0.8, low=0, high=20),
            gains.number("across", 0.2, low=0, high=20),
        )
        self.brake = model.number("brake_deceleration", 0.0, low=0, high=50)
        self.shift_time = model.number("shift_time", 0.0, low=0, high=10)
        if self.shift_time and not self.brake:
            raise model.error("shift_time", "a reverse gear needs `brake_deceleration`")
        if self.brake:
            self.parameters += self.brake, self.shift_time
            self.reverses = self.shift_time > 0
        p = self.parameters
        self.saturation = p[MAX_STEERING_RATE], min(p[MAX_DECELERATION], self.brake or math.inf)
        self.lag = 1 / p[STEERING_GAIN], 1 / p[SPEED_GAIN]
        self.tracking_lag = (
            self.lag[0] / (1 + p[STEERING_FEEDBACK]),
            self.lag[1] / (1 + p[SPEED_FEEDBACK]),
        )

    @property
    def dynamics(self) -> Any:
        return (_BRAKED if self.brake else _PAPERS)[0]

    @property
    def tracking(self) -> Any:
        return (_BRAKED if self.brake else _PAPERS)[1]
