import math

import pytest

from rtdd_core.control.command_gate import CommandGate
from rtdd_core.errors import InputError
from rtdd_core.status import Reason


def test_a_command_lasts_one_timeout_from_its_stamp():
    gate = CommandGate(0.1)
    assert gate.objection(0.0).reason is Reason.NO_COMMAND
    assert gate.offer(0.5, 1.0, now=1.0, stamp=50.0, age=0.04)
    assert gate.command(1.05) == (0.5, 1.0)
    assert gate.command(1.07) is None


@pytest.mark.parametrize(
    ("turn", "speed", "stamp", "age", "why"),
    [
        (math.nan, 2.0, 51.0, 0.0, "not a number"),
        (0.0, math.inf, 51.0, 0.0, "not a number"),
        (0.0, 2.0, 51.0, 0.5, "stamped 0.50 s before"),
        (0.0, 2.0, 51.0, -0.5, "stamped -0.50 s before"),
        (0.0, 2.0, 50.0, 0.0, "repeated"),
        (0.0, 2.0, 49.9, 0.0, "out of order"),
    ],
)
def test_a_bad_command_neither_passes_nor_feeds_the_watchdog(turn, speed, stamp, age, why):
    gate = CommandGate(0.1)
    gate.offer(0.0, 1.0, now=0.0, stamp=50.0)
    assert not gate.offer(turn, speed, 0.05, stamp, age)
    assert gate.command(0.09) == (0.0, 1.0)
    assert why in gate.objection(0.11).detail


def test_commands_resume_after_the_senders_clock_goes_back():
    gate = CommandGate(0.1)
    gate.offer(0.0, 1.0, now=0.0, stamp=130.0)
    assert gate.offer(0.0, 0.5, now=0.2, stamp=100.0)


def test_the_emergency_stop_latches_and_a_reset_needs_rest_and_a_new_command():
    gate = CommandGate(0.1)
    gate.emergency_stop("button")
    gate.emergency_stop("something later")
    gate.offer(0.0, 1.0, now=9.0)
    assert gate.command(9.0) is None
    assert "button" in gate.objection(9.0).detail
    assert gate.reset(at_rest=False)
    assert gate.latched
    assert gate.reset(at_rest=True) == ""
    assert gate.command(9.0) is None
    gate.offer(0.0, 1.0, now=9.02)
    assert gate.command(9.02) == (0.0, 1.0)


@pytest.mark.parametrize("timeout", [0.0, -1.0, 5.0, math.nan])
def test_the_watchdog_cannot_be_turned_off(timeout):
    with pytest.raises(InputError, match="command_timeout"):
        CommandGate(timeout)
