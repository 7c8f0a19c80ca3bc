import dataclasses
import math

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from rtdd_core.errors import InputError
from rtdd_core.plan import ControllerReport, Odometry, Plan, Start
from rtdd_core.status import Obstruction, Reason, Status
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.prediction import Prediction, Region, SceneEstimate
from rtdd_core.world.sensing import Scan
from rtdd_msgs import msg
from rtdd_ros import conversions

NOW = 1_800_000_000.25
CONCAVE = np.array([[1e5 + 0.001, 0], [2, 0], [1, 0.5], [2, 2], [0, 2]])


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


def prediction():
    regions = (
        Region(CONCAVE, NOW + 0.5, NOW + 2, (0.3, -0.4), 0.1, 0.2),
        Region(CONCAVE, NOW, inverted=True),
        Region(CONCAVE[:3], NOW, closed=False),
    )
    movers = np.array([[NOW, NOW + 2, 1, 2, 3, 4, 0.5, 0.1]])
    scene = SceneEstimate(movers, CONCAVE, CONCAVE[:3], mapped=2)
    return Prediction(
        NOW,
        NOW + 4,
        (1.0, 2.0),
        9.0,
        1.5,
        regions,
        scene,
        notes=("dusty",),
        speed_limit=0.3,
        promises=(1, 2),
        worst_case=(Region(CONCAVE[1:], NOW - 0.25, growth=1.5, closed=False),),
        contact_speed=0.25,
    )


def test_a_prediction_crosses_the_wire_without_losing_a_bit():
    sent = prediction()
    got = conversions.prediction_from_message(
        over_the_wire(conversions.prediction_to_message(sent))
    )
    arrays = ((*each.packed, *each.as_worst_case.packed) for each in (got, sent))
    for theirs, ours in zip(*arrays, strict=True):
        np.testing.assert_array_equal(theirs, ours)
    for field in dataclasses.fields(Prediction):  # so that a new field cannot be left behind
        assert field.name == "fault" or getattr(sent, field.name) is not field.default
        if field.name not in ("regions", "worst_case", "scene"):
            assert getattr(got, field.name) == getattr(sent, field.name)
    for name, value in vars(sent.scene).items():
        np.testing.assert_array_equal(getattr(got.scene, name), value)
    assert not got.problem()


@pytest.mark.parametrize(
    ("damage", "problem"),
    [
        (lambda m: setattr(m.header, "frame_id", "map"), "frame 'map'"),
        (lambda m: m.regions[0].x.pop(), "differ in length"),
        (lambda m: m.regions[0].y.__setitem__(0, math.nan), "not finite"),
        (lambda m: m.regions.append(msg.Region()), "no vertex"),
        (lambda m: m.worst_case[0].x.pop(), "differ in length"),
        (lambda m: m.worst_case[0].y.__setitem__(0, math.nan), "not finite"),
        (lambda m: setattr(m, "contact_speed", math.nan), "contact speed"),
        (lambda m: setattr(m, "valid_for", math.nan), "finite"),
    ],
)
def test_a_damaged_prediction_is_unusable(damage, problem):
    message = conversions.prediction_to_message(prediction())
    damage(message)
    assert problem in conversions.prediction_from_message(message).problem()


def test_fields_that_another_predictor_forgets_default_to_the_safe_side():
    message = msg.Prediction(header=conversions.header(5, "odom"), valid_for=4.0, sensed_range=9.0)
    message.regions = [msg.Region(x=[0.0, 1.0, 1.0], y=[0.0, 0.0, 1.0])]
    forgetful = conversions.prediction_from_message(message)
    assert "speed bound" in forgetful.problem()
    assert (forgetful.promises, forgetful.worst_case, forgetful.contact_speed) == ((3,), (), 0)
    assert forgetful.regions[0].closed and forgetful.regions[0].at(9.0) is not None


@pytest.mark.parametrize(("limit", "usable"), [(math.inf, True), (0.0, False), (math.nan, False)])
def test_only_an_absent_speed_limit_arrives_as_none(limit, usable):
    message = conversions.prediction_to_message(
        dataclasses.replace(prediction(), speed_limit=limit)
    )
    got = conversions.prediction_from_message(message)
    assert (got.speed_limit == math.inf, not got.problem()) == (usable, usable)


def test_a_scene_estimate_that_is_not_finite_is_dropped():
    message = conversions.prediction_to_message(prediction())
    message.structure[0] = math.nan
    assert conversions.prediction_from_message(message).scene is None


def test_a_report_carries_its_plans_exactly():
    plan = Plan((0.1, 1.7), Start(NOW, np.array([1.0, 2, 3, 0.4, 0.5])), "abc")
    commands, status = np.array([[NOW, 0.1, 0.2]]), Status(Reason.PLAN_LATE, "by a mile")
    sent = ControllerReport(NOW, plan.start.state, commands, plan, (plan, plan), status, False)
    got = conversions.report_from_message(over_the_wire(conversions.report_to_message(sent)))
    assert (got.stamp, got.status, got.accepting, len(got.pending)) == (NOW, status, False, 2)
    assert (got.active.k, got.active.start.time, got.active.fingerprint) == (plan.k, NOW, "abc")
    np.testing.assert_array_equal(got.active.start.state, plan.start.state)
    np.testing.assert_array_equal(got.commands, commands)
    empty = conversions.report_from_message(
        conversions.report_to_message(ControllerReport(1, None))
    )
    assert empty.state is None and empty.active is None


def test_odometry_with_no_orientation_has_no_heading():
    message = conversions.odometry_to_message(Odometry(2.0, 1.0, 2.0, -2.5, 0.7, 0.1))
    assert conversions.odometry_from_message(message).heading == pytest.approx(-2.5)
    message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.0
    assert math.isnan(conversions.odometry_from_message(message).heading)


def test_a_scan_keeps_its_special_values():
    ranges = np.array([2.0, math.inf, -math.inf, math.nan], dtype=np.float32)
    message = conversions.scan_to_message(Scan(3.0, "laser", -1.0, 0.5, ranges, 0.05, 10.0))
    scan = Scan.from_message(over_the_wire(message))
    np.testing.assert_array_equal(scan.ranges, ranges)
    assert scan.angle_max == 0.5


def test_unknown_cells_of_a_map_are_solid_but_no_walls_and_a_short_one_is_refused():
    message = conversions.map_to_message(OccupancyMap(np.eye(2, 3), 0.5, (1.0, 2.0, 0.5)), "map")
    message.data[2] = -1
    grid = conversions.map_from_message(over_the_wire(message))
    assert grid.solid.tolist() == [[True, False, True], [False, True, False]]
    assert grid.walls().solid.tolist() == [[True, False, False], [False, True, False]]
    assert conversions.map_to_message(grid, "map").data == message.data
    assert grid.origin == pytest.approx((1.0, 2.0, 0.5))
    message.data.pop()
    with pytest.raises(InputError, match="holds 5 cells"):
        conversions.map_from_message(message)


@pytest.mark.parametrize(
    ("seconds", "parts"),
    [(0.9999999999, (1, 0)), (0.06, (0, 60_000_000)), (-math.inf, (0, 0)), (math.nan, (0, 0))],
)
def test_stamps_round_to_the_nearest_nanosecond(seconds, parts):
    stamp = conversions.to_stamp(seconds)
    assert (stamp.sec, stamp.nanosec) == parts


def test_an_unknown_reason_from_a_base_is_a_fault():
    assert conversions.status_from_message(msg.Status(reason="on fire")).reason is Reason.BASE_FAULT


@pytest.mark.parametrize(("threshold", "walls"), [((), [0, 0, 0, 1, 1]), ((20,), [0, 0, 1, 1, 1])])
def test_a_map_of_probabilities_is_compared_with_a_threshold(threshold, walls):
    message = conversions.map_to_message(OccupancyMap(np.zeros((1, 5)), 0.5), "map")
    message.data = [0, 12, 64, 65, 100]
    grid = conversions.map_from_message(over_the_wire(message), *threshold)
    assert grid.solid.tolist() == grid.walls().solid.tolist() == [walls]


@pytest.mark.parametrize("cause", [None, Obstruction("a mover", 1.5, -2.0, 2, "footprint")])
def test_a_status_carries_its_obstruction(cause):
    sent = Status(Reason.NO_SAFE_PLAN, "stopped", cause)
    message = over_the_wire(conversions.status_to_message(sent, NOW))
    assert conversions.status_from_message(message) == sent
