"""When the planner node steps, over real DDS and on a clock that the test moves."""

import time

from rosgraph_msgs.msg import Clock

from rtdd_core.world.prediction import Prediction
from rtdd_msgs import msg
from rtdd_planner.planner_node import PlannerNode
from rtdd_ros import conversions, qos
from rtdd_ros.node import hosted


def test_one_late_prediction_does_not_make_every_later_one_wait_for_the_timer():
    with hosted(PlannerNode, {"robot": "segway", "use_sim_time": True}) as (node, spin):
        steps = []
        clock = node.create_publisher(Clock, "/clock", qos.LATEST)
        predictions = node.create_publisher(msg.Prediction, "predictions", qos.LATEST)
        node.create_subscription(msg.Status, "status", steps.append, qos.QUEUED)

        def until(condition, publisher, message):
            deadline = time.monotonic() + 30
            while not condition():
                assert time.monotonic() < deadline
                publisher.publish(message)
                spin(0.05)

        def arrive(stamp, now):
            """Time then stands still, so only the prediction itself can start a step."""
            until(lambda: node.now() > now - 1e-6, clock, Clock(clock=conversions.to_stamp(now)))
            spin(0.2)
            before = len(steps)
            prediction = Prediction(stamp, stamp + 6, (0.0, 0.0), 10.0, 1.0)
            until(
                lambda: len(steps) > before,
                predictions,
                conversions.prediction_to_message(prediction),
            )
            return conversions.to_seconds(steps[-1].stamp)

        assert arrive(10.0, 10.0625) == 10.0625
        assert arrive(10.1, 10.125) == 10.125
