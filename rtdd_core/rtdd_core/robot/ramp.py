"""A base that ramps its commands, in firmware or in a velocity smoother.

The ramp comes before the model's lag, so the setpoint is a state that the model does not hold.
The controller therefore ramps its own commands: what it sends is the base's setpoint. Code that
feeds other commands to the model must pass them through `ramped` first, as `Plant` does.
"""

from rtdd_core.plan import Command


def ramped(last: Command, wanted: Command, ramp: tuple[float, float], seconds: float) -> Command:
    """Return the setpoint some `seconds` (above 0) after `last`, on its way to `wanted`.

    `ramp` is `Drive.ramp`.
    """
    turn, speed = ramp[0] * seconds, ramp[1] * seconds
    return (
        min(max(wanted[0], last[0] - turn), last[0] + turn),
        min(max(wanted[1], last[1] - speed), last[1] + speed),
    )
