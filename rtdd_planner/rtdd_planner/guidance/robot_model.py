"""The robot as guidance sees it: discs, rates of change, and how it stops."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rtdd_core.frs.reachable import ReachableSet
from rtdd_core.frs.single_plan import single_plan_of
from rtdd_core.plan import SPEED, TURN, Plan, Start
from rtdd_core.robot import CONTROL_PERIOD, REST_SPEED, Robot
from rtdd_core.robot.model import CommandLog, Model
from rtdd_core.robot.trajectory import Trajectories, braking_time, desired_yaw_rate
from rtdd_core.world.geometry import Array, Footprint
from rtdd_planner.guidance.compiling import Record, Records, compiled, inlined, record_type
from rtdd_planner.guidance.distance_field import Grid, sample
from rtdd_planner.guidance.kinematics import Frame

_SPEEDS = 9
_SENSING = 0.05  # m that perception usually adds round what stands still


class Stop(NamedTuple):
    """The reachable set of driving straight on at a steady speed."""

    distance: float  # m that it reaches ahead of the body
    time: float  # s until the desired trajectory ends
    rest_time: float  # s until the robot is sure to be at rest
    side_margin: float  # m that it reaches beside the body
    usual_distance: float  # m to the middle of where the robot rests
    usual_rest: float  # s until its model is at rest, with commands as late as they may be


class Body(NamedTuple):
    """Lengths are in metres, and `turn` is k1: a yaw rate, or a steering angle."""

    discs: Records  # x, y and radius of discs that fill the footprint, in base_link
    stops: Records  # the fields of Stop, at evenly spaced speeds from zero to the top speed
    offset: float  # this and the next three are the Footprint's
    half_length: float
    half_width: float
    radius: float
    inradius: float
    outradius: float
    wheelbase: float  # 0 for a robot that turns on the spot
    max_turn: float
    min_speed: float
    max_speed: float
    turn_rate: float  # how fast the turn can change, per second
    acceleration: float
    deceleration: float
    tau_plan: float
    min_clearance: float  # of the centre, below which a route is closed
    inflation_radius: float  # clearance of the centre above which a route costs nothing extra
    max_clearance: float  # beyond which clearance does not matter


@lru_cache(maxsize=8)
def body_of(frs: ReachableSet, corners: bool) -> Body:
    """With `corners`, routes keep a berth for whatever may step out from behind one."""
    robot = frs.robot
    footprint, limits, drive = robot.footprint, robot.limits, robot.drive
    tau_plan, stops = robot.timing.tau_plan, _stops(frs)
    slowest, fastest = Stop(*stops[0]), Stop(*stops[-1])
    inradius = min(footprint.half_length, footprint.half_width) + footprint.radius
    outradius = math.hypot(footprint.half_length, footprint.half_width) + footprint.radius
    berth = corners * min(robot.obstacle_max_speed * slowest.rest_time, 1.0)
    inflation = fastest.side_margin + 0.3 + berth
    numbers = {
        "offset": footprint.offset,
        "half_length": footprint.half_length,
        "half_width": footprint.half_width,
        "radius": footprint.radius,
        "inradius": inradius,
        "outradius": outradius,
        "wheelbase": drive.wheelbase,
        "max_turn": limits.max_turn,
        "min_speed": 0.0 if drive.wheelbase else limits.min_speed,  # a car has local/backing.py
        "max_speed": limits.max_speed,
        "turn_rate": min(0.8 * drive.turn_acceleration, 0.8 * limits.turn_change / tau_plan),
        "acceleration": min(0.8 * drive.acceleration, 0.8 * limits.speed_change / tau_plan),
        "deceleration": 0.8 * limits.max_speed / (fastest.time - tau_plan),
        "tau_plan": tau_plan,
        "min_clearance": inradius + slowest.side_margin + _SENSING,
        "inflation_radius": (inradius if drive.wheelbase else outradius) + inflation,
        "max_clearance": outradius + fastest.side_margin + 0.35 + berth,
    }
    # An integer among them would have every kernel compiled again.
    return Body(_discs(footprint), stops, **{name: float(v) for name, v in numbers.items()})


def _discs(footprint: Footprint) -> Records:
    """Return discs that fill the footprint: along its length, and in its corners."""
    length, width, offset = footprint.half_length, footprint.half_width, footprint.offset
    short, disc = min(length, width), record_type("x", "y", "radius")
    if short == 0:
        return np.array([(offset, 0.0, footprint.radius)], disc)
    along = np.linspace(-1, 1, math.ceil(2 * (max(length, width) - short) / short) + 1)
    discs = [(offset + a * (length - short), a * (width - short), short) for a in along]
    small = short / 4
    for x in (-1, 1):
        for y in (-1, 1):
            discs.append((offset + x * (length - 0.8 * small), y * (width - 0.8 * small), small))
    return np.array(discs, disc)


@lru_cache(maxsize=8)
def _stops(frs: ReachableSet) -> Records:
    speeds = np.linspace(0, frs.robot.limits.max_speed, _SPEEDS)
    stops: Records = np.array([_stop(frs, speed) for speed in speeds], record_type(*Stop._fields))
    if frs.robot.feedback:  # a slow plan is checked on its own, with less margin than the set has
        stops["distance"][0], stops["side_margin"][0] = single_plan_of(frs.robot).slack
    for name in ("side_margin", "usual_rest"):
        stops[name] = np.maximum.accumulate(stops[name])
    return stops


def _stop(frs: ReachableSet, speed: float) -> Stop:
    footprint = frs.robot.footprint
    state = np.array([0.0, 0.0, 0.0, 0.0, speed])
    plan = Plan((0.0, speed), Start(0.0, state), "")
    rest = frs.rest_time(plan.k, state)
    outline = frs.outline(plan, rest - 1e-3)
    front = footprint.offset + footprint.half_length + footprint.radius
    side = np.abs(outline[:, 1]).max() - footprint.half_width - footprint.radius + frs.buffer
    back, ahead = outline[:, 0].min(), outline[:, 0].max()
    usual = max((back + ahead) / 2 - footprint.offset, 0.0) * (speed > 0)
    time = Trajectories(frs.robot).stop_time(plan.k)
    return Stop(ahead - front, time, rest, side, usual, _usual_rest(frs.robot, speed, rest))


def _usual_rest(robot: Robot, speed: float, latest: float) -> float:
    speed = max(speed, 5 * REST_SPEED)  # a plan that stands is no guide to the slowest that moves
    state = np.array([0.0, 0.0, 0.0, 0.0, speed])
    model, commands, plan = Model(robot), CommandLog(), Plan((0.0, speed), Start(0.0, state), "")
    commands.add(0.0, plan.k)
    rest = 0.0
    for time in np.arange(0.0, latest, CONTROL_PERIOD).tolist():
        commands.add(time + robot.uncertainty.latency[1], model.command(plan, time, state))
        if abs(state[SPEED]) > REST_SPEED:
            rest = time + CONTROL_PERIOD
        state = model.propagate(state, time, time + CONTROL_PERIOD, commands.rows)
    return min(rest, latest)


def usual_rests(frs: ReachableSet, ks: Array, state: Array) -> Array:
    """Return about how long after its start each k (n, 2) leaves the model at rest, s."""
    phases, settling = _settling(frs)
    rests: Array = _usual_rests(phases, settling, frs.robot.footprint.reach, ks, state)
    return rests


@lru_cache(maxsize=8)
def _settling(frs: ReachableSet) -> tuple[Record, Array]:
    """Return the phases, and rows of the speeds and of the seconds from braking's end to rest."""
    stops, speeds = _stops(frs), np.linspace(0, frs.robot.limits.max_speed, _SPEEDS)
    seconds = np.maximum.accumulate(stops["usual_rest"] - stops["time"])
    return Trajectories(frs.robot).phases, np.array([speeds, seconds])


@compiled
def _usual_rests(phases: Record, settling: Array, reach: float, ks: Array, state: Array) -> Array:
    rests, speeds = np.empty(len(ks)), np.empty(len(ks))
    for n in range(len(ks)):
        turn, speed = max(abs(ks[n, 0]), abs(state[TURN])), max(abs(ks[n, 1]), abs(state[SPEED]))
        rests[n] = phases.tau_plan + braking_time(phases, turn, speed)
        speeds[n] = speed + desired_yaw_rate(phases, turn, speed) * reach
    return rests + np.interp(speeds, settling[0], settling[1])


@inlined
def stop_from(body: Body, speed: float) -> Stop:
    """Return the stop from any speed, either way."""
    place = min(abs(speed) / body.max_speed, 0.9999) * (len(body.stops) - 1)
    low, high, share = body.stops[int(place)], body.stops[int(place) + 1], place - int(place)
    return Stop(
        low.distance + share * (high.distance - low.distance),
        low.time + share * (high.time - low.time),
        low.rest_time + share * (high.rest_time - low.rest_time),
        low.side_margin + share * (high.side_margin - low.side_margin),
        low.usual_distance + share * (high.usual_distance - low.usual_distance),
        low.usual_rest + share * (high.usual_rest - low.usual_rest),
    )


@inlined
def yaw_rate_of(body: Body, turn: float, speed: float) -> float:
    return turn * (1 + turn * turn / 2.7) * speed / body.wheelbase if body.wheelbase else turn


@inlined
def centre_of(body: Body, frame: Frame) -> tuple[float, float]:
    return frame.x + body.offset * frame.cos, frame.y + body.offset * frame.sin


@inlined
def body_clearance(body: Body, clearance: Grid, cell: float, frame: Frame) -> float:
    """Return about how far the body is from what stands still."""
    x, y = centre_of(body, frame)
    centre = sample(clearance, x / cell, y / cell, -1.0)
    if len(body.discs) == 1 or centre > body.outradius + 0.5:
        return float(centre - body.outradius)
    return disc_clearance(body, clearance, cell, frame)


@inlined
def disc_clearance(body: Body, clearance: Grid, cell: float, frame: Frame) -> float:
    """Return the least clearance of the body's discs."""
    least = math.inf
    for index in range(len(body.discs)):
        disc = body.discs[index]
        x = frame.x + frame.cos * disc.x - frame.sin * disc.y
        y = frame.y + frame.sin * disc.x + frame.cos * disc.y
        least = min(least, sample(clearance, x / cell, y / cell, -1.0) - disc.radius)
    return least


@inlined
def mover_gap(body: Body, frame: Frame, mover: Record, time: float) -> float:
    """Return the distance from the body to where a mover is expected, if at (x, y) at time zero."""
    dx, dy = mover.x + mover.vx * time - frame.x, mover.y + mover.vy * time - frame.y
    along = max(abs(frame.cos * dx + frame.sin * dy - body.offset) - body.half_length, 0.0)
    across = max(abs(frame.cos * dy - frame.sin * dx) - body.half_width, 0.0)
    return float(math.sqrt(along * along + across * across) - body.radius - mover.radius)
