"""The planner node in place of Nav2, with a controller and a plant on a clock that the test moves.

Lifecycle calls, masks, TF, plans and `navigate_to_pose` go over DDS. What has no type without
nav2_msgs is handed to the node's callbacks.
"""

import contextlib
import math
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, TwistStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav2_doubles import DISTRIBUTIONS, SENDABLE, layout_of, through
from nav_msgs.msg import OccupancyGrid, Path
from planner_rig import Loop
from rclpy.action import ActionClient
from rclpy.task import Future
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from rtdd_core.errors import InputError
from rtdd_core.plan import Decision
from rtdd_core.robot.trajectory import Trajectories
from rtdd_core.world.occupancy import OccupancyMap
from rtdd_core.world.transforms import Transform
from rtdd_msgs import msg
from rtdd_msgs.action import NavigateToPose
from rtdd_planner import node_nav2
from rtdd_planner.planner_node import PlannerNode
from rtdd_ros import conversions, qos
from rtdd_ros.graph import Stack
from rtdd_ros.nav2.actions import MAX_WAYPOINTS, nav2_layouts
from rtdd_ros.nav2.stand_in import as_nav2
from rtdd_ros.node import StackNode, hosted
from rtdd_ros.task_server import Client
from rtdd_ros.tasks import Ending, Failure

MAP = Transform.planar(1.0, -2.0, math.pi / 2)  # in odom: the robot starts at (2, 1) on the map
STARTUP, PAUSE, RESUME, RESET, SHUTDOWN = range(5)


def pose(x, y, heading=-math.pi / 2, frame="map"):
    header = conversions.header(0, frame)
    return PoseStamped(header=header, pose=conversions.pose_to_message(x, y, heading))


class Rig:
    """Takes the navigator's place in a Loop, and has the node make each step."""

    outcome = None

    def __init__(self, node, spin):
        self.node, self.spin, self.loop = node, spin, Loop()
        self.loop.navigator, node.now = self, lambda: self.loop.now
        self.plans, self.statuses, self.routes = [], [], []
        node.create_subscription(msg.Plan, "plan", self.plans.append, qos.QUEUED)
        node.create_subscription(msg.Status, "status", self.statuses.append, qos.QUEUED)
        node.create_subscription(Path, "route", self.routes.append, qos.QUEUED)
        self.client = ActionClient(node, NavigateToPose, "navigate_to_pose")
        self._tf = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        self.link("odom", "map", MAP)

    def link(self, *link):
        self._tf.publish(conversions.transforms_to_message(0.0, [link]))
        self.spin(0.05)

    def step(self, now, prediction, report):
        heard = len(self.statuses)
        self.plans.clear()
        self.node._on_report(conversions.report_to_message(report))
        self.node._on_prediction(conversions.prediction_to_message(prediction))
        self.wait(lambda: len(self.statuses) > heard)
        status = conversions.status_from_message(self.statuses[-1])
        if status.reason.value == "driving":
            self.wait(lambda: self.plans)
        return Decision(
            conversions.plan_from_message(self.plans[0]) if self.plans else None, status
        )

    def wait(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            self.spin(0.001)

    def drive(self, condition, seconds=20):
        end = self.loop.now + seconds
        while not condition():
            assert self.loop.now < end, self.statuses[-1]
            self.loop.run(0.1)

    def done(self, future):
        self.wait(future.done)
        return future.result()

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        return self.done(client.call_async(kind.Request(**fields)))

    def change(self, **transition):
        request = Transition(**transition)
        return self.call(ChangeState, "bt_navigator/change_state", transition=request).success

    @property
    def state(self):
        label = self.call(GetState, "bt_navigator/get_state").current_state.label
        return label, self.call(Trigger, "lifecycle_manager_navigation/is_active").success

    @property
    def speed(self):
        return self.loop.plant.state[4]

    def go_to(self, *place, feedback=None):
        self.wait(self.client.server_is_ready)
        goal = NavigateToPose.Goal(pose=pose(*place))
        return self.done(self.client.send_goal_async(goal, feedback))

    def hand_over(self, layout, goal):
        """Returns the feedback so far, and a function for how the goal has ended, if it has."""
        feedback, ending = [], Future()
        handle = SimpleNamespace(
            request=goal, is_cancel_requested=False, publish_feedback=feedback.append
        )
        self.node.nav2.goals.take_on(Client(layout, handle, ending))
        return feedback, lambda: ending.result() if ending.done() else None


@pytest.fixture
def start(monkeypatch):
    with contextlib.ExitStack() as cleanup:

        def start(types=SENDABLE, options=None, **parameters):
            monkeypatch.setattr(node_nav2, "nav2_types", lambda: types)
            settings = {"robot": "segway", "nav2": True, "use_sim_time": True, "deadline": 60.0}
            node = hosted(PlannerNode, settings | parameters, **(options or {}))
            rig = Rig(*cleanup.enter_context(node))
            cleanup.callback(rig.client.destroy)
            return rig

        yield start


def test_a_goal_on_the_map_is_preempted_without_a_stop_and_the_next_is_cancelled_at_rest(start):
    rig, feedback = start(), []
    first = rig.go_to(2, -9, feedback=lambda m: feedback.append(m.feedback)).get_result_async()
    rig.drive(lambda: rig.speed > 1.5 and feedback and rig.routes)
    place, route = feedback[0].current_pose, rig.routes[0]
    assert place.header.frame_id == route.header.frame_id == "map"
    assert conversions.pose_from_message(place.pose) == pytest.approx((2, 1, -math.pi / 2))
    assert feedback[0].distance_remaining == pytest.approx(10, abs=0.2)
    assert conversions.pose_from_message(route.poses[-1].pose)[:2] == pytest.approx((2, -9))

    second = rig.go_to(2.5, -9)
    answer = rig.done(first)
    assert (answer.status, answer.result.error_code) == (GoalStatus.STATUS_ABORTED, 9000)
    rig.loop.run(0.6)
    assert min(state[4] for state in rig.loop.states[-30:]) > 1.4
    rig.done(second.cancel_goal_async())
    rig.drive((result := second.get_result_async()).done)
    assert result.result().status == GoalStatus.STATUS_CANCELED and not rig.loop.moving


def test_deactivating_brakes_along_the_last_plan_and_nothing_moves_the_robot_until_active(start):
    rig = start()
    assert rig.state == ("active", True)
    result = rig.go_to(2, -9).get_result_async()
    rig.drive(lambda: rig.speed > 1.5)
    assert rig.change(id=Transition.TRANSITION_DEACTIVATE) and rig.state == ("inactive", False)
    plan, planned = rig.loop.decisions[-1].plan, len(rig.loop.decisions)

    assert not rig.go_to(2, -9).accepted
    rig.node.create_publisher(PoseStamped, "goal_pose", qos.QUEUED).publish(pose(2, -9))
    twists = rig.node.create_publisher(TwistStamped, "cmd_vel_in", qos.QUEUED)
    for _ in range(20):
        twists.publish(TwistStamped(twist=conversions.twist_to_message(0.0, 1.0)))
        status = rig.loop.run(0.1)
    assert not any(decision.plan for decision in rig.loop.decisions[planned:])
    assert str(status) == "waiting: bt_navigator is inactive" and not rig.loop.moving
    end = Trajectories(rig.loop.robot).pose(plan, math.inf)
    assert math.dist(rig.loop.centre, end[:2]) < 0.1
    assert rig.done(result).result.error_msg == "bt_navigator is inactive"

    assert rig.change(label="activate") and rig.go_to(2, -9).accepted
    rig.drive(lambda: rig.speed > 0.5)


def test_a_lifecycle_manager_brings_it_up_and_holds_a_bond_while_it_is_active(start, monkeypatch):
    beats, create = [], PlannerNode.create_publisher

    def create_publisher(node, kind, topic, *more, **options):
        if topic == "bond":
            return SimpleNamespace(publish=beats.append)
        return create(node, kind, topic, *more, **options)

    monkeypatch.setattr(PlannerNode, "create_publisher", create_publisher)
    rig = start(replace(SENDABLE, bond_status=SimpleNamespace), autostart=False)
    assert rig.state == ("unconfigured", False) and not rig.go_to(2, -9).accepted
    assert not rig.change(id=Transition.TRANSITION_ACTIVATE)
    assert rig.change(id=Transition.TRANSITION_CONFIGURE) and not beats
    assert rig.change(id=Transition.TRANSITION_ACTIVATE)
    rig.wait(lambda: len(beats) > 1)
    assert {(beat.id, beat.active) for beat in beats} == {("bt_navigator", True)}

    manager = rig.node.nav2.manager
    assert manager.command(PAUSE) and not beats[-1].active and manager.command(RESUME)
    rig.wait(lambda: beats[-1].active)
    assert beats[-1].instance_id != beats[0].instance_id
    assert manager.command(RESET) and not manager.command(RESUME) and manager.command(STARTUP)
    assert manager.command(SHUTDOWN) and not manager.command(STARTUP) and not manager.command(99)
    assert rig.state == ("finalized", False)

    with hosted(lambda **more: StackNode("lifecycle_manager_navigation", **more)):
        rig.wait(lambda: not any("is_active" in each.srv_name for each in rig.node.services))


def test_two_namespaces_share_no_transform_goal_or_lifecycle(start):
    (planner,) = as_nav2([Stack().planner()])
    rules = [word for rule in planner.remappings.items() for word in ("-r", ":=".join(rule))]
    one, other = (
        start(options={"namespace": name, "cli_args": ["--ros-args", *rules]}) for name in "ab"
    )
    other.link("odom", "map", Transform.planar(-1.0, 2.0, 0.0))
    assert one.go_to(2, -9).accepted
    assert other.change(label="deactivate") and other.state == ("inactive", False)
    one.drive(lambda: one.speed > 1.0)
    other.spin(0.05)
    assert abs(one.loop.centre[1]) < 0.05 and one.state == ("active", True)
    assert not other.plans and not other.routes

    node = one.node
    names = {each.topic_name for each in (*node.publishers, *node.subscriptions)}
    names |= {node.resolve_service_name(each.srv_name) for each in node.services}
    # The clock is shared, unless each robot has a simulator of its own.
    shared = {"/clock", "/diagnostics", "/parameter_events"}
    assert {name for name in names if not name.startswith("/a/")} == shared


def test_waypoints_are_counted_down_and_a_path_is_followed_on_the_map(start):
    rig = start()
    _, poses, path = nav2_layouts(layout_of("kilted"), print)
    goal = through("kilted", [pose(2, 0), pose(2, 0, frame="odom"), pose(2, -2)])
    feedback, ended = rig.hand_over(poses, goal)
    rig.drive(ended)
    assert ended().transition == "succeed" and math.dist(rig.loop.centre, (3, 0)) < 0.25
    assert [*dict.fromkeys(each.number_of_poses_remaining for each in feedback)] == [3, 2, 1]
    assert [each.waypoint_status for each in feedback[-1].waypoint_statuses] == [1, 1, 0]

    line = conversions.path_to_message(np.array([(2, -1.5), (2, -3), (2.3, -4)]), 0.0, "map")
    feedback, ended = rig.hand_over(path, SimpleNamespace(path=line))
    rig.drive(ended)
    assert ended().transition == "succeed" and math.dist(rig.loop.centre, (5, 0.3)) < 0.25
    assert feedback[0].distance_to_goal == pytest.approx(2.2, abs=0.15)

    _, first = rig.hand_over(poses, goal)
    _, ended = rig.hand_over(path, SimpleNamespace(path=Path()))
    assert (first().failure, ended().failure) == (Failure.PREEMPTED, Failure.INVALID)
    assert "expected 1 to 20,000 poses, got 0" in rig.loop.run(0.2).detail


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_each_distribution_gets_the_fields_and_codes_that_it_has(distribution):
    warnings = []
    to_pose, poses, path = nav2_layouts(layout_of(distribution), warnings.append)
    goal = through(distribution, [pose(1, 0), pose(2, 0, frame="odom"), pose(3, 0, 1.0)])
    request = poses.read(goal)
    assert request.frames == ("map", "odom", "map") and request.heading == pytest.approx(1.0)
    assert to_pose.read(SimpleNamespace(pose=pose(1, 0), behavior_tree="mine.xml")).for_base
    assert len(warnings) == 1 and "mine.xml" in warnings[0]
    for bad in ([], [pose(math.nan, 0), pose(0, 0)], [pose(0, 0)] * (MAX_WAYPOINTS + 1)):
        with pytest.raises(InputError):
            poses.read(through(distribution, bad))

    expected = {
        None: [0, 0, 0],
        Failure.TF_ERROR: [9002, 9102, 102],
        Failure.NO_ROUTE: [208, 308, 106],
        Failure.NO_PROGRESS: [105, 105, 105],
        Failure.PREEMPTED: [9000, 9100, 100],
    }
    for failure, codes in expected.items():
        ending = Ending("abort" if failure else "succeed", failure, "why", passed=1)
        results = [layout.result(goal, ending) for layout in (to_pose, poses, path)]
        found = [getattr(result, "error_code", None) for result in results]
        assert found == ([None] * 3 if distribution == "humble" else codes)
        if distribution == "kilted":
            statuses = [each.waypoint_status for each in results[1].waypoint_statuses]
            assert statuses == ([1, 3, 0] if failure else [1, 1, 1])


def test_speed_limits_and_masks_are_obeyed_and_one_that_cannot_be_used_holds_the_robot(start):
    rig = start()
    listener = rig.node.nav2.listener

    def announce(kind, topic, base=0.0, multiplier=1.0):
        info = SimpleNamespace(type=kind, filter_mask_topic=topic, base=base, multiplier=multiplier)
        listener.on_filter_info("costmap_filter_info", info)

    def publish(topic, cells, frame="map"):
        grid = conversions.map_to_message(OccupancyMap(cells > 0, 0.5, (0, -4, 0)), frame)
        grid.data = cells.ravel().tolist()
        before = listener.restrictions().problem
        rig.node.create_publisher(OccupancyGrid, topic, qos.LATCHED).publish(grid)
        rig.wait(lambda: listener.restrictions().problem != before)

    def limit(value, percentage=False):
        listener.on_speed_limit(SimpleNamespace(speed_limit=value, percentage=percentage))
        return rig.loop.run(0.8)

    rig.go_to(2, -9)
    announce(0, "keepouts")
    assert "keepout mask on 'keepouts': announced, but not yet" in rig.loop.run(0.3).detail
    cells = np.full((12, 8), 99, np.int8)
    cells[0], cells[1] = 100, -1
    publish("keepouts", cells, "nowhere")
    assert "no transform from 'nowhere'" in rig.loop.run(0.3).detail and rig.loop.centre == (0, 0)
    publish("keepouts", cells)
    (zone,) = listener.restrictions().keepouts
    assert zone.is_solid([(4.7, 0), (4.2, 0), (1, 0)]).tolist() == [True, False, False]

    limit(25.0, percentage=True)
    assert rig.speed == pytest.approx(0.5, abs=0.03)
    assert "speed_limit: expected 0 or more" in limit(math.nan).detail and rig.speed < 0.02
    limit(0.2)
    assert rig.speed == pytest.approx(0.2, abs=0.03)
    announce(1, "speeds", 100.0, -1.0)
    publish("speeds", np.full((12, 8), 80, np.int8))
    limit(0.0)
    assert rig.speed == pytest.approx(0.4, abs=0.03)
    for topic in ("not a name", "status"):
        announce(2, topic)
        assert f"speed mask on '{topic}'" in listener.restrictions().problem


def test_the_robot_stands_until_tf_shows_that_its_set_covers_nav2s_footprint(start):
    rig = start(nav2_corners=[0.0, 0.0], nav2_radius=0.3, nav2_base_frame="base_footprint")
    rig.go_to(2, -9)
    assert "cannot be placed on the body" in rig.loop.run(0.3).detail
    rig.link("base_link", "base_footprint", Transform.planar(0.09, 0.0, 0.0))
    rig.drive(lambda: "reaches outside" in rig.statuses[-1].detail)
    assert rig.loop.run(0.5) and rig.loop.centre == (0, 0)
    rig.link("base_link", "base_footprint", Transform.planar(0.07, 0.0, 0.0))
    rig.drive(lambda: rig.speed > 0.5)
