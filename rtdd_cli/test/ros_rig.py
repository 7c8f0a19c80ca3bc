"""A simulated base with a user's view of the stack, for tests that start it with `rtdd up`."""

import contextlib
import math
import subprocess
import sys
import time

import psutil
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient

from rtdd_msgs import msg
from rtdd_msgs.action import NavigateToPose
from rtdd_ros import conversions, qos
from rtdd_ros.isolation import isolate
from rtdd_ros.node import hosted
from rtdd_sim.referee import judge
from rtdd_sim.simulator_node import SimulatorNode

NODES = ["predictor", "planner", "controller"]
WALL_LIMIT = 240.0  # s for any one wait; only a hang reaches it


class Rig(SimulatorNode):
    """Waits are in simulated seconds, so a loaded machine changes no verdict."""

    def __init__(self, scenario, **options):
        super().__init__(scenario, **options)
        self.statuses, self.commands, self.plans, self.diagnoses = [], [], [], {}
        self.report = None
        self.each_step = []
        topic, kind = self.command_topic(self.robot)
        self.create_subscription(kind, topic, self._keep_command, qos.QUEUED)
        self.create_subscription(msg.Plan, "plan", self.plans.append, qos.QUEUED)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._keep_diagnoses, qos.QUEUED)
        self.client = ActionClient(self, NavigateToPose, "navigate_to_pose")

    def close(self):
        self.client.destroy()
        super().close()

    def step(self):
        super().step()
        for act in self.each_step:
            act()

    def on_status(self, message):
        super().on_status(message)
        self.statuses.append(message)

    def _keep_command(self, message):
        if hasattr(message, "drive"):
            self.commands.append((message.drive.steering_angle, message.drive.speed))
        else:
            self.commands.append(conversions.twist_from_message(message))

    def _keep_diagnoses(self, message):
        self.diagnoses.update({status.name: status.message for status in message.status})

    @property
    def state(self):
        return self.body.plant.state

    @property
    def speed(self):
        return self.state[4]

    @property
    def status(self):
        return f"{self.statuses[-1].reason}: {self.statuses[-1].detail}" if self.statuses else ""

    @property
    def at_fault_collisions(self):
        return judge(self.scenario.world, self.robot.footprint, self.body.trace).at_fault_collisions

    def until(self, condition, seconds=15.0):
        limit, wall_limit = self.time + seconds, time.monotonic() + WALL_LIMIT
        while not condition():
            assert self.time < limit and time.monotonic() < wall_limit, (self.status, self.state)
            assert self.time or self.up.poll() is None, self.log.read_text()
            self.spin(0.01)

    def wait(self, seconds):
        end = self.time + seconds
        self.until(lambda: self.time >= end, seconds + 1)

    def pose(self, x, y, heading=None, frame="odom"):
        pose = conversions.pose_to_message(x, y, heading or 0.0)
        if heading is None:
            pose.orientation.w = 0.0
        return PoseStamped(header=conversions.header(0, frame), pose=pose)

    def send_goal(self, *place, feedback=None, **options):
        self.until(self.client.server_is_ready, math.inf)
        goal = NavigateToPose.Goal(pose=self.pose(*place, **options))
        sent = self.client.send_goal_async(goal, feedback_callback=feedback)
        self.until(sent.done, math.inf)
        return sent.result()

    def result(self, handle, seconds=30.0):
        answer = handle.get_result_async()
        self.until(answer.done, seconds)
        return answer.result().status, answer.result().result

    def process(self, name):
        children = psutil.Process(self.up.pid).children()
        return next(child for child in children if f"__node:={name}" in child.cmdline())

    def stop_waiting_for(self, *names):
        for name in names:
            self._pacer.heard(name, math.inf)

    def jump_clock(self, seconds):
        """A jump restarts the nodes' timers, so what was due from them no longer is."""
        self.epoch += seconds
        for _ in range(3):
            self.stop_waiting_for(*NODES)
            self.step()
            self.spin(0.1)
        self.stop_waiting_for(*NODES)


@contextlib.contextmanager
def running(folder, scenario, *arguments, parameters=None, **options):
    """`rtdd up` with these arguments, on a Rig, until the block ends."""
    isolate()
    settings = {"wait_for": NODES, "patience": 20.0, "time_factor": 4.0, **(parameters or {})}
    command = [sys.executable, "-m", "rtdd_cli", "up", "--robot", scenario.robot, "--use-sim-time"]
    with (
        open(folder / "up.log", "w") as log,
        subprocess.Popen([*command, "-p", "deadline:=20", *arguments], stderr=log) as up,
    ):
        try:
            with hosted(lambda **more: Rig(scenario, **more), settings, **options) as (rig, spin):
                rig.spin, rig.up, rig.log = spin, up, folder / "up.log"
                rig.until(lambda: rig.time > 0.5)
                yield rig
                up.terminate()
                rig.begin_stop()
                rig.until(lambda: up.poll() is not None, math.inf)
        finally:
            up.terminate()
