"""What the nodes' executor must still do, over real DDS, though it skips most of rclpy's work."""

import time

import pytest
from rcl_interfaces.srv import ListParameters
from rclpy.action import ActionClient
from std_msgs.msg import Int32
from std_srvs.srv import Trigger

from rtdd_ros import qos
from rtdd_ros.node import StackNode, hosted
from rtdd_ros.polled import PolledSubscription
from rtdd_ros.probe import Probe
from rtdd_ros.task_server import TaskServer
from rtdd_ros.tasks import Ending, OwnLayout


@pytest.fixture
def running():
    with hosted(lambda **options: StackNode("lean", **options)) as (node, spin):

        def until(condition, act=lambda: None):
            deadline = time.monotonic() + 30
            while not condition():
                assert time.monotonic() < deadline
                act()
                spin(0.02)

        yield node, spin, until


def test_callbacks_may_create_and_destroy_what_is_waited_for(running):
    node, spin, until = running
    publisher, heard = node.create_publisher(Int32, "n", qos.QUEUED), []

    def replace_both(_):
        heard.append("old")
        assert all([*map(node.destroy_subscription, old), node.destroy_timer(timer)])
        node.create_subscription(Int32, "n", lambda _: heard.append("new"), qos.QUEUED)

    timer = node.create_wall_timer(0.001, lambda: heard and heard.append("timer"))
    old = [node.create_subscription(Int32, "n", replace_both, qos.QUEUED) for _ in range(2)]
    until(lambda: "new" in heard, lambda: publisher.publish(Int32()))
    spin(0.05)
    assert heard[0] == "old" and set(heard[1:]) == {"new"}


def test_a_timer_that_another_has_cancelled_does_not_fire(running):
    node, spin, _ = running
    fired = []

    def cancel_both():
        fired.append([timer.cancel() for timer in timers])

    timers = [node.create_wall_timer(0.001, cancel_both) for _ in range(2)]
    time.sleep(0.01)
    spin(0.05)
    assert len(fired) == 1


def test_an_error_in_a_callback_ends_the_spin(running):
    node, _, until = running
    node.create_wall_timer(0.001, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        until(lambda: False)


def test_a_service_does_not_wait_for_the_chores(running, monkeypatch):
    node, _, until = running
    monkeypatch.setattr("rtdd_ros.lean_executor._CHORE_PERIOD", float("inf"))
    node.create_service(Trigger, "stop", lambda _, response: response)
    with Probe() as probe:
        client, calls = probe.node.create_client(Trigger, "stop"), []

        def call():
            calls.append(client.call_async(Trigger.Request()))
            probe.wait(0.02)

        until(lambda: any(each.done() for each in calls), call)


def test_a_polled_subscription_holds_its_messages_until_it_is_asked(running):
    node, spin, until = running
    publisher, polled, heard = node.create_publisher(Int32, "n", qos.QUEUED), [], []
    subscription = PolledSubscription(node, Int32, "n", polled.append, qos.QUEUED)
    node.create_subscription(Int32, "n", heard.append, qos.QUEUED)
    until(lambda: publisher.get_subscription_count() == 2)
    for number in range(3):
        publisher.publish(Int32(data=number))
    until(lambda: len(heard) == 3)
    spin(0.25)
    assert not polled
    until(lambda: len(polled) == 3, subscription.poll)
    assert [message.data for message in polled] == [0, 1, 2]


def test_polled_topics_are_delivered_in_the_order_in_which_they_were_sent(running):
    node, _, until = running
    publishers, heard = [node.create_publisher(Int32, topic, qos.QUEUED) for topic in "ab"], []
    for topic in "ab":
        node.listen_lazily(Int32, topic, lambda message: heard.append(message.data), qos.QUEUED)
    until(lambda: all(publisher.get_subscription_count() for publisher in publishers))
    for number in range(6):
        publishers[number % 2].publish(Int32(data=number))
    assert all(publisher.wait_for_all_acked() for publisher in publishers)
    until(lambda: len(heard) == 6)  # which the node does by itself
    assert heard == [*range(6)]


def test_parameter_services_are_served(running):
    _, _, until = running
    with Probe() as probe:
        client, calls = probe.node.create_client(ListParameters, "lean/list_parameters"), []

        def call():
            calls.append(client.call_async(ListParameters.Request()))
            probe.wait(0.02)

        until(lambda: any(each.done() for each in calls), call)


def test_an_incompatible_publisher_is_warned_of(running, capfd):
    node, _, until = running
    node.create_publisher(Int32, "n", qos.SENSOR)
    node.create_subscription(Int32, "n", print, qos.QUEUED)
    until(lambda: "incompatible QoS" in capfd.readouterr().err)


def test_an_action_is_accepted_and_ended_without_waiting_for_the_chores(running, monkeypatch):
    node, spin, until = running
    monkeypatch.setattr("rtdd_ros.lean_executor._CHORE_PERIOD", float("inf"))
    layout, begun, sent = OwnLayout(), [], []
    server = TaskServer(node, layout, begun.append, lambda: "")
    with Probe() as probe:
        client, goal = ActionClient(probe.node, layout.type, layout.name), layout.type.Goal()
        goal.pose.header.frame_id, goal.pose.pose.orientation.w = "odom", 1.0
        until(client.server_is_ready)
        until(lambda: begun, lambda: sent.append(client.send_goal_async(goal)))
        spin(0.1)
        assert not server.answered
        until(lambda: server.answered, lambda: begun and begun.pop().end(Ending("succeed")))
        client.destroy()
    server.destroy()
