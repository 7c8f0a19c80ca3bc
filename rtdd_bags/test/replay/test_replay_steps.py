import csv
import io

import numpy as np
import pytest

from rtdd_bags.replay import wire
from rtdd_bags.replay.steps import StepLog
from rtdd_bags.replay.summary import obstruction_line
from rtdd_core.plan import Decision, Plan, Start
from rtdd_core.status import Obstruction, Reason, Status
from rtdd_core.world.prediction import Prediction, Region


def logged(steps):
    """Each step is the recorded speed, the planned one or None, and an obstruction or None."""
    stream = io.StringIO()
    log = StepLog(stream)
    for index, (recorded, planned, cause) in enumerate(steps):
        state = np.array([1.0, 0.0, np.pi / 2, 0.0, recorded])
        plan = None if planned is None else Plan((0.0, planned), Start(0.0, state), "")
        status = Status(Reason.DRIVING if plan else Reason.NO_SAFE_PLAN, str(cause or ""), cause)
        log.add(50 + index / 10, state, np.array([0, min(recorded, 0.5)]), Decision(plan, status))
    return log.result(following=True), list(csv.DictReader(io.StringIO(stream.getvalue())))


def test_followed_is_the_share_of_forward_steps_planned_at_four_fifths_of_the_request():
    ignored = [(0.05, None), (-0.3, None), (0.0, 0.0)]
    followed = [(0.06, 0.06), (0.25, 0.2), (2.0, 0.4)]
    not_followed = [(0.25, 0.199), (0.25, None)]
    result, _ = logged([(*step, None) for step in ignored + followed + not_followed])
    assert (result["followed"], result["forward_steps"]) == (0.6, 5)
    assert logged([(0.0, 0.0, None)])[0]["followed"] is None


def test_obstructions_are_counted_by_kind_and_placed_where_they_lasted_longest():
    def mover(y):
        return Obstruction("a mover", 1.5, y, 3, "obstacle_max_speed")

    causes = [mover(9), None, mover(2), mover(3), Obstruction("a return", 0, 0, 1, ""), mover(9)]
    result, rows = logged([(0.3, None, cause) for cause in causes])
    assert [cause["steps"] for cause in result["obstructions"]] == [4, 1]
    assert obstruction_line(result["obstructions"][0]) == (
        "4 steps: a mover, under promise 3; see `obstacle_max_speed`. "
        "Longest from 0.2 s, at (1.50, 2.00): 2.00 m ahead, 0.50 m right"
    )
    columns = ("obstruction", "obstruction_x", "obstruction_y", "promise", "setting")
    assert [rows[2][key] for key in columns] == ["a mover", "1.50", "2.00", "3", mover(2).setting]


@pytest.mark.parametrize("text", ['=HYPERLINK("x"),1', "+1", "-1", "@a", "\t=1\r\n=2"])
def test_text_is_no_formula_in_the_csv(text):
    _, (row,) = logged([(0.3, None, Obstruction(text, 0, 0, 1, text))])
    assert row["obstruction"] == row["setting"] == "'" + " ".join(text.split())
    assert row["detail"].startswith("'")


def test_ros_reads_the_obstruction_and_the_promises_as_written():
    from rclpy.serialization import deserialize_message

    from rtdd_msgs import msg
    from rtdd_ros import conversions

    status = Status(Reason.DRIVING, "slowed", Obstruction("a mover", 1.0, 2.0, 2, "a.b"))
    data = wire.serialise(wire.status_message(status, 1.0))
    assert conversions.status_from_message(deserialize_message(data, msg.Status)) == status

    unseen = (Region(np.array([[1.0, 2.0]]), 1.0, growth=1.5),)
    made = Prediction(1, 6, (0, 0), 9, 1.5, promises=(1, 2), worst_case=unseen, contact_speed=0.3)
    data = wire.serialise(wire.prediction_message(made, 1.0))
    read = conversions.prediction_from_message(deserialize_message(data, msg.Prediction))
    assert (read.promises, read.contact_speed, read.regions) == ((1, 2), 0.3, ())
    assert [region.growth for region in read.worst_case] == [1.5]
