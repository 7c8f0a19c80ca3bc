"""On real recordings, and with no sensor settings, the shield lets through what was driven."""

import pytest

FOLLOWED = {
    "turtlebot4_drive": 0.95,
    "neato_open_floor": 0.85,
    "neato_follow_a": 0.70,
    "turtlebot3_follow": 0.70,
}


@pytest.mark.parametrize("name", FOLLOWED)
def test_the_recorded_motion_is_followed(real_replay, name):
    result, _ = real_replay(name, "--follow", "--robot", "turtlebot3")
    assert result["followed"] >= FOLLOWED[name], result["obstructions"]
