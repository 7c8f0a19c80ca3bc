"""Nav2's own BasicNavigator drives the simulator, wherever a distribution supplies it."""

import contextlib
import math
import subprocess
import sys
import time

import numpy as np
import pytest
import rclpy
import shapely
import yaml
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry, Path

from rtdd_core.world.occupancy import OccupancyMap
from rtdd_ros import conversions, qos
from rtdd_ros.graph import Stack
from rtdd_ros.isolation import isolate
from rtdd_ros.probe import Probe
from rtdd_ros.supervisor import Supervisor

commander = pytest.importorskip("nav2_simple_commander.robot_navigator")
nav2_actions = pytest.importorskip("nav2_msgs.action")
nav2_messages = pytest.importorskip("nav2_msgs.msg")
RESULT = commander.TaskResult
WALL_LIMIT = 400.0  # s for any one wait; only a hang reaches it


def pose(x, y, heading=0.0, frame="map"):
    header = conversions.header(0, frame)
    return PoseStamped(header=header, pose=conversions.pose_to_message(x, y, heading))


class User(commander.BasicNavigator):
    """It only adds listeners."""

    def listen(self):
        self.states, self.routes = [], []
        self.get_state = self.create_client(GetState, "bt_navigator/get_state")
        self.create_subscription(Odometry, "odom", self._keep, qos.QUEUED)
        self.create_subscription(Path, "plan", self.routes.append, qos.LATEST)

    def _keep(self, message):
        place = conversions.pose_from_message(message.pose.pose)
        self.states.append((*place, message.twist.twist.linear.x))

    def finish(self, meanwhile=lambda: None):
        """Returns the states and the feedback up to the task's end, and its error code."""
        first, feedback, deadline = len(self.states), [], time.monotonic() + WALL_LIMIT
        while not self.isTaskComplete():
            assert time.monotonic() < deadline
            feedback += filter(None, [self.getFeedback()])
            meanwhile()
        for _ in range(qos.QUEUED.depth):  # the result may have overtaken odometry in the queue
            rclpy.spin_once(self, timeout_sec=0)
        self.feedback = None
        code = getattr(self.result_future.result().result, "error_code", None)
        return np.array(self.states[first:]), feedback, code


@contextlib.contextmanager
def simulation(folder, start, namespace=""):
    scenario = {
        **{"format": 1, "robot": "segway", "bounds": {"x": [0, 12], "y": [0, 8]}, "walls": True},
        "start": dict(zip(("x", "y", "heading"), start, strict=True)),
        "goal": {"x": 10, "y": 4, "radius": 0.5},
        "obstacle_max_speed": 1.0,
        "time_limit": 600,
        "obstacles": [{"box": [0.5, 0.5], "path": [[0, 6, 1.5]]}],
    }
    (path := folder / f"room{namespace}.yaml").write_text(yaml.safe_dump(scenario))
    command = [sys.executable, "-m", "rtdd_cli", "up", "--nav2", "--robot", "segway"]
    command += ["--base", "sim", "--scenario", str(path), "--namespace", namespace]
    command += ["-p", "deadline:=20", "-p", "patience:=20", "-p", "time_factor:=4"]
    with subprocess.Popen(command) as up:
        try:
            user = User(**({"namespace": namespace} if namespace else {}))
            user.listen()
            while not user.get_state.wait_for_service(1.0):
                assert up.poll() is None
            user.waitUntilNav2Active()
            yield user
            user.destroy_node()
        finally:
            up.terminate()


@pytest.fixture(autouse=True)
def ros():
    isolate()
    rclpy.init()
    yield
    rclpy.shutdown()


def test_to_a_pose_through_poses_along_a_path_and_a_cancel(tmp_path, monkeypatch):
    with simulation(tmp_path, (1.5, 1.5, 0)) as user:
        assert user.goToPose(pose(3.5, 3, 1.5))
        states, feedback, _ = user.finish()
        assert user.getResult() is RESULT.SUCCEEDED and feedback[-1].distance_remaining < 0.5
        assert math.dist(states[-1, :2], (3.5, 3)) < 0.25 and abs(states[-1, 2] - 1.5) < 0.1
        assert user.routes[0].header.frame_id == "map" and len(user.routes[0].poses) > 5

        places = [(5, 5), (8, 5), (9.5, 3), (9, 1.5)]
        poses = [pose(*place, math.pi) for place in places]
        if not isinstance(wrapper := nav2_actions.NavigateThroughPoses.Goal().poses, list):
            # Kilted's goThroughPoses needs a Goals message, and also asks for its length.
            monkeypatch.setattr(type(wrapper), "__len__", lambda _: len(places), raising=False)
            poses = type(wrapper)(goals=poses)
        assert user.goThroughPoses(poses)
        states, feedback, _ = user.finish()
        assert user.getResult() is RESULT.SUCCEEDED
        assert feedback[-1].number_of_poses_remaining == 1
        for place in places[:-1]:
            near = np.hypot(*(states[:, :2] - place).T) < 0.45
            assert near.any() and states[near, 3].min() > 0.1

        line = shapely.LineString([(9, 1.5), (2.5, 1.5), (1.8, 2.2), (1.8, 3.5)])
        points = shapely.get_coordinates(line.segmentize(0.05))
        assert user.followPath(conversions.path_to_message(points, 0.0, "map"))
        states, feedback, _ = user.finish()
        off = shapely.distance(shapely.points(states[:, :2]), line)
        assert user.getResult() is RESULT.SUCCEEDED and feedback[-1].distance_to_goal < 0.5
        assert off.max() > 0.6 and off[states[:, 1] > 2.2][-50:].max() < 0.05

        assert user.goToPose(pose(10, 6))
        states, *_ = user.finish(lambda: user.states[-1][3] > 0.7 and user.cancelTask())
        assert user.getResult() is RESULT.CANCELED and abs(states[-1, 3]) < 0.05

        assert user.followPath(Path()) and user.finish()[2] in (103, None)
        assert user.goToPose(pose(1, 1, frame="nowhere")) and user.finish()[2] in (9002, None)
        assert user.getResult() is RESULT.FAILED
        user.lifecycleShutdown()
        state = user.get_state.call_async(GetState.Request())
        rclpy.spin_until_future_complete(user, state)
        assert state.result().current_state.label == "finalized"


def test_two_namespaces_keep_their_goals_limits_and_masks_to_themselves(tmp_path):
    with (
        simulation(tmp_path, (1.5, 4, 0), "a") as first,
        simulation(tmp_path, (5.5, 4, math.pi), "b") as second,
    ):
        zone = OccupancyMap(np.ones((4, 4), bool), 0.1, (3.3, 3.8, 0.0))
        info = nav2_messages.CostmapFilterInfo(filter_mask_topic="filter_mask")
        for topic, message in [
            ("filter_mask", conversions.map_to_message(zone, "map")),
            ("costmap_filter_info", info),
        ]:
            first.create_publisher(type(message), topic, qos.LATCHED).publish(message)
        limits = first.create_publisher(nav2_messages.SpeedLimit, "speed_limit", qos.QUEUED)
        while not (limits.get_subscription_count() and first.count_subscribers("/a/filter_mask")):
            rclpy.spin_once(first, timeout_sec=0.1)
        limits.publish(nav2_messages.SpeedLimit(speed_limit=0.6))

        assert first.goToPose(pose(5.5, 4)) and second.goToPose(pose(1.5, 4, math.pi))
        for user in (second, first):
            user.finish(lambda: rclpy.spin_once(first, timeout_sec=0))
            assert user.getResult() is RESULT.SUCCEEDED
        one, other = np.array(first.states), np.array(second.states)
        box = shapely.box(3.3, 3.8, 3.7, 4.2)
        assert shapely.distance(shapely.points(one[:, :2]), box).min() > 0.38
        assert one[:, 3].max() < 0.65 and math.dist(one[-1, :2], (5.5, 4)) < 0.25
        assert np.abs(other[:, 1] - 4).max() < 0.3 and other[:, 3].max() > 0.9
        shared = {name for name, _ in first.get_topic_names_and_types() if name[2] != "/"}
        assert shared == {"/diagnostics", "/parameter_events", "/rosout"}


def test_a_managers_bond_forms_on_activation_and_breaks_on_deactivation():
    bondpy = pytest.importorskip("bondpy.bondpy")
    planner = Stack("segway").planner(nav2=True, autostart=False)
    with Supervisor([planner]), Probe() as manager:
        client = manager.node.create_client(ChangeState, "bt_navigator/change_state")
        manager.until(client.service_is_ready, WALL_LIMIT)
        manager.wait(1.0)  # for the server to find the client

        def change(number):
            answer = client.call_async(ChangeState.Request(transition=Transition(id=number)))
            manager.until(answer.done)
            return answer.result().success

        assert change(Transition.TRANSITION_CONFIGURE) and change(Transition.TRANSITION_ACTIVATE)
        events = []
        formed, broken = (lambda: events.append("formed")), (lambda: events.append("broken"))
        bond = bondpy.Bond(manager.node, "bond", "bt_navigator", broken, formed)
        bond.start()
        try:
            manager.until(lambda: events)
            manager.wait(5.0)  # longer than the heartbeat's timeout
            assert events == ["formed"] and change(Transition.TRANSITION_DEACTIVATE)
            manager.until(lambda: "broken" in events)
            assert bond.sister_died_first
        finally:
            bond.shutdown()
