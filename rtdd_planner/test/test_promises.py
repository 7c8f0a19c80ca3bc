"""Which plans keep the promises, with either kind of set, and what the status says of it."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from planner_rig import Loop, tube_of

from rtdd_core.frs.enclosure import steady_report
from rtdd_core.frs.loading import load_reachable_set
from rtdd_core.plan import Start
from rtdd_core.robot import load_robot
from rtdd_core.status import Reason
from rtdd_core.world.geometry import Bounds
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate
from rtdd_planner.goal import Goal
from rtdd_planner.safety.promises import Promises

EVERYWHERE = Region(Bounds(-9, 9, -9, 9).corners, 0.0)
FAR_OFF = Region(np.array([[0.0, 25.0]]), 0.0)
LIDAR = {"promises": (1, 2, 3), "contact_speed": 0.3}
kinds = pytest.mark.parametrize("kind", ["tube", "sos"])


@cache
def set_of(kind):
    return (
        tube_of("segway") if kind == "tube" else load_reachable_set(load_robot("segway", "paper"))
    )


def allows(kind, k, regions=(), worst_case=(), fence=None, motion=None, limit=math.inf, **more):
    fields = {"sensed_range": 30.0, "obstacle_max_speed": 1.0, **LIDAR, **more}
    prediction = Prediction(0.0, 9.0, (0, 0), regions=regions, worst_case=worst_case, **fields)
    start = Start(0.0, np.array([0, 0, 0, *(motion or k)], float))
    return Promises(set_of(kind), prediction, start, fence, limit).allows(np.array(k))[0]


def wall_at(x, **motion):
    return Region(Bounds(x, x + 1, -9, 9).corners, **{"begin": 0.0, **motion})


@kinds
def test_only_plans_that_can_exceed_the_contact_speed_must_miss_the_worst_case(kind):
    assert allows(kind, (0, 0.25), worst_case=(EVERYWHERE,))
    assert not allows(kind, (0, 0.3), worst_case=(EVERYWHERE,))
    assert allows(kind, (0, 0.5), worst_case=(EVERYWHERE,), contact_speed=0.6)
    assert not allows(kind, (0, 0.05), worst_case=(EVERYWHERE,), contact_speed=0.0)


@kinds
def test_the_speed_of_the_rim_and_of_the_start_both_count(kind):
    assert not allows(kind, (0.4, 0.2), worst_case=(EVERYWHERE,))
    assert not allows(kind, (0, 0.1), worst_case=(EVERYWHERE,), motion=(0, 0.4))


@kinds
def test_the_worst_case_stops_counting_once_the_plan_is_slow(kind):
    frs, start = set_of(kind), Start(0.0, np.array([0, 0, 0, 0, 1.0]))
    known = Prediction(0.0, 9.0, (0, 0), 30.0, 1.0, worst_case=(FAR_OFF,), **LIDAR)
    (slow,) = Promises(frs, known, start, None, math.inf).fast_until(np.array([[0, 1.0]]))
    assert frs.robot.timing.tau_plan < slow < frs.rest_time((0, 1), start.state) - 0.15
    assert not allows(kind, (0, 1), worst_case=(replace(EVERYWHERE, begin=slow - 0.01),))
    late = replace(EVERYWHERE, begin=slow + 0.1)
    assert allows(kind, (0, 1), worst_case=(late,))
    assert not allows(kind, (0, 1), regions=(late,))


@kinds
@pytest.mark.parametrize("motion", [{}, {"growth": 0.01}, {"velocity": (-0.01, 0)}])
def test_however_slow_a_plan_is_it_must_miss_the_regions(kind, motion):
    assert not allows(kind, (0, 0.2), (wall_at(0.41, **motion),), (FAR_OFF,))
    assert allows(kind, (0, 0.2), (wall_at(1.5, **motion),), (FAR_OFF,))


@kinds
def test_what_is_out_of_range_is_part_of_the_worst_case(kind):
    short = {"sensed_range": 1.3, "obstacle_max_speed": 9.0, "worst_case": (FAR_OFF,)}
    assert allows(kind, (0, 0.2), **short) and not allows(kind, (0, 0.4), **short)
    assert not allows(kind, (0, 0.2), **{**short, "worst_case": ()})
    assert not allows(kind, (0, 0.2), **{**short, "sensed_range": 0.41})


def test_a_slow_plan_passes_closer_to_still_things_than_its_set_but_not_to_movers():
    door = tuple(Region(np.array([[-1, y], [1, y]]), 0.0) for y in (-0.422, 0.422))
    start, ks = Start(0.0, np.array([0, 0, 0, 0, 0.2])), np.array([[0, 0.2]])
    narrow = Prediction(0.0, 9.0, (0, 0), 30.0, 1.0, door)
    assert not set_of("tube").not_at_fault(narrow, start).allows(ks)[0]
    assert allows("tube", (0, 0.2), door)
    assert not allows("tube", (0, 0.4), door)
    assert not allows("tube", (0, 0.2), tuple(replace(side, growth=1e-3) for side in door))
    assert not allows("tube", (0, 0.2), door, fence=Bounds(-1, 0.42, -1, 1))
    assert not allows("tube", (0.75, 0), door, motion=(-0.1, 0))  # too great a change


def test_with_a_proved_tube_speeds_and_slow_plans_are_enclosed_from_the_report():
    tube, start = set_of("tube"), Start(0.0, np.array([0, 0, 0, 0, 0.2]))
    steady, k = steady_report(tube.robot, start), np.array([0, 0.2])
    lurching = replace(steady, commands=np.array([[-1, 0, 2], [-1, 0, 2], [0, 0, 0.2]]))
    askew = replace(steady, state=steady.state + np.array([0, 0.035, 0, 0, 0]))
    door = Region(np.array([[-1, 0.422], [1, 0.422]]), 0.0)
    for report, regions in (
        (lurching, {"worst_case": (EVERYWHERE,)}),
        (askew, {"regions": (door,)}),
    ):
        prediction = Prediction(0.0, 9.0, (0, 0), 30.0, 1.0, **regions, **LIDAR)
        assert Promises(tube, prediction, start, None, math.inf, steady).allows(k)
        assert not Promises(tube, prediction, start, None, math.inf, report).allows(k)


def test_an_sos_set_borrows_the_controllers_proved_tube_to_enclose_speeds():
    frs, start = set_of("sos"), Start(0.0, np.array([0, 0, 0, 0, 0.25]))
    lurching = replace(steady_report(frs.robot, start), commands=np.array([[0, 0, 2.0]]))
    prediction = Prediction(0.0, 9.0, (0, 0), 30.0, 1.0, worst_case=(EVERYWHERE,), **LIDAR)
    assert not Promises(frs, prediction, start, None, math.inf, lurching).allows(start.state[3:])


def test_with_a_sampled_tube_a_slow_plan_must_miss_the_regions_too():
    tube, start = replace(set_of("tube"), details={}), Start(0.0, np.array([0, 0, 0, 0, 0.2]))
    prediction = Prediction(0.0, 9.0, (0, 0), 30.0, 1.0, (wall_at(0.41),))
    assert not Promises(tube, prediction, start, None, math.inf).allows(np.array([0, 0.2]))


@pytest.mark.parametrize("proved", [True, False])
def test_only_an_enclosed_time_ends_the_check_within_a_slice(proved):
    tube, start = set_of("tube"), Start(0.0, np.array([0, 0, 0, 0, 1.0]))
    tube = tube if proved else replace(tube, details={})
    late = Prediction(0.0, 9.0, (0, 0), 30.0, 1.0, (replace(EVERYWHERE, begin=0.3),))
    allowed = tube.not_at_fault(late, start).allows(np.tile((0, 1), (2, 1)), np.array([0.29, 0.31]))
    assert allowed.tolist() == [proved, False]


@kinds
def test_the_controllers_and_the_predictions_speed_limits_both_bind(kind):
    assert allows(kind, (0, 0.5), limit=0.5, speed_limit=0.5)
    assert not allows(kind, (0, 0.5), limit=0.4) and not allows(kind, (0, 0.5), speed_limit=0.4)


class Hazard(Loop):
    """Anything may be anywhere between x = 3 and x = 3.2, and come out at 1 m/s."""

    def prediction(self):
        zone = Region(Bounds(3, 3.2, -30, 30).corners, self.now, growth=1.0)
        return replace(super().prediction(), worst_case=(zone,))


@kinds
@pytest.mark.parametrize("task", ["goal", "shield"])
@pytest.mark.parametrize("contact_speed", [0.3, 0.6, 0.0])
def test_it_crosses_the_worst_case_at_just_under_the_contact_speed(kind, task, contact_speed):
    loop = Hazard(start=(-4, 0, 0), paper=kind == "sos")
    loop.sensing |= {**LIDAR, "contact_speed": contact_speed}
    if task == "goal":
        loop.navigator.set_goal(Goal(8, 0))
    while loop.centre[0] < 3.6 and loop.now < (30 if contact_speed else 10):
        loop.run(0.5, (2.0, 0.0) if task == "shield" else None)
    speeds = [loop.robot.body_speed(*state[3:]) for state in loop.states]
    inside = [speed for speed, (x, *_) in zip(speeds, loop.states, strict=True) if 2.62 < x < 3.58]
    assert max(speeds) > contact_speed + 0.05
    if contact_speed:
        assert loop.centre[0] >= 3.6 and 0.7 * contact_speed < max(inside) <= contact_speed
    else:
        assert not inside


def status_before(regions=(), worst_case=(FAR_OFF,), fence=None, **sensing):
    loop = Loop(regions=regions, fence=fence)
    loop.sensing |= {**LIDAR, "worst_case": worst_case, **sensing}
    return loop.run(0.1, (1.0, 0.0))


AHEAD = np.array([[0.4, 0.0]])
STANDING, WALKING = (
    SceneEstimate(structure=AHEAD),
    SceneEstimate(np.array([[0, 9, 0.6, 0, 0, 0, 0.2, 0]], float)),
)
WALL, GROWING = (wall_at(0.4),), (wall_at(0.4, growth=1.0),)


@pytest.mark.parametrize(
    ("sensing", "what", "promise", "setting"),
    [
        ({"regions": WALL, "scene": STANDING}, "something standing", 1, "footprint"),
        ({"regions": WALL}, "space that was not seen free", 1, "perception.no_echo"),
        (
            {"regions": WALL, "notes": ("see `perception.clear_at_start`",)},
            "space that was not seen free",
            1,
            "perception.clear_at_start",
        ),
        (
            {"regions": WALL, "notes": ("`perception.sensors` names 'rear', which sends nothing",)},
            "space that was not seen free",
            1,
            "perception.no_echo",
        ),
        ({"worst_case": GROWING}, "a place that may hide someone", 2, "perception.contact_speed"),
        (
            {"worst_case": GROWING, "scene": STANDING},
            "something that is not on the map",
            2,
            "perception.contact_speed",
        ),
        (
            {"worst_case": GROWING, "scene": replace(STANDING, mapped=len(STANDING.structure))},
            "a place that may hide someone",
            2,
            "perception.contact_speed",
        ),
        ({"worst_case": WALL}, "the blind sector", 2, "perception.blind_sector"),
        (
            {"regions": GROWING, "worst_case": (), "scene": WALKING},
            "a mover",
            2,
            "obstacle_max_speed",
        ),
        ({"regions": GROWING, "scene": WALKING}, "a mover", 3, "perception.velocity_bound"),
        ({"regions": GROWING}, "what a mover may hide", 3, "perception.velocity_bound"),
        ({"regions": WALL, "worst_case": (), "promises": (3,)}, "a predicted obstacle", 3, ""),
        ({"fence": Bounds(-5, 0.4, -5, 5)}, "the fence", 1, ""),
    ],
)
def test_the_status_says_what_is_in_the_way_and_where(sensing, what, promise, setting):
    status = status_before(**sensing, contact_speed=0.1)
    cause = status.obstruction
    assert (cause.what, cause.promise, cause.setting) == (what, promise, setting)
    assert (cause.x, cause.y) == pytest.approx((0.4, 0.0), abs=0.05)
    assert f"by {cause}" in status.detail


def test_a_robot_that_is_slowed_says_so_and_one_that_is_stopped_says_that():
    loop = Loop()
    loop.sensing |= {**LIDAR, "worst_case": (FAR_OFF,), "sensed_range": 1.0}
    slowed, stopped = loop.run(1.5, (2.0, 0.0)), status_before(GROWING)
    assert slowed.reason is Reason.DRIVING and slowed.obstruction.setting == "lidar.range"
    assert slowed.detail.startswith("slowed by the end of the sensor's range")
    assert stopped.reason is Reason.NO_SAFE_PLAN and stopped.detail.startswith("stopped by")


@pytest.mark.parametrize(
    ("promises", "words"),
    [((1, 2, 3), "promises 1, 2 and 3"), ((1, 2), "promises 1 and 2"), ((3,), "promise 3")],
)
def test_the_status_names_the_promises_in_force(promises, words):
    status = status_before(promises=promises)
    assert status.detail.endswith(f"keeping {words}") and status.obstruction is None
