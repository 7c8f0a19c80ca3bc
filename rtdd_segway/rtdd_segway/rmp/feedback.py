"""What an RMP reports, in SI units and ROS signs whichever firmware sent it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum


class Request(IntEnum):
    """Mode requests. The robot reports modes with other numbers: see `Mode`."""

    DISABLE = 1
    POWER_DOWN = 2
    DECELERATE = 3
    STANDBY = 4
    TRACTOR = 5
    BALANCE = 6


class Mode(IntEnum):
    """Reported modes. Lower numbers mean starting up; sources disagree about the higher ones."""

    STANDBY = 3
    TRACTOR = 4


@dataclass(frozen=True)
class StoredLimits:
    """Limits that the robot keeps across restarts."""

    speed: float  # m/s
    acceleration: float  # m/s²
    deceleration: float  # m/s²
    stop_deceleration: float  # m/s², when the robot stops by itself
    yaw_rate: float  # rad/s
    yaw_acceleration: float  # rad/s²
    lateral_acceleration: float = math.inf  # m/s²; only V3 reveals it


@dataclass(frozen=True)
class Feedback:
    """One response."""

    running_time: float  # s or frames since power-on; used only for ordering
    mode: int
    fault_words: tuple[int, ...]  # four for the robot, then one for each motor controller
    fault_response: int  # not zero while the robot is acting on a fault
    charge: float  # of the emptiest propulsion battery, 0 to 1
    speed: float  # m/s
    yaw_rate: float  # rad/s, counter-clockwise
    travel: float  # m forwards since the counters were reset
    rotation: float  # rad counter-clockwise since then, from the wheels, not wrapped
    limits: StoredLimits
    speed_limit_now: float  # m/s; a weak or cold battery holds it below the stored limit
    wrong_setup: str = ""  # why this robot must not be driven as it is set up
    speed_filter: float = math.inf  # Hz; the cut-off through which commands pass, where it is told
    yaw_filter: float = math.inf  # Hz

    @property
    def is_finite(self) -> bool:
        """Whether every measurement is a number."""
        measured = (self.running_time, self.speed, self.yaw_rate, self.travel, self.rotation)
        return all(map(math.isfinite, measured))


@dataclass(frozen=True)
class Fault:
    """One fault bit. `stops` is false only for the few known to be warnings."""

    name: str
    stops: bool = True


def _span(first: int, last: int, name: str) -> dict[int, Fault]:
    return dict.fromkeys(range(first, last + 1), Fault(name))


_CONTROLLER_STATES = ("is degraded", "failed", "wants reduced performance", "wants zero speed")
_ROBOT_WORDS: tuple[dict[int, Fault], ...] = (
    {
        4: Fault("commanded shutdown"),
        5: Fault("commanded disable"),
        6: Fault("kill switch"),
        **_span(7, 8, "parameter store failure"),
        11: Fault("deceleration switch (CCU) or key fault (V3)"),
        **_span(12, 15, "start-up failure"),
        **_span(16, 17, "speed limiter hazard"),
        18: Fault("start-up check failed"),
        **_span(19, 20, "speed or position control failure"),
        23: Fault("pitch exceeded"),
        24: Fault("roll exceeded"),
    },
    {
        **_span(0, 3, "internal link fault"),
        # These three latch, and mean only that one past frame was ignored.
        4: Fault("bad motion command", stops=False),
        5: Fault("unknown command", stops=False),
        6: Fault("bad CRC from the host", stops=False),
        **_span(16, 19, "internal fault"),
    },
    {**_span(0, 15, "supply or sensor fault"), **_span(16, 31, "inertial unit fault")},
    {
        **{
            4 * controller + bit: Fault(f"motor controller {controller} {state}")
            for controller in range(4)
            for bit, state in enumerate(_CONTROLLER_STATES)
        },
        **{16 + index: Fault(f"motor controller {index} is silent") for index in range(4)},
    },
)
_CONTROLLER_WORD = {
    0: Fault("battery temperature warning", stops=False),
    1: Fault("cold battery limits regenerative braking"),
    4: Fault("low battery", stops=False),
    5: Fault("passing overvoltage", stops=False),
    7: Fault("empty battery"),
}


def decode_faults(words: tuple[int, ...]) -> tuple[Fault, ...]:
    """Name the set bits of the eight fault words. A bit with no known meaning stops the robot."""
    faults = []
    for index, word in enumerate(words):
        for bit in (bit for bit in range(word.bit_length()) if word >> bit & 1):
            if index < len(_ROBOT_WORDS):
                unknown = Fault(f"fault word {index + 1} bit {bit}")
                faults.append(_ROBOT_WORDS[index].get(bit, unknown))
            else:
                fault = _CONTROLLER_WORD.get(bit, Fault(f"hardware fault bit {bit}"))
                controller = index - len(_ROBOT_WORDS)
                faults.append(Fault(f"motor controller {controller}: {fault.name}", fault.stops))
    return tuple(dict.fromkeys(faults))
