"""Between a steering angle and a twist, whose `angular.z` is always a yaw rate."""

import math
from collections.abc import Sequence

CREEP_SPEED = 0.002  # m/s: well below the speed that counts as moving


def twist_of(
    steering: float, speed: float, wheelbase: float, moving: bool, gear: int = 1
) -> tuple[float, float]:
    """Return (speed, yaw rate) for a base that steers by their ratio.

    A zero twist centres the wheels, and the speed command reaches zero well before a braking
    vehicle stops. So while it is `moving`, a token speed in its `gear` carries the steering angle.
    """
    if moving and abs(speed) < CREEP_SPEED:
        speed = math.copysign(CREEP_SPEED, gear)
    return speed, speed * math.tan(steering) / wheelbase


def steering_of(speed: float, yaw_rate: float, wheelbase: float) -> float:
    """Return the steering angle that a twist asks for; zero without speed, as in ros2_control."""
    return math.atan(yaw_rate * wheelbase / speed) if speed else 0.0


def centre_steering(wheels: Sequence[float]) -> float:
    """The virtual centre wheel's angle from one steering joint, or from the left and right ones.

    With Ackermann geometry its cotangent is the mean of theirs.
    """
    if not all(map(math.isfinite, wheels)):
        return math.nan
    left, right = math.tan(wheels[0]), math.tan(wheels[-1])
    if left * right <= 0:  # straight ahead, but for toe and noise
        return (wheels[0] + wheels[-1]) / 2
    return math.atan(2 * left * right / (left + right))
