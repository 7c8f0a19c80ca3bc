"""One Segway graph under a namespace, given goals, twists and trouble as a user would give them."""

import math

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.node import Node
from ros_rig import NODES, running
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from rtdd_core.world.geometry import Bounds, relative, wrap
from rtdd_core.world.prediction import Prediction, Region
from rtdd_core.world.transforms import Transform
from rtdd_msgs import msg
from rtdd_msgs.action import NavigateToPose
from rtdd_ros import conversions, qos
from rtdd_ros.node import hosted
from rtdd_sim.scenario import Scenario
from rtdd_sim.world import World

Result = NavigateToPose.Result
HALL = Scenario("hall", "segway", World(Bounds(-6, 6, -4, 4)), (0, 0, 0), None, 1e4)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graph")
    (folder / "bare.yaml").write_text("planner:\n  ros__parameters: {goal_radius: 0.2}\n")
    arguments = ["--base", "twist", "--namespace", "robot1", "--params", str(folder / "bare.yaml")]
    with running(folder, HALL, *arguments, namespace="robot1") as rig:
        rig.goals = rig.create_publisher(PoseStamped, "goal_pose", qos.QUEUED)
        yield rig
        assert rig.at_fault_collisions == 0


@pytest.fixture
def rig(graph):
    graph.until(lambda: abs(graph.speed) < 0.005 and not graph.status.startswith("driving"))
    graph.statuses.clear()
    yield graph
    graph.each_step.clear()


def far_side(rig):
    return -math.copysign(4.5, rig.state[0]), 0.0


def driving(rig):
    handle = rig.send_goal(*far_side(rig))
    rig.until(lambda: rig.speed > 1.0)
    return handle


def distance(rig, place):
    return math.dist(rig.state[:2], place[:2])


def test_an_action_goal_is_reached_at_rest_with_its_heading_and_feedback(rig):
    feedback = []
    handle = rig.send_goal(3.0, 1.0, 2.0, feedback=lambda sent: feedback.append(sent.feedback))
    status, result = rig.result(handle)
    assert (status, result.error_code) == (GoalStatus.STATUS_SUCCEEDED, Result.NONE)
    assert distance(rig, (3, 1)) <= 0.2 and abs(rig.speed) < 0.03
    assert abs(wrap(rig.state[2] - 2.0)) < 0.15
    assert max(each.distance_remaining for each in feedback) > 2 > feedback[-1].distance_remaining
    assert feedback[-1].current_pose.pose.position.x == pytest.approx(rig.state[0], abs=0.05)


def test_the_settings_in_force_are_logged_and_described(rig):
    assert "goal_radius=0.2," in rig.log.read_text()

    def call(kind, name, **request):
        client = rig.create_client(kind, name)
        rig.until(client.service_is_ready, math.inf)
        answer = client.call_async(kind.Request(**request))
        rig.until(answer.done, math.inf)
        return answer.result()

    for node in NODES:
        names = call(ListParameters, f"{node}/list_parameters").result.names
        ours = sorted(set(names) - {"use_sim_time", "start_type_description_service"})
        described = call(DescribeParameters, f"{node}/describe_parameters", names=ours).descriptors
        assert "robot" in ours and [each.name for each in described if each.description] == ours


def test_a_newer_goal_preempts_and_is_drawn(rig):
    drawn = []
    watching = rig.create_subscription(MarkerArray, "markers", drawn.append, qos.LATEST)
    handle = driving(rig)
    rig.goals.publish(rig.pose(0.0, -1.5))
    status, result = rig.result(handle)
    assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, Result.PREEMPTED)
    rig.until(lambda: rig.status.startswith("arrived"))
    rig.destroy_subscription(watching)
    assert distance(rig, (0, -1.5)) <= 0.25
    shown = {marker.ns for message in drawn for marker in message.markers if marker.points}
    assert shown >= {"body", "reachable set", "prediction now", "goal"}


def test_a_goal_in_an_unknown_frame_fails_and_never_succeeds(rig):
    status, result = rig.result(rig.send_goal(*rig.state[:2], frame="nowhere"))
    assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, Result.TF_ERROR)
    assert "'nowhere'" in result.error_msg and "'odom'" in result.error_msg
    rig.until(lambda: rig.status.startswith("unreachable") and "nowhere" in rig.status, 1)


def test_a_goal_beyond_the_walls_fails_with_a_reason(rig):
    status, result = rig.result(rig.send_goal(6.25, 0.0), 90)
    assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, Result.UNREACHABLE)
    assert result.error_msg


def test_nan_in_a_goal_or_in_odometry_never_reaches_the_base(rig):
    odometry = rig.create_publisher(Odometry, "odom", qos.QUEUED)
    target, handle = far_side(rig), driving(rig)
    assert not rig.send_goal(math.nan, 0.0).accepted
    rig.goals.publish(rig.pose(math.nan, 0.0))
    poisoned = conversions.odometry_to_message(rig.body.odometry())
    poisoned.twist.twist.linear.x = math.nan
    rig.each_step.append(lambda: odometry.publish(poisoned))
    rig.until(lambda: rig.status.startswith("bad_odometry"), 2)
    rig.each_step.clear()
    assert rig.result(handle)[0] == GoalStatus.STATUS_SUCCEEDED
    assert distance(rig, target) <= 0.2 and np.isfinite(rig.commands).all()


def test_a_localisation_jump_moves_only_the_goal(rig):
    transforms = rig.create_publisher(TFMessage, "/tf", qos.QUEUED)
    odom_in_map = [0.0, 0.0, 0.0]

    def localise():
        link = ("map", "odom", Transform.planar(*odom_in_map))
        transforms.publish(conversions.transforms_to_message(rig.epoch + rig.time, [link]))

    rig.each_step.append(localise)
    goal = (0.7 * far_side(rig)[0], 0.0, 0.0)
    handle = rig.send_goal(*goal[:2], frame="map")
    rig.until(lambda: rig.speed > 1.0)
    predictions = []
    watching = rig.create_subscription(
        msg.Prediction, "predictions", predictions.append, qos.QUEUED
    )
    odom_in_map[:] = 1.0, 0.0, math.radians(20)
    assert rig.result(handle)[0] == GoalStatus.STATUS_SUCCEEDED
    rig.destroy_subscription(watching)
    assert distance(rig, relative(odom_in_map, goal)) <= 0.21 < distance(rig, goal)
    assert predictions and not any(each.movers or each.fault for each in predictions)


def test_after_the_clock_goes_back_the_robot_restarts_from_rest(rig):
    handle = driving(rig)
    rig.jump_clock(100.0)
    rig.until(lambda: rig.status.startswith("clock_jump"), 1)
    rig.until(lambda: abs(rig.speed) < 0.01, 3)
    rig.until(lambda: rig.speed > 1.0)
    rig.jump_clock(-30.0)
    rig.until(lambda: "jumped by -" in rig.status, 1)
    rig.until(lambda: abs(rig.speed) < 0.01, 3)
    assert rig.result(handle)[0] == GoalStatus.STATUS_SUCCEEDED


def test_commands_keep_their_rate_and_brake_while_the_planner_stalls(rig):
    fast_clock = rig.create_publisher(Clock, "/clock", qos.LATEST)
    handle, planner = driving(rig), rig.process("planner")

    def tick_at_one_kilohertz():
        for _ in range(9):
            fast_clock.publish(Clock(clock=conversions.to_stamp(rig.epoch + rig.time)))

    rig.each_step += [tick_at_one_kilohertz, lambda: rig.stop_waiting_for("planner")]
    rig.wait(0.01)
    planner.suspend()
    try:
        rig.wait(0.05)
        began, first, speed = rig.time, len(rig.commands), rig.speed
        rig.until(lambda: rig.speed < speed - 0.3, 1.0)
        rig.wait(1.0)
        assert len(rig.commands) - first == pytest.approx(50 * (rig.time - began), abs=3)
        assert abs(rig.speed) < 0.02 and "the planner is silent" in rig.status
        late = rig.plans[-1]
        late.start_time = conversions.to_stamp(rig.epoch + rig.time - 0.05)
        plans = rig.create_publisher(msg.Plan, "plan", qos.QUEUED)
        rig.each_step.append(lambda: plans.publish(late))
        rig.until(lambda: rig.status.startswith("plan_late"), 5)
        assert abs(rig.speed) < 0.02
    finally:
        rig.each_step.clear()
        planner.resume()
    assert rig.result(handle)[0] == GoalStatus.STATUS_SUCCEEDED


def test_a_virtual_obstacle_is_avoided_like_a_real_one(rig):
    virtual = rig.create_publisher(msg.Prediction, "virtual_obstacles", qos.LATEST)
    goal = far_side(rig)
    middle = (np.array(goal) + rig.state[:2]) / 2

    def publish():
        now = rig.epoch + rig.time
        disc = Region(middle[None], now, radius=0.6)
        prediction = Prediction(now, now + 1, (0.0, 0.0), 100.0, 0.0, (disc,))
        virtual.publish(conversions.prediction_to_message(prediction))

    rig.until(virtual.get_subscription_count, math.inf)
    rig.each_step.append(publish)
    rig.wait(0.3)
    first = len(rig.body.trace)
    assert rig.result(rig.send_goal(*goal))[0] == GoalStatus.STATUS_SUCCEEDED
    assert np.hypot(*(rig.body.trace[first:, 1:3] - middle).T).min() > 0.6 + 0.38


@pytest.mark.parametrize("kind", [Twist, TwistStamped])
def test_the_shield_follows_either_twist_and_stops_when_they_stop(rig, kind):
    rig.result(rig.send_goal(0.0, 0.0))
    twist = conversions.twist_to_message(1.0, 0.4)
    with hosted(lambda **options: Node("joystick", namespace="robot1", **options)) as (joystick, _):
        requests = joystick.create_publisher(kind, "cmd_vel_in", qos.LATEST)
        request = twist if kind is Twist else TwistStamped(twist=twist)
        rig.each_step.append(lambda: requests.publish(request))
        rig.until(lambda: rig.speed > 0.1, 60)
        rig.wait(1.0)
        assert rig.state[3:] == pytest.approx((1.0, 0.4), abs=0.05)
        motions = []  # a late prediction leaves a tick of braking between two plans
        rig.each_step.append(lambda: motions.append(rig.state[3:]))
        rig.wait(0.7)
        assert np.median(motions, axis=0) == pytest.approx((1.0, 0.4), abs=0.05)
        rig.each_step.clear()
        rig.until(lambda: abs(rig.speed) < 0.01, 2.0)
    assert rig.status.startswith("no_request")


def test_a_base_that_expects_the_other_twist_is_warned_about(rig):
    with hosted(lambda **options: Node("old_base", namespace="robot1", **options)) as (base, _):
        base.create_subscription(Twist, "cmd_vel", lambda _: None, qos.LATEST)
        rig.until(lambda: "enable_stamped_cmd_vel" in rig.diagnoses["rtdd: controller"], 60)
    assert "a subscriber expects geometry_msgs/msg/Twist:" in rig.log.read_text()
