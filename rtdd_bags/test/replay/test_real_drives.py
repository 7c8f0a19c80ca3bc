"""On real recordings, and with no sensor settings, plans keep clear and predictions hold."""

from functools import cache
from pathlib import Path

import pytest
from lasting_returns import MOUNTS, Returns, meetings

from rtdd_bags.reading.layout import Hints, StaticLink
from rtdd_core.robot import load_robot

DRIVES = ("turtlebot4_drive", "neato_open_floor", "neato_follow_a", "turtlebot3_follow")


@cache
def returns_of(bag):
    return Returns(bag, Hints(static_links=tuple(map(StaticLink.parse, MOUNTS.get(bag.name, ())))))


@pytest.mark.parametrize("robot", ["turtlebot3", "segway"])
@pytest.mark.parametrize("name", DRIVES)
def test_no_plan_meets_a_lasting_return(real_replay, shared, name, robot):
    result, steps = real_replay(name, "--follow", "--robot", robot)
    assert result["plans"] > 0
    assert meetings(returns_of(shared / "data/bags" / name), load_robot(robot), steps) == []


def test_a_segway_that_drove_as_asked_would_have_met_some(real_replay, shared):
    _, steps = real_replay("neato_follow_a", "--follow", "--robot", "segway")
    returns, asked = (
        returns_of(shared / "data/bags/neato_follow_a"),
        ("requested_turn", "requested_speed"),
    )
    assert len(meetings(returns, load_robot("segway"), steps, asked)) > 10


@pytest.mark.parametrize("name", ["hokuyo_people_room.bag", "hokuyo_passersby_a"])
def test_people_stay_inside_predictions_that_leave_room(real_replay, name):
    # Returns count up to the robot's sensor horizon, so a fixed robot keeps the same ones counted.
    robot = str(Path(__file__).parents[3] / "test_data/release-0.1.0/segway.yaml")
    result, _ = real_replay(name, "--fixed-sensor", "--follow", "--robot", robot)
    assert result["containment"] >= 0.99
    assert result["free_share"] >= 0.5
