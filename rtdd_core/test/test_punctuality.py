"""A controller that does not tick on time says so, and stops if that goes on."""

import pytest
from test_controller import Rig

from rtdd_core.status import Reason


def stall(rig, seconds, times=1, apart=0.1):
    """Only the steady clock is told, so the robot's motion stays that of the plan."""
    for _ in range(times):
        rig.run(0.02, elapsed=0.02 + seconds)
        rig.run(apart - 0.02, elapsed=0.02)


def offered(rig):
    return rig.controller.offer(rig.next_plan(lead=0.02), rig.plant.time)


def test_one_stall_is_reported_and_the_robot_drives_on():
    rig = Rig()
    rig.run(0.04, elapsed=0.02)
    stall(rig, 0.05)
    assert "stalled for 0.05 s" in rig.controller.report().notes[-1]
    assert rig.controller.report().accepting
    rig.run(5.1, elapsed=0.02)
    assert "stalled" not in " ".join(rig.controller.report().notes)


def test_repeated_stalls_stop_the_robot_until_the_ticks_are_on_time():
    rig = Rig()
    stall(rig, 0.05, times=5)
    assert not offered(rig)
    status = rig.controller.report().status
    assert status.reason is Reason.PLAN_LATE and "overloaded" in status.detail
    stall(rig, 0.05, times=30)
    assert not offered(rig) and not rig.moving and rig.excess < 0
    rig.run(2, elapsed=0.02)
    assert offered(rig)


@pytest.mark.parametrize(("seconds", "apart"), [(0.035, 0.1), (0.05, 0.6)])
def test_lateness_within_the_latency_or_a_rare_stall_stops_nothing(seconds, apart):
    rig = Rig()
    stall(rig, seconds, times=10, apart=apart)
    assert Reason.PLAN_LATE not in rig.reasons and offered(rig)


def test_a_stall_at_rest_is_not_reported():
    rig = Rig()
    rig.run(2, elapsed=0.02)
    stall(rig, 0.05)
    assert "stalled" not in " ".join(rig.controller.report().notes)
