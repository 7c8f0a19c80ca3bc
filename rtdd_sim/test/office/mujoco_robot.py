"""A 25 kg differential robot in MuJoCo, which stands in for `SimulatedRobot`.

Nothing here reads the robot file's model. The wheels grip by friction, odometry counts encoder
ticks, and the lidar is MuJoCo's ray caster on a chassis that can rock.
"""

import math
from collections import deque

import mujoco
import numpy as np
from office_world import TABLE, TABLE_HEIGHT

from rtdd_core.plan import Odometry
from rtdd_core.robot import Lidar
from rtdd_core.world.geometry import compose, wrap
from rtdd_core.world.transforms import Transform
from rtdd_sim.lidar_habits import lidar_habits
from rtdd_sim.simulated_lidar import LIDAR_FRAME, SimulatedLidar

RADIUS = 0.25  # m
WHEEL_RADIUS = 0.08  # m
TRACK = 0.38  # m between the wheels
TICKS = 16384  # of an encoder in one turn of its wheel
LIDAR = Lidar(10.0, 0.01, math.tau, math.radians(0.25), 10.0, (0.0, 0.0, 0.0))
LIDAR_HEIGHT = 0.3  # m
LATENCY = 0.03  # s from a command to the motors
TIMESTEP = 0.002  # s
_TWIST_STEPS = 10  # over which the firmware counts ticks to give a velocity
_SEEN = np.array([1, 0, 0, 0, 0, 0], np.uint8)  # The robot's own geoms are in group 1.

_MODEL = """
<mujoco>
  <option timestep="{timestep}" integrator="implicitfast" cone="elliptic"/>
  <default>
    <geom friction="0.8"/>
    <default class="robot"><geom group="1"/></default>
    <default class="caster">
      <geom group="1" size="0.03" mass="0.2" condim="1" priority="1"/>
    </default>
    <velocity kv="0.64" forcerange="-2.2 2.2"/>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    {scenery}
    <body name="base" pos="0 0 {wheel}" childclass="robot">
      <freejoint/>
      <geom type="cylinder" size="{radius} 0.1" pos="0 0 0.06" mass="20.6"/>
      <geom name="battery" type="box" size="0.04 0.08 0.03" pos="-0.15 0 0" mass="2"/>
      <geom class="caster" pos="-0.2 0 -0.05"/>
      <geom class="caster" pos="0.2 0 -0.049"/>
      <site name="lidar" pos="0 0 {lidar}"/>
      {wheels}
    </body>
  </worldbody>
  <actuator><velocity joint="left"/><velocity joint="right"/></actuator>
</mujoco>
"""
_WHEEL = """
<body pos="0 {y} 0">
  <joint name="{name}" axis="0 1 0" armature="0.002" frictionloss="0.01"/>
  <geom type="ellipsoid" size="{wheel} 0.025 {wheel}" mass="1"/>
</body>
"""


def _scenery(world):
    """Furniture and walls stop the robot. Legs pass through it, as in every rtdd scenario."""
    x_min, x_max, y_min, y_max = TABLE
    yield (
        f'<geom type="box" pos="{(x_min + x_max) / 2} {(y_min + y_max) / 2} {TABLE_HEIGHT}" '
        f'size="{(x_max - x_min) / 2} {(y_max - y_min) / 2} 0.02"/>'
    )
    for part in world.parts:
        (_, x, y), z = part.path[0], part.height / 2
        if len(part.path) == 1:
            size = f"{part.half_size[0]} {part.half_size[1]} {z}"
            yield f'<geom type="box" pos="{x} {y} {z}" size="{size}"/>'
        else:
            leg = f'<geom type="cylinder" size="{part.radius} {z}" contype="0" conaffinity="0"/>'
            yield f'<body mocap="true" pos="{x} {y} {z}">{leg}</body>'


class MujocoRobot:
    """Starts at rest at the origin, facing along x. Odometry starts there too, and drifts."""

    def __init__(self, scenario, seed=0, lidar="ideal"):
        wheels = [
            _WHEEL.format(name=name, y=side * TRACK / 2, wheel=WHEEL_RADIUS)
            for name, side in (("left", 1), ("right", -1))
        ]
        self._model = mujoco.MjModel.from_xml_string(
            _MODEL.format(
                timestep=TIMESTEP,
                scenery="".join(_scenery(scenario.world)),
                wheels="".join(wheels),
                wheel=WHEEL_RADIUS,
                radius=RADIUS,
                lidar=LIDAR_HEIGHT - WHEEL_RADIUS,
            )
        )
        self._data = mujoco.MjData(self._model)
        mujoco.mj_step(self._model, self._data, 500)  # settle onto the wheels
        self._goal = scenario.goal
        self._legs = [part for part in scenario.world.parts if len(part.path) > 1]
        self._steps, self._rows, self._commands, self._scans = 0, [], deque(), []
        self._counts = deque([self._encoders()] * (_TWIST_STEPS + 1), _TWIST_STEPS + 1)
        self._pose = (0.0, 0.0, 0.0)
        self.lidar = SimulatedLidar(LIDAR, lidar_habits(lidar), np.random.default_rng(seed))
        self.mounts = {LIDAR_FRAME: Transform.planar(*LIDAR.mount, LIDAR_HEIGHT)}
        self.arrived = False
        self._scans += self.lidar.poll(0.0, self._cast)
        self.advance(0.0)

    @property
    def time(self):
        return self._steps * TIMESTEP

    @property
    def trace(self):
        return np.array(self._rows)

    @property
    def state(self):
        """True x, y, heading, yaw rate and speed."""
        x, y, _, w, *axis = self._data.qpos[:7].tolist()
        heading = Transform(rotation=(*axis, w)).pose[2]
        vx, vy, _, _, _, yaw_rate = self._data.qvel[:6].tolist()
        forward = vx * math.cos(heading) + vy * math.sin(heading)
        return np.array([x, y, heading, yaw_rate, math.copysign(math.hypot(vx, vy), forward)])

    def command(self, time, command):
        yaw_rate, speed = command
        rims = speed + yaw_rate * TRACK / 2 * np.array([-1, 1])
        self._commands.append((time + LATENCY, rims / WHEEL_RADIUS))

    def advance(self, time):
        while self.time < time - TIMESTEP / 2:
            while self._commands and self._commands[0][0] < self.time + TIMESTEP / 2:
                self._data.ctrl = self._commands.popleft()[1]
            mujoco.mj_step(self._model, self._data)
            self._steps += 1
            self._counts.append(self._encoders())
            distance, turn = self._motion(self._counts[-2])
            step = (distance * math.cos(turn / 2), distance * math.sin(turn / 2), turn)
            self._pose = compose(self._pose, step)
            self._scans += self.lidar.poll(self.time, self._cast)
        x, y, heading, yaw_rate, speed = self.state
        self._rows.append((time, x, y, heading, speed, yaw_rate))
        self.arrived |= math.dist((x, y), self._goal[:2]) <= self._goal[2]

    def odometry(self):
        speed, yaw_rate = (d / (_TWIST_STEPS * TIMESTEP) for d in self._motion(self._counts[0]))
        x, y, heading = self._pose
        return Odometry(self._rows[-1][0], x, y, wrap(heading), speed, yaw_rate)

    def sideways_speed(self):
        return 0.0

    def readings(self):
        scans, self._scans = self._scans, []
        return scans

    def scan(self):
        return self.lidar.scan(self.time, self._cast(None, self.lidar.bearings))

    def _encoders(self):
        return [round(angle * TICKS / math.tau) for angle in self._data.qpos[7:9].tolist()]

    def _motion(self, earlier):
        """The distance and the turn that the encoders have counted since these counts."""
        left, right = (
            (now - then) * math.tau / TICKS * WHEEL_RADIUS
            for now, then in zip(self._counts[-1], earlier, strict=True)
        )
        return (left + right) / 2, (right - left) / TRACK

    def _cast(self, _, bearings):
        """The beams of one timestep share a pose."""
        model, data, count = self._model, self._data, len(bearings)
        for place, leg in zip(data.mocap_pos, self._legs, strict=True):
            place[:2] = leg.centres(np.array([self.time]))[0]
        mujoco.mj_kinematics(model, data)
        level = np.column_stack([np.cos(bearings), np.sin(bearings), np.zeros(count)])
        geom = np.zeros(1, np.int32)
        ranges = np.array(
            [
                mujoco.mj_ray(model, data, data.site_xpos[0], ray, _SEEN, True, -1, geom)
                for ray in level @ data.site_xmat[0].reshape(3, 3).T
            ]
        )
        return np.where((ranges < 0) | (ranges > LIDAR.range), math.inf, ranges)
