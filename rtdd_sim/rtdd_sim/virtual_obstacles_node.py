"""Plays a scenario's obstacles around a real robot, as in the paper's hardware runs."""

from __future__ import annotations

import math
from typing import Any

from nav_msgs.msg import Odometry

from rtdd_msgs import msg
from rtdd_ros import conversions, qos
from rtdd_ros.node import StackNode, run_node
from rtdd_sim.scenario import find_scenario, load_scenario
from rtdd_sim.truth import TruthPredictor

_PERIOD = 0.1  # s


class VirtualObstaclesNode(StackNode):
    """Publishes their true future on `virtual_obstacles`, for the planner to avoid as well.

    The scenario's coordinates are odom's, and its time starts with the first odometry. Its walls
    and map are played as well.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__("virtual_obstacles", **options)
        scenario = self.setting("scenario", "", "A shipped scenario or a file")
        world = load_scenario(find_scenario(scenario)).world
        self._truth = TruthPredictor(world, self.load_robot(), self.horizon())
        self._odom_frame = self.frames()[0]
        self._epoch: float | None = None
        self._published = 0.0
        self._publisher = self.create_publisher(msg.Prediction, "virtual_obstacles", qos.LATEST)
        self.create_subscription(Odometry, "odom", self._on_odometry, qos.NEWEST)

    def _on_odometry(self, message: Odometry) -> None:
        odometry = conversions.odometry_from_message(message)
        pose = (odometry.x, odometry.y, odometry.heading)
        if 0 <= odometry.stamp - self._published < _PERIOD or not all(map(math.isfinite, pose)):
            return
        if self._epoch is None or odometry.stamp < self._epoch:
            self._epoch = odometry.stamp
        self._published = odometry.stamp
        prediction = self._truth.predict(odometry.stamp - self._epoch, pose)
        played = conversions.prediction_to_message(prediction, self._odom_frame)
        played.header.stamp = message.header.stamp
        self._publisher.publish(played)


def main() -> int:
    return run_node(VirtualObstaclesNode)


if __name__ == "__main__":
    raise SystemExit(main())
