"""What every node shares: checked parameters, time in seconds, diagnostics and an orderly exit."""

from __future__ import annotations

import contextlib
import difflib
import gc
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import rclpy
from ackermann_msgs.msg import AckermannDriveStamped
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Twist, TwistStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.context import Context
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from rtdd_core.errors import InputError
from rtdd_core.robot import Robot, load_robot
from rtdd_core.robot.steering import centre_steering
from rtdd_core.status import Reason, Status
from rtdd_core.world.transforms import frame_name
from rtdd_ros import qos
from rtdd_ros.lean_executor import LeanExecutor
from rtdd_ros.polled import PolledSubscription, poll_together
from rtdd_ros.supervisor import STOP_SIGNALS, STOP_TIMEOUT, SUPERVISOR_VARIABLE

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_HOUSEKEEPING_PERIOD = 0.1
_DIAGNOSTICS_PERIOD = 1.0
_ORDINARY = {
    *(Reason.DRIVING, Reason.NO_GOAL, Reason.NO_REQUEST, Reason.ROUTING, Reason.WAITING),
    *(Reason.ARRIVED, Reason.CANCELLED, Reason.NO_SAFE_PLAN, Reason.NO_PLAN, Reason.SHUTDOWN),
}

Value = TypeVar("Value")
Hosted = TypeVar("Hosted", bound=Node)


class StackNode(Node):
    """A node whose settings are fixed at start-up, and which may take its time to stop.

    Keyword arguments go to rclpy's Node, such as `parameter_overrides` and `namespace`.
    """

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._settings: dict[str, Any] = {}
        self._diagnosis: tuple[bytes, str, dict[str, Any]] = (OK, "running", {})
        self._last_diagnosis: tuple[bytes, str] | None = None
        self._diagnosed_at = -math.inf
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", qos.QUEUED)
        self._polled: list[PolledSubscription] = []
        self._kept_house_at = time.monotonic()
        self.polled_at = self._kept_house_at
        """When the last finished `poll` began, on the steady clock."""
        self.create_wall_timer(_HOUSEKEEPING_PERIOD, self._keep_house)

    def setting(
        self,
        name: str,
        default: Value,
        description: str,
        *,
        choices: Sequence[Any] = (),
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> Value:
        """Declare a described, read-only parameter of the type of `default`; return its value.

        A whole number serves for a float. A list holds text if its default does, else numbers.
        Raises InputError naming the node, the key, the value and what is allowed.
        """
        if name in self._settings:
            return self._settings[name]
        allowed = _describe(default, choices, minimum, maximum)
        descriptor = ParameterDescriptor(
            description=description,
            additional_constraints=allowed,
            read_only=True,
            dynamic_typing=True,
        )
        given = self.declare_parameter(name, default, descriptor).value
        try:
            value = _checked(default, given, minimum, maximum)
            if choices and value not in choices:
                raise ValueError
        except ValueError:
            raise self.refusal(name, f"expected {allowed}, got {given!r}") from None
        self._settings[name] = value
        return value

    def numbers_setting(self, name: str, count: int, description: str) -> list[float]:
        """A parameter that is either unset, giving an empty list, or exactly `count` numbers."""
        values: list[float] = self.setting(name, [], description)
        if len(values) not in (0, count):
            raise self.refusal(name, f"expected {count} numbers, got {values}")
        return values

    def refusal(self, name: str, problem: str) -> InputError:
        """The error to raise for a bad parameter."""
        return InputError(f"node {self.get_name()}: parameter {name}: {problem}")

    def load_robot(self) -> Robot:
        """The robot named by the parameters `robot`, which has no default, and `profile`."""
        name = self.setting("robot", "", "A shipped robot's name, or the path of a YAML file")
        profile = self.setting("profile", "default", "Which of the robot's profiles to use")
        if not name:
            raise self.refusal(
                "robot",
                "required: a shipped name or a YAML file; under a namespace, "
                "key a parameter file by /** and not by the bare node name",
            )
        return load_robot(
            name,
            profile,
            self.setting("sensor", "", "How to read the lidar: a shipped name or a file"),
        )

    def frames(self) -> tuple[str, str]:
        """The parameters `odom_frame` and `base_frame`."""
        odom = self.setting("odom_frame", "odom", "The continuous frame to track and plan in")
        base = self.setting("base_frame", "base_link", "The frame at the middle of the driven axle")
        return frame_name(odom), frame_name(base)

    def stamps_twists(self) -> bool:
        """The parameter `enable_stamped_cmd_vel`."""
        return self.setting("enable_stamped_cmd_vel", True, "Use TwistStamped, and not Twist")

    def command_topic(self, robot: Robot) -> tuple[str, Any]:
        """The name and message class of the topic that the parameters choose for commands."""
        choices = ("ackermann", "twist") if robot.drive.wheelbase else ("twist",)
        description = "Commands are twists on cmd_vel, or steering angles on drive"
        output = self.setting("output", choices[0], description, choices=choices)
        twist = TwistStamped if self.stamps_twists() else Twist
        return ("cmd_vel", twist) if output == "twist" else ("drive", AckermannDriveStamped)

    def horizon(self) -> float:
        """The parameter `horizon`."""
        return self.setting(
            "horizon", 6.0, "Seconds that a prediction lasts", minimum=1, maximum=60
        )

    @property
    def uses_sim_time(self) -> bool:
        """Whether ROS time comes from /clock."""
        return bool(self.get_parameter("use_sim_time").value)

    def listen_lazily(
        self, kind: Any, topic: str, receive: Callable[[Any], None], profile: QoSProfile
    ) -> None:
        """Subscribe, but let the messages wait for `poll`: a wake-up costs more than a message."""
        self._polled.append(PolledSubscription(self, kind, topic, receive, profile))

    def poll(self) -> bool:
        """Deliver what waits for `listen_lazily`, and return whether there was any.

        Call it before using what those messages change. An idle node does so by itself.
        """
        began = time.monotonic()
        delivered = poll_together(self._polled)
        self.polled_at = began
        return delivered

    def listen_to_transforms(
        self, receive: Callable[[TFMessage, bool], None], at_once: bool = True
    ) -> None:
        """Call `receive(message, static)` for everything on /tf and /tf_static.

        Unless `at_once`, /tf waits for `poll`.
        """
        moving = TFMessage, "/tf", lambda message: receive(message, False), qos.TRANSFORMS
        if at_once:
            self.create_subscription(*moving)
        else:
            self.listen_lazily(*moving)
        self.create_subscription(
            TFMessage, "/tf_static", lambda m: receive(m, True), qos.STATIC_TRANSFORMS
        )

    def listen_to_steering(self, receive: Callable[[float, JointState], None]) -> None:
        """Call `receive(steering angle, message)` at `poll`, for joint_states with the angle."""
        joints = self.setting(
            "steering_joints",
            ["steering"],
            "The steering joint in joint_states, or the left and right ones",
        )
        if len(joints) not in (1, 2):
            raise self.refusal("steering_joints", f"expected one or two names, got {joints}")

        def on_joints(message: JointState) -> None:
            positions = dict(zip(message.name, message.position, strict=False))
            if all(joint in positions for joint in joints):
                receive(centre_steering([positions[joint] for joint in joints]), message)

        self.listen_lazily(JointState, "joint_states", on_joints, qos.SENSOR)

    def create_loop_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer that follows simulated time, but does not stall when the system's is set back."""
        if self.uses_sim_time:
            return self.create_timer(period, callback)
        return self.create_wall_timer(period, callback)

    def create_wall_timer(self, period: float, callback: Callable[[], None]) -> Any:
        """A timer that runs even while simulated time stands still."""
        return self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def now(self) -> float:
        """ROS time, s."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def diagnose(self, level: bytes, message: str, **values: Any) -> None:
        """Set what /diagnostics says of this node. It goes out on change, and once a second."""
        self._diagnosis = (level, message, values)

    def diagnose_status(self, status: Status, warning: str = "", **values: Any) -> None:
        """Diagnose by a status: an error where it names a fault, else a warning if one is given."""
        if status.reason in _ORDINARY and warning:
            self.diagnose(WARN, warning, reason=status.reason.value, **values)
        else:
            level = OK if status.reason in _ORDINARY else ERROR
            self.diagnose(level, status.reason.value, detail=status.detail, **values)

    def announce_settings(self) -> None:
        """Log the settings in force. Raises InputError for a near miss of one of their names.

        Other unknown names pass, because a wildcard file gives every node's settings to all.
        """
        for name in sorted(self._parameter_overrides.keys() - self._settings.keys()):
            for meant in difflib.get_close_matches(name, self._settings, n=1, cutoff=0.88):
                raise self.refusal(name, f"unknown; did you mean {meant}?")
        settings = ", ".join(f"{name}={value!r}" for name, value in self._settings.items())
        self.get_logger().info(f"settings: {settings}")

    def begin_stop(self) -> None:
        """Called once on Ctrl-C or SIGTERM. The node keeps spinning until `has_stopped`."""

    def has_stopped(self) -> bool:
        """Whether the process may exit now."""
        return True

    def close(self) -> None:
        """Called last, however the node ends, provided that it was fully built."""

    def _keep_house(self) -> None:
        if self.polled_at <= self._kept_house_at:
            self.poll()
        self._kept_house_at = time.monotonic()
        self._publish_diagnostics()

    def _publish_diagnostics(self) -> None:
        level, text, values = self._diagnosis
        moment = time.monotonic()
        unchanged = (level, text) == self._last_diagnosis
        if unchanged and moment < self._diagnosed_at + _DIAGNOSTICS_PERIOD:
            return
        self._last_diagnosis, self._diagnosed_at = (level, text), moment
        message = DiagnosticArray()
        message.header.stamp = self.get_clock().now().to_msg()
        message.status = [
            DiagnosticStatus(
                level=level,
                name=f"rtdd: {self.get_name()}",
                message=text,
                hardware_id=self.get_namespace(),
                values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
            )
        ]
        self._diagnostics.publish(message)


def type_name(message_type: type) -> str:
    """A message class as the ROS graph names it: `geometry_msgs/msg/Twist`."""
    return f"{message_type.__module__.partition('.')[0]}/msg/{message_type.__name__}"


def run_node(factory: Callable[[], StackNode], arguments: list[str] | None = None) -> int:
    """A node's `main`: spin on one thread until told to stop, and return the exit code.

    ROS stays up after a signal, however many follow, until the node has stopped or STOP_TIMEOUT
    has passed. A node whose supervisor has died stops in the same way. Bad input returns 2.
    """
    received: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda number, _frame: received.append(number))
    supervisor = os.environ.pop(SUPERVISOR_VARIABLE, None)
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    node = None
    try:
        node = factory()
        node.announce_settings()
        executor = LeanExecutor()
        executor.add_node(node)
        gc.collect()
        gc.freeze()  # a full collection over Numba's objects would stall a cycle for 50 ms or more
        while not received and supervisor in (None, str(os.getppid())):
            executor.spin_once()
        node.begin_stop()
        deadline = time.monotonic() + STOP_TIMEOUT
        while not node.has_stopped() and time.monotonic() < deadline:
            executor.spin_once()
    except InputError as error:
        print(f"rtdd: error: {error}", file=sys.stderr)
        return 2
    finally:
        if node is not None:
            node.close()
            node.destroy_node()
        rclpy.shutdown()
    return 0


@contextlib.contextmanager
def hosted(
    factory: Callable[..., Hosted], parameters: Mapping[str, Any] | None = None, **options: Any
) -> Iterator[tuple[Hosted, Callable[[float], None]]]:
    """Run a node inside this process: yields it, and a function that spins it for some seconds.

    It has a ROS context of its own and leaves signals alone. `options` go to the factory.
    """
    context = Context()
    context.init(args=["--ros-args", "--disable-external-lib-logs"])
    with contextlib.ExitStack() as cleanup:
        cleanup.callback(context.try_shutdown)
        overrides = [Parameter(name, value=value) for name, value in (parameters or {}).items()]
        node = factory(context=context, parameter_overrides=overrides, **options)
        cleanup.callback(node.destroy_node)
        if isinstance(node, StackNode):
            cleanup.callback(node.close)
        executor = LeanExecutor(context=context)
        cleanup.callback(executor.shutdown)
        executor.add_node(node)

        def spin(seconds: float) -> None:
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline:
                executor.spin_once(timeout_sec=min(seconds, _HOUSEKEEPING_PERIOD))

        yield node, spin


def _checked(default: Any, value: Any, minimum: float, maximum: float) -> Any:
    if isinstance(default, list):
        if isinstance(value, str) or not hasattr(value, "__iter__"):
            raise ValueError
        element = default[0] if default else 0.0
        return [_checked(element, item, minimum, maximum) for item in value]
    if type(default) is float and type(value) is int:
        value = float(value)
    if type(value) is not type(default):
        raise ValueError
    if type(value) in (int, float) and not (math.isfinite(value) and minimum <= value <= maximum):
        raise ValueError
    return value


def _describe(default: Any, choices: Sequence[Any], minimum: float, maximum: float) -> str:
    if choices:
        return "one of " + ", ".join(map(repr, choices))
    if isinstance(default, list):
        return "a list of " + ("text" if default and isinstance(default[0], str) else "numbers")
    kind = {bool: "true or false", str: "text", int: "a whole number", float: "a finite number"}
    limits = [f"at least {minimum:g}"] * (minimum > -math.inf)
    limits += [f"at most {maximum:g}"] * (maximum < math.inf)
    return ", ".join([kind[type(default)], *limits])
